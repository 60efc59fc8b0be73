"""Write a skeleton that asks for the derivatives of an untouched routine."""

import argparse
import re

from difplug.cli import reading
from difplug.frontend.text import NAME, squeezed

_VARIABLE = rf"{NAME}(?:\([-\d,]+\))?"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    reading.add_flags(parser)
    add = parser.add_argument_group(
        "what to differentiate; without -o, these are listed"
    ).add_argument
    add("--routine", type=_call, metavar="NAME", help="as in COST or 'TP83(MODE=2)'")
    add("--of", type=_name, metavar="NAME", help="the output that is the function")
    add("--wrt", type=_variables, action="extend", metavar="NAME,...", help="the variables")
    add(
        "--size",
        dest="sizes",
        type=_size,
        action="append",
        default=[],
        metavar="NAME=N",
        help="the length of the function or of a variable, if it is not the declared one",
    )
    add("-o", "--output", metavar="OUT", help="the file to write")
    add("--force", action="store_true", help="replace OUT if it exists")

    group = parser.add_argument_group("in place of the gradient or Jacobian")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--hessian", action="store_true", help="for an array, of a weighted sum")
    order.add_argument(
        "--product",
        choices=("jvp", "vjp", "hvp"),
        help="Jacobian times a vector, a vector times the Jacobian, or Hessian times a vector",
    )
    group.add_argument(
        "--sparse",
        nargs="?",
        const="triplets",
        choices=("triplets", "rows", "columns"),
        help="the nonzeros alone, and routines for their pattern (default triplets)",
    )
    group.add_argument(
        "--check",
        nargs="?",
        const="",
        type=lambda text: text and _name(text),
        metavar="NAME",
        help="add a CCHK card; with NAME, write only the card that checks your derivative in NAME",
    )
    group.add_argument(
        "--at", type=_call, metavar="NAME", help="the routine that leaves it, as in 'TP83(MODE=3)'"
    )


def _matching(pattern: str, text: str, example: str) -> str:
    if not re.fullmatch(pattern, squeezed(text)):
        raise argparse.ArgumentTypeError(f"write it like {example}")
    return squeezed(text)


def _name(text: str) -> str:
    return _matching(NAME, text, "F")


def _call(text: str) -> str:
    _matching(rf"{NAME}(\([^!;&]+\))?", text, "COST or 'TP83(MODE=2)'")
    # A string keeps its blanks and its case.
    pieces = re.split(r"""('[^']*'|"[^"]*")""", " ".join(text.splitlines()))
    return "".join(each if k % 2 else squeezed(each) for k, each in enumerate(pieces))


def _variables(text: str) -> list[str]:
    return re.findall(_VARIABLE, _matching(rf"{_VARIABLE}(,{_VARIABLE})*", text, "Y or 'A,B(2)'"))


def _size(text: str) -> tuple[str, str]:
    name, _, size = _matching(rf"{NAME}=[-+*/(),%\w]+", text, "Y=NEQ").partition("=")
    return name, size


def run(arguments: argparse.Namespace) -> int:
    from difplug.cli.skeleton_command import Command

    return Command(arguments, reading.options(arguments)).run()
