"""True derivatives: the model itself in quadruple precision, by central differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from support.command import write
from support.compiler import QUADRUPLE, STRICT, build, run
from support.models import Model, Point

TOLERANCE = 1e-11

DIFFERENCES = """\
subroutine differences(model)
  implicit none
  external model
  integer :: n, m, j, k, halvings
  double precision :: h
  double precision, allocatable :: x(:)
  read *, n, m
  allocate(x(n))
  read *, x
  do halvings = 31, 33, 2
    h = 0.5d0**halvings
    write(10, *) at(1, 0, 1, 0)
    do j = 1, n
      write(10, *) (at(j, 1, j, 0) - at(j, -1, j, 0)) / (2*h)
    end do
    do j = 1, n
      do k = 1, n
        write(10, *) (at(j,1,k,1) - at(j,1,k,-1) - at(j,-1,k,1) + at(j,-1,k,-1)) / (4*h*h)
      end do
    end do
  end do
contains
  function at(j, along_j, k, along_k) result(values)
    integer, intent(in) :: j, along_j, k, along_k
    double precision :: values(0:m), y(n)
    y = x
    y(j) = y(j) + along_j*h
    y(k) = y(k) + along_k*h
    values = 0
    call model(n, m, y, values(0), values(1:))
  end function
end
"""


@dataclass(frozen=True)
class Truth:
    """Derivatives at one point, by (function, *variables). Function 0 is F and i is G(i)."""

    entries: dict[tuple[int, ...], float]

    def __getitem__(self, key: tuple[int, ...]) -> float:
        return self.entries[key]

    def slack(self, key: tuple[int, ...]) -> float:
        """The rounding allowed in an entry: relative to its function, up to its order."""
        peers = (v for k, v in self.entries.items() if k[0] == key[0] and len(k) <= len(key))
        return TOLERANCE * (0.01 + max(map(abs, peers)))


def dispatcher(calls: Sequence[str], externals: Sequence[str]) -> str:
    """A main program that reads numbers and makes the call of each, with unit 10 for results."""
    lines = [
        *(f"external {name}" for name in externals),
        "open(10, file='results.txt', status='replace')",
        "do",
        "read(*, *, end=9) number",
        *(f"if (number == {number}) call {call}" for number, call in enumerate(calls)),
        "end do",
        "9 end",
    ]
    return "\n".join(lines) + "\n"


def question(number: int, model: Model, point: Point) -> str:
    """The input that selects a call of the dispatcher and gives it N, M and X."""
    n, m = model.sizes(point)
    return f"{number}\n{n} {m}\n{' '.join(f'{x:.40e}' for x in point)}\n"


class Oracle:
    """One program for several models."""

    def __init__(self, folder: Path, models: Sequence[Model]):
        self.folder, self.models = folder, models
        names = [f"model{number}" for number in range(len(models))]
        files = {
            "originals.f": "".join(model.source(number) for number, model in enumerate(models)),
            "oracle.f90": DIFFERENCES + dispatcher([f"differences({n})" for n in names], names),
        }
        write(folder, files)
        self.program = build(folder, list(files), STRICT + QUADRUPLE, "oracle")

    def truth(self, number: int, point: Point) -> Truth:
        """Fails unless two step sizes agree, as they do where the model is finite and smooth."""
        model = self.models[number]
        n, m = model.sizes(point)
        run([self.program], self.folder, question(number, model, point))
        numbers = [float(word) for word in (self.folder / "results.txt").read_text().split()]
        keys = [
            (function, *variables)
            for order in range(3)
            for variables in product(range(1, n + 1), repeat=order)
            for function in range(m + 1)
        ]
        coarse = Truth(dict(zip(keys, numbers[: len(keys)], strict=True)))
        for key, fine in zip(keys, numbers[len(keys) :], strict=True):
            if len(key) - 1 <= model.order:
                assert abs(fine - coarse[key]) <= coarse.slack(key) / 10, (
                    f"the test is at fault: entry {key} is not smooth at {point}"
                )
        return coarse
