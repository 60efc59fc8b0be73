"""Removing the steps that feed nothing which is wanted."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from difplug.analysis.liveness import Live, Liveness, has_effect
from difplug.ir.nodes import Variable
from difplug.ir.steps import Allocate, Label, Reserve, Step, expanded, read, walk, written
from difplug.passes.jumps import tidy


def pruned(
    steps: list[Step], wanted: Iterable[Variable] = (), keeps: Callable[[Step], bool] = has_effect
) -> list[Step]:
    """Only the steps that the wanted variables, or the user's own, depend on."""
    wanted = set(wanted)
    while True:
        steps = Liveness(steps, wanted, keeps).steps
        if not any(isinstance(step, Label | Allocate) for step in walk(steps)):
            return steps
        size = sum(1 for _ in walk(steps))
        steps = tidy(_without_unused_arrays(steps, wanted))
        if sum(1 for _ in walk(steps)) == size:
            return steps


def _without_unused_arrays(steps: list[Step], wanted: Live) -> list[Step]:
    used = wanted | read(steps) | written(steps)

    def needed(step: Step) -> list[Step]:
        if isinstance(step, Reserve):
            arrays = [array for array in step.arrays if array.value in used]
            return [replace(step, arrays=arrays)] if arrays else []
        return [] if isinstance(step, Allocate) and step.array.value not in used else [step]

    return expanded(steps, needed)
