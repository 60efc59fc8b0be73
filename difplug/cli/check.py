"""Build the program with its CCHK cards live, run it, and compare with the exact derivatives."""

import argparse
import os
import re
import sys
from contextlib import suppress
from typing import IO, Any

from difplug.cli import reading

_LOGICALS = {".TRUE.": True, ".FALSE.": False, "TRUE": True, "FALSE": False}
_QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*\""""
_VALUES = re.compile(rf",((?:{_QUOTED})(?=,|$)|[^,]*)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Compiler flags and negative numbers are values here, and argparse would take them for options.
    parser._negative_number_matcher = re.compile(r"-[\d.]|-inf|-[fgmOW]|-std")
    reading.add_arguments(parser)
    add = parser.add_argument
    add("--junit", metavar="FILE", help="write a JUnit XML report")
    add("--json", metavar="FILE", help="write a JSON report")
    add("--tolerance", type=_number, metavar="T", help="the error allowed, relative to the terms")
    add(
        "--differences",
        action="store_true",
        help="use differences of the compiled routine: alone, if difplug cannot follow it",
    )
    add("-q", "--quiet", action="store_true", help="hide the program's own output")

    add = parser.add_argument_group("building and running").add_argument
    add("--compiler", type=reading.words, metavar="COMMAND", help="default: $FC, or gfortran")
    words: dict[str, Any] = {"action": "extend", "default": [], "type": reading.words}
    add("--fflags", **words, help="for the compiler, as in --fflags='-O2 -fdec'")
    add("--cflags", **words, help="for the C files, after those")
    add("-l", dest="libraries", action="append", default=[], metavar="LIB", help="link a library")
    add(
        "-L", dest="library_dirs", action="append", default=[], metavar="DIR", help="where they are"
    )
    add("--args", **words, help="the program's arguments")
    add("--stdin", metavar="FILE", help="the program's standard input")
    add("--cwd", metavar="DIR", help="where the program runs (default: here)")
    add("--timeout", type=_number, default=600, metavar="SECONDS", help="default 600; 0 for none")

    add = parser.add_argument_group("with no main program").add_argument
    numbers: dict[str, Any] = {"type": _numbers, "metavar": "X1,X2,..."}
    add("--routine", metavar="NAME", help="the routine to call")
    add("--point", dest="points", action="append", **numbers, help="check here; may be repeated")
    add("--points", action="append", metavar="FILE", help="a point on each line")
    add(
        "--start",
        type=lambda text: "own" if text.lower() == "own" else _numbers(text),
        metavar="X1,X2,...",
        help="check here, and at seeded points around; 'own' is the X that the first call leaves",
    )
    add("--lower", **numbers, help="the lower bounds of the seeded points")
    add("--upper", **numbers, help="their upper bounds")
    add("--count", type=_count, metavar="N", help="how many seeded points (default 100)")
    add("--seed", type=int, metavar="N", help="default 0")
    add(
        "--set",
        dest="values",
        action="append",
        type=_setting,
        metavar="NAME=VALUE,...",
        help="another input; a scalar with several values gets a call for each",
    )


def _number(text: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text[:40]}' is not a number") from None


def _numbers(text: str) -> list[float]:
    return [*map(_number, text.replace(",", " ").split() or [text])]


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("give a whole number from 0 up")
    return int(text)


def _setting(text: str) -> tuple[str, list[float | str]]:
    name, _, values = text.partition("=")
    if not (name and values):
        raise argparse.ArgumentTypeError("write it like M=3")
    return name, [*map(_value, _VALUES.findall(f",{values}"))]


def _value(text: str) -> float | str:
    if re.fullmatch(_QUOTED, text):
        return text[1:-1].replace(text[0] * 2, text[0])
    with suppress(ValueError):
        return int(text)
    with suppress(argparse.ArgumentTypeError):
        return _number(text)
    return _LOGICALS.get(text.upper(), text)


def _piped_input() -> IO[str] | None:
    with suppress(OSError, ValueError):
        if sys.stdin and not os.isatty(sys.stdin.fileno()):
            return sys.stdin
    return None


def run(arguments: argparse.Namespace) -> int:
    from difplug.check import CheckFailed, Driver, check

    names = ("routine", "points", "start", "lower", "upper", "count", "seed", "values")
    chosen = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if "values" in chosen:
        chosen["values"] = dict(chosen["values"])
    try:
        result = check(
            arguments.files,
            compiler=arguments.compiler or os.environ.get("FC") or "gfortran",
            flags=arguments.fflags,
            c_flags=arguments.cflags,
            libraries=[*(f"-L{folder}" for folder in arguments.library_dirs), *arguments.libraries],
            options=reading.options(arguments),
            arguments=arguments.args,
            stdin=arguments.stdin or _piped_input(),
            cwd=arguments.cwd,
            timeout=arguments.timeout,
            tolerance=arguments.tolerance,
            differences=arguments.differences,
            driver=Driver(**chosen) if chosen else None,
            junit=arguments.junit,
            json=arguments.json,
            show_output=not arguments.quiet,
        )
    except CheckFailed as failure:
        result = failure.result
    for message in result.messages():
        print(message, file=sys.stderr)
    print(f"difplug check: {result.summary()}")
    return result.status
