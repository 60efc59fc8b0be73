"""Forward propagation, for a program in which every active read names its variable at generation.

Each variable has a scalar for each partial that it can have. Inside a block there are none: the
table's sweeps go through it whole, so straight-line code is one block and needs no such scalars.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace

from difplug.calculus.derive import jacobian, smooth_loads
from difplug.calculus.nodes import Node, Variable, cone
from difplug.program.activity import active_variables
from difplug.program.flow import Flow
from difplug.program.request import Program
from difplug.program.steps import Block, Step, Store, expanded, targets, walk

# The variables that a partial is taken by: one index, or two with the greater first.
Key = tuple[int, ...]
Partials = dict[Key, Node]
_State = dict[Variable, frozenset[Key]]

# Past this many partials, or this much work for them, a tape makes smaller code.
_MOST_PARTIALS = 20_000
_MOST_WORK = 300_000


class UnfitError(Exception):
    """This method cannot take the program."""


class Forward:
    def __init__(
        self, program: Program, steps: list[Step], outputs: Sequence[Node], order: int
    ) -> None:
        """`outputs` are evaluated after the steps."""
        self.position = program.position
        self.order = order
        self.active = active_variables(steps, self.position) if order else set()
        self.shadows: dict[Variable, Partials] = {}
        self.owners: dict[Node, tuple[Variable, Key]] = {}
        self.results: dict[Step, list[Partials]] = {}
        self.final: _State = {}
        blocks = [step for step in walk(steps) if isinstance(step, Block)]
        values = [*outputs, *(store.value for block in blocks for store in block.stores)]
        indices = (
            {self.position(load) for load in smooth_loads(values)} - {None} if order else set()
        )
        if any(v.bounds for v in self.active) or not all(
            index and index.is_constant for index in indices
        ):
            raise UnfitError
        if order == 2 and program.is_unrolled and len(indices) * len(cone(values)) > _MOST_WORK:
            raise UnfitError
        if self.active:
            self._settle(Flow(steps))
        self._steps = steps

    def steps(self) -> list[Step]:
        """The steps, keeping every partial that has been asked for."""
        cleared = [Store(shadow, shadow.like(0)) for shadow in self.owners]
        return [Block(cleared), *expanded(self._steps, self._with_shadows)]

    def partials(
        self, values: Sequence[Node], order: int, state: _State | None = None
    ) -> list[Partials]:
        """Those up to the order, of values that are evaluated after the steps."""
        known = self.final if state is None else state

        def seed(load: Node) -> dict[int, Node]:
            if index := self.position(load):
                return {index.value: load.like(1)}
            variable, first = self.owners.get(load, (load.value, ()))
            keys = sorted(key for key in known.get(variable, ()) if len(key) == len(first) + 1)
            if not first:
                return {key[0]: self._shadow(load, key) for key in keys}
            owner = load.table.load(variable)
            return {
                sum(key) - first[0]: self._shadow(owner, key) for key in keys if first[0] in key
            }

        gradients = jacobian(values, seed) if order else [{} for _ in values]
        found: list[Partials] = [{(j,): slope for j, slope in each.items()} for each in gradients]
        if order == 2:
            rows = iter(jacobian([slope for each in gradients for slope in each.values()], seed))
            for partials, gradient in zip(found, gradients, strict=True):
                for j, row in zip(gradient, rows, strict=False):
                    partials |= {(j, k): slope for k, slope in row.items() if k <= j}
        return found

    def _shadow(self, load: Node, key: Key) -> Node:
        shadows = self.shadows.setdefault(load.value, {})
        if key not in shadows:
            name = "_".join(["D" * len(key) + load.value.name, *map(str, key)])
            shadows[key] = load.table.load(Variable(name, load.type))
            self.owners[shadows[key]] = (load.value, key)
        return shadows[key]

    def _settle(self, flow: Flow) -> None:
        """Find the partials that each variable can have at each step."""
        steps = list(flow.successors)[::-1]
        places = {step: place for place, step in enumerate(steps)}
        states: dict[Step, _State] = {flow.start: {}}
        pending = [places[flow.start]]
        while pending:
            step = steps[heapq.heappop(pending)]
            after = self._through(step, states[step])
            for successor in flow.successors[step]:
                before = states.get(successor)
                merged = _joined(before, after) if before else after
                if merged != before:
                    states[successor] = merged
                    if places[successor] not in pending:
                        heapq.heappush(pending, places[successor])
        self.final = states.get(flow.end, {})

    def _through(self, step: Step, state: _State) -> _State:
        changed = {target.value for target in targets(step)} & self.active
        if not changed:
            return state
        if not isinstance(step, Block):
            raise UnfitError
        stores = [store for store in step.stores if store.target.value in changed]
        self.results[step] = self.partials([store.value for store in stores], self.order, state)
        if (
            sum(len(partials) for each in self.results.values() for partials in each)
            > _MOST_PARTIALS
        ):
            raise UnfitError
        return state | {
            s.target.value: frozenset(p) for s, p in zip(stores, self.results[step], strict=True)
        }

    def _with_shadows(self, step: Step) -> list[Step]:
        if not isinstance(step, Block) or step not in self.results:
            return [step]
        active = [store for store in step.stores if store.target.value in self.active]
        stores = []
        for store, partials in zip(active, self.results[step], strict=True):
            for key, shadow in sorted(
                self.shadows.get(store.target.value, {}).items(), reverse=True
            ):
                slope = partials.get(key, shadow.like(0)).to(shadow.type)
                stores += [Store(shadow, slope, origin=store.origin)] if slope is not shadow else []
        return [replace(step, stores=[*stores, *step.stores])]


def _joined(first: _State, second: _State) -> _State:
    return first | {
        v: keys | first[v] if v in first else keys
        for v, keys in second.items()
        if first.get(v) is not keys
    }
