"""How the time and memory of sparse derivatives grow with the size of a banded system."""

import subprocess
import tempfile
from pathlib import Path
from statistics import fmean

from benchmarks import measure

SIZES = (10_000, 100_000)
MODEL = """\
      SUBROUTINE MODEL(N, X, F, G)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N), G(N)
CFN,F,G
      F = 0
      DO I = 1, N
        U = 0
        V = 0
        IF (I .GT. 1) U = X(I-1)
        IF (I .LT. N) V = X(I+1)
        G(I) = U - 2*X(I) + V + X(I)*(V - U) + EXP(X(I))
        F = F + (X(I) - V**2)**2
      END DO
CFNEND
      END
"""
LAGRANGIAN = "S*F+W(I)*G(I),I=1,N,J=1,N,K=1,J"
CARDS = {
    "Jacobian": "CDIF  VAL(*)=G(I),I=1,N,J=1,N",
    "Jacobian's pattern": "CPAT  NNZ,IROW,JCOL=G(I),I=1,N,J=1,N",
    "Hessian of the Lagrangian": f"CDIF  VAL(*)={LAGRANGIAN}",
    "Hessian's pattern": f"CPAT  NNZ,IROW,JCOL={LAGRANGIAN}",
}
ROUTINE = """\
      SUBROUTINE DERIVE(N, X, S, W, VAL, NNZ, IROW, JCOL)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N), W(N), VAL(3*N), IROW(3*N), JCOL(3*N)
{card}
      END
"""
# Prints the CPU seconds and kilobytes of the first call, and the least seconds of the later ones.
MAIN = """\
program main
  implicit none
  integer :: n, i, nnz, kilobytes
  integer, allocatable :: irow(:), jcol(:)
  double precision, allocatable :: x(:), w(:), val(:)
  double precision :: start, finish, seconds(4)
  read *, n
  allocate (x(n), w(n), val(3*n), source=0.5d0)
  allocate (irow(3*n), jcol(3*n), source=1)
  kilobytes = peak()
  do i = 1, size(seconds)
    call cpu_time(start)
    call derive(n, x, 1d0, w, val, nnz, irow, jcol)
    call cpu_time(finish)
    seconds(i) = finish - start
    if (i == 1) kilobytes = peak() - kilobytes
  end do
  print *, seconds(1), kilobytes, minval(seconds(2:))
contains
  integer function peak()
    character(80) :: line
    open (10, file='/proc/self/status', action='read')
    line = ''
    do while (line(:6) /= 'VmHWM:')
      read (10, '(a)') line
    end do
    close (10)
    read (line(7:), *) peak
  end function
end program
"""
MEASURES = {"first call, ms": 1e3, "memory, MB": 1 / 1024, "later calls, ms": 1e3}


def costs(card: str, rounds: int) -> list[list[float]]:
    """For each size, the least of each measure. The sizes take turns, in new processes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure.generate(folder, MODEL, ROUTINE.format(card=card))
        (folder / "main.f90").write_text(MAIN)
        sources, program = [folder / "main.f90", folder / "derive.f"], folder / "banded"
        measure.cost(["gfortran", *measure.FLAGS, *sources, "-o", program])

        def once(size: int) -> list[float]:
            return [*map(float, subprocess.check_output(program, input=b"%d" % size).split())]

        def turn(size: int) -> list[float]:
            """Each size gets as much work, or the short runs alone would find the quiet moments."""
            return [*map(fmean, zip(*(once(size) for _ in range(SIZES[1] // size)), strict=True))]

        runs = [[turn(size) for size in SIZES] for _ in range(rounds)]
    return [[min(each) for each in zip(*size, strict=True)] for size in zip(*runs, strict=True)]


def main(rounds: int = 10) -> None:
    print(f"N = {SIZES[0]:,} and {SIZES[1]:,}, and the growth between them\n")
    print(f"| card | {' | '.join(MEASURES)} |\n|{'---|' * (1 + len(MEASURES))}")
    for title, card in CARDS.items():
        cells = [
            f"{small * unit:.1f}, {large * unit:.1f} ({large / small:.1f}x)"
            for unit, small, large in zip(MEASURES.values(), *costs(card, rounds), strict=True)
        ]
        print(f"| {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
