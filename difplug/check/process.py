"""Running the checked program, and saying where it failed."""

import os
import re
import resource
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, TextIO

from difplug.check.progress import Progress
from difplug.check.settings import Settings
from difplug.compiling import position_in
from difplug.errors import Diagnostic, refusal
from difplug.frontend.project import Project

_KEPT_BYTES = 8000
_SHOWN_LINES = 15
_GRACE_SECONDS = 2
_PLACE = re.compile(
    r"^At line (?P<line>\d+) of file (?P<file>.+?)(?: \(unit = .*)?$"
    r"|^\tat (?P<frame>.+):(?P<number>\d+)$",
    re.M,
)
_NOISE = re.compile(r"#\d+ |\tat |Backtrace for|Error termination|Program received|At line \d")


def run_program(
    program: Path, folder: Path, settings: Settings, project: Project, progress: Progress
) -> Diagnostic | None:
    """What went wrong, if the program did not end well. It keeps its files in `folder`."""
    # The code of a card is not made for threads.
    env = {**settings.env, "DIFPLUG_CHECK_FOLDER": str(folder), "OMP_NUM_THREADS": "1"}
    with ExitStack() as stack:
        try:
            stdin = settings.stdin
            if isinstance(stdin, str | os.PathLike):
                stdin = stack.enter_context(open(stdin, "rb"))
            process = subprocess.Popen(
                [program, *settings.arguments],
                stdin=stdin or subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=settings.cwd,
                env=env,
                start_new_session=True,
            )
        except OSError as error:
            message = f"cannot run the program: {error.filename}: {error.strerror}"
            raise refusal(None, message, "check its input file and its folder") from None
        assert process.stdout and process.stderr
        tails = [
            _Tail(pipe, copy if settings.show_output else None, progress)
            for pipe, copy in ((process.stdout, sys.stdout), (process.stderr, sys.stderr))
        ]
        is_in_time = _wait(process, settings.timeout)
    output, errors = (tail.text() for tail in tails)
    if is_in_time and not process.returncode:
        return None
    places = (
        position_in(project, found["file"] or found["frame"], int(found["line"] or found["number"]))
        for found in _PLACE.finditer(errors)
    )
    said = [line for line in errors.splitlines() if line.strip() and not _NOISE.match(line)]
    said = said or ([] if settings.show_output else output.splitlines())
    shown = "".join(f"\n  | {line}" for line in said[-_SHOWN_LINES:])
    position = next(filter(None, places), None)
    if not is_in_time:
        message = f"the program was still running after the time limit of {settings.timeout:g} s"
        return Diagnostic(position, message, f"give it less to do, or raise --timeout{shown}")
    return Diagnostic(position, _ending(process.returncode), f"it must run to its end{shown}")


def _ending(status: int) -> str:
    if status < 0:
        return f"the program crashed: {signal.strsignal(-status) or f'signal {-status}'}"
    return f"the program stopped with status {status}"


def _wait(process: subprocess.Popen[bytes], timeout: float | None) -> bool:
    try:
        process.wait(timeout)
        return True
    except subprocess.TimeoutExpired:
        # On this signal gfortran's library prints where the program is. No core is wanted.
        with suppress(AttributeError, OSError):
            resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
        process.send_signal(signal.SIGXCPU)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_SECONDS)
        return False
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class _Tail:
    """Drains a pipe and keeps only its end."""

    def __init__(self, pipe: IO[bytes], copy: TextIO | None, progress: Progress) -> None:
        self._kept = b""
        self._thread = threading.Thread(
            target=self._drain, args=(pipe, copy, progress), daemon=True
        )
        self._thread.start()

    def _drain(self, pipe: IO[bytes], copy: TextIO | None, progress: Progress) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self._kept = (self._kept + chunk)[-_KEPT_BYTES:]
                if copy:
                    progress.make_way(chunk)
                    with suppress(OSError):
                        _write(copy, chunk)

    def text(self) -> str:
        self._thread.join(_GRACE_SECONDS)
        return os.fsdecode(self._kept)


def _write(stream: TextIO, chunk: bytes) -> None:
    if hasattr(stream, "buffer"):
        stream.buffer.write(chunk)
    else:
        stream.write(chunk.decode(errors="replace"))
    stream.flush()
