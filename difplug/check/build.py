"""Compiling and linking in the scratch folder."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path

from difplug.check.process import position_in
from difplug.check.settings import Settings
from difplug.errors import Diagnostic, DifplugError, Position, refusal
from difplug.frontend.effects import applied_names
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile

_OTHER_LANGUAGES = (".c", ".cc", ".cpp", ".cxx")
_LINKED = re.compile(r"\.(o|obj|a|lib|dylib|so(\.\d+)*)$")
_WITH_A_PATH = re.compile(r"(-I|-L|-J|-isystem|-iquote|-include|-fintrinsic-modules-path=?)(.*)")
_ERROR = re.compile(
    r"^(?P<file>.+?):(?P<line>\d+):(?:(?P<column>\d+)[-\d]*:)?(?:\n(?: .*)?)*?\n? ?"
    r"(?:Fatal Error|Error|error|fatal error): (?P<message>.*)",
    re.M,
)
_UNDEFINED = re.compile(r"undefined reference to .(\w+?)_?'")
_MOST_ERRORS = 20


def is_fortran(path: str) -> bool:
    return not (path.endswith(_OTHER_LANGUAGES) or _LINKED.search(path))


class Build:
    """Starts on the support routines at once, so that they compile while difplug differentiates."""

    def __init__(self, settings: Settings, folder: Path, pool: Executor) -> None:
        self.settings = settings
        self.folder = folder
        self.pool = pool
        name, *words = settings.compiler or [""]
        found = shutil.which(name, path=settings.env.get("PATH"))
        if not found:
            raise refusal(
                None, f"cannot find the compiler '{name}'", "install it, or give --compiler"
            )
        self.compiler = [os.path.abspath(found), *words]
        self.is_gnu = "GNU Fortran" in self._run(["--version"])[1]
        self.flags = ["-g", *_anchored(settings.flags)]
        self.flags += ["-std=legacy", "-w", "-fdiagnostics-color=never"] if self.is_gnu else []
        here = Path(__file__).parent
        self._own = [
            pool.submit(self._run, ["-c", str(here / f"{name}.f90"), "-o", f"{name}.o"])
            for name in ("interface", "support")
        ]

    def _run(self, words: Sequence[str]) -> tuple[int, str]:
        try:
            done = subprocess.run(
                [*self.compiler, *words],
                cwd=self.folder,
                env={**self.settings.env, "LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            return 1, f"{self.compiler[0]}: {error.strerror}"
        return done.returncode, os.fsdecode(done.stdout)

    def program(self, project: Project, content: Callable[[SourceFile], bytes]) -> Path:
        self._require(project, self._own[:1])
        objects: list[str] = []
        for files in _in_module_order(project):
            jobs = []
            for file in files:
                source = f"source{len(objects)}{'.f' if file.fixed else '.f90'}"
                (self.folder / source).write_bytes(content(file))
                objects.append(f"source{len(objects)}.o")
                words = [*self._flags_for(file, project), "-c", source, "-o", objects[-1]]
                jobs.append(self.pool.submit(self._run, words))
            self._require(project, jobs)
        self._require(project, self._own)
        others = [os.path.abspath(path) for path in self.settings.sources if not is_fortran(path)]
        libraries = [*map(_library, _anchored(self.settings.libraries))]
        words = [*self.flags, *self._includes(project), *objects, "support.o", *others, *libraries]
        self._require(project, [self.pool.submit(self._run, [*words, "-o", "program"])])
        return self.folder / "program"

    @staticmethod
    def _includes(project: Project) -> list[str]:
        return [f"-I{os.path.abspath(folder)}" for folder in (*project.options.include_dirs, ".")]

    def _flags_for(self, file: SourceFile, project: Project) -> list[str]:
        flags = [f"-I{os.path.dirname(os.path.abspath(file.path))}", *self.flags]
        options = project.options
        flags += [*self._includes(project), *_anchored(options.cpp_flags), *options.kind_flags]
        if self.is_gnu:
            flags += ["-cpp" if file.is_expanded else "-nocpp"]
            flags += [f"-fd-lines-as-{options.d_lines}"] if options.d_lines and file.fixed else []
            length = options.line_length or "none"
            fixed = ["-ffixed-form", f"-ffixed-line-length-{length}"]
            flags += fixed if file.fixed else ["-ffree-form", "-ffree-line-length-none"]
        return flags

    def _require(self, project: Project, jobs: Sequence[Future[tuple[int, str]]]) -> None:
        failures = [output for status, output in (job.result() for job in jobs) if status]
        if failures:
            errors = [error for output in failures for error in _errors(project, output)]
            raise DifplugError(errors[:_MOST_ERRORS])


def _errors(project: Project, output: str) -> list[Diagnostic]:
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
                "add its source to the files, or its library with -l",
            )
        )
    shown = "".join(f"\n  | {line}" for line in output.splitlines()[-_MOST_ERRORS:])
    return errors or [Diagnostic(None, f"the program does not build{shown}")]


def _anchored(words: Sequence[str]) -> Iterator[str]:
    """The user's flags, for a compiler that runs in another folder and writes only there."""
    remaining = iter(words)
    for word in remaining:
        if found := _WITH_A_PATH.fullmatch(word):
            path = os.path.abspath(found[2] or next(remaining, "."))
            yield from [found[1].replace("-J", "-I").rstrip("="), path]
        elif _LINKED.search(word) and not word.startswith("-"):
            yield os.path.abspath(word)
        else:
            yield word


def _library(word: str) -> str:
    return word if word.startswith("-") or os.path.isabs(word) else f"-l{word}"


def _in_module_order(project: Project) -> Iterator[list[SourceFile]]:
    """Groups of files that need only earlier groups' modules. Bare definitions are left out."""
    needs: dict[SourceFile, set[SourceFile]] = {}
    for unit in project.units:
        if unit.header or unit.end:
            inside = (unit, *unit.interfaces.values())
            names = [use.module for each in inside for use in project.declarations(each).uses]
            names += re.findall(r"^SUBMODULE\((\w+)", unit.header.text if unit.header else "")
            homes = {project.modules[name].file for name in names if name in project.modules}
            needs.setdefault(unit.file, set()).update(homes - {unit.file})
    while needs:
        ready = [file for file, homes in needs.items() if homes.isdisjoint(needs)] or list(needs)
        yield ready
        needs = {file: homes for file, homes in needs.items() if file not in ready}
