"""The Hessian of a sum is that of its terms, each times its weight in the function.

A backward pass finds each sum's weight as a formula: its adjoint, where that needs no trace of the
run. Such a sum keeps no derivatives of its own.
"""

from dataclasses import replace

from difplug.ad.sparse.staging.cycles import Cycles
from difplug.ad.sparse.staging.partials import Partial, Partials, add, times
from difplug.ad.sparse.staging.stages import Stage, Update, updates
from difplug.analysis.graphs import reachable
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Do, Exit, If, Label, Step, expanded, variables_in


def by_terms(steps: list[Step], total: Node) -> list[Step]:
    """Each term of a sum becomes an update of `total`, to which it is added.

    The last step must assign `total`, and no other.
    """
    cycles = Cycles(steps, total.value)
    users: dict[Variable, list[Variable]] = {}
    barred = set()
    for update in (
        each for s in cycles.loops if isinstance(s, Stage) for each in cycles.live_updates(s)
    ):
        for key, partial in update.partials.items():
            for load in key:
                users.setdefault(load.value, []).append(update.target.value)
                if load.args or len(key) > 1 or not partial.present.is_constant:
                    barred.add(load.value)
    carried = [variable for each in cycles.carried.values() for variable in each]
    candidates = reachable([total.value, *carried], lambda variable: users.get(variable, ()))
    sources: dict[Variable, list[Variable]] = {}
    for update in updates(steps):
        sources.setdefault(update.target.value, []).extend(load.value for load in update.loads)
    while True:
        sums = candidates - reachable(barred, lambda variable: sources.get(variable, ()))
        weights = _Weights(sums, cycles, total)
        weights.before(steps, {(total,): Partial(total.like(1), total.table.true)})
        if not weights.failed:
            return expanded(steps, weights.rewritten)
        barred |= weights.failed


class _Weights:
    """They are partials of the function by the sums."""

    def __init__(self, sums: set[Variable], cycles: Cycles, total: Node) -> None:
        self.sums = sums
        self.cycles = cycles
        self.total = total
        self.failed: set[Variable] = set()
        self._stages: dict[Step, Stage] = {}
        self._at_labels: dict[Step, Partials] = {}

    def rewritten(self, step: Step) -> list[Step]:
        return [self._stages.get(step, step)]

    def before(self, steps: list[Step], weights: Partials) -> Partials:
        for step in reversed(steps):
            if isinstance(step, Label):
                self._at_labels[step] = weights
            elif isinstance(step, Exit):
                weights = self._at_labels[step.label]
            elif isinstance(step, If):
                taken = self.before(step.then, weights)
                weights = self._agreed(taken, self.before(step.otherwise, weights))
            elif isinstance(step, Do):
                weights = self._loop(step, weights)
            elif isinstance(step, Stage):
                weights = self._stage(step, weights)
        return weights

    def _agreed(self, first: Partials, second: Partials) -> Partials:
        self.failed |= {k[0].value for k in first | second if first.get(k) != second.get(k)}
        return first

    def _loop(self, loop: Do, weights: Partials) -> Partials:
        for (load,), weight in weights.items():
            if not self.cycles.changed[loop].isdisjoint(variables_in([weight.value])):
                self.failed.add(load.value)
        return self._agreed(weights, self.before(loop.body, weights))

    def _stage(self, stage: Stage, after: Partials) -> Partials:
        stores = stage.block.stores if stage.block else []
        values = {s.target.value: s.value for s in stores if not (s.target.args or s.guard)}
        weights: Partials = {}
        for key, weight in after.items():
            if (variables_in([weight.value]) - values.keys()) & stage.moves.keys():
                self.failed.add(key[0].value)
            weights[key] = weight._replace(value=key[0].table.substitute([weight.value], values)[0])
        assigned = {(each.target,) for each in stage.updates}
        before = {key: weight for key, weight in weights.items() if key not in assigned}
        terms: Partials = {}
        for update in stage.updates:
            for key, partial in update.partials.items():
                if known := weights.get((update.target,)):
                    add(before if key[0].value in self.sums else terms, key, times(known, partial))
        kept = [each for each in stage.updates if each.target.value not in self.sums]
        kept += [Update(self.total, terms, self.total.table.true)] if terms else []
        self._stages[stage] = replace(stage, updates=kept)
        return before
