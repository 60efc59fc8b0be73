"""Values in the places of a compressed pattern of the user's, which is checked as it is read."""

from collections.abc import Iterator
from contextlib import contextmanager

from difplug.ad.sparse.layouts.base import Layout, Put
from difplug.ad.sparse_arrays import check_size, checked_row_count, value_array
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER
from difplug.problem.request import Indices, Request
from difplug.problem.sparse_forms import GivenPattern


class InGivenPattern(Layout):
    """For the row at hand, `places` has the place of each column. So no entry is searched for."""

    places: Vector
    # By rows, the column and value of each deferred entry. By columns, the column and successor of
    # each place, and the first place of each row.
    columns: Vector
    deferred: Vector
    links: Vector
    heads: Vector

    def __init__(self, request: Request, pattern: GivenPattern) -> None:
        super().__init__(request)
        self.pattern = pattern
        self.values = value_array(request)
        self.is_by_columns = request.ranges[0] is self.column

    def passes(self, code: Builder) -> Iterator[bool]:
        request, starts = self.request, self.pattern.starts
        count = checked_row_count(request, starts, code)
        code.halt(starts[1].apply("lt", 1), f"the pattern's {starts.name} starts below 1")
        with code.loop(1, count) as row:
            code.halt(
                starts[row + 1].apply("lt", starts[row]),
                f"the pattern's {starts.name} falls after its element {{}}",
                row + (starts.first.args[0].to(INTEGER) - 1),
            )
        size = code.scalar("SIZE", starts[count + 1].to(INTEGER) - 1)
        for array in (self.pattern.indices, self.values):
            check_size(request, array, size, f"the pattern in {starts.name}", code)
        self.places = self._cleared("PLACE", *request.hull(self.column), code)
        if self.is_by_columns:
            self._link_rows(size, code)
        else:
            first, last = request.hull(self.column)
            self.columns = code.vector("COLUMN", INTEGER, last - first + 1)
            self.deferred = code.vector("VALUE", self.values.first.type, last - first + 1)
        yield True

    @staticmethod
    def _cleared(name: str, first: Node, last: Node, code: Builder) -> Vector:
        return Vector(code.table, code.array(name, INTEGER, ((first, last),), first.like(0)))

    def _extent(self, index: Node, code: Builder) -> tuple[Node, Node]:
        """The first and last place for a value of the card's first index."""
        number, starts = index - self.request.ranges[0].first + 1, self.pattern.starts
        return (
            code.scalar("FIRST", starts[number].to(INTEGER)),
            code.scalar("LAST", starts[number + 1].to(INTEGER) - 1),
        )

    def _checked(self, place: Node, indices: Indices, code: Builder) -> Node:
        """The index in this place."""
        listed, inner = self.pattern.indices, self.request.ranges[1]
        index = code.scalar("INDEX", listed[place])
        code.halt(
            ~self.request.holds([inner], indices | {inner.index.value: index}),
            f"the pattern's {listed.name}({{}}) is {{}}, outside the range of "
            + inner.index.value.name,
            listed[place].args[0].to(INTEGER),
            index.to(INTEGER),
        )
        return index.to(INTEGER)

    def _link_rows(self, size: Node, code: Builder) -> None:
        self.heads = self._cleared("HEAD", *self.request.hull(self.rows[0]), code)
        self.columns, self.links = (code.vector(name, INTEGER, size) for name in ("COLUMN", "LINK"))
        with (
            code.loop(self.column.first, self.column.last) as column,
            code.loop(*self._extent(column, code)) as place,
        ):
            row = self._checked(place, {self.column.index.value: column}, code)
            code.set(self.columns[place], column)
            code.set(self.links[place], self.heads[row])
            code.set(self.heads[row], place)

    @contextmanager
    def row(self, code: Builder, indices: Indices, assigned: Node) -> Iterator[Put]:
        row = self.request.at(self.rows[0].index, indices)
        of_row = self._of_columns if self.is_by_columns else self._of_rows
        with code.when(assigned), of_row(code, indices, row) as put:
            yield put

    @contextmanager
    def _of_rows(self, code: Builder, indices: Indices, row: Node) -> Iterator[Put]:
        """Entries that come in the pattern's own order need no look-up. The others are deferred."""
        (place, last), deferred = self._extent(row, code), code.scalar("DEFERRED", 0)

        def put(column: Node, value: Node) -> None:
            is_next = self.pattern.indices[place].to(INTEGER).apply("eq", column)
            with code.when(place.apply("le", last).choose(is_next, code.table.false)) as branch:
                code.set(self.values[place], value)
                code.set(place, place + 1)
            with code.into(branch.otherwise):
                code.set(deferred, deferred + 1)
                code.set(self.columns[deferred], column)
                code.set(self.deferred[deferred], value)

        yield put
        # Going down, the first of two equal entries gets the value.
        with code.loop(last, place, -1) as at:
            code.set(self.places[self._checked(at, indices, code)], at)
            code.set(self.values[at], 0)
        with code.loop(1, deferred) as number:
            at = code.scalar("PLACE", self.places[self.columns[number]])
            is_there = at.apply("ge", place) & at.apply("le", last)
            self._store(code, is_there, at, indices, self.columns[number], self.deferred[number])

    @contextmanager
    def _of_columns(self, code: Builder, indices: Indices, row: Node) -> Iterator[Put]:
        def put(column: Node, value: Node) -> None:
            at = code.scalar("PLACE", self.places[column])
            is_mine = self.pattern.indices[at].to(INTEGER).apply("eq", row)
            is_there = at.apply("gt", 0).choose(is_mine, code.table.false)
            self._store(code, is_there, at, indices, column, value)

        place = code.scalar("PLACE", self.heads[row])
        with code.repeat(place.apply("gt", 0)):
            code.set(self.places[self.columns[place]], place)
            code.set(self.values[place], 0)
            code.set(place, self.links[place])
        yield put

    def _store(
        self, code: Builder, is_there: Node, place: Node, row: Indices, column: Node, value: Node
    ) -> None:
        with code.when(is_there) as branch:
            code.set(self.values[place], value)
        if not self.pattern.is_complete:
            message, numbers = self._missing(row | {self.column.index.value: column})
            with code.into(branch.otherwise):
                code.halt(value.apply("ne", 0), message, *numbers)

    def _missing(self, entry: Indices) -> tuple[str, list[Node]]:
        request, pattern = self.request, self.pattern
        where = ", ".join(f"{each.index.value.name}={{}}" for each in request.ranges)
        message = (
            f"the pattern in {pattern.starts.name} and {pattern.indices.name} "
            f"lacks the nonzero at {where}"
        )
        return message, [request.at(each.index, entry) for each in request.ranges]
