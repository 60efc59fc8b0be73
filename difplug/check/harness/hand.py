"""The code that reads the hand-coded value of each entry."""

from collections.abc import Iterator
from contextlib import contextmanager

from difplug.check.harness import runtime
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.types import DOUBLE, INTEGER
from difplug.problem.request import Request
from difplug.problem.sparse_forms import GivenPattern

# In a key, the place of an entry that the user's pattern lacks.
LACKING = -(2**31) + 1


class Hand:
    """A key has `length` numbers. The first are the subscripts of the target."""

    def __init__(self, request: Request, code: Builder, trial: Node, length: int) -> None:
        self.request, self.code, self.trial = request, code, trial
        self.target = request.targets[0]
        self.key = code.vector("KEY", INTEGER, code.table.integer(length), 0)
        self.exact = code.vector("EXACT", DOUBLE, code.table.integer(1))

    def write(self) -> None:
        if isinstance(self.request.form, GivenPattern):
            self._from_pattern(self.request.form)
            return
        code, array = self.code, self.target.value
        with self._each_entry():
            subscripts = [self.key[place] for place in range(len(array.bounds))]
            # Past a leading dimension, entries share their storage.
            message = f"a leading dimension of {array.name} is smaller than the card's range"
            for subscript, (_, high) in zip(subscripts[:-1], array.bounds, strict=False):
                code.halt(subscript.apply("gt", high or subscript), message)
            if self.request.sparse and (size := self.request.capacities[0]):
                is_past = (subscripts[0] - self.target.args[0]).apply("ge", size)
                code.halt(is_past, f"{array.name} is too small for the nonzeros")
            runtime.note(code, 0, hand := code.table.load(array, subscripts))
            self._give(hand)

    @contextmanager
    def _each_entry(self) -> Iterator[None]:
        code, more = self.code, self.code.scalar("MORE", 1)
        lists = [code.table.whole(each.variable) for each in (self.key, self.exact)]
        with code.repeat(more.apply("gt", 0)):
            runtime.call(code, "NEXT", more, *lists, changes=lists)
            with code.when(more.apply("gt", 0)):
                yield

    def _give(self, hand: Node) -> None:
        high, rest = (self.exact[place].to(hand.type) for place in (0, 1))
        error = hand.apply("sub", high).apply("sub", rest)
        key = self.code.table.whole(self.key.variable)
        runtime.call(self.code, "HAND", self.trial, key, hand, error)

    def _from_pattern(self, pattern: GivenPattern) -> None:
        """A repeated entry is the sum of its places. A place that is no entry must hold zero."""
        code, key, request = self.code, self.key, self.request
        rows, columns = request.ranges
        count = code.scalar("COUNT", pattern.starts[(rows.last - rows.first + 2).apply("MAX", 1)])
        code.set(count, count - 1)
        for name, size in (
            (self.target.value.name, request.capacities[0]),
            (pattern.indices.name, pattern.indices.capacity),
        ):
            code.halt(count.apply("gt", size or count), f"{name} is too small for its pattern")
        is_met = code.vector("MET", INTEGER, count.apply("MAX", 0), 0)
        hand = code.scalar("HAND", type=self.target.type)
        with self._each_entry():
            code.set(key[0], LACKING)
            code.set(hand, 0)
            with (
                self._places(pattern, key[1] - rows.first + 1, count) as place,
                code.when(pattern.indices[place].apply("eq", key[2])),
            ):
                self._take(place, is_met)
                code.set(hand, hand + code.table.load(self.target.value, [key[0]]))
            self._give(hand)
        for each in (self.exact[0], self.exact[1], key[3]):
            code.set(each, 0)
        with (
            code.loop(rows.first, rows.last, index=rows.index),
            self._places(pattern, rows.index - rows.first + 1, count) as place,
        ):
            code.set(columns.index, pattern.indices[place])
            with code.when(is_met[place].apply("eq", 0) & request.holds([columns], {})):
                self._take(place, is_met)
                code.set(key[1], rows.index)
                code.set(key[2], columns.index)
                self._give(code.table.load(self.target.value, [key[0]]))

    def _take(self, place: Node, is_met: Vector) -> None:
        self.code.set(is_met[place], 1)
        self.code.set(self.key[0], self.target.args[0] + (place - 1))

    @contextmanager
    def _places(self, pattern: GivenPattern, row: Node, count: Node) -> Iterator[Node]:
        first, last = pattern.starts[row].to(INTEGER), pattern.starts[row + 1].to(INTEGER) - 1
        is_broken = first.apply("lt", 1) | last.apply("gt", count) | last.apply("lt", first - 1)
        self.code.halt(is_broken, f"{pattern.starts.name} must rise from 1")
        with self.code.loop(first, last) as place:
            yield place
