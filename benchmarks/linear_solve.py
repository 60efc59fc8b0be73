"""What a gradient through LAPACK costs, beside the function."""

import ctypes
import tempfile
from pathlib import Path

from benchmarks import measure
from benchmarks.report import figure, print_table
from benchmarks.workloads import statement, statements

_ORDER = 200
_SOLVES = {
    "DGESV": ["CALL DGESV(N,1,A,N,IPIV,B,N,INFO)"],
    "DPOSV": ["CALL DPOSV('L',N,1,A,N,B,N,INFO)"],
    "DGETRF, DGETRS": [
        "CALL DGETRF(N,N,A,N,IPIV,INFO)",
        "CALL DGETRS('N',N,1,A,N,IPIV,B,N,INFO)",
    ],
}


def _sources(solve: list[str]) -> tuple[str, str]:
    """Every element of the matrix depends on X."""
    arrays = "DOUBLE PRECISION X(N),F,D(N),A(N,N),B(N)"
    matrix = ["DO J=1,N", "DO I=1,N", "A(I,J)=X(J)/(I+J)", "END DO", "A(J,J)=2+X(J)", "END DO"]
    model = ["SUBROUTINE MODEL(N,X,F,D)", arrays, "INTEGER IPIV(N)", *matrix, "B=1", *solve]
    skeleton = statements("SUBROUTINE GRAD(N,X,V,D)", "DOUBLE PRECISION X(N),V,D(N)")
    skeleton += "CDIF  V=F,IN=MODEL\nCDIF  D(J)=F,J=1,N,IN=MODEL\n"
    return statements(*model, "F=SUM(B*B)", "END"), skeleton + statement("END")


def _times(folder: Path, solve: list[str]) -> list[float]:
    measure.generate(folder, *_sources(solve))
    library = measure.library(folder / "model.f", folder / "derive.f", Path("-llapack"))
    x, d = (ctypes.c_double * _ORDER)(*[1.0] * _ORDER), (ctypes.c_double * _ORDER)()
    arguments = ctypes.byref(ctypes.c_int(_ORDER)), x, ctypes.byref(ctypes.c_double()), d
    return measure.best_times(
        [
            lambda count, routine=routine: [routine(*arguments) for _ in range(count)]
            for routine in (library.model_, library.grad_)
        ],
        rounds=7,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        times = {name: _times(Path(scratch), solve) for name, solve in _SOLVES.items()}
    rows = [[name, figure(own * 1e3), figure(both / own)] for name, (own, both) in times.items()]
    print_table([f"order {_ORDER}", "function, ms", "with the gradient, times that"], rows)
