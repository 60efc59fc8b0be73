"""Compile and run FORTRAN with gfortran. A missing compiler is a failure."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

STRICT = ("-fcheck=bounds", "-finit-real=nan", "-finit-integer=-99999")
QUADRUPLE = ("-freal-8-real-16",)


def run(command: Sequence[str], folder: Path, stdin: str = "", timeout: int = 30) -> str:
    """Return what the command prints; fail unless it ends well and in time."""
    shown = " ".join(command)
    try:
        done = subprocess.run(
            command, cwd=folder, input=stdin, capture_output=True, errors="replace", timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise AssertionError(f"`{shown}` did not end in {timeout} s") from None
    assert done.returncode == 0, f"`{shown}` exited with {done.returncode}:\n{done.stderr[:3000]}"
    return done.stdout


def build(folder: Path, files: Sequence[str], flags: Sequence[str] = STRICT, name="program") -> str:
    """Compile the files of the folder, in order, and return the path of the program."""
    assert shutil.which("gfortran"), "the tests need gfortran on the PATH"
    options = ["-std=legacy", "-w", "-fno-backtrace", *flags]
    run(["gfortran", *options, *files, "-o", name], folder, timeout=600)
    return str(folder / name)
