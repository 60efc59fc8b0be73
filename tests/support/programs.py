"""Whole programs: generate, compile, run, and compare what is printed with known numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pytest

from support.command import generate
from support.compiler import STRICT, build, run
from support.layout import fixed

DOUBLE = "IMPLICIT DOUBLE PRECISION (A-H,O-Z)"


def routine(body: str, head: str = "SUBROUTINE MODEL(X,F,G)") -> str:
    """A double-precision routine that has X(3) and G(3)."""
    return fixed(head, DOUBLE, "DIMENSION X(3),G(3)", body, "END")


def main_program(body: str, declarations: str = "") -> str:
    """A skeleton with X = (2, 3, 5), and the targets P, D(3), A(3,3) and H(3,3,3) all -7."""
    return fixed(
        "PROGRAM MAIN",
        declarations if declarations.startswith("USE") else "",
        DOUBLE,
        "DIMENSION X(3),D(3),A(3,3),H(3,3,3)",
        "" if declarations.startswith("USE") else declarations,
        "X(1)=2; X(2)=3; X(3)=5; P=-7; D=-7; A=-7; H=-7",
        body,
        "END",
    )


GRADIENT = main_program("CDIF  D(J)=F,J=1,3; PRINT *,D")


def printed(folder: Path, files: Sequence[str], *flags: str) -> list[float]:
    """Compile and run the files, and return the numbers that the program prints."""
    return [float(word) for word in run([build(folder, files, STRICT + flags)], folder).split()]


def close_to(expected: Sequence[float], tolerance: float = 1e-13):
    """Compares equal to numbers within a relative tolerance, so a zero must be exact."""
    return pytest.approx(list(expected), rel=tolerance, abs=0)


@dataclass(frozen=True)
class Program:
    """A model, a skeleton that is a main program, and the numbers it must print."""

    model: str
    skeleton: str
    expected: Sequence[float]
    link_model: bool = True
    tolerance: float = 1e-13

    def check(self, folder: Path, *flags: str) -> None:
        files = {"model.f": self.model, "skeleton.f": self.skeleton}
        outcome = generate(folder, files, *flags)
        assert_lines_kept(self.skeleton, outcome.text)
        got = printed(folder, ["model.f", "out.f"] if self.link_model else ["out.f"])
        assert got == close_to(self.expected, self.tolerance), (
            f"got {got}, want {list(self.expected)}; see {folder}"
        )


def assert_lines_kept(skeleton: str, output: str) -> None:
    """Require every line of the skeleton in the output, unchanged and in order."""
    remaining = iter(output.splitlines())
    for line in skeleton.splitlines():
        assert line in remaining, f"the output lost or moved the line {line!r}"


def table(cases: dict):
    """Run a test once for each entry of the table, passed as `case` and named by its key."""
    return pytest.mark.parametrize("case", cases.values(), ids=cases.keys())


both_modes = pytest.mark.parametrize("flags", [(), ("--optimize",)], ids=["default", "optimize"])
