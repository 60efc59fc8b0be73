"""Telling one compiler from another."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

_SECONDS = 60


class Compiler(NamedTuple):
    """`version` is what it says of itself. One that does not run counts as an old gfortran."""

    version: str

    @property
    def is_gnu(self) -> bool:
        return "GNU Fortran" in self.version

    @property
    def is_flang(self) -> bool:
        return not self.is_gnu and "flang" in self.version

    @property
    def cuts_at_132(self) -> bool:
        """gfortran 14 raised the length of a free-form line to 10,000."""
        major = re.search(r"GNU Fortran .*\) (\d+)\.", self.version)
        return not self.version or bool(major and int(major[1]) < 14)


def identify(command: str) -> Compiler:
    program, *words = shlex.split(command) or [""]
    path = shutil.which(program)
    return _identified((path, *words), os.stat(path).st_mtime_ns) if path else Compiler("")


@cache
def _identified(command: tuple[str, ...], changed_at: int) -> Compiler:
    return Compiler(answer([*command, "--version"]))


def answer(command: Sequence[str]) -> str:
    """What the command prints, or nothing if it does not run."""
    import subprocess

    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, "LC_ALL": "C"},
            timeout=_SECONDS,
        )
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return ""
    return os.fsdecode(done.stdout)
