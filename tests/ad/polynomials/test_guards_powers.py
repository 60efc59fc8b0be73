"""A power that is taken from its neighbour is right wherever the library's is, with no trap."""

from math import inf, log

from support.command import generate
from support.programs import both_modes, close_to, main_program, printed, routine, table

TRAPS = "-ffpe-trap=invalid,zero,overflow"
# The formula, the point, and the gradient. EXP or SIN keeps a formula from the DIFACT form.
CASES = {
    "up-from-zero": ("X(1)**1.7D0*SIN(X(2))", "0,0,0", [0, 0, 0]),
    "half-powers-at-zero": ("X(1)**2.5D0*EXP(X(2))", "0,0,0", [0, 0, 0]),
    "half-powers": ("X(1)**(-1.5D0)*EXP(X(2))", "4,0,0", [-1.5 / 32, 1 / 8, 0]),
    "down-from-tiny": (
        "X(1)**0.25D0*EXP(X(2))",
        "2D0**(-1000),0,0",
        [2.0**748, 2.0**-250, 0],
    ),
    "down-from-huge": (
        "X(1)**(-0.25D0)*EXP(X(2))",
        "2D0**800,0,0",
        [-(2.0**-1002), 2.0**-200, 0],
    ),
    "flat-inside-a-power": ("(X(1)**4+X(2)**4)**0.75D0*EXP(X(3))", "0,0,0", [0, 0, 0]),
    "whole-power-of-a-negative": ("X(1)**3D0*EXP(X(2))", "-2,0,0", [12, -8, 0]),
    "variable-power": ("X(1)**X(2)", "2,3,0", [12, 8 * log(2), 0]),
    "variable-power-at-zero": ("X(1)**X(2)", "0,1,0", [1, 0, 0]),
    "variable-power-underflows": ("X(1)**X(2)", "1D-200,2,0", [2e-200, 0, 0]),
    "variable-power-near-overflow": (
        "X(1)**X(2)",
        "2D0**500,2,0",
        [2.0**501, 2.0**1000 * 500 * log(2), 0],
    ),
    "a-choice-of-base-is-kept": (
        "X(3)*(X(1)**X(2)+MERGE(1D0,X(1),X(3).EQ.0)**(X(2)-1))",
        "2,3,0",
        [0, 0, 9],
    ),
}


def gradient(folder, formula, point, flags, *options):
    skeleton = main_program(f"X=(/DOUBLE PRECISION :: {point}/); CDIF  D(J)=F,J=1,3; PRINT *,D")
    files = {"model.f": routine(f"CFN,F; F={formula}; C"), "skeleton.f": skeleton}
    assert generate(folder, files, *flags).text
    return printed(folder, ["out.f"], *options)


@both_modes
@table(CASES)
def test_power(case, flags, tmp_path):
    formula, point, expected = case
    assert gradient(tmp_path, formula, point, flags, TRAPS) == close_to(expected)


def test_an_infinite_slope_is_infinite(tmp_path):
    assert gradient(tmp_path, "X(1)**0.3D0*EXP(X(2))", "0,0,0", ()) == [inf, 0, 0]
