"""Print the derivative of a formula, as a FORTRAN expression."""

import argparse
import re
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="EXPR", help="a FORTRAN expression, as in 'X1*SIN(X2)'")
    parser.add_argument(
        "--wrt",
        action="append",
        required=True,
        metavar="NAME",
        help="the variable, as in X1 or 'X(1)'; each further one is one more order of derivative",
    )
    parser.add_argument(
        "--rule",
        action="append",
        default=[],
        metavar="RULE",
        help="the partials of your own function, as in 'SAT(A)=1-SAT(A)**2'",
    )
    parser.add_argument("--postfix", action="store_true", help="print reverse Polish notation")
    # A formula may start with a minus, and argparse lets only what this matches do so.
    parser._negative_number_matcher = re.compile(r"-[^-]")


def run(arguments: argparse.Namespace) -> int:
    from difplug.rpn.command import derived

    text, warnings = derived(arguments.formula, arguments.wrt, arguments.rule, arguments.postfix)
    for warning in warnings:
        print(warning, file=sys.stderr)
    print(text)
    return 0
