"""Removing the steps that feed nothing which is wanted."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from difplug.analysis.liveness import Live, Liveness, has_effect
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Allocate,
    Invoke,
    Label,
    Procedure,
    Reserve,
    Step,
    expanded,
    named_by,
    procedures_in,
    read,
    walk,
    written,
)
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


def drop_unused_parameters(procedure: Procedure) -> list[int]:
    """Gives the places that the others had."""
    used = set(named_by(procedure.body))
    places = [place for place, each in enumerate(procedure.parameters) if each in used]
    procedure.parameters = [procedure.parameters[place] for place in places]
    procedure.assigned = procedure.assigned & used
    live = Liveness(procedure.body, procedure.assigned).at_start
    procedure.results = {each for each in procedure.assigned - live if not each.bounds}
    return places


def pruned_in_calls(steps: list[Step], wanted: Iterable[Variable]) -> list[Step]:
    """Each call goes to a version of its procedure that computes only what that call needs."""
    return pruned(_ThroughCalls(steps, wanted := set(wanted), {}).steps, wanted)


_Versions = dict[tuple[Procedure, frozenset[Variable]], tuple[Procedure, list[int]]]


class _ThroughCalls(Liveness):
    def __init__(self, steps: list[Step], wanted: Iterable[Variable], versions: _Versions) -> None:
        self._versions = versions
        super().__init__(steps, wanted)

    def _step(self, step: Step) -> Step | None:
        if not isinstance(step, Invoke) or step.procedure in procedures_in(step.procedure.body):
            return super()._step(step)
        whole = step.procedure
        wanted = frozenset(p for p, a in step.pairs if p in whole.assigned and self._is_needed(a))
        if (whole, wanted) not in self._versions:
            body = pruned(_ThroughCalls(whole.body, wanted, self._versions).steps, wanted)
            version = replace(whole, body=body)
            self._versions[whole, wanted] = version, drop_unused_parameters(version)
        version, places = self._versions[whole, wanted]
        arguments = [step.arguments[place] for place in places]
        return super()._step(replace(step, procedure=version, arguments=arguments))
