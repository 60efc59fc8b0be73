"""Nonzeros added into a cleared array, whose subscripts the card gives: dense or band storage."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product

from difplug.ad.outputs import each_row, fill
from difplug.ad.sparse.layouts.base import Layout, Put
from difplug.ad.sparse.ranges import Ranges
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.problem.request import Indices, Request, Value


class Dense(Layout):
    """A band is cleared row by row as the rows come, and so is a target with few columns.

    Any other is cleared beforehand.
    """

    takes_any_order = True

    def __init__(self, request: Request, function: Value, ranges: Ranges, is_narrow: bool) -> None:
        super().__init__(request)
        self.function = function
        self._is_band = request.order == 1 and bool(ranges.band())
        self.band = ranges.band(is_narrow) if request.order == 1 else None

    def passes(self, code: Builder) -> Iterator[bool]:
        self._check_corners(code)
        if not self.band:
            self._clear(code)
        yield True

    def _check_corners(self, code: Builder) -> None:
        """Storage for a band is easily declared too narrow."""
        request, target = self.request, self.request.targets[0]
        for ends in product((0, 1), repeat=len(request.ranges)) if self._is_band else ():
            indices: Indices = {}
            for each, end in zip(request.ranges, ends, strict=True):
                indices[each.index.value] = request.at(each.last if end else each.first, indices)
            is_outside = code.table.false
            subscripts = request.target(indices).args
            for subscript, (low, high) in zip(subscripts, target.value.bounds, strict=True):
                is_outside |= subscript.apply("lt", low)
                if high and not high.equals(1):
                    is_outside |= subscript.apply("gt", high)
            is_asked = request.holds(request.ranges, indices)
            code.halt(is_asked & is_outside, f"{target.value.name} is too small for the band")

    def _clear(self, code: Builder) -> None:
        """Without a test for each element if it can be: the compiler then clears in bulk."""
        request, function, true = self.request, self.function, code.table.true
        is_whole = true if function.assigned is true else code.scalar("ALL", true)
        if is_whole is not true:
            with each_row(request, code):
                code.set(is_whole, is_whole & function.assigned)
        with code.when(is_whole) as branch:
            fill(request, Value(function.node, true), code)
        with code.into(branch.otherwise):
            fill(request, function, code)

    def is_filled_by(self, indices: Indices, count: int) -> Node:
        """Whether so many entries leave no zero in a row."""
        if not self.band:
            return self.request.table.false
        first, last = (self.request.at(end, indices) for end in self.band)
        return (last - first + 1).apply("eq", count)

    def element(self, indices: Indices, column: Node) -> Node:
        return self.request.target(indices | {self.column.index.value: column})

    @contextmanager
    def row(self, code: Builder, indices: Indices, assigned: Node) -> Iterator[Put]:
        request, element = self.request, partial(self.element, indices)

        def put(column: Node, value: Node) -> None:
            code.set(element(column), element(column) + value)

        with code.when(assigned):
            if self.band:
                with code.loop(*(request.at(end, indices) for end in self.band)) as column:
                    code.set(element(column), 0)
            yield put
