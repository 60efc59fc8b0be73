"""Compiling and linking in the scratch folder."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path

from difplug.check.harness.instrument import Instrumented
from difplug.check.process import position_in
from difplug.check.settings import Settings
from difplug.compilers import identify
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
_STORAGE_FLAGS = ("-frecursive", "-fopenmp", "-fmax-stack-var-size", "-fno-automatic")
_SUPPORT = (
    "interface",
    "passes",
    "copies",
    "differences",
    "verdicts",
    "trace",
    "tallies",
    "support",
)
_compiled_support: dict[tuple[str, ...], dict[str, bytes]] = {}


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
        self.kind = identify(shlex.join(self.compiler))
        self.flags = ["-g", *_anchored(settings.flags)]
        self.flags += ["-std=legacy", "-w", "-fdiagnostics-color=never"] if self.kind.is_gnu else []
        self._support = pool.submit(self._compile_support)

    def _compile_support(self) -> tuple[int, str]:
        """Once in a process for each compiler."""
        key = (*self.compiler, self.kind.version, str(os.stat(self.compiler[0]).st_mtime_ns))
        if key not in _compiled_support:
            texts = (Path(__file__).with_name(f"{name}.f90").read_bytes() for name in _SUPPORT)
            (self.folder / "support.f90").write_bytes(b"".join(texts))
            status, output = self._run(["-c", "support.f90"])
            if status:
                return status, output
            made = [self.folder / "difplug_check.mod", self.folder / "support.o"]
            _compiled_support[key] = {path.name: path.read_bytes() for path in made}
        for name, content in _compiled_support[key].items():
            (self.folder / name).write_bytes(content)
        return 0, ""

    def _run(self, words: Sequence[str], program: Sequence[str] = ()) -> tuple[int, str]:
        try:
            done = subprocess.run(
                [*(program or self.compiler), *words],
                cwd=self.folder,
                env={**self.settings.env, "LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            return 1, f"{error.filename}: {error.strerror}"
        return done.returncode, os.fsdecode(done.stdout)

    def program(self, sources: Instrumented) -> Path:
        project = sources.project
        self._require(project, [self._support])
        objects: list[str] = []
        for files in _in_module_order(sources):
            jobs = []
            for file in files:
                source = f"source{len(objects)}{'.f' if file.fixed else '.f90'}"
                (self.folder / source).write_bytes(sources.content(file))
                objects.append(f"source{len(objects)}.o")
                words = [
                    *self._flags_for(file, project),
                    *self._for_calls(sources),
                    "-c",
                    source,
                    "-o",
                    objects[-1],
                ]
                jobs.append(self.pool.submit(self._run, words))
            self._require(project, jobs)
        objects += ["support.o", *self._others(project)]
        libraries = [*map(_library, _anchored(self.settings.libraries))]
        words = [*self.flags, *objects, *libraries]
        self._require(project, [self.pool.submit(self._run, [*words, "-o", "program"])])
        return self.folder / "program"

    def _for_calls(self, sources: Instrumented) -> list[str]:
        """A routine may call itself for its differences. Its large arrays must stay static."""
        is_set = any(each.startswith(_STORAGE_FLAGS) for each in self.flags)
        if not (self.kind.is_gnu and any(probe.calling for probe in sources.probes)):
            return []
        return ["-frecursive", *["-fmax-stack-var-size=65536"] * (not is_set)]

    def _others(self, project: Project) -> list[str]:
        """The objects of the C files, and the objects and libraries among the sources."""
        paths = [os.path.abspath(path) for path in self.settings.sources if not is_fortran(path)]
        flags = [*self.flags, *_anchored(project.options.cpp_flags), *self._includes(project)]
        flags = flags if self.kind.is_gnu else [f for f in flags if not f.startswith("-f")]
        jobs = []
        for place, path in enumerate(paths):
            if path.endswith(_OTHER_LANGUAGES):
                paths[place] = f"other{place}.o"
                words = [*flags, *_anchored(self.settings.c_flags), "-c", path, "-o", paths[place]]
                # flang compiles no C.
                jobs.append(self.pool.submit(self._run, words, ["cc"] * self.kind.is_flang))
        self._require(project, jobs)
        return paths

    @staticmethod
    def _includes(project: Project) -> list[str]:
        return [f"-I{os.path.abspath(folder)}" for folder in (*project.options.include_dirs, ".")]

    def _flags_for(self, file: SourceFile, project: Project) -> list[str]:
        flags = [f"-I{os.path.dirname(os.path.abspath(file.path))}", *self.flags]
        options = project.options
        flags += [*self._includes(project), *_anchored(options.cpp_flags), *options.kind_flags]
        if self.kind.is_gnu or self.kind.is_flang:
            flags += ["-cpp" if file.is_expanded else "-nocpp"]
            flags += [f"-ffixed-line-length-{options.line_length or 'none'}"] if file.fixed else []
            flags += ["-ffixed-form" if file.fixed else "-ffree-form"]
        if self.kind.is_gnu:
            flags += [f"-fd-lines-as-{options.d_lines}"] if options.d_lines and file.fixed else []
            flags += [f"-ffree-line-length-{file.last_column or 'none'}"] * (not file.fixed)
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


def _in_module_order(sources: Instrumented) -> Iterator[list[SourceFile]]:
    """Groups of files that need only earlier groups' modules. Bare definitions are left out."""
    project = sources.project
    needs: dict[SourceFile, set[SourceFile]] = {}
    for unit in project.units:
        if unit.header or unit.end:
            inside = (unit, *unit.interfaces.values())
            names = [use.module for each in inside for use in project.declarations(each).uses]
            names += re.findall(r"^SUBMODULE\((\w+)", unit.header.text if unit.header else "")
            names += sources.modules_used(unit.file) if unit.file not in needs else ()
            homes = {project.modules[name].file for name in names if name in project.modules}
            needs.setdefault(unit.file, set()).update(homes - {unit.file})
    while needs:
        ready = [file for file, homes in needs.items() if homes.isdisjoint(needs)] or list(needs)
        yield ready
        needs = {file: homes for file, homes in needs.items() if file not in ready}
