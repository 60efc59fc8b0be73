"""Gradients and Hessian products of loop models, beside JAX, CasADi and an adjoint by hand."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import measure
from benchmarks.adjoints import peers
from benchmarks.report import figure, print_table

_HERE = Path(__file__).parent
_GRADIENT, _PRODUCT = "D(J)=F,J=1,N", "D(J)=F*V(K),J=1,N,K=1,N"
_DRIVER = """
subroutine repeat(count, n, x, v, d)
  integer, value :: count, n
  double precision x(*), v(*), d(*)
  do i = 1, count
    call {}
  end do
end
"""
_LONG_MODEL = """\
      SUBROUTINE MODEL(N,X,F)
      DOUBLE PRECISION X(N),F,U(N)
CFN,F
      U=X
      DO IT=1,200000
        U=U-5D-6*U**2
      END DO
      F=SUM(U)
CFNEND
      END
"""
_LONG_MAIN = "double precision :: x(1000) = 1, d(1000)\ncall {}\nend\n"


class Case(NamedTuple):
    model: str
    n: int
    # Zero for a model with no time loop.
    steps: int = 0

    @property
    def source(self) -> str:
        text = (_HERE / f"{self.model}.f").read_text()
        return text.replace("IT=1,100", f"IT=1,{self.steps}").replace(
            "19.9D0", f"{0.2 * self.steps - 0.1:.1f}D0"
        )

    @property
    def title(self) -> list[str]:
        return [self.model, f"{self.n:,}", f"{self.steps:,}" if self.steps else ""]

    @property
    def point(self) -> tuple[np.ndarray, np.ndarray]:
        i = np.arange(1, self.n + 1)
        return 1 + 0.3 * np.sin(0.37 * i), 1 + 0.5 * np.cos(1.3 * i)


COMPARED = (
    Case("ring", 1000, 100),
    Case("upwind", 1000, 100),
    Case("jumps", 1000),
    Case("newton", 1000),
    Case("pairs", 999),
    Case("film", 10_000),
)
SCALED = tuple(
    Case(model, n, steps)
    for model in ("ring", "upwind")
    for n, steps in ((10_000, 100), (1000, 1000))
)


def _skeleton(*cards: str) -> str:
    head = "      SUBROUTINE DERIVE(N,X,V,D)\n      DOUBLE PRECISION X(N),V(N),D(N),P\n"
    shared = "      COMMON /VALUE/ P\n"
    return head + shared + "".join(f"CDIF  {card}\n" for card in cards) + "      END\n"


def _compiled(case: Case, source: Path, call: str = "derive(n, x, v, d)") -> peers.Run:
    driver = source.with_name("driver.f90")
    driver.write_text(_DRIVER.format(call))
    repeat, (x, v), d = measure.library(driver, source).repeat_, case.point, np.zeros(case.n)

    def run(count: int) -> np.ndarray:
        repeat(count, case.n, x.ctypes, v.ctypes, d.ctypes)
        return d

    return run


def _generated(case: Case, folder: Path, *cards: str) -> peers.Run:
    measure.generate(folder, case.source, _skeleton(*cards))
    return _compiled(case, folder / "derive.f")


def _function(case: Case, folder: Path) -> peers.Run:
    (folder / "model.f").write_text(case.source)
    return _compiled(case, folder / "model.f", "model(n, x, d)")


def _times(runs: list[peers.Run], rounds: int) -> list[float]:
    # JAX computes on a thread of its own.
    return measure.best_times(runs, rounds, time.process_time)


def _beside_peers(case: Case, card: str, folder: Path, rounds: int) -> list[str]:
    x, v = case.point
    runs = {"difplug": _generated(case, folder, card)}
    for name, make in peers.PEERS.items():
        model = partial(getattr(peers, case.model), tool := make(), steps=case.steps)
        runs[name] = tool.run(model, x, v if card == _PRODUCT else None, folder)
    if case.model == "ring" and card == _GRADIENT:
        (folder / "hand.f").write_text((_HERE / "ring_by_hand.f").read_text())
        runs["by hand"] = _compiled(case, folder / "hand.f")
    ours = runs["difplug"](1).copy()
    for name, run in runs.items():
        if not abs(run(1) - ours).max() <= 1e-8 * abs(ours).max():
            sys.exit(f"{case.model}: {name} and difplug disagree on {card}")
    function, *others = _times([_function(case, folder), *runs.values()], rounds)
    ratios = [figure(each / function) for each in others]
    return [*case.title, figure(1e6 * function), *ratios, *[""] * (4 - len(ratios))]


def _alone(case: Case, folder: Path, rounds: int) -> list[str]:
    groups = ([_GRADIENT], ["P=F", _GRADIENT], [_PRODUCT])
    runs = [_generated(case, folder, *cards) for cards in groups]
    function, *others = _times([_function(case, folder), *runs], rounds)
    return [*case.title, *(figure(each / function) for each in others)]


def _long_run(folder: Path) -> list[str]:
    measure.generate(folder, _LONG_MODEL, _skeleton(_GRADIENT))
    costs = []
    for source, call in (("model.f", "model(1000, x, d)"), ("derive.f", "derive(1000, x, x, d)")):
        (folder / "main.f90").write_text(_LONG_MAIN.format(call))
        measure.cost(
            ["gfortran", *measure.FLAGS, folder / "main.f90", folder / source, "-o", folder / "run"]
        )
        costs.append(measure.cost([folder / "run"], repeats=3))
    return [figure(costs[1].seconds / costs[0].seconds), figure(costs[1].megabytes)]


def main(rounds: int = 30) -> None:
    head = ["model", "N", "steps"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for title, card in (("The gradient", _GRADIENT), ("The Hessian times a vector", _PRODUCT)):
            print(f"{title}: its time over that of the FORTRAN function\n")
            rows = (_beside_peers(case, card, folder, rounds) for case in COMPARED)
            print_table([*head, "function, us", "difplug", *peers.PEERS, "by hand"], rows)
        print("With the value beside the gradient, and at ten times the size\n")
        rows = (_alone(case, folder, rounds) for case in (*COMPARED, *SCALED))
        print_table([*head, "gradient", "value and gradient", "Hessian product"], rows)
        print("1,000 cells and 200,000 steps\n")
        print_table(["gradient over function", "peak memory, MB"], [_long_run(folder)])
