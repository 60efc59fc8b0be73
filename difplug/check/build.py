"""Compiling and linking in the scratch folder."""

import os
import shlex
import shutil
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from pathlib import Path

from difplug.cache import cached
from difplug.check.harness.instrument import Instrumented
from difplug.check.settings import Settings
from difplug.compilers import identify
from difplug.compiling import (
    LINKED,
    MOST_ERRORS,
    anchored,
    build_errors,
    flags_for,
    in_module_order,
    include_flags,
    library_flags,
    run_compiler,
)
from difplug.errors import DifplugError, refusal
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile

_OTHER_LANGUAGES = (".c", ".cc", ".cpp", ".cxx")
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


def is_fortran(path: str) -> bool:
    return not (path.endswith(_OTHER_LANGUAGES) or LINKED.search(path))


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
        self.flags = ["-g1" if self.kind.is_gnu else "-g", *anchored(settings.flags)]
        self.flags += ["-std=legacy", "-w", "-fdiagnostics-color=never"] if self.kind.is_gnu else []
        self._support = pool.submit(self._compile_support)

    def _compile_support(self) -> None:
        """Once for each compiler, unless the cache cannot be written."""
        texts = (Path(__file__).with_name(f"{name}.f90").read_bytes() for name in _SUPPORT)
        source = b"".join(texts)

        def make(folder: Path) -> None:
            (folder / "support.f90").write_bytes(source)
            command = [*self.compiler, "-c", "support.f90"]
            status, output = run_compiler(command, folder, self.settings.env)
            if status:
                raise refusal(
                    None, f"the compiler rejects difplug's own routines:\n{output.strip()}"
                )

        changed_at = str(os.stat(self.compiler[0]).st_mtime_ns)
        try:
            kept = cached([*self.compiler, self.kind.version, changed_at, source], make)
        except DifplugError:
            make(self.folder)
        else:
            for name in ("difplug_check.mod", "support.o"):
                shutil.copy(kept / name, self.folder)

    def _run(self, words: Sequence[str], program: Sequence[str] = ()) -> tuple[int, str]:
        return run_compiler([*(program or self.compiler), *words], self.folder, self.settings.env)

    def program(self, sources: Instrumented) -> Path:
        project = sources.project
        self._support.result()
        objects: list[str] = []
        for files in in_module_order(project, sources.modules_used):
            jobs = []
            for file in files:
                source = f"source{len(objects)}{'.f' if file.fixed else '.f90'}"
                (self.folder / source).write_bytes(sources.content(file))
                objects.append(f"source{len(objects)}.o")
                words = [
                    *flags_for(file, project, self.kind, self.flags),
                    *self._for_calls(file, sources),
                    "-c",
                    source,
                    "-o",
                    objects[-1],
                ]
                jobs.append(self.pool.submit(self._run, words))
            self._require(project, jobs)
        objects += ["support.o", *self._others(project)]
        libraries = library_flags(self.settings.libraries)
        words = [*self.flags, *objects, *libraries]
        self._require(project, [self.pool.submit(self._run, [*words, "-o", "program"])])
        return self.folder / "program"

    def _for_calls(self, file: SourceFile, sources: Instrumented) -> list[str]:
        """A routine may call itself for its differences. Its large arrays must stay static."""
        is_set = any(each.startswith(_STORAGE_FLAGS) for each in self.flags)
        callings = (probe.calling for probe in sources.probes if probe.unit.file is file)
        if not (self.kind.is_gnu and any(each and each.is_recursive for each in callings)):
            return []
        return ["-frecursive", *["-fmax-stack-var-size=65536"] * (not is_set)]

    def _others(self, project: Project) -> list[str]:
        """The objects of the C files, and the objects and libraries among the sources."""
        paths = [os.path.abspath(path) for path in self.settings.sources if not is_fortran(path)]
        flags = [*self.flags, *anchored(project.options.cpp_flags), *include_flags(project)]
        flags = flags if self.kind.is_gnu else [f for f in flags if not f.startswith("-f")]
        jobs = []
        for place, path in enumerate(paths):
            if path.endswith(_OTHER_LANGUAGES):
                paths[place] = f"other{place}.o"
                words = [*flags, *anchored(self.settings.c_flags), "-c", path, "-o", paths[place]]
                # flang compiles no C.
                jobs.append(self.pool.submit(self._run, words, ["cc"] * self.kind.is_flang))
        self._require(project, jobs)
        return paths

    def _require(self, project: Project, jobs: Sequence[Future[tuple[int, str]]]) -> None:
        failures = [output for status, output in (job.result() for job in jobs) if status]
        if failures:
            errors = [error for output in failures for error in build_errors(project, output)]
            raise DifplugError(errors[:MOST_ERRORS])
