"""Integrates rhs.f with SciPy, once for each way to get the Jacobian: python solve.py [M]."""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import difplug


class Outcome(NamedTuple):
    y: np.ndarray
    calls: int
    jacobians: int
    seconds: float


def compare(m: int) -> dict[str, Outcome]:
    rhs = difplug.from_file(
        Path(__file__).with_name("rhs.f"),
        routine="RHS",
        wrt="Y",
        values={"ALPHA": 0.1, "M": m, "T": 0.0},
        compiled=True,
    )
    wave = np.sin(np.pi * np.arange(m) / m) ** 2
    start = np.stack(np.meshgrid(1 + wave, 3 * wave), axis=-1).ravel()

    def jacobian(t, y):
        return rhs.with_values({"T": t}).jacobian(y, sparse=True)

    def solve(**method) -> Outcome:
        times = []

        def slope(t, y):
            times.append(t)
            return rhs.with_values({"T": t})(y)

        began = time.process_time()
        found = solve_ivp(slope, (0, 10), start, "BDF", rtol=1e-6, atol=1e-8, **method)
        assert found.success, found.message
        return Outcome(found.y[:, -1], len(times), found.njev, time.process_time() - began)

    # The first calls build the libraries, so they come before the clock starts.
    rhs(start)
    pattern = jacobian(0.0, start)
    return {
        "exact and sparse": solve(jac=jacobian),
        "differences, given the pattern": solve(jac_sparsity=pattern),
        "differences": solve(),
    }


def main(m: int = 24) -> None:
    outcomes = compare(m)
    exact = outcomes["exact and sparse"].y
    print(f"{2 * m * m} equations")
    print(f"{'Jacobian':32}{'calls of RHS':>14}{'Jacobians':>11}{'seconds':>9}{'apart by':>10}")
    for name, (y, calls, jacobians, seconds) in outcomes.items():
        print(f"{name:32}{calls:14}{jacobians:11}{seconds:9.2f}{abs(y - exact).max():10.0e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
