"""Generating a file: what the command line and the builders call."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from difplug.errors import Diagnostic, Position, Report, refusal
from difplug.files import write_whole
from difplug.generation import Generator, skeleton_of
from difplug.options import Options
from difplug.source.project import Project

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Generated:
    """`inputs` lists every file that was read, INCLUDE files too."""

    content: bytes
    inputs: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]


def generate(
    sources: Iterable[Path], output: Path | None = None, options: Options | None = None
) -> Generated:
    """The skeleton among the sources with its derivatives in, written to `output` if that is given.

    Raises DifplugError with every cause that was found. `output` is then left as it was.
    """
    report = Report()
    paths = {os.path.realpath(source): os.fspath(source) for source in sources}
    project = Project.read(paths.values(), options or Options(), report)
    inputs = tuple(
        dict.fromkeys(path for file in project.files for path in (file.path, *file.included))
    )
    content = b""
    with report.collecting():
        if len(project.files) == len(paths):
            content = Generator(project).content(skeleton_of(project))
    with report.collecting():
        if (
            output is not None
            and os.path.exists(output)
            and any(os.path.samefile(output, path) for path in inputs)
        ):
            raise refusal(
                Position(os.fspath(output)), "the output is also an input", "write to another file"
            )
    report.raise_errors()
    if output is not None:
        write_whole(output, content)
    return Generated(content, inputs, tuple(report.warnings))
