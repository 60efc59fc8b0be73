"""Comparing hand-coded derivatives with the exact ones, inside the user's own program."""

import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import IO, Any

from difplug.check.results import CardResult, CheckFailed, Finding, Result
from difplug.check.settings import Driver, Path, Settings
from difplug.options import Options

__all__ = ["CardResult", "CheckFailed", "Driver", "Finding", "Result", "check"]

_Words = str | Iterable[Path]


def check(
    sources: Path | Iterable[Path],
    *,
    compiler: _Words = "gfortran",
    flags: _Words = (),
    c_flags: _Words = (),
    libraries: _Words = (),
    include_dirs: Iterable[Path] = (),
    options: Options | None = None,
    arguments: _Words = (),
    stdin: Path | IO[Any] | None = None,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    timeout: float | None = 600,
    tolerance: float | None = None,
    differences: bool = False,
    driver: Driver | None = None,
    junit: Path | None = None,
    json: Path | None = None,
    show_output: bool = False,
) -> Result:
    """Build the sources with their CCHK cards live, run the program in `cwd`, and compare.

    Returns if all agrees. Otherwise raises CheckFailed, whose `result.status` is 1 for a
    disagreement and 2 if the work could not be done. The reports are written in either case.
    `libraries` has names such as "lapack", files, and options for the linker. A string in place
    of a list of words is split as a shell would. `stdin` is a file.
    """
    __tracebackhide__ = True
    from difplug.check.session import run

    options = options or Options()
    folders = (*options.include_dirs, *_words(list(include_dirs)))
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    settings = Settings(
        sources=list({os.path.realpath(path): os.fspath(path) for path in listed}.values()),
        options=replace(options, include_dirs=folders),
        compiler=_words(compiler),
        flags=_words(flags),
        c_flags=_words(c_flags),
        libraries=_words(libraries),
        arguments=_words(arguments),
        stdin=stdin,
        cwd=cwd,
        env=os.environ if env is None else env,
        timeout=timeout or None,
        tolerance=tolerance,
        differences=differences,
        driver=driver,
        show_output=show_output,
    )
    result = run(settings, junit, json)
    if result.status:
        raise CheckFailed(result)
    return result


def _words(given: _Words) -> list[str]:
    return shlex.split(given) if isinstance(given, str) else [os.fspath(each) for each in given]
