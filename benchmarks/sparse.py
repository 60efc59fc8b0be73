"""Sparse Jacobians in each form, beside hand-coded ones, coloured differences and CasADi."""

import ctypes
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import measure, report
from benchmarks.stencils import STENCILS, Stencil

SIZES = (100**2, 316**2)
_MOST_IN_A_ROW = 8
_BY_ROWS, _BY_COLUMNS = "f(i),i=1,n,j=1,n", "f(i),j=1,n,i=1,n"
_CARDS = {
    "rows": f"!DIF a(*)={_BY_ROWS}",
    "columns": f"!DIF a(*)={_BY_COLUMNS}",
    "given": f"!DIF a(*)={_BY_ROWS},pattern=(ia,ja)",
    "pattern": f"!PAT nz,starts(ia),ja={_BY_ROWS}",
}
_BAND = "!DIF a(3*j+i-j-1)=f(i),j=1,n,i={}"
_ROUTINE = """\
subroutine derive(n, x, a, ia, ja)
  double precision x(n), a(*)
  integer ia(*), ja(*), nz
  {}
end
"""
# The pattern and the colour of each column are given.
_DIFFERENCES = """\
subroutine derive(n, x, a, ia, ja, colours)
  implicit double precision (a-h, o-z)
  integer ia(*), ja(*), colours(n)
  dimension x(n), a(*), y(n), f0(n)
  allocatable f(:, :)
  allocate (f(n, maxval(colours)))
  call model(n, x, f0)
  do k = 1, size(f, 2)
    y = merge(x + 1d-8, x, colours == k)
    call model(n, y, f(1, k))
  end do
  do i = 1, n
    do m = ia(i), ia(i + 1) - 1
      a(m) = (f(i, colours(ja(m))) - f0(i))*1d8
    end do
  end do
end
"""
_COLUMNS = [*_CARDS, "band", "hand-coded", "differences", "CasADi"]


def _libraries(stencil: Stencil, folder: Path) -> dict[str, ctypes.CDLL]:
    model, made = folder / "model.f90", {}
    model.write_text(stencil.model_source)
    measure.compile_object(model)
    cards = _CARDS | ({"band": _BAND.format(stencil.band)} if stencil.band else {})
    written = {"hand-coded": stencil.hand_source, "differences": _DIFFERENCES}
    for name in [*cards, *written]:
        source = folder / f"{name}.f90"
        if name in cards:
            skeleton = folder / "skeleton.f90"
            skeleton.write_text(_ROUTINE.format(cards[name]))
            measure.cost(
                [sys.executable, "-m", "difplug", "generate", model, skeleton, "-o", source]
            )
        else:
            source.write_text(written[name])
        made[name] = measure.library(source, model.with_suffix(".o"))
    return made


def _colours(starts: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Greedily, so that no row has two columns of one colour."""
    rows_of: list[list[int]] = [[] for _ in starts[1:]]
    for row, own in enumerate(np.split(columns, starts[1:-1] - 1)):
        for column in own:
            rows_of[column - 1].append(row)
    seen: list[set[int]] = [set() for _ in rows_of]
    colours = []
    for rows in rows_of:
        taken = set().union(*(seen[row] for row in rows))
        colours.append(next(colour for colour in count(1) if colour not in taken))
        for row in rows:
            seen[row].add(colours[-1])
    return np.array(colours, np.int32)


def _with_casadi(
    stencil: Stencil, x: np.ndarray, values: np.ndarray, folder: Path
) -> Callable[[], Any]:
    """Its vector operations, compiled: scalar code of this size would take hours to compile."""
    import casadi

    symbol = casadi.MX.sym("x", len(x))
    transposed = casadi.jacobian(stencil.symbolic(casadi, symbol, len(x)), symbol).T
    function = casadi.Function("jacobian", [symbol], [transposed])
    generator = casadi.CodeGenerator("casadi")
    generator.add(function)
    (source := folder / "casadi.c").write_text(generator.dump())
    measure.compile_object(source)
    compiled = measure.library(source.with_suffix(".o")).jacobian
    inputs = np.zeros(function.sz_arg(), np.uintp)
    outputs = np.zeros(function.sz_res(), np.uintp)
    inputs[0], outputs[0] = x.ctypes.data, values.ctypes.data
    arrays = (
        inputs,
        outputs,
        np.zeros(function.sz_iw() + 1, np.int64),
        np.zeros(function.sz_w() + 1),
    )
    return lambda: compiled(*(each.ctypes for each in arrays), 0)


def _times(
    stencil: Stencil, libraries: dict[str, ctypes.CDLL], n: int, folder: Path, rounds: int
) -> dict[str, float]:
    size, x = ctypes.byref(ctypes.c_int(n)), 1 + 0.3 * np.sin(0.37 * np.arange(n))
    values, starts = np.zeros(_MOST_IN_A_ROW * n), np.zeros(n + 1, np.int32)
    columns, colours = np.zeros(len(values), np.int32), np.zeros(n, np.int32)
    arguments = size, *(each.ctypes for each in (x, values, starts, columns, colours))
    calls = {name: partial(each.derive_, *arguments) for name, each in libraries.items()}
    calls["pattern"]()
    nonzeros = starts[-1] - 1
    colours[:] = _colours(starts, columns[:nonzeros])
    calls["CasADi"] = _with_casadi(stencil, x, values, folder)
    calls["hand-coded"]()
    by_rows = values[:nonzeros].copy()
    by_columns = by_rows[np.argsort(columns[:nonzeros], kind="stable")]
    for name in calls.keys() - {"pattern"}:
        values[:] = np.nan
        calls[name]()
        found = values[name == "band" :][:nonzeros]
        wanted = by_columns if name in ("columns", "band") else by_rows
        if not np.allclose(found, wanted, 0, 1e-5 if name == "differences" else 1e-12):
            sys.exit(f"{name} disagrees with the hand-coded Jacobian")
    calls["function"] = partial(libraries["rows"].model_, *arguments[:3])

    def repeated(call: Callable[[], Any], times: int) -> None:
        for _ in range(times):
            call()

    runs = [partial(repeated, call) for call in calls.values()]
    return dict(zip(calls, measure.best_times(runs, rounds), strict=True))


def main(rounds: int = 30) -> None:
    rows = []
    for title, stencil in STENCILS.items():
        with tempfile.TemporaryDirectory() as name:
            libraries = _libraries(stencil, Path(name))
            for n in SIZES:
                times = _times(stencil, libraries, n, Path(name), rounds)
                ratios = (times[c] / times["function"] if c in times else None for c in _COLUMNS)
                figures = map(report.figure, [times["function"] * 1e6, *ratios])
                rows.append([title, f"{n:,}", *figures])
    print("The time of a call, as a multiple of the function's\n")
    report.print_table(["model", "N", "function, µs", *_COLUMNS], rows)


if __name__ == "__main__":
    main()
