"""Generating a file: what the command line and the builders call."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from difplug.errors import Diagnostic, Position, Report, refusal
from difplug.files import holds, write_whole
from difplug.frontend.loading import preprocess
from difplug.frontend.loading.decode import decode
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.generation import Generator, skeleton_of
from difplug.options import Options

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Generated:
    """`inputs` lists every file that was read, INCLUDE files too."""

    content: bytes
    inputs: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]


def generate(
    sources: Iterable[Path],
    output: Path | None = None,
    options: Options | None = None,
    *,
    skeleton: Path | None = None,
    write: bool = True,
) -> Generated:
    """The skeleton among the sources with its derivatives in, written to `output` if that is given.

    Name the `skeleton` if other sources have request cards too. With `write=False` the result is
    what `output` would get.

    Raises DifplugError with every cause that was found. `output` is then left as it was.
    """
    report = Report()
    named = [] if skeleton is None else [skeleton]
    paths = {os.path.realpath(source): os.fspath(source) for source in [*sources, *named]}
    project = Project.read(paths.values(), options or Options(), report)
    inputs = tuple(
        dict.fromkeys(path for file in project.files for path in (file.path, *file.included))
    )
    content = b""
    with report.collecting():
        if len(project.files) == len(paths):
            chosen = (
                file for file in project.files for path in named if file.path == os.fspath(path)
            )
            file = next(chosen, None) or skeleton_of(project)
            content = Generator(project).content(file)
            if output is not None and not report.errors:
                content = _fitted(content, file, os.fspath(output), project.options)
    with report.collecting():
        if output is not None:
            refuse_input(output, inputs)
    if project.options.werror:
        report.fail_on_warnings()
    report.raise_errors()
    if output is not None and write:
        write_whole(output, content)
    return Generated(content, inputs, tuple(report.warnings))


def refuse_input(output: Path, inputs: Iterable[str]) -> None:
    if os.path.exists(output) and any(os.path.samefile(output, path) for path in inputs):
        raise refusal(
            Position(os.fspath(output)), "the output is also an input", "write to another file"
        )


def _fitted(content: bytes, skeleton: SourceFile, output: str, options: Options) -> bytes:
    """The content, such that it means under the name `output` what it meant as the skeleton."""
    _refuse_other_includes(skeleton, output, options)
    if skeleton.is_expanded and not options.is_preprocessed(output):
        expanded = preprocess.expand(skeleton.path, decode(content, output).lines, options)
        return "".join(line.text + "\n" for line in expanded.lines).encode("latin-1")
    if (
        options.is_preprocessed(output)
        and not options.is_preprocessed(skeleton.path)
        and preprocess.has_work(skeleton.path, skeleton.content.lines, options)
    ):
        raise refusal(
            Position(output),
            f"the preprocessor would change the output, though it does not see {skeleton.path}",
            "give the output the skeleton's suffix",
        )
    return content


def _refuse_other_includes(skeleton: SourceFile, output: str, options: Options) -> None:
    """The compiler looks beside the output first, where a namesake may lie."""
    here, there = os.path.dirname(skeleton.path), os.path.dirname(output)
    if os.path.realpath(here) == os.path.realpath(there):
        return
    for path, folder in product(skeleton.included, (here, *options.include_dirs)):
        name = os.path.relpath(path, folder or os.curdir)
        twin = os.path.join(there, name)
        if name.startswith(os.pardir) or not os.path.isfile(twin):
            continue
        with open(path, "rb") as file:
            if not holds(twin, file.read()):
                raise refusal(
                    Position(output),
                    f"the output would include {twin}, where the skeleton includes {path}",
                    "rename one of the two, or write the output beside the skeleton",
                )
