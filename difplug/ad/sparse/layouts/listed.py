"""Values or indices in a list, in the order of the card's ranges."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from difplug.ad.sparse.layouts.base import Layout, Put
from difplug.ad.sparse_arrays import (
    check_capacity,
    checked_row_count,
    index_arrays,
    row_lengths,
    value_array,
)
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.types import INTEGER
from difplug.problem.request import Indices, Request
from difplug.problem.sparse_forms import Starts


def store_entry(
    request: Request, code: Builder, place: Node, indices: Indices, value: Node, assigned: Node
) -> None:
    if request.is_pattern:
        for array, each in index_arrays(request):
            code.set(array[place], indices.get(each.index.value, each.index))
    else:
        with code.when(assigned):
            code.set(value_array(request)[place], value)


class ByRows(Layout):
    """Each entry goes straight to the next place."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.count = request.table.load(Variable("COUNT", INTEGER))
        self._length_of: Callable[[Node], Node] | None = None

    def passes(self, code: Builder) -> Iterator[bool]:
        request = self.request
        code.set(self.count, 0)
        if isinstance(request.form, Starts):
            with row_lengths(request, request.form, code) as self._length_of:
                yield False
        else:
            yield not request.is_pattern
        if request.is_pattern:
            code.set(request.targets[0], self.count)

    @contextmanager
    def row(self, code: Builder, indices: Indices, assigned: Node) -> Iterator[Put]:
        request, count = self.request, self.count

        def put(column: Node, value: Node) -> None:
            code.set(count, count + 1)
            check_capacity(request, count, code)
            store_entry(
                request, code, count, indices | {self.column.index.value: column}, value, assigned
            )

        before = code.scalar("BEFORE", count)
        yield put
        if self._length_of:
            code.set(self._length_of(request.at(self.rows[0].index, indices)), count - before)


class ByColumns(Layout):
    """One pass counts the entries of each column, and the next puts them in their places."""

    # For each column, its count of entries, and later the last place that is filled.
    filled: Vector

    def passes(self, code: Builder) -> Iterator[bool]:
        request, column = self.request, self.column
        bounds = ((column.first, column.last),)
        self.filled = Vector(
            code.table, code.array("FILLED", INTEGER, bounds, column.index.like(0))
        )
        self._counts = True
        yield False
        starts = request.form.starts if isinstance(request.form, Starts) else None
        if starts:
            checked_row_count(request, starts, code)
            code.set(starts[1], 1)
        total = code.scalar("COUNT", 0)
        with code.loop(column.first, column.last) as index:
            length = code.scalar("LENGTH", self.filled[index])
            code.set(self.filled[index], total)
            code.set(total, total + length)
            if starts:
                code.set(starts[index - column.first + 2], total + 1)
        check_capacity(request, total, code)
        self._counts = False
        yield not request.is_pattern
        if request.is_pattern:
            code.set(request.targets[0], total)

    @contextmanager
    def row(self, code: Builder, indices: Indices, assigned: Node) -> Iterator[Put]:
        def put(column: Node, value: Node) -> None:
            place = code.scalar("PLACE", self.filled[column] + 1)
            code.set(self.filled[column], place)
            if not self._counts:
                at = indices | {self.column.index.value: column}
                store_entry(self.request, code, place, at, value, assigned)

        yield put
