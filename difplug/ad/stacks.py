"""The stacks on which a forward sweep keeps what the backward sweep needs, one for each type."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from difplug.ad.written_out.forward import UnfitError
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Table
from difplug.ir.steps import Step, Store
from difplug.ir.types import Type


class Kept(NamedTuple):
    """`places` has where each value is after the pops."""

    room: list[Step]
    pushes: list[Store]
    pops: list[Step]
    places: dict[Node, Node]


class Stacks:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.setup = Builder(table)
        self._stacks: dict[Type, tuple[Vector, Node]] = {}
        # How much each stack grows in a trip of the loop at hand, if room is made before the loop.
        self._growth: dict[Type, int] | None = None

    def keep(self, nodes: Sequence[Node]) -> Kept:
        room, pops = Builder(self.table), Builder(self.table)
        kept = Kept(room.steps, [], pops.steps, {})
        for type in dict.fromkeys(node.type for node in nodes):
            if type.base == "CHARACTER":
                raise UnfitError
            if type not in self._stacks:
                self._stacks[type] = (self.setup.stack("STACK", type), self.setup.scalar("TOP", 0))
            (stack, top), alike = self._stacks[type], [node for node in nodes if node.type == type]
            for place, node in enumerate(alike, 1):
                kept.places[node] = stack[top + place]
                kept.pushes.append(Store(kept.places[node], node))
            kept.pushes.append(Store(top, top + len(alike)))
            pops.set(top, top - len(alike))
            if self._growth is None:
                room.reserve(top + len(alike), stack)
            else:
                self._growth[type] = self._growth.get(type, 0) + len(alike)
        return kept

    @contextmanager
    def room_for(self, trips: Node, code: Builder) -> Iterator[None]:
        """Make room in `code`, at once, for all that is kept in the trips of an innermost loop."""
        self._growth = {}
        yield
        for type, count in self._growth.items():
            stack, top = self._stacks[type]
            code.reserve(top + trips.to(top.type) * count, stack)
        self._growth = None
