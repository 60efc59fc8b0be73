"""Which step can follow which."""

from collections.abc import Container, Iterable

from difplug.analysis.graphs import reachable
from difplug.ir.steps import Do, Exit, Halt, If, Loop, Step


class Flow:
    """An If's successors are those for true and for false, in that order."""

    def __init__(self, steps: list[Step]) -> None:
        self.end = Step()
        self.successors: dict[Step, list[Step]] = {self.end: []}
        self.start = self._link(steps, self.end)
        self.predecessors: dict[Step, list[Step]] = {}
        for step, following in self.successors.items():
            for successor in following:
                self.predecessors.setdefault(successor, []).append(step)

    def _link(self, steps: list[Step], after: Step) -> Step:
        for step in reversed(steps):
            if isinstance(step, If):
                following = [self._link(step.then, after), self._link(step.otherwise, after)]
            elif isinstance(step, Do):
                following = [self._link(step.body, step), after]
            elif isinstance(step, Loop):
                following = [self._link(step.body, step)]
            elif isinstance(step, Exit):
                following = [step.label]
            else:
                following = [] if isinstance(step, Halt) else [after]
            self.successors[step], after = following, step
        return after

    def after(self, starts: Iterable[Step], stops: Container[Step | None] = ()) -> set[Step]:
        """The steps that can run from these on, without passing one of `stops`."""
        return reachable(starts, lambda step: self.successors.get(step, ()), stops)

    def before(self, ends: Iterable[Step], stops: Container[Step | None] = ()) -> set[Step]:
        """The steps from which one of these can be reached."""
        return reachable(ends, lambda step: self.predecessors.get(step, ()), stops)
