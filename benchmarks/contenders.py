"""Each way to get a workload's derivatives: built, checked against the others, and timed."""

import ctypes
import hashlib
import json
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import measure
from benchmarks.workloads import EXAMPLES, Workload

OPTIMIZED, DEFAULT, HAND, DIFFERENCES = "--optimize", "default", "hand-coded", "differences"
PEERS = ("SymPy", "CasADi")
_POINTS = 8
_PEERS_SCRIPT = Path(__file__).with_name("peers.py")

_DRIVER = """
subroutine repeat(count, x, a, b)
  integer, value :: count
  double precision x({n}, 0:*), a(*), b(*)
  do i = 0, count - 1
    call {routine}(x(1, iand(i, {points} - 1)), a, b)
  end do
end
"""
_DIFFERENCES = """
subroutine derive(x, a, b)
  implicit double precision (a-h, o-z)
  dimension x({n}), a({n}), b({m}, {n}), y({n}), g0({m} + 1), g({m} + 1)
  y = x
  call {function}(y, f0, g0)
  do j = 1, {n}
    y(j) = x(j) + 1.5d-8*max(abs(x(j)), 1d0)
    r = 1/(y(j) - x(j))
    call {function}(y, f, g)
    if (.{has_f}.) a(j) = (f - f0)*r
    b(:, j) = (g(:{m}) - g0(:{m}))*r
    y(j) = x(j)
  end do
end
"""
_EXAMPLE_POINTS = """
subroutine points(x)
  double precision x({n}, *), s, w(100)
  external {name}_data
  do k = 1, {points} + 2
    call test_point({name}_data, k, x(1, max(1, k - 2)), s, w)
  end do
end
"""


@dataclass
class Result:
    """Times are in seconds. What nobody generates has no figures for that."""

    compiling: float
    kilobytes: float
    generating: float | None = None
    megabytes: float | None = None
    call: float = 0.0


def compare(workload: Workload, work: Path, rounds: int) -> dict[str, Result]:
    """A build that `work` holds is used again with the figures it had, unless it is optimized."""
    n, (first, second) = workload.n, workload.sizes
    points, results, runs, reference = _points(workload, work), {}, [], None
    a, b = (ctypes.c_double * first)(), (ctypes.c_double * second)()
    for name in _names(workload):
        key = repr((workload, name, _PEERS_SCRIPT.read_text(), measure.FLAGS)).encode()
        folder = work / hashlib.sha256(key).hexdigest()[:16]
        folder.mkdir(exist_ok=True)
        record = folder / "result.json"
        if name == OPTIMIZED or not record.exists():
            record.write_text(json.dumps(vars(_build(workload, name, folder))))
        results[name] = Result(**json.loads(record.read_text()))
        routine = "derive"
        if name == HAND and workload.example:
            routine = f"{workload.example.name}_hand_{'der' if workload.order == 1 else 'hes'}"
        driver = folder / "driver.f90"
        driver.write_text(_DRIVER.format(n=n, routine=routine, points=_POINTS))
        repeat = measure.library(driver, *folder.glob("*.o")).repeat_
        found = []
        for count in range(1, _POINTS + 1):
            a[:], b[:] = [float("nan")] * first, [float("nan")] * second
            repeat(count, points, a, b)
            found.append([*a, *b])
        reference = reference or found
        _check(workload, name, found, reference)
        runs.append(partial(lambda call, count: call(count, points, a, b), repeat))
    for result, seconds in zip(results.values(), measure.best_times(runs, rounds), strict=True):
        result.call = seconds
    return results


def _names(workload: Workload) -> Iterator[str]:
    # Written out whole, as a model or as DIFACT terms, so many functions take too long to compile.
    is_huge = workload.m > 100
    yield from [OPTIMIZED] if is_huge else [OPTIMIZED, DEFAULT]
    yield from PEERS if workload.is_straight else ()
    yield from [HAND] if workload.example or workload.hand else ()
    yield from [DIFFERENCES] if workload.order == 1 and not is_huge else ()


def _build(workload: Workload, name: str, folder: Path) -> Result:
    model, source, made = folder / "model.f", folder / "derive.f", None
    model.write_text(workload.model)
    if name in PEERS:
        source = source.with_suffix(".c" if name == "CasADi" else ".f90")
        sizes = map(str, (workload.n, workload.m, workload.order))
        made = measure.cost([sys.executable, _PEERS_SCRIPT, name, model, source, *sizes])
    elif name == HAND and workload.example:
        source.write_text((workload.example / "hand.f").read_text())
    elif name == HAND:
        source.write_text(workload.hand)
    elif name == DIFFERENCES:
        (folder / "steps.f90").write_text(_DIFFERENCES.format(**vars(workload)))
        measure.compile_object(folder / "steps.f90")
        source = model
    else:
        flags = [OPTIMIZED] if name == OPTIMIZED else []
        made = measure.generate(folder, workload.model, workload.skeleton, *flags)
    compiled = measure.compile_object(source)
    return Result(compiled.seconds, source.stat().st_size / 1000, *(made or ()))


def _points(workload: Workload, work: Path) -> ctypes.Array[ctypes.c_double]:
    rng, size = random.Random(1), workload.n * _POINTS
    points = (ctypes.c_double * size)(*(rng.uniform(0.5, 1.5) for _ in range(size)))
    if workload.has_zero:
        points[:: workload.n] = [0.0] * _POINTS
    if example := workload.example:
        source = work / "points.f90"
        source.write_text(_EXAMPLE_POINTS.format(n=workload.n, name=example.name, points=_POINTS))
        measure.library(source, example / "data.f", EXAMPLES / "points.f").points_(points)
    return points


def _check(
    workload: Workload, name: str, found: list[list[float]], reference: list[list[float]]
) -> None:
    tolerance = 1e-4 if name == DIFFERENCES else 1e-11
    for values, wanted in zip(found, reference, strict=True):
        slack = tolerance * max(map(abs, wanted))
        if not all(abs(a - b) <= slack for a, b in zip(values, wanted, strict=True)):
            sys.exit(f"{workload.name}: {name} disagrees with {OPTIMIZED}")
