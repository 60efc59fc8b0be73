"""A model that the oracle can difference: SUBROUTINE MODEL#(N,M,X,F,G), and where to try it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from support.layout import fixed
from support.programs import DOUBLE

Point = Sequence[float]


@dataclass(frozen=True)
class Model:
    """The body defines the scalar F, the array G, or both, and carries its own cards.

    The texts are laid out by `fixed`. Every global name has a `#` in it, which becomes a number,
    so that many models link into one program.
    """

    name: str
    body: str
    points: Sequence[Point]
    """The first gives N to requests with constant sizes; the others may differ in length."""
    m: int | str = 0
    """The length of G: 0 for no G, or "N"."""
    arrays: str = "X(N),G(M)"
    others: str = ""
    """Further program units."""
    order: int = 2
    """The highest derivative that exists at the points."""

    @property
    def has_f(self) -> bool:
        return bool(re.search(r"\bCFN,F\b", self.body))

    def sizes(self, point: Point) -> tuple[int, int]:
        """N and M at the point."""
        return len(point), len(point) if self.m == "N" else max(int(self.m), 1)

    def source(self, number: int) -> str:
        head = ("SUBROUTINE MODEL#(N,M,X,F,G)", DOUBLE, f"DIMENSION {self.arrays}")
        parts = (*head, self.body, "END", self.others)
        return fixed(*(part.replace("#", str(number)) for part in parts))


def seeds(default: int) -> range:
    """The seeds of a property test. DIFPLUG_SEEDS=500 takes 0 to 499, and 500:600 takes those."""
    first, _, stop = os.environ.get("DIFPLUG_SEEDS", str(default)).rpartition(":")
    return range(int(first or 0), int(stop))


POINTS = [[0.6, -1.3, 1.7, 0.9], [-0.8, 0.4, 1.1, -1.6], [1.4, 0.7, -0.2], [0.3, 1.2, -0.5, 1, 1.9]]


def f(name, body, declarations="", **options):
    return Model(name, f"{declarations}; CFN,F; {body}; CFNEND", POINTS, **options)


def g(name, body, declarations="", **options):
    return Model(name, f"{declarations}; CFN,G; {body}; CFNEND", POINTS, "N", **options)


def unit(head, body):
    return f"{head}; {DOUBLE}; {body}; END\n"
