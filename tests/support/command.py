"""Run `difplug generate` in process, and judge its refusals."""

import contextlib
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from difplug.cli import main
from support.layout import numbered

PREVIOUS = b"C     the output of an earlier run\n"
Files = Mapping[str, str | bytes]


@dataclass(frozen=True)
class Outcome:
    status: int
    messages: str
    output: bytes

    @property
    def text(self) -> str:
        """The generated source. Fails if difplug refused."""
        assert self.status == 0, f"difplug exited with {self.status}:\n{self.messages}"
        assert self.output != PREVIOUS, "difplug wrote no output"
        return self.output.decode("latin-1")


def write(folder: Path, files: Files) -> None:
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


def call(*argv: str | Path) -> tuple[int, str]:
    """Return the exit status and the messages of one command line."""
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = main([str(word) for word in argv])
    return status, messages.getvalue()


def generate(folder: Path, files: Files, *flags: str, output: str = "out.f") -> Outcome:
    """Write the files and generate from them, over the output of an earlier run."""
    write(folder, {**files, output: PREVIOUS})
    inputs = [folder / name for name in files]
    status, messages = call("generate", *inputs, "-o", folder / output, *flags)
    return Outcome(status, messages, (folder / output).read_bytes())


def assert_refused(outcome: Outcome, files: Mapping[str, str]) -> None:
    """Require a clean refusal that names every line marked `!HERE` and one marked `!EITHER`."""
    listing = "\n".join(f"{name}:\n{numbered(source)}" for name, source in files.items())
    shown = f"\n{outcome.messages}\n{listing}"
    assert outcome.status == 2, f"exit {outcome.status}, not a refusal{shown}"
    assert not re.search("Traceback|internal error", outcome.messages), shown
    assert outcome.output == PREVIOUS, f"the refusal changed the earlier output{shown}"
    assert re.search(r":\d+:\d+: error: \S", outcome.messages), f"no file:line:column{shown}"

    def named(mark: str) -> list[bool]:
        return [
            bool(re.search(rf"\b{re.escape(name)}:{number}\b", outcome.messages))
            for name, source in files.items()
            for number, line in enumerate(source.splitlines(), 1)
            if line.endswith(mark)
        ]

    every, some = named("!HERE"), named("!EITHER")
    assert every or some, f"the test marks no line{shown}"
    assert all(every) and (any(some) or not some), f"a marked line is not named{shown}"
