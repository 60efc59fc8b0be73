"""The gfortran flags that change what a source means: each is followed or refused."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from difplug.errors import Report
from difplug.options import Options

_SETTINGS: dict[str, dict[str, Any]] = {
    "-ffixed-form": {"form": "fixed"},
    "-ffree-form": {"form": "free"},
    "-cpp": {"preprocess": True},
    "-nocpp": {"preprocess": False},
    "-xf77": {"form": "fixed", "preprocess": False},
    "-xf77-cpp-input": {"form": "fixed", "preprocess": True},
    "-xf95": {"preprocess": False},
    "-xf95-cpp-input": {"preprocess": True},
    "-fd-lines-as-code": {"d_lines": "code"},
    "-fd-lines-as-comments": {"d_lines": "comments"},
    "-fopenmp": {"openmp": True},
    "-fopenmp-simd": {"openmp": True},
    "-fno-openmp": {"openmp": False},
    "-fno-automatic": {"save_locals": True},
    "-fautomatic": {"save_locals": False},
    "-Wno-error": {"cuts_free_lines": True},
    "-Wno-line-truncation": {"cuts_free_lines": True},
    "-Wno-error=line-truncation": {"cuts_free_lines": True},
    "-w": {"cuts_free_lines": True},
    "-fdefault-integer-8": {"integer_kind": 8},
    "-std=f95": {"standard": 1995},
    "-std=f2003": {"standard": 2003},
    "-std=f2008": {"standard": 2008},
    "-std=f2008ts": {"standard": 2018},
    "-std=f2018": {"standard": 2018},
    "-std=f2023": {"standard": 2023},
    "-std=gnu": {"standard": None},
    "-std=legacy": {"standard": None},
}
_KINDS = re.compile(r"-f(default-real-(8|10|16)|default-double-8|real-[48]-real-(4|8|10|16))")
_LINE_LENGTH = re.compile(r"-f(fixed|free)-line-length[-=](\d+|none)")
_SHORTEST_LINE = {"fixed": 72, "free": 100}
_TAKES_A_VALUE = (
    *("-I", "-J", "-D", "-U", "-x", "-o", "-Xpreprocessor", "-Xlinker"),
    *("-isystem", "-iquote", "-idirafter", "-isysroot"),
)
# Besides -D and -U, these add to the predefined macros or to the search for #include files.
_FOR_CPP = re.compile(
    r"-[DUOm].*|-i(system|quote|dirafter|sysroot).+|-nostdinc|-undef|-pthread"
    r"|-f(no-)?(openmp|openacc|fast-math|finite-math-only|pic|PIC|pie|PIE)",
    re.S,
)
# The long options that take a value, and the others. Any start of one will do.
_LONG_WITH_VALUE = {
    "--define-macro": "-D",
    "--undefine-macro": "-U",
    "--include-directory": "-I",
    "--include-directory-after": "-idirafter",
    "--library-directory": "-L",
    "--language": "-x",
    "--output": "-o",
    "--std": "-std=",
    "--machine": "-m",
}
_LONG = {
    "--no-warnings": "-w",
    "--no-standard-includes": "-nostdinc",
    "--pedantic-errors": "-pedantic-errors",
    "--pedantic": "-pedantic",
    "--optimize": "-O",
}
# The compiler takes any other long option for the -f option of that name, if there is one.
_AS_F = re.compile(
    r"--((no-)?(openmp|openacc|automatic|fast-math|finite-math|align-commons|backslash).*|dec"
    r"|(default|real|integer|fixed|free|d-lines|init|fpe|max)-.*|module-private|all-intrinsics)"
)
_REFUSED = {
    r"-finteger-4-integer-8": "changes the kind of integers",
    r"-fno-align-commons": "changes the layout of COMMON blocks",
    r"-fbackslash": "changes what character constants hold",
    r"-fmodule-private": "changes which names a module gives",
    r"@.+": "names a file of further flags",
    r"-[ri](8|16)|-132|-fpp|-free|-fixed|-(auto-?double|extend[-_]source|(real|integer|double)-size"
    r"|M(r8|extend|preprocess|free|fixed)|q(realsize|autodbl|intsize)).*": "is another compiler's",
}


def options_from_flags(flags: Iterable[str], options: Options | None = None) -> Options:
    """`options`, changed to read sources as gfortran does with these flags.

    Raises DifplugError for the flags that difplug cannot follow.
    """
    report = Report()
    options = followed(flags, options or Options(), report)
    report.raise_errors()
    return options


def followed(flags: Iterable[str], options: Options, report: Report) -> Options:
    """The flags that are refused go to the report, and the others still count."""
    words = list(_joined(in_short_form(flags)))
    for flag in words:
        options = replace(options, **_SETTINGS.get(flag, {}))
        if _FOR_CPP.fullmatch(flag):
            options = replace(options, cpp_flags=(*options.cpp_flags, flag))
        elif _KINDS.fullmatch(flag):
            options = replace(options, kind_flags=tuple(sorted({*options.kind_flags, flag})))
        elif length := _LINE_LENGTH.fullmatch(flag):
            columns = 0 if length[2] == "none" else int(length[2])
            if 0 < columns < _SHORTEST_LINE[length[1]]:
                _refuse(report, flag, "makes lines shorter than the generated ones")
            elif length[1] == "fixed":
                options = replace(options, line_length=columns)
            else:
                options = replace(options, free_line_length=columns)
        for pattern, cause in _REFUSED.items():
            if re.fullmatch(pattern, flag):
                _refuse(report, flag, cause)
    if len({*options.kind_flags} - {"-fdefault-double-8"}) > 1 or (
        len(options.kind_flags) > 1 and any("-freal" in flag for flag in options.kind_flags)
    ):
        _refuse(report, " with ".join(options.kind_flags), "changes the kinds twice")
    if "-fall-intrinsics" in words:
        options = replace(options, standard=None)
    if "-fdec" in words and not options.d_lines:
        options = replace(options, d_lines="comments")
    # The folder for modules is searched too, after all the others.
    folders = [flag[2:] for key in ("-I", "-J") for flag in words if flag[:2] == key]
    return replace(options, include_dirs=(*options.include_dirs, *filter(None, folders)))


def in_short_form(flags: Iterable[str]) -> Iterator[str]:
    """The flags, with each long option that matters here as the short one that it stands for."""
    words = iter(flags)
    for word in words:
        name, is_joined, value = word.partition("=")
        known = [*_LONG_WITH_VALUE, *_LONG]
        fitting = [name] if name in known else [each for each in known if each.startswith(name)]
        if word in _TAKES_A_VALUE:
            yield from (word, *islice(words, 1))
        elif word.startswith(("--warn-", "--machine-")):
            yield word.replace("--warn-", "-W", 1).replace("--machine-", "-m", 1)
        elif _AS_F.fullmatch(word):
            yield "-f" + word[2:]
        elif len(name) < len("--def") or len(fitting) != 1:
            yield word
        elif fitting[0] in _LONG:
            yield _LONG[fitting[0]] + value
        else:
            yield _LONG_WITH_VALUE[fitting[0]] + (value if is_joined else next(words, ""))


def _joined(flags: Iterable[str]) -> Iterator[str]:
    """Each flag as one word with its value, and those for the preprocessor unwrapped."""
    words = iter(flags)
    for word in words:
        if word in _TAKES_A_VALUE:
            word += next(words, "")
        if word.startswith("-Wp,"):
            yield from _joined(in_short_form(word.split(",")[1:]))
        else:
            yield word.removeprefix("-Xpreprocessor")


def _refuse(report: Report, flag: str, cause: str) -> None:
    report.error(
        None,
        f"the flag {flag} {cause}, which difplug cannot follow",
        "compile the models and the generated file without it",
    )
