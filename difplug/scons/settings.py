"""Options from the command lines with which an environment compiles FORTRAN."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

from difplug.errors import Diagnostic, DifplugError, Position, Report, refusal
from difplug.flags import followed
from difplug.options import Options

DIALECTS = ("FORTRAN", "F77", "F90", "F95", "F03", "F08")

# For an environment that generates and has no FORTRAN tool.
_PLAIN_COMMAND = (
    "gfortran $FORTRANCOMMONFLAGS $FORTRANFLAGS $CPPFLAGS"
    " ${_defines('-D', CPPDEFINES, '', __env__)} ${_concat('-I', FORTRANPATH, '', __env__, RDirs)}"
    " ${_concat('-I', CPPPATH, '', __env__, RDirs)}"
)

_PER_TARGET = re.compile(r"\$\{?(TARGET|SOURCE)")


class Reading(NamedTuple):
    """Scanning goes on in spite of `refusals`, which an action then reports."""

    options: Options
    refusals: list[Diagnostic]


# Kept with its environment, so that no other can get the same id.
_known: dict[tuple[int, Any, str], tuple[Any, Reading]] = {}


def command_line(env: Any, target: Any, suffix: str) -> list[str]:
    """The compiler and its flags for a source with this suffix."""
    actions = getattr(env["BUILDERS"].get("StaticObject"), "cmdgen", {})
    action = actions.get(suffix) or actions.get(".f")
    return shell_words(env, str(action) if action else _PLAIN_COMMAND, target)


def shell_words(env: Any, text: str, target: Any) -> list[str]:
    """The words of a command as the shell would pass them."""
    sources = target.sources[:1] if _varies_by_target(env) else []
    lines = env.subst_list(text, target=[target], source=sources)
    words = [word.escape(env.get("ESCAPE", shlex.quote)) for line in lines for word in line]
    try:
        return shlex.split(" ".join(words))
    except ValueError:
        raise refusal(
            None, f"a quote is not closed in {' '.join(words)}", "correct the flags"
        ) from None


def _varies_by_target(env: Any) -> bool:
    names = [f"{dialect}{kind}" for dialect in (*DIALECTS, "CPP") for kind in ("PATH", "FLAGS")]
    values = (env.get(name) for name in (*names, "FORTRANCOMMONFLAGS", "FORTRANMODDIR"))
    return any(_PER_TARGET.search(str(value)) for value in values if value)


def reading(env: Any, target: Any, suffix: str) -> Reading:
    report, options = Report(), Options()
    with report.collecting():
        words = command_line(env, target, suffix)
        program, *more = [*takewhile(lambda word: word[:1] not in "-@", words)] or ["gfortran"]
        compiler = shlex.join([env.WhereIs(program) or program, *more])
        options = followed(words, Options(compiler=compiler), report)
    return Reading(options, report.errors)


def final_reading(env: Any, target: Any, suffix: str) -> Reading:
    """`reading`, remembered: for use once the SConscript files have been read."""
    key = (id(env), target.cwd, suffix)
    if key not in _known:
        if _varies_by_target(env):
            return reading(env, target, suffix)
        _known[key] = env, reading(env, target, suffix)
    return _known[key][1]


def options_for(env: Any, target: Any, files: Sequence[Any]) -> Options:
    """One set of options that reads each file as its own dialect's command does."""
    own: dict[str, Options] = {}
    for suffix, name in {os.path.splitext(file.name)[1]: file.name for file in files}.items():
        own[name], refusals = final_reading(env, target, suffix)
        if refusals:
            raise DifplugError(refusals)
    chosen, *others = own.values()
    if any(other != chosen for other in others):
        for field in _READING:
            chosen = _agreed(chosen, field, own)
        folders = dict.fromkeys(path for options in own.values() for path in options.include_dirs)
        chosen = replace(chosen, include_dirs=tuple(folders))
    optimize, werror = is_on(env, "DIFOPTIMIZE"), is_on(env, "DIFWERROR")
    return replace(chosen, optimize=optimize, werror=werror, checkpoints=_checkpoints(env))


def _checkpoints(env: Any) -> int | None:
    if not (text := env.subst("$DIFCHECKPOINTS")):
        return None
    if not (text.isdecimal() and int(text) >= 2):
        raise refusal(None, f"DIFCHECKPOINTS is {text}", "give a whole number from 2 up")
    return int(text)


def is_on(env: Any, variable: str, default: bool = False) -> bool:
    """A value from the command line is a string, and '0' must not count as true."""
    value = env.get(variable, default)
    if isinstance(value, str):
        return env.subst(value).lower() not in ("", "0", "no", "off", "false", "none")
    return bool(value)


_READING = (
    "form",
    "preprocess",
    "line_length",
    "cuts_free_lines",
    "free_line_length",
    "d_lines",
    "cpp_flags",
    "openmp",
    "save_locals",
    "kind_flags",
    "integer_kind",
    "standard",
)


def effect(options: Options, field: str, name: str) -> object:
    """What one of the options does to the file of that name."""
    if field == "form":
        return options.is_fixed_form(name)
    if field == "preprocess":
        return options.is_preprocessed(name)
    if field == "cpp_flags":
        macros = [flag for flag in options.cpp_flags if flag[1] in "DU"]
        return macros if options.is_preprocessed(name) else None
    if field in ("line_length", "d_lines") and not options.is_fixed_form(name):
        return None
    if field in ("cuts_free_lines", "free_line_length") and options.is_fixed_form(name):
        return None
    if field == "free_line_length" and not options.cuts_free_lines:
        return None
    return getattr(options, field)


def _agreed(chosen: Options, field: str, own: dict[str, Options]) -> Options:
    for value in [getattr(options, field) for options in (*own.values(), Options())]:
        trial = replace(chosen, **{field: value})
        if all(effect(trial, field, name) == effect(own[name], field, name) for name in own):
            return trial
    raise refusal(
        Position(next(iter(own))),
        f"the commands that compile {' and '.join(own)} differ in {field.replace('_', ' ')}",
        "put the flag in FORTRANCOMMONFLAGS, which every dialect gets",
    )
