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
    # For a pattern by columns: each row's first place, and each place's column and successor.
    heads: Vector
    columns: Vector
    links: Vector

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

        def put(column: Node, value: Node) -> None:
            place = code.scalar("PLACE", self.places[column])
            if self.is_by_columns:
                is_mine = self.pattern.indices[place].to(INTEGER).apply("eq", row)
                is_there = place.apply("gt", 0).choose(is_mine, code.table.false)
            else:
                is_there = place.apply("ge", first) & place.apply("le", last)
            with code.when(is_there) as branch:
                code.set(self.values[place], value)
            with code.into(branch.otherwise):
                entry = indices | {self.column.index.value: column}
                message, numbers = self._missing(entry)
                code.halt(value.apply("ne", 0), message, *numbers)

        with code.when(assigned):
            # Going down, the first of two equal entries gets the value.
            if self.is_by_columns:
                place = code.scalar("PLACE", self.heads[row])
                with code.repeat(place.apply("gt", 0)):
                    code.set(self.places[self.columns[place]], place)
                    code.set(self.values[place], 0)
                    code.set(place, self.links[place])
            else:
                first, last = self._extent(row, code)
                with code.loop(last, first, -1) as place:
                    code.set(self.places[self._checked(place, indices, code)], place)
                    code.set(self.values[place], 0)
            yield put

    def _missing(self, entry: Indices) -> tuple[str, list[Node]]:
        request, pattern = self.request, self.pattern
        where = ", ".join(f"{each.index.value.name}={{}}" for each in request.ranges)
        message = (
            f"the pattern in {pattern.starts.name} and {pattern.indices.name} "
            f"lacks the nonzero at {where}"
        )
        return message, [request.at(each.index, entry) for each in request.ranges]
