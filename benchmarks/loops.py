"""What a gradient costs against its function, for models with a loop over N variables."""

import ctypes
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import measure
from benchmarks.report import figure, print_table
from benchmarks.workloads import statement

SIZES = (100, 1000, 100_000)
# The value that F starts from, the first I, and the body of the loop.
MODELS = {
    "chained Rosenbrock": (0, 2, "F = F+100*(X(I)-X(I-1)**2)**2+(1-X(I-1))**2"),
    "running product": (1, 1, "F = F*X(I)"),
    "scalar recurrence": (1, 1, "F = 0.5D0*F*X(I)+X(I)**2/(1+F*F)"),
}
_DRIVER = """
subroutine repeat(count, n, x, r)
  integer, value :: count, n
  double precision x(*), r(*)
  do i = 1, count
    call {routine}(n, x, r)
  end do
end
"""


def _sources(name: str, n: int | None) -> tuple[str, str]:
    """With no `n`, the size is known only at run time."""
    start, first, body = MODELS[name]

    def routine(title: str, result: str, *lines: str) -> str:
        head = [f"SUBROUTINE {title}({'M' if n else 'N'},X,{result[0]})"]
        head += [f"PARAMETER (N={n})"] * bool(n) + [f"DOUBLE PRECISION X(N),{result}"]
        return "".join(
            f"{line}\n" if line.startswith("C") else statement(line)
            for line in (*head, *lines, "END")
        )

    model = routine(
        "MODEL", "F", "CFN,F", f"F = {start}", f"DO I={first},N", body, "END DO", "CFNEND"
    )
    return model, routine("DERIVE", "D(N)", "CDIF  D(J)=F,J=1,N")


def _measure(name: str, n: int, is_constant: bool, rounds: int) -> list[str]:
    """The gradient's time over the function's, and the lines of its source."""
    x = (ctypes.c_double * n)(*(1 + 0.01 * (-1) ** i / (1 + i % 7) for i in range(n)))
    result, calls = (ctypes.c_double * n)(), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure.generate(folder, *_sources(name, n if is_constant else None), "--optimize")
        lines = (folder / "derive.f").read_text().count("\n")
        for routine in ("model", "derive"):
            (folder / "driver.f90").write_text(_DRIVER.format(routine=routine))
            calls.append(measure.library(folder / "driver.f90", folder / f"{routine}.f").repeat_)

    def at(call: ctypes._CFuncPtr, last: float, place: int) -> float:
        x[-1] = last
        call(1, n, x, result)
        return result[place]

    difference = (at(calls[0], 1.0001, 0) - at(calls[0], 0.9999, 0)) / 0.0002
    if not abs(at(calls[1], 1, -1) - difference) <= 1e-5 * abs(difference):
        sys.exit(f"{name}: the gradient disagrees with a difference at N = {n}")
    runs = [partial(lambda call, count: call(count, n, x, result), call) for call in calls]
    function, gradient = measure.best_times(runs, rounds)
    return [figure(gradient / function), str(lines)]


def main(rounds: int = 100) -> None:
    print("The gradient's time over the function's, and the lines of generated source\n")
    rows = (
        [name, f"{n:,}", *_measure(name, n, False, rounds), *_measure(name, n, True, rounds)]
        for name in MODELS
        for n in SIZES
    )
    print_table(["model", "N", "N an argument", "lines", "N a constant", "lines"], rows)
