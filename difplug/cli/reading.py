"""The options that say how sources are read."""

import argparse
import shlex

from difplug.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument(
        "-I",
        dest="include_dirs",
        action="append",
        default=[],
        metavar="DIR",
        help="look for INCLUDE and #include files here too",
    )
    parser.add_argument(
        "-D",
        dest="cpp_flags",
        action="append",
        type="-D{}".format,
        default=[],
        metavar="NAME[=VALUE]",
        help="define a macro for the files that are preprocessed",
    )
    parser.add_argument(
        "-U",
        dest="cpp_flags",
        action="append",
        type="-U{}".format,
        metavar="NAME",
        help="undefine a macro",
    )
    parser.add_argument(
        "--cpp",
        action=argparse.BooleanOptionalAction,
        help="preprocess every file, or none (default: .F, .F90 and the like, as gfortran does)",
    )
    parser.add_argument(
        "--form", choices=("fixed", "free"), help="the source form, if the suffixes do not tell it"
    )
    parser.add_argument(
        "--line-length",
        type=_line_length,
        default=72,
        metavar="N",
        help="the last column of fixed-form code, or 0 for none (default 72)",
    )
    parser.add_argument("--werror", action="store_true", help="make each warning an error")
    parser.add_argument(
        "--checkpoints",
        type=_checkpoints,
        metavar="N",
        help="the most states of a loop that an adjoint keeps (default: about the square root"
        " of the number of trips)",
    )


def add_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--fflags",
        type=words,
        action="extend",
        default=[],
        metavar="FLAGS",
        help='read the files as gfortran does with these flags; write --fflags="-cpp -DN=3"',
    )


def _checkpoints(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 2):
        raise argparse.ArgumentTypeError("give a whole number from 2 up")
    return int(text)


def _line_length(text: str) -> int:
    if not (text == "none" or (text.isdecimal() and (int(text) == 0 or int(text) >= 72))):
        raise argparse.ArgumentTypeError("give 0, or a column from 72 on")
    return 0 if text == "none" else int(text)


def words(text: str) -> list[str]:
    """An argument that holds several, quoted as for a shell."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).lower()) from None


def options(arguments: argparse.Namespace, optimize: bool = False) -> Options:
    return Options(
        optimize=optimize,
        werror=arguments.werror,
        checkpoints=arguments.checkpoints,
        include_dirs=tuple(arguments.include_dirs),
        form=arguments.form,
        preprocess=arguments.cpp,
        cpp_flags=tuple(arguments.cpp_flags),
        line_length=arguments.line_length,
    )
