"""Sparse entries gathered in any order, then sorted and merged in linear time."""

from collections.abc import Callable, Sequence

from difplug.ad.sparse.layouts.base import Layout
from difplug.ad.sparse_arrays import check_capacity, index_arrays, row_lengths, value_array
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.types import INTEGER, Type
from difplug.problem.request import Indices, Range, Request
from difplug.problem.sparse_forms import Starts


class Triplets:
    def __init__(self, request: Request, type: Type, code: Builder) -> None:
        self.request = request
        self.count = code.scalar("FOUND", 0)
        self.keys = {each: code.stack(f"KEY{each.index.value.name}") for each in request.ranges}
        self.values = code.stack("ENTRY", type)
        # How many entries there were when the pattern was complete.
        self.in_pattern: Node | None = None

    @property
    def vectors(self) -> list[Vector]:
        return [*self.keys.values(), self.values]

    @property
    def variables(self) -> list[Variable]:
        return [self.count.value, *(vector.variable for vector in self.vectors)]

    def add(self, code: Builder, indices: Indices, value: Node) -> None:
        code.set(self.count, self.count + 1)
        code.reserve(self.count, *self.vectors)
        for each, key in self.keys.items():
            code.set(key[self.count], indices.get(each.index.value, each.index))
        code.set(self.values[self.count], value)

    def close_pattern(self, code: Builder) -> None:
        """Each later entry must fall on one of those so far."""
        self.in_pattern = code.scalar("KNOWN", self.count)

    def store(self, code: Builder, assigned: Node) -> None:
        """As a list in the order of the card's ranges."""
        request = self.request
        if isinstance(request.form, Starts):
            with row_lengths(request, request.form, code) as length_of:
                self._list(code, assigned, length_of)
        else:
            self._list(code, assigned, None)

    def _list(
        self, code: Builder, assigned: Node, length_of: Callable[[Node], Node] | None
    ) -> None:
        request, table = self.request, code.table
        order = self._sorted(request.ranges, code)
        count, before = code.scalar("COUNT", 0), code.scalar("BEFORE", 0)
        with code.loop(1, self.count) as place:
            at = code.scalar("AT", order[place])
            differs = table.false
            for key in self.keys.values():
                differs |= key[at].apply("ne", key[before])
            is_new = code.scalar("NEW", before.apply("eq", 0).choose(table.true, differs))
            code.set(before, at)
            with code.when(is_new):
                code.set(count, count + 1)
                check_capacity(request, count, code)
                if self.in_pattern:
                    code.halt(at.apply("gt", self.in_pattern), "a nonzero lies outside the pattern")
                for array, each in index_arrays(request):
                    code.set(array[count], self.keys[each][at])
                if length_of:
                    length = length_of(self.keys[request.ranges[0]][at])
                    code.set(length, length + 1)
            if not request.is_pattern:
                indices = {each.index.value: key[at] for each, key in self.keys.items()}
                target = value_array(request)[count]
                with code.when(request.at(assigned, indices)):
                    with code.when(is_new):
                        code.set(target, 0)
                    code.set(target, target + self.values[at])
        if request.is_pattern:
            code.set(request.targets[0], count)

    def deliver(self, layout: Layout, code: Builder, assigned: Node) -> None:
        """To a layout with one range of rows."""
        (rows,), column = layout.rows, layout.column
        order = self._sorted([rows, column], code)

        def is_next(each: Range, index: Node) -> Node:
            is_same = self.keys[each][order[place]].apply("eq", index)
            return place.apply("le", self.count).choose(is_same, code.table.false)

        for _ in layout.passes(code):
            place = code.scalar("PLACE", 1)
            with (
                code.loop(*self.request.hull(rows), index=rows.index),
                layout.row(code, {}, assigned) as put,
                code.repeat(is_next(rows, rows.index)),
            ):
                index = code.scalar("INDEX", self.keys[column][order[place]])
                total = code.scalar("TOTAL", self.values[0].like(0))
                with code.repeat(is_next(rows, rows.index) & is_next(column, index)):
                    code.set(total, total + self.values[order[place]])
                    code.set(place, place + 1)
                put(index, total)

    def _sorted(self, ranges: Sequence[Range], code: Builder) -> Vector:
        """A stable counting sort by each index in turn, the fastest first."""
        order, spare = (code.vector("SORTED", INTEGER, self.count) for _ in range(2))
        with code.loop(1, self.count) as place:
            code.set(order[place], place)
        for each in reversed(ranges):
            key, (first, last) = self.keys[each], self.request.hull(each)
            size = (last - first + 1).apply("MAX", 0)
            before = code.vector("TALLY", INTEGER, size, 0)
            with code.loop(1, self.count) as place:
                code.set(before[key[place] - first + 1], before[key[place] - first + 1] + 1)
            with code.loop(1, size) as place:
                code.set(before[place], before[place] + before[place - 1])
            with code.loop(1, self.count) as place:
                bucket = before[code.scalar("AT", key[order[place]] - first)]
                code.set(bucket, bucket + 1)
                code.set(spare[bucket], order[place])
            order, spare = spare, order
        return order
