"""Compiling the user's sources in another folder: their order and flags, and what goes wrong."""

import os
import re
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from difplug.compilers import Compiler
from difplug.errors import Diagnostic, Position
from difplug.frontend.effects import applied_names
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile

LINKED = re.compile(r"\.(o|obj|a|lib|dylib|so(\.\d+)*)$")
MOST_ERRORS = 20
_WITH_A_PATH = re.compile(r"(-I|-L|-J|-isystem|-iquote|-include|-fintrinsic-modules-path=?)(.*)")
_ERROR = re.compile(
    r"^(?P<file>.+?):(?P<line>\d+):(?:(?P<column>\d+)[-\d]*:)?(?:\n(?: .*)?)*?\n? ?"
    r"(?:Fatal Error|Error|error|fatal error): (?P<message>.*)",
    re.M,
)
_UNDEFINED = re.compile(r"undefined reference to .(\w+?)_?'")


def run_compiler(command: Sequence[str], folder: Path, env: Mapping[str, str]) -> tuple[int, str]:
    """Its exit status, and all that it prints."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**env, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        return 1, f"{error.filename}: {error.strerror}"
    return done.returncode, os.fsdecode(done.stdout)


def in_module_order(
    project: Project, also_used: Callable[[SourceFile], Iterable[str]] = lambda file: ()
) -> Iterator[list[SourceFile]]:
    """Groups of files that need only earlier groups' modules. Bare definitions are left out."""
    needs: dict[SourceFile, set[SourceFile]] = {}
    for unit in project.units:
        if unit.header or unit.end:
            inside = (unit, *unit.interfaces.values())
            names = [use.module for each in inside for use in project.declarations(each).uses]
            names += re.findall(r"^SUBMODULE\((\w+)", unit.header.text if unit.header else "")
            names += also_used(unit.file) if unit.file not in needs else ()
            files = {project.modules[name].file for name in names if name in project.modules}
            needs.setdefault(unit.file, set()).update(files - {unit.file})
    while needs:
        ready = [file for file, files in needs.items() if files.isdisjoint(needs)] or list(needs)
        yield ready
        needs = {file: files for file, files in needs.items() if file not in ready}


def include_flags(project: Project) -> list[str]:
    return [f"-I{os.path.abspath(folder)}" for folder in (*project.options.include_dirs, ".")]


def flags_for(file: SourceFile, project: Project, kind: Compiler, own: Sequence[str]) -> list[str]:
    """With these, a copy of the file is read as difplug read the file. `own` are the caller's."""
    flags = [f"-I{os.path.dirname(os.path.abspath(file.path))}", *own]
    options = project.options
    flags += [*include_flags(project), *anchored(options.cpp_flags), *options.kind_flags]
    if kind.is_gnu or kind.is_flang:
        flags += ["-cpp" if file.is_expanded else "-nocpp"]
        flags += [f"-ffixed-line-length-{options.line_length or 'none'}"] if file.fixed else []
        flags += ["-ffixed-form" if file.fixed else "-ffree-form"]
    if kind.is_gnu:
        flags += [f"-fd-lines-as-{options.d_lines}"] if options.d_lines and file.fixed else []
        flags += [f"-ffree-line-length-{file.last_column or 'none'}"] * (not file.fixed)
    return flags


def anchored(words: Sequence[str]) -> Iterator[str]:
    """The user's flags, for a compiler that runs in another folder and writes only there."""
    remaining = iter(words)
    for word in remaining:
        if found := _WITH_A_PATH.fullmatch(word):
            path = os.path.abspath(found[2] or next(remaining, "."))
            yield from [found[1].replace("-J", "-I").rstrip("="), path]
        elif LINKED.search(word) and not word.startswith("-"):
            yield os.path.abspath(word)
        else:
            yield word


def library_flags(libraries: Sequence[str]) -> list[str]:
    """Each is a name, a file or a flag of the linker."""
    return [w if w.startswith("-") or os.path.isabs(w) else f"-l{w}" for w in anchored(libraries)]


def position_in(project: Project, path: str, line: int, column: int = 0) -> Position | None:
    """A place that the compiler or the program names, if it is in one of the sources."""
    for file in project.files:
        is_named = path == file.path or path.endswith(os.sep + file.path)
        if is_named and 0 < line <= len(lines := file.content.lines):
            text = lines[line - 1]
            return Position(file.path, line, column or len(text) - len(text.lstrip()) + 1, text)
    return None


def build_errors(
    project: Project, output: str, product: str = "the program", link_with: str = "with -l"
) -> list[Diagnostic]:
    """What the compiler or the linker printed, at its places in the sources."""
    errors = []
    for found in _ERROR.finditer(output):
        place = found["file"], int(found["line"]), int(found["column"] or 0)
        position = position_in(project, *place) or Position(*place)
        message = re.sub(r" at \(1\)", "", found["message"])
        errors.append(Diagnostic(position, f"the compiler says: {message}"))
    for name in dict.fromkeys(map(str.upper, _UNDEFINED.findall(output))):
        statements = (statement for unit in project.units for statement in unit.statements)
        uses = (each.position for each in statements if name in applied_names(each.span))
        errors.append(
            Diagnostic(
                next(uses, None),
                f"the linker cannot find {name}",
                f"add its source to the files, or its library {link_with}",
            )
        )
    shown = "".join(f"\n  | {line}" for line in output.splitlines()[-MOST_ERRORS:])
    return errors or [Diagnostic(None, f"{product} does not build{shown}")]
