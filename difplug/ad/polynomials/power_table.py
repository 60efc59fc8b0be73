"""One table of powers for all the polynomials of a card, and the guard on the size of its bases."""

from collections.abc import Callable
from itertools import groupby
from math import log2

from difplug.ad.expressions.powers import with_shared_powers
from difplug.ad.polynomials.expansion import Expansion, Polynomial, raised
from difplug.ad.polynomials.tables import each_record
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.steps import Block, Store
from difplug.ir.types import DOUBLE

# Binary exponents that a product may take up. The rest is for sums, and for digits that cancel.
_RANGE = 900
_SHORTEST_LOOP = 4


class Powers:
    """`places` says where each power is in `values`. The variables come first, then other bases."""

    def __init__(
        self, expansion: Expansion, polynomials: list[Polynomial], index: Node, code: Builder
    ) -> None:
        self.polynomials = polynomials
        self.code = code
        self.index = index
        self.variables = known = expansion.variables
        used = {power for terms in polynomials for monomial in terms for power in monomial}
        self.bases = sorted({b for b, _ in used}, key=lambda b: (b not in known, known.get(b, b)))
        self.count = sum(base in known for base in self.bases)
        self.places: dict[tuple[int, float], int] = {(b, 1): i for i, b in enumerate(self.bases)}
        for power in sorted(
            used.difference(self.places), key=lambda p: (p[1], self.places[p[0], 1])
        ):
            self.places[power] = len(self.places)
        # The place of a factor 1, which fills short terms up.
        self.one = len(self.places)
        self.values = self.array("POWER", len(self.places) + 1)
        code.set(self.values[self.one], 1)
        code.add(
            Block([Store(self.values[i], expansion.bases[b]) for i, b in enumerate(self.bases)])
        )
        self.fill(self.values, raised, len(self.bases))

    def fill(self, vector: Vector, formula: Callable[[Node, float], Node], start: int = 0) -> None:
        """Sets the place of each power to a formula of its base and exponent."""
        singles: dict[Node, Node] = {}
        for exponent, run in groupby(self.places.items(), lambda each: each[0][1]):
            records = [(place, self.places[b, 1]) for (b, _), place in run if place >= start]
            # The compiler takes an even count two at a time.
            looped = len(records) // 2 * 2 if len(records) >= _SHORTEST_LOOP else 0
            records, rest = records[:looped], records[looped:]
            singles |= {vector[at]: formula(self.values[base], exponent) for at, base in rest}
            if not records:
                continue
            with each_record(self.code, self.index, len(records)) as record:
                at, base = record.integers("BASE", records)
                (value,) = with_shared_powers([formula(self.values[base], exponent)])
                self.code.set(vector[at], value)
        self.code.add(Block([*map(Store, singles, with_shared_powers([*singles.values()]))]))

    def array(self, name: str, size: int) -> Vector:
        return self.code.vector(name, DOUBLE, self.code.table.integer(size - 1))

    def are_moderate(self, order: int, nonzero: set[int]) -> Node:
        """Whether no product of the bases can overflow or underflow, in whatever order it is taken.

        Zero counts as moderate, but not for the bases in `nonzero`.
        """
        code, terms = self.code, [term for each in self.polynomials for term in each.items()]
        degree = order + max(sum(abs(e) for _, e in monomial) for monomial, _ in terms)
        bound = 2.0 ** int((_RANGE - max(abs(log2(abs(c))) for _, c in terms)) / degree)
        one = code.table.constant(1, DOUBLE)
        least, most = code.scalar("LEAST", one), code.scalar("MOST", one)
        with each_record(code, self.index, len(self.bases)) as record:
            size = self.values[self.index].apply("ABS")
            code.set(most, most.apply("MAX", size))
            if not nonzero.issuperset(self.bases):
                (for_zero,) = record.integers("OK", [[int(b not in nonzero)] for b in self.bases])
                size = size.apply("eq", 0).choose(for_zero.to(DOUBLE), size)
            code.set(least, least.apply("MIN", size))
        return least.apply("ge", 1 / bound) & most.apply("le", bound)
