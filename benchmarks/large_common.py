"""How the time and memory to generate grow with a COMMON block that every routine declares."""

import tempfile
from pathlib import Path

from benchmarks import measure
from benchmarks.report import figure, print_table
from benchmarks.workloads import statement, statements

_SIZES = ((250, 10), (2500, 10), (250, 100))
_SKELETON = "CDIF  D(J)=F,J=1,2\n" + statement("END")


def _smallest() -> tuple[str, str]:
    """One statement."""
    head = statements("SUBROUTINE MODEL(X,F)", "DOUBLE PRECISION X(2),F")
    model = head + "CFN,F\n" + statements("F=3.D0*X(1)**2*X(2)-X(2)**4", "END")
    return model, statements("SUBROUTINE GRAD(X,D)", "DOUBLE PRECISION X(2),D(2)") + _SKELETON


def _chain(folder: Path, variables: int, routines: int) -> tuple[str, str]:
    """Each routine computes one variable from the one before it, and from one that nothing sets."""
    members = (f"COMMON /ALL/ V{k}" for k in range(variables))
    (folder / "all.inc").write_text(statements("IMPLICIT DOUBLE PRECISION (A-H,O-Z)", *members))
    include = "INCLUDE 'all.inc'"
    model = statements("SUBROUTINE MODEL(X,F)", include, "DIMENSION X(2)") + "CFN,F\n"
    model += statements("V0=X(1)*X(2)", *(f"CALL S{k}" for k in range(routines)), f"F=V{routines}")
    model += "CFNEND\n" + statement("END")
    for k in range(routines):
        step = f"V{k + 1}=SIN(V{k})+V{variables - 1 - k}"
        model += statements(f"SUBROUTINE S{k}", include, step, "END")
    return model, statements("SUBROUTINE GRAD(X,D)", include, "DIMENSION X(2),D(2)") + _SKELETON


def main(repeats: int = 3) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = {"the smallest model": measure.generate(folder, *_smallest(), repeats=repeats)}
        for variables, routines in _SIZES:
            sources = _chain(folder, variables, routines)
            name = f"{variables} variables in {routines} routines"
            results[name] = measure.generate(folder, *sources, repeats=repeats)
    unit = results["the smallest model"][0]
    rows = [[name, *map(figure, (s, s / unit, mb))] for name, (s, mb) in results.items()]
    print_table(["input", "s", "times the smallest", "MB"], rows)
