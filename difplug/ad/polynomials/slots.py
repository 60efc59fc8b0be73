"""An array with a slot for each partial of some polynomials, and its copy to a dense target."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

from difplug.ad.polynomials.expansion import Monomial, Polynomial
from difplug.ad.polynomials.tables import each_record, integers, product
from difplug.ad.written_out.forward import Key
from difplug.ad.written_out.rows import Row
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.types import DOUBLE, INTEGER
from difplug.problem.request import Indices, Request

# A row's number in the list of rows, and the variables of a partial.
Entry = tuple[int, Key]

_ROWS_TO_A_TRIP = 8


def multiples(monomial: Monomial, variables: dict[int, int], order: int) -> list[tuple[Key, float]]:
    """Each partial of a monomial that is not zero, as a multiple of it over the variables."""
    active = sorted([(variables[b], e) for b, e in monomial if b in variables], reverse=True)
    if order == 1:
        return [((j,), e) for j, e in active]
    return [
        ((j, k), first * (second - (j == k)))
        for (j, first), (k, second) in combinations_with_replacement(active, 2)
        if j != k or first != 1
    ]


class Slots:
    """The rows must have constant indices.

    A Jacobian that is mostly full `is_box`: it has slots for its zeros too, in column order.
    """

    def __init__(
        self,
        request: Request,
        rows: dict[Row, Polynomial],
        variables: dict[int, int],
        code: Builder,
    ) -> None:
        self.request = request
        self.code = code
        self.rows = list(rows)
        self.index = code.scalar("N")
        self.names = [each.index.value for each in request.rows]
        self.addresses = [[row.indices[name].value for name in self.names] for row in rows]
        self.names += [index.value for index in request.variables]
        entries = sorted(
            {
                (number, key)
                for number, polynomial in enumerate(rows.values())
                for monomial in polynomial
                for key, _ in multiples(monomial, variables, request.order)
            }
        )
        self.columns = range(min(k[-1] for _, k in entries), max(k[0] for _, k in entries) + 1)
        first = self.addresses[0]
        self.is_box = (
            request.order == len(first) == 1
            and all(address == [first[0] + i] for i, address in enumerate(self.addresses))
            and len(rows) * len(self.columns) <= 3 * len(entries)
        )
        if self.is_box:
            entries = [(number, (j,)) for j in self.columns for number in range(len(rows))]
        self.places: dict[Entry, int] = {entry: place for place, entry in enumerate(entries)}
        # The last slot is spare. It takes what is not wanted, and makes a count even.
        self.spare = len(entries)
        self.values = code.vector("SLOPE", DOUBLE, code.table.integer(self.spare))

    @property
    def covers_columns(self) -> bool:
        """Whether all that the card asks of these rows has a slot."""
        (each, *_), table = self.request.columns, self.code.table
        inside = each.first.apply("ge", self.columns[0]) & each.last.apply("le", self.columns[-1])
        return self.is_box and inside is table.true

    def clear(self) -> None:
        with self.code.loop(0, self.spare, index=self.index):
            self.code.set(self.values[self.index], 0)

    def deliver(
        self, scales: Vector | None = None, source: tuple[Vector, list[int]] | None = None
    ) -> None:
        """Stores each slot, times the scale of each of its variables.

        With a `source`, the values are in that array, at those places.
        """
        places = source and integers(self.index, "FROM", source[1])
        for addresses, fields, slot in self._box() if self.is_box else self._list():
            value = source[0][places[slot + 1]] if source and places else self.values[slot]
            if scales:
                value = product([value, *(scales[j] for j in fields[-self.request.order :])])
            self._store(addresses, fields, value)
            if self.request.order == 2:
                mirrored = [[*address[:-2], address[-1], address[-2]] for address in addresses]
                self._store(mirrored, [*fields[:-2], fields[-1], fields[-2]], value)

    def _box(self) -> Iterator[tuple[list[list[int]], list[Node], Node]]:
        (first,), (last,) = self.addresses[0], self.addresses[-1]
        left, right, height = self.columns[0], self.columns[-1], len(self.addresses)
        corners = [[first, left], [last, right]]
        with self.code.loop(left, right) as j:
            start = j * height - (left * height + first)
            rest = last + 1 - height % _ROWS_TO_A_TRIP
            if rest > first:
                with self.code.loop(first, rest - 1, _ROWS_TO_A_TRIP, index=self.index) as i:
                    for row in range(_ROWS_TO_A_TRIP):
                        yield corners, [i + row, j], start + i + row
            for row in range(rest, last + 1):
                yield corners, [j.like(row), j], start + row

    def _list(self) -> Iterator[tuple[list[list[int]], list[Node], Node]]:
        addresses = [[*self.addresses[number], *key] for number, key in self.places]
        with each_record(self.code, self.index, len(addresses)) as record:
            fields = [
                self.code.scalar("AT", f.to(INTEGER)) for f in record.integers("AT", addresses)
            ]
            yield addresses, fields, self.index

    def _store(self, addresses: Sequence[Sequence[int]], fields: list[Node], value: Node) -> None:
        """A test of a bound is left out if all the addresses pass it."""
        request, asked = self.request, self.code.table.true
        indices: Indices = dict(zip(self.names, fields, strict=True))
        for each in request.ranges:
            place = self.names.index(each.index.value)
            for op, bound, pick in (("ge", each.first, min), ("le", each.last, max)):
                extreme = each.index.like(pick(address[place] for address in addresses))
                if not extreme.apply(op, bound).equals(True):
                    asked &= fields[place].apply(op, request.at(bound, indices))
        with self.code.when(asked):
            self.code.set(request.target(indices), value)
