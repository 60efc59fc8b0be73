"""Write the skeleton among the files, with code after its CDIF and CPAT cards."""

import argparse
import os
import shlex
import sys
from dataclasses import replace

from difplug.cli import reading
from difplug.depfile import depfile
from difplug.errors import Diagnostic, Position, refusal
from difplug.files import holds, write_whole
from difplug.flags import options_from_flags
from difplug.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")
    parser.add_argument(
        "--optimize", action="store_true", help="write shared, folded code for polynomials too"
    )
    parser.add_argument(
        "--skeleton", metavar="FILE", help="the skeleton, if other files have requests too"
    )
    build = parser.add_argument_group("for build systems")
    reading.add_flags(build)
    build.add_argument(
        "--compiler",
        type=reading.words,
        default=Options.compiler,
        metavar="COMMAND",
        help="the gfortran that preprocesses",
    )
    build.add_argument("--depfile", metavar="FILE", help="list the files read, in Make's format")
    build.add_argument(
        "--stamp",
        metavar="FILE",
        help="touch FILE, the depfile's target then, and leave OUT alone if its text is the same",
    )
    build.add_argument(
        "--check", action="store_true", help="write nothing; exit with 1 if OUT is stale"
    )


def run(arguments: argparse.Namespace) -> int:
    from difplug.api import generate, refuse_input

    options = options_from_flags(arguments.fflags, reading.options(arguments, arguments.optimize))
    options = replace(options, compiler=shlex.join(arguments.compiler))
    output = arguments.output
    generated = generate(arguments.files, output, options, skeleton=arguments.skeleton, write=False)
    for warning in generated.warnings:
        print(warning, file=sys.stderr)
    if arguments.check:
        if holds(output, generated.content):
            return 0
        cause = "this is not what the sources generate now"
        print(Diagnostic(Position(output), cause, "run again without --check"), file=sys.stderr)
        return 1
    # In this order, a run that stops halfway leaves the target out of date.
    writes = []
    if arguments.depfile:
        rule = depfile(arguments.stamp or output, arguments.files, generated.inputs)
        writes.append((arguments.depfile, rule))
    included = set(generated.inputs) - set(arguments.files)
    if not (arguments.stamp and holds(output, generated.content) and _is_newer(output, included)):
        writes.append((output, generated.content))
    if arguments.stamp:
        writes.append((arguments.stamp, b""))
    _refuse_twice([output, *filter(None, (arguments.depfile, arguments.stamp))])
    for path, _ in writes:
        refuse_input(path, generated.inputs)
    for path, content in writes:
        write_whole(path, content)
    return 0


def _is_newer(output: str, included: set[str]) -> bool:
    """If not, it must be compiled again: Make and Meson do not know what it includes."""
    return all(os.path.getmtime(path) <= os.path.getmtime(output) for path in included)


def _refuse_twice(paths: list[str]) -> None:
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise refusal(
            Position(paths[0]), "two of the outputs are one file", "give each a name of its own"
        )
