"""Call one generated routine, and compare everything it stored with the truth."""

from support.cards import SHAPES, Card, Indices
from support.oracle import Truth
from support.skeletons import INDEX_ARRAYS, Request

REALS = (*SHAPES, "VAL")
INTEGERS = ("NNZ", *INDEX_ARRAYS)
Stored = dict[tuple[str, int], float]

_TARGETS = ", &\n    ".join(
    [f"reals(1,{i})" for i in range(1, len(REALS) + 1)]
    + [f"integers(1,{i})" for i in range(1, len(INTEGERS) + 1)]
)

# The pattern routine gets a null pointer for X, as from a solver, so reading X is a crash.
PROBE = f"""\
subroutine probe(values, pattern, sparse)
  use iso_c_binding
  implicit none
  external values, pattern
  logical :: sparse
  integer, parameter :: room = 2000, untouched = -777
  integer :: n, m, i, t, sizes(2), integers(room,{len(INTEGERS)})
  double precision :: s, reals(room,{len(REALS)})
  double precision, allocatable :: x(:), w(:), inputs(:)
  double precision, pointer, contiguous :: nowhere(:)
  read *, n, m
  allocate(x(n))
  read *, x
  s = 0.75d0
  w = [(merge(0.75d0 - 0.5d0*i, 0d0, i /= 2), i = 1, m)]
  sizes = [n, m]
  inputs = [x, s, w]
  reals = untouched
  integers = untouched
  call c_f_pointer(c_null_ptr, nowhere, [n])
  if (sparse) call pattern(n, m, nowhere, s, w, {_TARGETS})
  call values(n, m, x, s, w, {_TARGETS})
  if (any(sizes /= [n, m])) error stop 'the generated code changed N or M'
  if (any(inputs /= [x, s, w])) error stop 'the generated code changed X or a weight'
  do i = 1, room
    do t = 1, size(reals, 2)
      if (reals(i,t) /= untouched) write(10, *) t, i, reals(i,t)
    end do
    do t = 1, size(integers, 2)
      if (integers(i,t) /= untouched) write(10, *) size(reals, 2) + t, i, integers(i,t)
    end do
  end do
  write(10, *) 'END'
end
"""


def read_results(text: str) -> list[Stored]:
    """For each call of the probe, what it stored, by target and offset."""
    names = (*REALS, *INTEGERS)
    calls = ([line.split() for line in call.strip().splitlines()] for call in text.split("END"))
    return [{(names[int(t) - 1], int(i)): float(v) for t, i, v in call} for call in calls][:-1]


def compare(request: Request, stored: Stored, truth: Truth, sizes: Indices) -> None:
    """Require every requested element to be right, and nothing else to be touched."""
    stored = dict(stored)
    for card in request.cards:
        elements = card.elements(sizes)
        if card.sparse:
            values = _scatter(card, elements, stored)
        else:
            values = [stored.pop((card.name, card.offset(e)), None) for e in elements]
        for element, got in zip(elements, values, strict=True):
            want, slack = card.expected(element, truth)
            assert got is not None, f"{card.target} is not assigned for {element}"
            assert abs(got - want) <= slack, f"{card.target} for {element}: {got}, want {want}"
    assert not stored, f"stored outside the request: {stored}"


def _scatter(card: Card, elements: list[Indices], stored: Stored) -> list[float | None]:
    """Take the pattern and the values out of `stored`, and return the dense result."""
    assert ("NNZ", 1) in stored, "NNZ is not assigned"
    positions = range(1, int(stored.pop(("NNZ", 1))) + 1)
    arrays = INDEX_ARRAYS[: len(card.kept)]
    pattern = [tuple(int(stored.pop((name, at), -1)) for name in arrays) for at in positions]
    requested = [tuple(element[index] for index, *_ in card.kept) for element in elements]
    assert set(pattern) <= set(requested), f"the pattern leaves the request: {pattern}"
    assert len(set(pattern)) == len(pattern), f"the pattern has duplicates: {pattern}"
    assert pattern == sorted(pattern), f"the pattern is out of order: {pattern}"
    values = {
        key: stored.pop(("VAL", at), None) for key, at in zip(pattern, positions, strict=True)
    }
    return [values.get(key, 0.0) for key in requested]
