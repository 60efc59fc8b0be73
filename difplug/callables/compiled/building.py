"""Compiling the model once, and linking a shared library for each skeleton."""

import os
import platform
import shlex
import shutil
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path

from difplug.backend.fortran.insertion import Insertions
from difplug.cache import cached
from difplug.compilers import identify
from difplug.compiling import (
    LINKED,
    MOST_ERRORS,
    anchored,
    build_errors,
    flags_for,
    in_module_order,
    library_flags,
    run_compiler,
)
from difplug.errors import DifplugError, Report, refusal
from difplug.files import content_of
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.options import Options

_GUARD = Path(__file__).with_name("guard.c")
# With a section for each routine, the linker drops those that are not needed, and what they call.
_FLAGS = ("-O2", "-fPIC", "-ffunction-sections", "-w", "-fdiagnostics-color=never")
_FORTRAN_FLAGS = (
    "-std=legacy",
    "-fno-semantic-interposition",
    # An integer division by zero then raises the signal that guard.c catches.
    "-fno-isolate-erroneous-paths-dereference",
)
_LINK_FLAGS = (
    "-shared",
    "-Wl,--gc-sections,--no-undefined,-Bsymbolic,--version-script=exports",
    *(f"-Wl,--wrap=_gfortran_st_{name}" for name in ("open", "read", "read_done")),
)
_EXPORTS = "{ global: difplug_enter; difplug_open; difplug_set*; _gfortran_*; local: *; };\n"


class Builder:
    def __init__(
        self,
        files: Sequence[SourceFile],
        options: Options,
        flags: Sequence[str],
        libraries: Sequence[str],
    ) -> None:
        self._project = Project(files, options, Report())
        self._compiler = _compiler(options)
        self._kind = identify(shlex.join(self._compiler))
        if not self._kind.is_gnu:
            raise refusal(None, f"{self._compiler[0]} is not gfortran", "name gfortran in $FC")
        if flag := next((each for each in options.kind_flags if "real-8-real" in each), None):
            raise refusal(None, f"compiled=True cannot pass doubles under {flag}", "leave it out")
        self._flags = [*_FLAGS, *_FORTRAN_FLAGS, *_implied(options), *anchored(flags)]
        self._libraries = library_flags(libraries)
        for path in filter(LINKED.search, self._libraries):
            if not (path.startswith("-") or os.path.isfile(path)):
                raise refusal(None, f"there is no library {path}", "correct `libraries`")
        # Relative paths mean what they meant when the files were read.
        self._sources = [
            (file, flags_for(file, self._project, self._kind, self._flags), _included(file))
            for group in in_module_order(self._project)
            for file in group
            if any(unit.file is file and unit.kind != "PROGRAM" for unit in self._project.units)
        ]
        self._machine = [*self._compiler, self._kind.version, platform.machine()]
        self._machine += [platform.node()] * any("native" in flag for flag in flags)

    def library(self, code: bytes, is_checked: bool, wrapper: str) -> Path:
        """`code` is the generated skeleton. With `is_checked`, it checks its subscripts."""
        model, guard = self._model(), self._guard()
        shared = [f"-I{model}", *(f"-I{path}" for path in self._folders), "-ffree-form", "-nocpp"]
        shared.append("-ffree-line-length-none")
        flags = [*self._flags, *self._project.options.kind_flags, *shared]
        flags += ["-fcheck=bounds"] * is_checked
        objects = [*map(str, sorted(model.glob("*.o"))), str(guard / "guard.o")]
        # The wrapper passes doubles, and names storage by other types than the model does.
        own = [*_FLAGS, *_FORTRAN_FLAGS, *shared, "-fno-strict-aliasing"]
        link = [*self._flags, *_LINK_FLAGS, *objects, *self._libraries, *self._search_paths()]

        def make(folder: Path) -> None:
            (folder / "skeleton.f90").write_bytes(code)
            (folder / "wrapper.f90").write_text(wrapper)
            (folder / "exports").write_text(_EXPORTS)
            self._run([*flags, "-c", "skeleton.f90"], folder)
            self._run([*own, "-c", "wrapper.f90"], folder)
            self._run(["skeleton.o", "wrapper.o", *link, "-o", "library.so"], folder)
            for each in (*folder.glob("*.o"), *folder.glob("*.mod")):
                each.unlink()

        words = [*self._machine, *flags, *own, *link]
        return cached([*words, code, wrapper, _EXPORTS, *self._archives()], make) / "library.so"

    @cached_property
    def _folders(self) -> list[str]:
        """Where the modules that have no source are looked for."""
        flags = (flag for _, flags, _ in self._sources for flag in flags)
        return [*dict.fromkeys(flag[2:] for flag in flags if flag.startswith("-I") and flag[2:])]

    def _guard(self) -> Path:
        words = [*_FLAGS, "-c", str(_GUARD), "-o", "guard.o"]
        return cached([*self._machine, *_FLAGS, _GUARD.read_bytes()], partial(self._run, words))

    def _model(self) -> Path:
        """The objects of the sources: for passive calls, BLOCK DATA and modules."""
        project = self._project
        texts = [
            Insertions(project, file).content(partial(_marker, file)) for file, *_ in self._sources
        ]

        def make(folder: Path) -> None:
            for number, (file, flags, _) in enumerate(self._sources):
                name = f"source{number}{'.f' if file.fixed else '.f90'}"
                (folder / name).write_bytes(texts[number])
                self._run([*flags, "-c", name], folder)
                (folder / name).unlink()

        flags = [word for _, flags, _ in self._sources for word in flags]
        read = [path for *_, included in self._sources for path in included]
        uses = (use for unit in project.units for use in project.declarations(unit).uses)
        unseen = sorted({use.module.lower() for use in uses if use.module not in project.modules})
        read += [os.path.join(each, f"{name}.mod") for name in unseen for each in self._folders]
        return cached([*self._machine, *flags, *texts, *map(content_of, read)], make)

    def _library_folders(self) -> list[str]:
        words = self._libraries
        return [folder for flag, folder in pairwise(words) if flag == "-L"]

    def _search_paths(self) -> Iterator[str]:
        """Where the loader finds the user's shared libraries."""
        files = (os.path.dirname(each) for each in self._libraries if ".so" in each)
        for folder in filter(os.path.isabs, (*self._library_folders(), *files)):
            yield from ("-Xlinker", "-rpath", "-Xlinker", folder)

    def _archives(self) -> Iterator[bytes]:
        """The content of what is copied into the library."""
        folders = [*self._library_folders(), *os.environ.get("LIBRARY_PATH", "").split(os.pathsep)]
        for word in self._libraries:
            if word.startswith("-l"):
                yield from (content_of(os.path.join(each, f"lib{word[2:]}.a")) for each in folders)
            elif word.endswith((".a", ".o")):
                yield content_of(word)

    def _run(self, words: Sequence[str], folder: Path) -> None:
        status, output = run_compiler([*self._compiler, *words], folder, os.environ)
        if status:
            advice = "in `libraries`, or give a function of scalars in `functions`"
            errors = build_errors(self._project, output, "the library", advice)
            raise DifplugError(errors[:MOST_ERRORS])


def _compiler(options: Options) -> list[str]:
    is_default = options.compiler == Options.compiler
    name, *words = shlex.split(is_default * os.environ.get("FC", "") or options.compiler) or [""]
    if not (found := shutil.which(name)):
        raise refusal(
            None,
            f"compiled=True needs gfortran, and cannot find the compiler '{name}'",
            "install it, or name it in $FC; without compiled=True no compiler is needed",
        )
    return [os.path.abspath(found), *words]


def _implied(options: Options) -> Iterator[str]:
    """The flags that mean to the compiler what these options mean to difplug."""
    yield from ["-fopenmp"] * options.openmp
    yield from ["-fno-automatic"] * options.save_locals
    yield from ["-fdefault-integer-8"] * (options.integer_kind == 8)


def _included(file: SourceFile) -> list[str]:
    return [*map(os.path.abspath, file.included)]


def _marker(file: SourceFile, line: int) -> str:
    """Makes the compiler name the user's file in its errors."""
    plain = "".join(
        c if c.isascii() and c.isprintable() and c not in '"\\' else "?" for c in file.path
    )
    return f'# {line} "{plain}"'
