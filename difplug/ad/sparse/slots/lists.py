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
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Exit, If, Label, Loop, Step, walk
from difplug.ir.types import INTEGER, Type

# Space that stays unused costs nothing while it is cheap. The first two count for each variable.
_LEAST_SPACE, _AMPLE_SPACE = 12, 128
_CHEAP_SPACE, _MOST_SPACE = 1_500_000, 2_000_000_000

# Takes the columns and the value of an entry.
Sink = Callable[[list[Node], Node], None]


class Entries(NamedTuple):
    """The first partials that have no slots. `visit` writes the code that runs through them."""

    visit: Callable[[Sink], None]
    is_empty: Node


class Lists:
    """A head is 0 for the empty list, and negative for one that has no column twice."""

    def __init__(self, ranges: Ranges, type: Type, setup: Builder, may_repeat: bool) -> None:
        """If the program `may_repeat`, it starts over when space runs out. That takes less code
        than to grow the arrays wherever an entry is added."""
        self.ranges = ranges
        table, (first, last) = setup.table, ranges.hull()
        count = (last - first + 1).apply("MIN", _MOST_SPACE // _AMPLE_SPACE).apply("MAX", 1)
        self._first_space = (count * _LEAST_SPACE).apply(
            "MAX", (count * _AMPLE_SPACE).apply("MIN", _CHEAP_SPACE)
        )
        self._space = table.load(Variable("SPACE", INTEGER))
        self._overflow = Label() if may_repeat else None

        def vector(name: str, type: Type = INTEGER) -> Vector:
            return setup.vector(name, type, self._space) if may_repeat else setup.stack(name, type)

        self.used = setup.scalar("USED", 0)
        self.columns = [vector("COLUMN") for _ in ranges.request.variables]
        self.links, self.values = vector("LINK"), vector("ENTRY", type)
        if not may_repeat:
            self.reserve(setup, self._first_space / 2)
        self._places = Vector(table, setup.array("PLACE", INTEGER, ((first, last),), first.like(0)))

    def reserve(self, code: Builder, more: Node | int) -> None:
        if self._overflow:
            code.add(If((self.used + more).apply("gt", self._space), [Exit(self._overflow)]))
        else:
            code.reserve(self.used + more, *self.columns, self.links, self.values)

    def with_space(self, steps: list[Step]) -> list[Step]:
        """For all the steps, from the setup on."""
        exits = (step for step in walk(steps) if isinstance(step, Exit))
        if not (self._overflow and any(each.label is self._overflow for each in exits)):
            return steps
        code, done = Builder(self.used.table), Label()
        code.set(self._space, self._first_space)
        with code.into([*steps, Exit(done), self._overflow]) as attempt:
            code.halt(self._space.apply("ge", _MOST_SPACE), "out of memory")
            code.set(self._space, (self._space.apply("MIN", _MOST_SPACE // 4) * 4))
        return [*code.steps, Loop(attempt), done]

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
