"""Linked lists of partials, for those whose number is known only at run time.

A list is never changed, so that lists can share their tails, and adding a term to a sum costs only
that term's partials. A pair of columns stands for both of its orders.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from difplug.ad.sparse.ranges import Ranges
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER, Type

# Entries for each variable that there is space for at first. Space that stays unused costs nothing.
_FIRST_SPACE = 8

# Takes the columns and the value of an entry.
Sink = Callable[[list[Node], Node], None]


class Entries(NamedTuple):
    """The first partials that have no slots. `visit` writes the code that runs through them."""

    visit: Callable[[Sink], None]
    is_empty: Node


class Lists:
    """A head is 0 for the empty list, and negative for one that has no column twice."""

    def __init__(self, ranges: Ranges, type: Type, setup: Builder) -> None:
        self.ranges = ranges
        self.used = setup.scalar("USED", 0)
        self.columns = [setup.stack("COLUMN") for _ in ranges.request.variables]
        self.links, self.values = setup.stack("LINK"), setup.stack("ENTRY", type)
        first, last = ranges.hull()
        self.reserve(setup, (last - first + 1).apply("MIN", 10**7) * _FIRST_SPACE)
        self._places = Vector(
            setup.table, setup.array("PLACE", INTEGER, ((first, last),), first.like(0))
        )

    def reserve(self, code: Builder, more: Node | int) -> None:
        code.reserve(self.used + more, *self.columns, self.links, self.values)

    def push(self, code: Builder, head: Node, columns: Sequence[Node], value: Node) -> None:
        """There must be space for it."""
        code.set(self.used, self.used + 1)
        for vector, column in zip(self.columns, columns, strict=False):
            code.set(vector[self.used], column)
        code.set(self.values[self.used], value)
        code.set(self.links[self.used], head)
        code.set(head, self.used)

    def is_wanted(self, columns: Sequence[Node]) -> Node:
        """No other columns may enter a list."""
        return reduce(Node.__and__, map(self.ranges.is_in_hull, columns))

    @contextmanager
    def each(self, code: Builder, head: Node, order: int) -> Iterator[tuple[list[Node], Node]]:
        """The columns and the value of each entry."""
        at = code.scalar("AT", head.apply("ABS"))
        with code.repeat(at.apply("ne", 0)):
            columns = [code.scalar("INDEX", vector[at]) for vector in self.columns[:order]]
            yield columns, self.values[at]
            code.set(at, self.links[at].apply("ABS"))

    def entries(self, code: Builder, head: Node | None) -> Entries | None:
        if head is None:
            return None

        def visit(sink: Sink) -> None:
            with self.each(code, head, 1) as entry:
                sink(*entry)

        return Entries(visit, head.apply("eq", 0))

    def merge(self, code: Builder, head: Node) -> None:
        """Replaces a list of first partials by one that has each column once."""
        with code.when(head.apply("gt", 0)):
            before, merged = code.scalar("BEFORE", self.used), code.scalar("HEAD", 0)
            with self.each(code, head, 1) as ((column,), value):
                place = code.scalar("PLACE", self._places[column])
                is_new = place.apply("gt", before) & place.apply("le", self.used)
                is_same = self.columns[0][place].apply("eq", column)
                with code.when(is_new.choose(is_same, code.table.false)) as branch:
                    code.set(self.values[place], self.values[place] + value)
                with code.into(branch.otherwise):
                    self.reserve(code, 1)
                    self.push(code, merged, [column], value)
                    code.set(self._places[column], self.used)
            code.set(head, -merged)
