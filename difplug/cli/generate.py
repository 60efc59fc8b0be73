"""Write the skeleton among the files, with code after its CDIF and CPAT cards."""

import argparse
import sys

import difplug
from difplug.cli import reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")
    parser.add_argument(
        "--optimize", action="store_true", help="write shared, folded code for polynomials too"
    )


def run(arguments: argparse.Namespace) -> int:
    generated = difplug.generate(
        arguments.files, arguments.output, reading.options(arguments, arguments.optimize)
    )
    for warning in generated.warnings:
        print(warning, file=sys.stderr)
    return 0
