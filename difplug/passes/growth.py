"""Room in arrays whose length is known only as they are used."""

from dataclasses import replace

from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Reserve, Step, accesses, expanded, operands, targets, walk


def with_room(steps: list[Step]) -> list[Step]:
    """The steps, with a Reserve before each use of a growing array that may lie past its end."""
    growing: dict[Variable, Allocate] = {
        step.array.value: step
        for step in walk(steps)
        if isinstance(step, Allocate) and step.bounds[-1][1] is None and not step.reserved_by_hand
    }

    def reserved(step: Step) -> list[Step]:
        reaches: dict[Variable, Node] = {}
        before: list[Step] = []
        for access in [*accesses(operands(step)), *targets(step)]:
            if access.value in growing and access.args:
                last = access.args[-1]
                if any(inner.value in growing for inner in accesses([last])):
                    before += _reserves(reaches)
                known = reaches.get(access.value)
                reaches[access.value] = known.apply("MAX", last) if known else last
        return [*(replace(s, origin=step.origin) for s in [*before, *_reserves(reaches)]), step]

    return expanded(steps, reserved) if growing else steps


def _reserves(reaches: dict[Variable, Node]) -> list[Step]:
    steps: list[Step] = [Reserve([last.table.whole(v)], last) for v, last in reaches.items()]
    reaches.clear()
    return steps
