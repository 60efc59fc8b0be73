"""The inputs that only give a converged iteration its first guess, and so have no influence."""

from collections.abc import Collection
from dataclasses import replace

from difplug.analysis.liveness import Liveness
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Allocate,
    Assign,
    Converges,
    Do,
    Exit,
    Halt,
    If,
    Loop,
    Step,
    bodies,
    walk,
)


def marker_of(step: Step) -> Converges | None:
    body = step.body if isinstance(step, Do | Loop) else []
    return next((each for each in body if isinstance(each, Converges)), None)


def first_guesses(steps: list[Step], wanted: Collection[Variable]) -> dict[Variable, bool]:
    """For each, whether that is sure. It is not if a trip may leave some of its array alone."""
    if not any(isinstance(step, Converges) for step in walk(steps)):
        return {}
    needed = _Forgetting(steps, wanted, only_filled=False).at_start
    doubtful = _Forgetting(steps, wanted, only_filled=True).at_start
    return {each: each not in doubtful for each in Liveness(steps, wanted).at_start - needed}


class _Forgetting(Liveness):
    """The state of a converged loop is dead above it."""

    def __init__(self, steps: list[Step], wanted: Collection[Variable], only_filled: bool) -> None:
        self._allocations = [step for step in walk(steps) if isinstance(step, Allocate)]
        self._only_filled = only_filled
        super().__init__(steps, wanted)

    def _step(self, step: Step) -> Step | None:
        kept = super()._step(step)
        if isinstance(step, Do | Loop) and (marker := marker_of(step)):
            state = {each.value for each in marker.state}
            if self._only_filled:
                left = Liveness([*self._allocations, *_stores(step.body)], state).at_start
                state -= {each for each in left if each.bounds}
            self._forget(state)
        return kept


def _stores(steps: list[Step]) -> list[Step]:
    """Those that every trip makes, with nothing read."""
    found: list[Step] = []
    for step in steps:
        if isinstance(step, Do):
            found.append(replace(step, body=_stores(step.body)))
        elif isinstance(step, If):
            ways = [
                each for each in bodies(step) if not (each and isinstance(each[-1], Exit | Halt))
            ]
            found += _stores(ways[0]) if len(ways) == 1 else []
        elif isinstance(step, Assign):
            found.append(replace(step, value=step.target.table.true))
    return found
