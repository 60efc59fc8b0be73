"""The shapes of private arrays, in terms that hold wherever the arrays are used."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Table, Variable, ends_of
from difplug.ir.steps import (
    Allocate,
    Block,
    Step,
    Store,
    expanded,
    operands,
    variables_in,
    walk,
    written,
)


def allocations(steps: list[Step]) -> dict[Variable, list[Allocate]]:
    found: dict[Variable, list[Allocate]] = {}
    for step in walk(steps):
        if isinstance(step, Allocate):
            found.setdefault(step.array.value, []).append(step)
    return found


class Shapes:
    """`steps` keep the bounds of each array whose shape can change in scalars.

    `current` has bounds that hold wherever an array is used. For the arrays of changing shape,
    `previous` has those that held before their latest Allocate.
    """

    def __init__(self, steps: list[Step], table: Table, parameters: Sequence[Variable] = ()):
        self.current: dict[Variable, Bounds] = {
            each: each.bounds for each in parameters if each.bounds and each.bounds[-1][1]
        }
        self.previous: dict[Variable, Bounds] = {}
        self.table = table
        code, changed = Builder(table), written(steps)
        for array, (first, *others) in allocations(steps).items():
            is_alike = all(other.bounds == first.bounds for other in others)
            if is_alike and changed.isdisjoint(variables_in(operands(first))):
                self.current[array] = first.bounds
                continue
            for shapes in (self.current, self.previous):
                shapes[array] = tuple(
                    (code.scalar("LOW", 1, low.type), high and code.scalar("HIGH", 0, high.type))
                    for low, high in first.bounds
                )
            code.add(replace(first, bounds=self.current[array], fill=None))
        self.steps = [*code.steps, *expanded(steps, self._noting)] if self.previous else steps

    def _noting(self, step: Step) -> list[Step]:
        if not isinstance(step, Allocate) or step.array.value not in self.previous:
            return [step]
        now, before = self.current[step.array.value], self.previous[step.array.value]
        pairs = zip(ends_of(before, now), ends_of(now, step.bounds), strict=True)
        return [Block([Store(a, b.to(a.type)) for a, b in pairs]), replace(step, bounds=now)]

    def filled(self, array: Variable) -> list[tuple[Node, Node]]:
        """The bounds of all the elements that the array has by now."""
        last = len(self.current[array]) - 1
        return [
            (low, high or low + self.table.extent(array, last) - 1)
            for low, high in self.current[array]
        ]


@contextmanager
def each_element(code: Builder, bounds: Bounds) -> Iterator[list[Node]]:
    """Loops over subscripts in storage order."""
    with ExitStack() as nest:
        yield [nest.enter_context(code.loop(low, high or low)) for low, high in bounds[::-1]][::-1]
