"""One SUMT solver on generated derivatives, on hand-coded ones and on the interpreter."""

import ctypes
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import difplug
from benchmarks import measure

EXAMPLES = Path(__file__).resolve().parent.parent / "fortran_examples"
# A variant uses the hand.f and data.f of its problem.
PROBLEMS = ("colville1", "colville2", "colville3", "colville4", "colville4_nested", "colville7")
DRIVER = """\
subroutine solve(problem, fun, der, lag, count, steps, error)
  external :: problem, fun, der, lag
  integer :: count, steps, n, m, meq, i
  double precision :: xl(20), xu(20), x0(20), xs(20), x(20), f, f0, fs, reach, error
  call problem(n, m, meq, xl, xu, x0, xs, f0, fs, reach)
  do i = 1, count
    x = x0
    call sumt(fun, der, lag, n, m, meq, xl, xu, x, f, steps)
  end do
  error = abs(f - fs)/max(1d0, abs(fs))
end
"""


def base_of(problem: str) -> str:
    return problem.partition("_")[0]


def built(problem: str, folder: Path) -> ctypes.CDLL:
    base = EXAMPLES / base_of(problem)
    texts = [(EXAMPLES / problem / name).read_text() for name in ("model.f", "skeleton.f")]
    measure.generate(folder, *texts, "--optimize")
    (folder / "driver.f90").write_text(DRIVER)
    written = [EXAMPLES / "solvers/sumt/sumt.f90", base / "hand.f", base / "data.f"]
    return measure.library(*written, *(folder / n for n in ("model.f", "derive.f", "driver.f90")))


def interpreted(problem: str, library: ctypes.CDLL) -> list[object]:
    """The solver's three routines, as callbacks into Python."""
    sizes = [ctypes.c_int() for _ in range(3)]
    unused = [(ctypes.c_double * 20)() for _ in range(7)]
    library[f"{base_of(problem)}_data_"](*map(ctypes.byref, sizes), *unused)
    n, m = sizes[0].value, sizes[1].value
    model = EXAMPLES / problem / "model.f"
    f, g = difplug.from_file(model, "F"), difplug.from_file(model, "G") if m else None

    def store(target, columns: Sequence[Sequence[float]]) -> None:
        for place, value in enumerate(value for column in columns for value in column):
            target[place] = value

    def fun(x, fv, gv) -> None:
        fv[0] = f.value(x[:n])
        store(gv, [g.value(x[:n])] if g else [])

    def der(x, df, dg) -> None:
        store(df, [f.gradient(x[:n])])
        store(dg, [*zip(*g.jacobian(x[:n]), strict=True)] if g else [])

    def lag(x, s, w, h) -> None:
        terms = [f.hessian(x[:n], [s[0]]), *([g.hessian(x[:n], w[:m])] if g else [])]
        store(h, [[*map(sum, zip(*rows, strict=True))] for rows in zip(*terms, strict=True)])

    pointer = ctypes.POINTER(ctypes.c_double)
    return [ctypes.CFUNCTYPE(None, *[pointer] * k)(r) for r, k in ((fun, 3), (der, 3), (lag, 4))]


def solvers(problem: str, folder: Path) -> list[Callable[[int], int]]:
    """Hand-coded, generated and interpreted. Each solves `count` times, and returns its steps."""
    library = built(problem, folder)
    fun, *generated = (library[f"{problem}_{name}_"] for name in ("fun", "der", "lag"))
    data, *hand = (library[f"{base_of(problem)}_{n}_"] for n in ("data", "hand_der", "hand_lag"))

    def solve(callbacks: list[object], count: int) -> int:
        steps, error = ctypes.c_int(), ctypes.c_double()
        results = map(ctypes.byref, (ctypes.c_int(count), steps, error))
        library.solve_(data, *callbacks, *results)
        if steps.value < 0 or not error.value <= 1e-6:
            sys.exit(f"SUMT missed the optimum of {problem} by {error.value:.1e}")
        return steps.value

    ways = [fun, *hand], [fun, *generated], interpreted(problem, library)
    return [partial(solve, callbacks) for callbacks in ways]


def main(rounds: int = 300) -> None:
    print("| problem | Newton steps | hand-coded, µs | generated, µs | interpreted, µs |")
    print("|---|---|---|---|---|")
    for problem in PROBLEMS:
        with tempfile.TemporaryDirectory() as folder:
            runs = solvers(problem, Path(folder))
        steps = " / ".join(dict.fromkeys(str(run(1)) for run in runs))
        hand, generated = measure.best_times(runs[:2], rounds)
        (python,) = measure.best_times(runs[2:], 1 + rounds // 30)
        print(
            f"| {problem} | {steps} | {hand * 1e6:.1f} | {generated * 1e6:.1f} "
            f"({generated / hand:.2f}x) | {python * 1e6:,.0f} ({python / hand:.0f}x) |"
        )


if __name__ == "__main__":
    main()
