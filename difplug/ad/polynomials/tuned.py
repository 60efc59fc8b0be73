"""Polynomials under --optimize: nested if they are small, and else from tables behind a guard."""

from collections.abc import Iterable

from difplug.ad.polynomials.expansion import Expansion, Polynomial, is_ordinary
from difplug.ad.polynomials.horner import nested
from difplug.ad.polynomials.logarithmic import by_logarithms, may_be_zero
from difplug.ad.polynomials.monomial_basis import by_monomials
from difplug.ad.polynomials.power_table import Powers
from difplug.ad.polynomials.product_rule import by_product_rule
from difplug.ad.polynomials.slots import Entry, Slots
from difplug.ad.written_out.clearing import zero_fill
from difplug.ad.written_out.rows import Row, Rows
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, cone
from difplug.ir.types import DOUBLE
from difplug.problem.request import Program

# Sizes are counts of the terms of all partials.
_LEAST_TABLED = 1000
_MOST_NESTED = 3000
_MOST_FACTORS = 12
_HIGHEST_DEGREE = 100
# The chain rule does better with terms that have few factors, or that are used again.
_LEAST_MEAN_FACTORS = 2.2
_MOST_MEAN_USES = 1.5
# The share of nonzeros from which a full matrix of coefficients is faster than a list of terms.
_DENSE = 0.3


class Tabled:
    """The polynomial rows of a card, if they are many or long enough for tables to pay."""

    def __init__(self, program: Program, asked: Rows) -> None:
        self.program = program
        self.asked = asked
        self.rows: dict[Row, Polynomial] = {}
        self.dense: dict[Entry, Polynomial] = {}
        request = asked.request
        if request.sparse or not request.order or request.targets[0].type != DOUBLE:
            return
        certain = [row for row in asked.rows if _is_certain(row)]
        self.expansion = Expansion([row.value for row in certain], program.position)
        rows = {row: p for row in certain if (p := self.expansion.of(row.value)) and _fits(p)}
        counts = _factor_counts(rows.values(), self.expansion)
        size = _size(counts, request.order)
        if size < _LEAST_TABLED or not self._is_all_asked(rows.values()):
            return
        if all(map(is_ordinary, rows.values())):
            self.dense = self._dense(rows)
        if self.dense and size <= _MOST_NESTED:
            return
        is_long = sum(counts) > _LEAST_MEAN_FACTORS * len(counts)
        if self.dense or (is_long and self.expansion.sharing < _MOST_MEAN_USES):
            self.rows = rows

    def _is_all_asked(self, polynomials: Iterable[Polynomial]) -> bool:
        """A partial that is not asked for may be infinite, and tables would compute it.

        So the card must be able to ask for every variable; and where a bound is known only at
        run time, no power may have an infinite slope at zero.
        """
        request, known = self.asked.request, self.expansion.variables
        powers = {p for terms in polynomials for m in terms for p in m if p[0] in known}
        is_singular = any(0 < e < request.order and e != 1 for _, e in powers)
        indices = [known[base] for base, _ in powers]
        for each in request.columns:
            first, last = request.hull(each)
            covers = first.apply("le", min(indices)) & last.apply("ge", max(indices))
            if covers is request.table.false or (is_singular and covers is not request.table.true):
                return False
        return True

    def _dense(self, rows: dict[Row, Polynomial]) -> dict[Entry, Polynomial]:
        partials = {
            (number, key): partial
            for number, polynomial in enumerate(rows.values())
            for key, partial in self.expansion.partials(
                polynomial, self.asked.request.order
            ).items()
        }
        monomials = {monomial for partial in partials.values() for monomial in partial}
        size = sum(map(len, partials.values()))
        pays = size >= max(_DENSE * len(partials), 2) * len(monomials) and len(monomials) >= 8
        return partials if pays else {}

    def write(self, code: Builder) -> None:
        if not self.rows:
            return
        request, rows = self.asked.request, self.rows
        slots = Slots(request, rows, self.expansion.variables, code)
        if not slots.covers_columns:
            zero_fill(request, self.program, list(rows), len(rows) == len(self.asked.rows), code)
        powers = Powers(self.expansion, list(rows.values()), slots.index, code)
        divisors = powers.variables.keys() - may_be_zero(powers, request.order)
        with code.when(
            powers.are_moderate(request.order, set() if self.dense else divisors)
        ) as guard:
            if self.dense:
                by_monomials(self.dense, slots, powers)
            else:
                by_logarithms(slots, powers)
        with code.into(guard.otherwise):
            by_product_rule(slots, powers)


def _is_certain(row: Row) -> bool:
    is_placed = all(index.is_constant for index in row.indices.values())
    return is_placed and row.picked.equals(True) and row.assigned.equals(True)


def _factor_counts(polynomials: Iterable[Polynomial], expansion: Expansion) -> list[int]:
    """For each term, how many variables it has."""
    known = expansion.variables
    return [sum(base in known for base, _ in m) for terms in polynomials for m in terms]


def _size(counts: list[int], order: int) -> int:
    return sum(n * (n + 1) // 2 if order == 2 else n for n in counts)


def _fits(polynomial: Polynomial) -> bool:
    return all(
        len(monomial) <= _MOST_FACTORS and sum(abs(e) for _, e in monomial) <= _HIGHEST_DEGREE
        for monomial in polynomial
    )


def nest(program: Program, rows: list[Row], order: int) -> None:
    """Restates the partials of the polynomials among the rows, if that takes fewer operations."""
    expansion = Expansion([row.value for row in rows], program.position)
    found = {
        row: polynomial
        for row in rows
        if (polynomial := expansion.of(row.value)) and is_ordinary(polynomial) and _fits(polynomial)
    }
    if not 0 < _size(_factor_counts(found.values(), expansion), order) <= _MOST_NESTED:
        return
    one = rows[0].value.table.constant(1, DOUBLE)
    restated = {}
    for row, polynomial in found.items():
        partials = expansion.partials(polynomial, order)
        # The keys stay as they are: they are a sparse card's pattern.
        restated[row] = {
            key: nested(partials.get(key, {}), expansion, one) for key in sorted(row.partials)
        }
    before = _operations(node for row in rows for node in row.partials.values())
    if _operations(n for row in rows for n in restated.get(row, row.partials).values()) < before:
        for row in restated:
            row.partials = restated[row]


def _operations(roots: Iterable[Node]) -> int:
    return sum(node.op not in ("constant", "load", "neg") for node in cone(roots))
