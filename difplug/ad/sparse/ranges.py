"""The ranges of a card as inequalities, solved for the column."""

from collections.abc import Iterator
from functools import reduce

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ir.nodes import Node
from difplug.ir.steps import variables_in
from difplug.problem.request import Indices, Request

Span = tuple[Node | None, Node | None]


class Ranges:
    """A variable that is read has its index within `span`, which spares many tests."""

    def __init__(self, request: Request, span: Span, algebra: IndexAlgebra) -> None:
        self.request = request
        self.span = span
        self.algebra = algebra
        self.column = request.columns[-1]
        # Expressions that are not negative within the ranges.
        margins = [
            margin
            for each in request.ranges
            for margin in (
                *(algebra.difference(each.index, end) for end in _split(each.first, "MAX")),
                *(algebra.difference(end, each.index) for end in _split(each.last, "MIN")),
            )
            if not self._is_implied(margin)
        ]
        index = self.column.index
        self._of_entry = [each for each in margins if index.value in variables_in([each])]
        self._of_row = [each for each in margins if each not in self._of_entry]

    def _is_implied(self, margin: Node) -> bool:
        low, high = self.span
        known = [(low and index - low, high and high - index) for index in self.request.variables]
        gaps = (self.algebra.difference(margin, each) for pair in known for each in pair if each)
        return any(gap.is_constant and gap.value >= 0 for gap in gaps)

    def _hold(self, margins: list[Node], indices: Indices) -> Node:
        tests = (self.algebra.substituted(each, indices).apply("ge", 0) for each in margins)
        return reduce(Node.__and__, tests, self.request.table.true)

    def has_row(self, indices: Indices) -> Node:
        return self._hold(self._of_row, indices)

    def has_column(self, indices: Indices, column: Node) -> Node:
        """For a row that the ranges have."""
        return self._hold(self._of_entry, indices | {self.column.index.value: column})

    def hull(self) -> tuple[Node, Node]:
        """The least and greatest index of a variable that the card asks for."""
        firsts, lasts = zip(*map(self.request.hull, self.request.columns), strict=True)
        return (
            _extreme([end for first in firsts for end in _split(first, "MIN")], "MIN"),
            _extreme([end for last in lasts for end in _split(last, "MAX")], "MAX"),
        )

    def is_in_hull(self, index: Node) -> Node:
        """For the index of a variable that is read."""
        own, (first, last) = self.column.index, self.hull()
        margins = [self.algebra.difference(own, first), self.algebra.difference(last, own)]
        return self._hold([m for m in margins if not self._is_implied(m)], {own.value: index})

    def band(self, may_stand_still: bool = False) -> tuple[Node, Node] | None:
        """The first and last column of a row, if both move with the row."""
        index, algebra = self.column.index, self.algebra
        firsts, lasts = [], []
        for margin in self._of_entry:
            first, last = algebra.difference(index, margin), algebra.normal(margin + index)
            if index.value not in variables_in([first]):
                firsts.append(first)
            elif index.value not in variables_in([last]):
                lasts.append(last)
            else:
                return None
        rows = {each.index.value for each in self.request.ranges}
        if not may_stand_still and any(rows.isdisjoint(variables_in(e)) for e in (firsts, lasts)):
            return None
        low, high = self.request.hull(self.column)
        return _extreme([low, *firsts], "MAX"), _extreme([high, *lasts], "MIN")


def _split(bound: Node, op: str) -> Iterator[Node]:
    if bound.op == op:
        for arg in bound.args:
            yield from _split(arg, op)
    else:
        yield bound


def _extreme(nodes: list[Node], op: str) -> Node:
    return reduce(lambda a, b: a.apply(op, b), dict.fromkeys(nodes))
