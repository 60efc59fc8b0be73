"""A call from Python against the same generated routine called from FORTRAN, and a stiff solve."""

import ctypes
import os
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import difplug
from benchmarks import measure
from benchmarks.report import figure, print_table
from benchmarks.workloads import statement

SIZES = (10, 1000, 100_000)
_ALLOWANCE = 10e-6
_INTERPRETED_SIZE = 1000
_MODEL = """SUBROUTINE MODEL(N,X,F,G)
DOUBLE PRECISION X({extent}),F,G(N-1)
F = 0
DO I=2,N
G(I-1) = 10*(X(I)-X(I-1)**2)/(1+X(I)**2)
F = 0.5D0*F+G(I-1)**2
END DO
END"""
# The function, the card, and the same request from Python.
_RESULTS = {
    "value": ("F", "R(1)=F", lambda f, x: f.value(x)),
    "gradient": ("F", "R(J)=F,J=1,N", lambda f, x: f.gradient(x)),
    "Hessian product": ("F", "R(J)=F*X(K),J=1,N,K=1,N", lambda f, x: f.hvp(x, x)),
    "sparse Jacobian": ("G", "R(*)=G(I),I=1,N-1,J=1,N", lambda f, x: f.jacobian(x, sparse=True)),
}
_DRIVER = """
subroutine repeat(count, x, r)
  integer, value :: count
  double precision x(*), r(*)
  do i = 1, count
    call derive(x, r)
  end do
end
"""


def _repeated(call: Callable[[], object], count: int) -> None:
    for _ in range(count):
        call()


def _row(folder: Path, result: str, n: int, extent: str, rounds: int) -> list[str]:
    name, card, call = _RESULTS[result]
    model = "".join(map(statement, _MODEL.format(extent=extent).splitlines()))
    head = ["SUBROUTINE DERIVE(X,R)", f"PARAMETER (N={n})", "DOUBLE PRECISION X(N),R(*)"]
    skeleton = "".join([*map(statement, head), f"CDIF  {card},IN=MODEL\n", statement("END")])
    measure.generate(folder, model, skeleton, "--optimize")
    (folder / "driver.f90").write_text(_DRIVER)
    repeat = measure.library(folder / "driver.f90", folder / "derive.f").repeat_
    x, direct = 1 + np.cos(np.arange(n)) / 3, np.zeros(2 * n)
    pointers = [ctypes.c_void_p(each.ctypes.data) for each in (x, direct)]
    load = partial(difplug.from_file, folder / "model.f", name, routine="MODEL", values={"N": n})
    kinds = [load(compiled=True), *([load()] if n == _INTERPRETED_SIZE else [])]

    repeat(1, *pointers)
    for found in (call(each, x) for each in kinds):
        found = found.data if name == "G" else np.atleast_1d(found)
        if not np.allclose(found, direct[: len(found)], rtol=1e-10):
            sys.exit(f"{result}: Python and FORTRAN disagree at N = {n}")
    runs = [partial(_repeated, partial(call, each, x)) for each in kinds]
    fortran, python = measure.best_times([lambda count: repeat(count, *pointers), runs[0]], rounds)
    interpreted = [figure(each / fortran) for each in measure.best_times(runs[1:], 3)] or [""]
    beyond = figure((python - _ALLOWANCE) / fortran) if python > _ALLOWANCE else ""
    times = [figure(each * 1e6) for each in (fortran, python)]
    return [result, f"X({extent})", f"{n:,}", *times, beyond, *interpreted]


def _rows(folder: Path, rounds: int) -> Iterator[list[str]]:
    for result in _RESULTS:
        yield from (_row(folder, result, n, "N", rounds) for n in SIZES)
        yield _row(folder, result, SIZES[-1], "*", rounds)


def main(rounds: int = 60) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["DIFPLUG_CACHE"] = scratch
        titles = ["FORTRAN, µs", "compiled, µs", "ratio beyond 10 µs", "interpreted, ratio"]
        print_table(["result", "declared", "N", *titles], _rows(Path(scratch), rounds))
        example = Path(__file__).parents[1] / "fortran_examples/stiff_ode/solve.py"
        runpy.run_path(str(example))["main"]()
