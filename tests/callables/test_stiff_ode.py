"""The stiff example: the exact Jacobian gives the solution of differences, with fewer calls."""

import runpy
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "fortran_examples/stiff_ode/solve.py"


def test_the_same_solution_with_fewer_calls():
    m = 6
    exact, grouped, plain = runpy.run_path(str(EXAMPLE))["compare"](m).values()
    np.testing.assert_allclose(exact.y, plain.y, rtol=1e-4)
    np.testing.assert_allclose(exact.y, grouped.y, rtol=1e-4)
    assert exact.calls < grouped.calls < plain.calls
    assert plain.calls - exact.calls >= 0.9 * plain.jacobians * 2 * m * m
