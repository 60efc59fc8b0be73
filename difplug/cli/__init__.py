"""The command line. Each command is a module with `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Sequence

from difplug.cli import check, diff, generate, skeleton
from difplug.errors import DifplugError, internal_error
from difplug.version import __version__

_COMMANDS = {
    "skeleton": skeleton,
    "generate": generate,
    "check": check,
    "diff": diff,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="difplug", description="Exact derivatives of legacy FORTRAN models."
    )
    parser.add_argument("--version", action="version", version=f"difplug {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(
                name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
            )
        )
    try:
        arguments = parser.parse_args(argv)
        return int(_COMMANDS[arguments.command].run(arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except DifplugError as error:
        print(error, file=sys.stderr)
    except KeyboardInterrupt:
        print("difplug: error: interrupted", file=sys.stderr)
    except Exception as error:
        print(internal_error(None, error), file=sys.stderr)
    return 2
