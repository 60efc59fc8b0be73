"""Which derivatives are still needed at each step, and which feed themselves around a loop."""

from collections.abc import Iterator

from difplug.ad.sparse.staging.stages import Stage, Update, changed, changed_by, updates
from difplug.analysis.flow import Flow
from difplug.analysis.graphs import components
from difplug.analysis.solver import solve
from difplug.ir.nodes import Variable
from difplug.ir.steps import Allocate, Do, Step, bodies, walk

Live = frozenset[Variable]


class Cycles:
    """For a staged program, at whose end the derivatives of `wanted` are read.

    With `is_sum`, each update of `wanted` adds to it.
    """

    def __init__(self, steps: list[Step], wanted: Variable, is_sum: bool = False) -> None:
        self.sum = wanted if is_sum else None
        self.flow = flow = Flow(steps)
        self.live_after: dict[Step, Live] = solve(
            {flow.end: frozenset([wanted])},
            lambda step: flow.predecessors.get(step, ()),
            self._live_before,
            frozenset.union,
        )
        # The loops around each step, outermost first.
        self.loops = dict(_nesting(steps, ()))
        # For each loop, the variables on a cycle through its head, and the others on that cycle.
        self.carried = {loop: self._carried(loop) for loop in self.loops if isinstance(loop, Do)}
        self.changed = {loop: changed([loop]) for loop in self.carried}
        self._places = {step: place for place, step in enumerate(self.loops)}
        self._last_changes = {v: self._places[s] for s in self.loops for v in changed_by(s)}

    def live_updates(self, stage: Stage) -> list[Update]:
        live = self.live_after.get(stage, frozenset())
        return [each for each in stage.updates if each.target.value in live]

    def _live_before(self, step: Step, live: Live) -> Live:
        if not isinstance(step, Stage) or not step.updates:
            return live
        needed = [each for each in step.updates if each.target.value in live]
        overwritten = {each.target.value for each in needed if not each.target.args} - {self.sum}
        return (live - overwritten) | {load.value for each in needed for load in each.loads}

    def _carried(self, loop: Do) -> dict[Variable, set[Variable]]:
        sources: dict[Variable, list[Variable]] = {u.target.value: [] for u in updates([loop])}
        for update in updates([loop]):
            sources[update.target.value] += [n.value for n in update.loads if n.value in sources]
        fresh = {step.array.value for step in walk([loop]) if isinstance(step, Allocate)}
        lasting = self.live_after.get(loop, frozenset()) - fresh
        return {
            variable: set(members)
            for members in components(list(sources), sources.__getitem__)
            if not lasting.isdisjoint(members)
            and (members[1:] or members[0] in sources[members[0]])
            for variable in members
        }

    def is_carried(self, step: Step, variable: Variable) -> bool:
        return any(variable in self.carried[loop] for loop in self.loops[step])

    def continues_cycle(self, step: Step, update: Update) -> bool:
        cycles = (self.carried[loop].get(update.target.value, ()) for loop in self.loops[step])
        return any(load.value in cycle for cycle in cycles for load in update.loads)

    def may_change(self, step: Step, variable: Variable) -> bool:
        """From the start of the step on."""
        start = self._places[(*self.loops[step], step)[0]]
        return self._last_changes.get(variable, -1) >= start


def _nesting(steps: list[Step], loops: tuple[Do, ...]) -> Iterator[tuple[Step, tuple[Do, ...]]]:
    for step in steps:
        yield step, loops
        for body in bodies(step):
            yield from _nesting(body, (*loops, step) if isinstance(step, Do) else loops)
