"""How the time and memory to generate grow with the input."""

import tempfile
from pathlib import Path

from benchmarks import measure
from benchmarks.report import figure, print_table
from benchmarks.workloads import polynomials, statement

_ROUTINES, _STATEMENTS = 300, 44


def _collection() -> tuple[str, str]:
    """A file of 300 routines and 15,000 lines, and a skeleton that asks for one of them."""
    lines = []
    for number in range(_ROUTINES):
        lines += [
            statement(f"SUBROUTINE TP{number}(X,F)"),
            statement("IMPLICIT DOUBLE PRECISION (A-H,O-Z)"),
            statement("DIMENSION X(10)"),
            "CFN,F\n",
            *(
                statement(
                    f"F = {'F' if k else 0}+{number}.{k}D0*SIN(X({k % 10 + 1}))*X({k % 7 + 1})"
                )
                for k in range(_STATEMENTS)
            ),
            "CFNEND\n",
            statement("END"),
        ]
    head = statement("SUBROUTINE DERIVE(X,D)") + statement("DOUBLE PRECISION X(10),D(10)")
    return "".join(lines), f"{head}CDIF  D(J)=F,J=1,10,IN=TP150\n{statement('END')}"


def main(repeats: int = 3) -> None:
    workloads = [
        polynomials("50 polynomials of 20 terms", 1),
        polynomials("500 polynomials of 20 terms", 1, functions=500),
        polynomials("one statement of 1,000 terms", 1, functions=1, terms=1000),
        polynomials("one statement of 10,000 terms", 1, functions=1, terms=10_000),
    ]
    inputs = {each.name: (each.model, each.skeleton) for each in workloads}
    inputs["one of 300 routines in 15,000 lines"] = _collection()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, sources in inputs.items():
            default, optimized = (
                measure.generate(Path(folder), *sources, *flags, repeats=repeats)
                for flags in ([], ["--optimize"])
            )
            rows.append([name, *map(figure, (*default, *optimized))])
    print_table(["input", "default, s", "MB", "--optimize, s", "MB"], rows)
