"""The DifCheck builder."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import dropwhile
from typing import Any

import SCons.Action
from SCons.Builder import Builder
from SCons.Errors import UserError
from SCons.Node.FS import Entry, File
from SCons.Tool import ProgramScanner, SourceFileScanner

from difplug.errors import refusal
from difplug.scons import actions, nodes, objects, settings
from difplug.scons.scanner import Search, SourceScanner

_C = (".c", ".cc", ".cpp", ".cxx")
_NOT_FORTRAN = (*_C, ".o", ".os", ".obj", ".a", ".lib", ".so", ".dylib")
# The options stand for these, reconciled between the dialects.
_PER_DIALECT = re.compile(r"-c|-(no)?cpp|-f(fixed|free)-(form|line-length-\w+)")


def builder() -> Any:
    return Builder(
        action=actions.Action(_check, _describe, _compiler, "$DIFCHECKCOMSTR"),
        emitter=_emit,
        source_factory=Entry,
        source_scanner=_Scanner(),
        target_scanner=ProgramScanner,
        name="DifCheck",
    )


def _emit(target: Any, source: Any, env: Any) -> tuple[Any, Any]:
    if len({node.suffix == ".json" for node in target}) < len(target):
        raise UserError("DifCheck writes a JUnit report, a .json report, or one of each")
    if not _fortran(source) or any(map(nodes.is_folder, source)):
        raise UserError("DifCheck takes FORTRAN files; DifSources lists those of a folder")
    objects.attach(env)
    # Paths are those of the calling SConscript, which is known only now.
    marks, stdin = env.File(target[0]).attributes, env["DIFCHECKSTDIN"]
    marks.dif_stdin = env.File(stdin) if stdin else None
    marks.dif_cwd = env.Dir(env["DIFCHECKCWD"])
    env.Depends(target, marks.dif_stdin or [])
    marks.dif_driver = _driver(env)
    env.Depends(target, [each for each in _points(marks.dif_driver) if isinstance(each, File)])
    files = [env.File(node) for node in source]
    return target, [_compiled(env, env.File(target[0]), *each) for each in enumerate(files)]


def _compiled(env: Any, report: Any, place: int, file: Any) -> Any:
    """A C file is compiled as any other of the environment, if that has a tool for it."""
    builder = env["BUILDERS"].get("StaticObject")
    if file.suffix not in _C or file.suffix not in getattr(builder, "cmdgen", {}):
        return file
    name = f"{report.name}-{place}-{os.path.splitext(file.name)[0]}{env.subst('$OBJSUFFIX')}"
    return env.StaticObject(report.dir.File(name), file)[0]


def _driver(env: Any) -> Any:
    """DIFCHECKDRIVER, with a node for each file of points."""
    driver = env["DIFCHECKDRIVER"]
    if not (isinstance(driver, Mapping) and "points" in driver):
        return driver
    points = (
        env.File(os.fspath(each)) if isinstance(each, str | os.PathLike) else each
        for each in _points(driver)
    )
    return {**driver, "points": [*points]}


def _points(driver: Any) -> list[Any]:
    points = driver.get("points", []) if isinstance(driver, Mapping) else []
    return [points] if isinstance(points, str | os.PathLike | File) else list(points)


def _plain(value: Any) -> Any:
    """In Python's own types, which print in full. NumPy's arrays do not."""
    if isinstance(value, File):
        return value.rstr()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return [*map(_plain, value)] if is_list else value


class _Scanner(SourceScanner):
    def select(self, node: Any) -> Any:
        return self if _fortran([node]) else SourceFileScanner.select(node)

    def provider(self, module: Any, search: Search) -> Any:
        """A module is compiled afresh, unless its object is among the sources."""
        source = module.sources[0]
        is_linked = any(source in node.sources for node in search.sources if not _fortran([node]))
        return None if is_linked else source


def _fortran(files: Any) -> list[Any]:
    return [file for file in files if file.suffix not in _NOT_FORTRAN]


def _keywords(report: Any, files: list[Any], env: Any) -> dict[str, Any]:
    """The arguments of `check`, but for the sources, the reports and the process environment."""
    options = replace(settings.options_for(env, report, _fortran(files)), optimize=False)
    suffixes = sorted({file.suffix for file in _fortran(files)})
    commands = (settings.command_line(env, report, suffix) for suffix in suffixes)
    flags = [word for words in dict.fromkeys(map(_flags, commands)) for word in words]
    flags += {None: [], True: ["-cpp"], False: ["-nocpp"]}[options.preprocess]
    marks = report.attributes
    return {
        "compiler": options.compiler,
        "options": options,
        "flags": flags + settings.shell_words(env, "$LINKFLAGS $__RPATH", report),
        "libraries": settings.shell_words(env, "$_LIBDIRFLAGS $_LIBFLAGS", report),
        "arguments": settings.shell_words(env, "$DIFCHECKARGS", report),
        "stdin": marks.dif_stdin and marks.dif_stdin.rstr(),
        "cwd": marks.dif_cwd.get_path(),
        "tolerance": _number(env, "DIFCHECKTOLERANCE"),
        "timeout": _number(env, "DIFCHECKTIMEOUT"),
        "differences": settings.is_on(env, "DIFCHECKDIFFERENCES"),
        "driver": _plain(marks.dif_driver),
    }


def _flags(command: list[str]) -> tuple[str, ...]:
    """What is left of a compile command without the compiler and its files."""
    words = [*dropwhile(lambda word: not word.startswith("-"), command)]
    if "-o" in words:
        del words[words.index("-o") : words.index("-o") + 2]
    return tuple(word for word in words if not _PER_DIALECT.fullmatch(word))


def _number(env: Any, variable: str) -> float | None:
    try:
        return None if env[variable] is None else float(env[variable])
    except (TypeError, ValueError):
        raise refusal(None, f"{variable} is {env[variable]!r}", "give a number") from None


def _describe(target: Any, source: Any, env: Any) -> object:
    files = nodes.with_modules(target[0], source)
    return _keywords(target[0], files, env), [file.get_path() for file in files]


def _compiler(target: Any, source: Any, env: Any) -> str:
    return settings.final_reading(env, target[0], _fortran(source)[0].suffix).options.compiler


def _check(target: Any, source: Any, env: Any) -> int:
    from difplug.check import CheckFailed, Driver, check

    files = nodes.with_modules(target[0], source)
    keywords = _keywords(target[0], files, env)
    keywords |= {"json" if node.suffix == ".json" else "junit": str(node) for node in target}
    try:
        keywords["driver"] = Driver(**keywords["driver"]) if keywords["driver"] else None
    except TypeError as error:
        raise refusal(None, f"DIFCHECKDRIVER: {error}", "use the fields of Driver") from None
    variables = {
        name: os.pathsep.join(map(str, env.Flatten([value]))) for name, value in env["ENV"].items()
    }
    try:
        result = check([file.rstr() for file in files], env=variables, **keywords)
    except CheckFailed as failure:
        result = failure.result
    sys.stderr.write("".join(f"{message}\n" for message in result.messages()))
    if result.status or SCons.Action.print_actions:
        sys.stdout.write(f"{target[0]}: {result.summary()}\n")
    if not result.status:
        actions.require_known(target[0], result.inputs)
    return result.status
