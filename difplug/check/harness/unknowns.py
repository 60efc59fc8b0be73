"""The variables of a card, element by element."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import reduce
from math import prod

from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import variables_in
from difplug.problem.request import Request
from difplug.problem.variables import Positions, Slot

# Takes the number of the unknown, that of its element, its subscripts and its index.
Visit = Callable[[int, Node, list[Node], Node], None]


@dataclass(frozen=True)
class Unknown:
    """A scalar, an element or an array among the variables, as the card's routine reaches it."""

    variable: Variable
    slot: Slot

    def name(self, element: int) -> str:
        name, slot = self.slot.symbol.name, self.slot
        if slot.element:
            return f"{name}({','.join(str(subscript.value) for subscript in slot.element)})"
        rank = len(self.variable.bounds)
        return f"{name}({element})" if rank == 1 else f"{name}[{element}]" if rank else name


def unknowns_in(positions: Positions) -> list[Unknown]:
    return sorted(
        (Unknown(twin, slot) for twin, slots in positions.slots.items() for slot in slots),
        key=lambda each: (
            (each.slot.first and each.slot.first.is_constant and each.slot.first.value) or 0
        ),
    )


def last_columns(request: Request) -> list[Node]:
    """The greatest value of each index that numbers the variables."""
    own = {each.index.value for each in (*request.ranges, *request.directions)}
    lasts = [each.last for each in request.directions if own.isdisjoint(variables_in([each.last]))]
    return [*(request.hull(each)[1] for each in request.columns), *lasts]


class Elements:
    """Legacy arrays are often declared far larger than the problem, or as X(1).

    So an array reaches as far as the card or a constant subscript among `loads` does, but never
    past its declared end, nor past the sizes of the arrays that are passed in its place.
    """

    def __init__(
        self,
        request: Request,
        unknowns: list[Unknown],
        loads: Iterable[Node],
        actual_sizes: Callable[[Variable], Sequence[int]],
    ) -> None:
        self._request = request
        self._unknowns = unknowns
        self._loads = [load for load in loads if load.op == "load" and load.args]
        self._actual_sizes = actual_sizes

    def each(self, code: Builder, visit: Visit) -> None:
        table = code.table
        for number, unknown in enumerate(self._unknowns):
            slot, bounds = unknown.slot, unknown.variable.bounds
            first = slot.first or bounds[0][0]
            if slot.element or not bounds:
                visit(number, table.integer(1), list(slot.element), first)
                continue
            count = self._count(unknown, first)
            leading = prod(filter(None, views.extents_of(bounds[:-1])), start=table.integer(1))
            last = bounds[-1][0] + ((count + leading - 1) / leading.apply("MAX", 1) - 1)
            subscripts: list[Node] = []
            with ExitStack() as nest:
                for low, high in reversed([*bounds[:-1], (bounds[-1][0], last)]):
                    subscripts.insert(0, nest.enter_context(code.loop(low, high or low)))
                offset = views.offset_of(table, bounds, subscripts)
                if len(bounds) > 1:
                    nest.enter_context(code.when(offset.apply("lt", count)))
                element = subscripts[0] if len(bounds) == 1 else offset + 1
                visit(number, element, subscripts, offset + first)

    def _count(self, unknown: Unknown, first: Node) -> Node:
        request, array = self._request, unknown.variable
        table, extents = request.table, views.extents_of(array.bounds)
        limits = []
        if None not in extents and not array.bounds[-1][1].equals(1):  # type: ignore[union-attr]
            limits.append(prod(filter(None, extents), start=table.integer(1)))
        columns = last_columns(request)
        if sizes := self._actual_sizes(array):
            limits.append(table.integer(max(sizes) if columns else min(sizes)))
        loads = [load for load in self._loads if load.value is array]
        offsets = [views.offset_of(table, array.bounds, load.args) for load in loads]
        ends = [offset + 1 for offset in offsets if offset.is_constant]
        if columns or len(ends) == len(offsets) or not limits:
            ends += [last - first + 1 for last in columns]
            limits.append(reduce(lambda a, b: a.apply("MAX", b), ends, table.integer(1)))
        return reduce(lambda a, b: a.apply("MIN", b), limits)
