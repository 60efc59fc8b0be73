"""Sparse entries gathered in any order, then sorted and merged in linear time."""

from difplug.ad.written_out.entries import check_room
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.types import INTEGER, Type
from difplug.problem.request import Indices, Request


class Triplets:
    def __init__(self, request: Request, type: Type, code: Builder) -> None:
        self.request = request
        self.count = code.scalar("FOUND", 0)
        self.keys = [code.stack(f"KEY{each.index.value.name}") for each in request.ranges]
        self.values = code.stack("ENTRY", type)
        # How many entries there were when the pattern was complete.
        self.in_pattern: Node | None = None

    @property
    def variables(self) -> list[Variable]:
        return [self.count.value, *(vector.variable for vector in (*self.keys, self.values))]

    def add(self, code: Builder, indices: Indices, value: Node) -> None:
        code.set(self.count, self.count + 1)
        code.reserve(self.count, *self.keys, self.values)
        for key, each in zip(self.keys, self.request.ranges, strict=True):
            code.set(key[self.count], indices.get(each.index.value, each.index))
        code.set(self.values[self.count], value)

    def close_pattern(self, code: Builder) -> None:
        """Each later entry must fall on one of those so far."""
        self.in_pattern = code.scalar("KNOWN", self.count)

    def store(self, code: Builder, assigned: Node) -> None:
        request, table = self.request, code.table
        order = self._sorted(code)
        count, before = code.scalar("COUNT", 0), code.scalar("BEFORE", 0)
        with code.loop(1, self.count) as place:
            at = code.scalar("AT", order[place])
            differs = table.false
            for key in self.keys:
                differs |= key[at].apply("ne", key[before])
            is_new = code.scalar("NEW", before.apply("eq", 0).choose(table.true, differs))
            code.set(before, at)
            targets = [
                table.load(first.value, [first.args[0] + (count - 1)]) for first in request.lists
            ]
            with code.when(is_new):
                code.set(count, count + 1)
                check_room(request, count, code)
                if self.in_pattern:
                    code.halt(at.apply("gt", self.in_pattern), "a nonzero lies outside the pattern")
                for target, key in zip(
                    targets if request.is_pattern else (), self.keys, strict=False
                ):
                    code.set(target, key[at])
            if not request.is_pattern:
                indices = {
                    each.index.value: key[at]
                    for each, key in zip(request.ranges, self.keys, strict=True)
                }
                with code.when(request.at(assigned, indices)):
                    with code.when(is_new):
                        code.set(targets[0], 0)
                    code.set(targets[0], targets[0] + self.values[at])
        if request.is_pattern:
            code.set(request.targets[0], count)

    def _sorted(self, code: Builder) -> Vector:
        """A stable counting sort by each index in turn, the fastest first."""
        order, spare = (code.vector("SORTED", INTEGER, self.count) for _ in range(2))
        with code.loop(1, self.count) as place:
            code.set(order[place], place)
        for key, each in reversed(list(zip(self.keys, self.request.ranges, strict=True))):
            first, last = self.request.hull(each)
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
