"""Forward propagation, for a program in which every active read names its variable at generation.

Each variable has a scalar for each partial that it can have. Inside a block there are none: the
table's sweeps go through it whole, so straight-line code is one block and needs no such scalars.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from difplug.ad.expressions.chain_rule import jacobian
from difplug.analysis.activity import active_variables
from difplug.analysis.flow import Flow
from difplug.analysis.solver import solve
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import Block, Step, Store, expanded, targets, walk
from difplug.problem.request import Program

# The variables that a partial is taken by: the greatest first.
Key = tuple[int, ...]
Partials = dict[Key, Node]
# The partials that each variable can have.
State = dict[Variable, frozenset[Key]]

# Past this many partials, or this much work for them, loops make smaller code.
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
        self.final: State = {}
        self._steps = steps
        self._count = 0
        blocks = [step for step in walk(steps) if isinstance(step, Block)]
        values = [*outputs, *(store.value for block in blocks for store in block.stores)]
        indices = map(self.position, smooth_loads(values) if order else ())
        numbers = {_number(index) for index in indices if index}
        if any(variable.bounds for variable in self.active):
            raise UnfitError
        # The operations of the model itself.
        self.size = len(cone(values))
        is_costly = order > 2 or (order == 2 and program.is_unrolled)
        if is_costly and len(numbers) ** (order - 1) * self.size > _MOST_WORK:
            raise UnfitError
        if self.active:
            flow = Flow(steps)
            start: dict[Step, State] = {flow.start: {}}
            states = solve(start, flow.successors.__getitem__, self._through, _joined)
            self.final = states.get(flow.end, {})

    def steps(self) -> list[Step]:
        """The steps, keeping every partial that has been asked for."""
        cleared = [Store(shadow, shadow.like(0)) for shadow in self.owners]
        return [Block(cleared), *expanded(self._steps, self._with_partials)]

    @property
    def carried(self) -> list[Node]:
        """The partials that the steps compute."""
        return [
            slope for found in self.results.values() for each in found for slope in each.values()
        ]

    def partials(
        self, values: Sequence[Node], order: int, state: State | None = None
    ) -> list[Partials]:
        """Those up to the order, of values that are evaluated after the steps."""
        known = self.final if state is None else state

        def seed(load: Node) -> dict[int, Node]:
            if index := self.position(load):
                return {_number(index): load.like(1)}
            variable, first = self.owners.get(load, (load.value, ()))
            keys = sorted(key for key in known.get(variable, ()) if len(key) == len(first) + 1)
            owner = load.table.load(variable) if keys else load
            with_first = (key for key in keys if not Counter(first) - Counter(key))
            return {sum(key) - sum(first): self._shadow(owner, key) for key in with_first}

        gradients = jacobian(values, seed) if order else [{} for _ in values]
        found: list[Partials] = [{(j,): slope for j, slope in each.items()} for each in gradients]
        for length in range(1, order):
            lower = [(each, key) for each in found for key in each if len(key) == length]
            rows = jacobian([each[key] for each, key in lower], seed)
            for (each, key), row in zip(lower, rows, strict=True):
                each |= {(*key, k): slope for k, slope in row.items() if k <= key[-1]}
        return found

    def _shadow(self, load: Node, key: Key) -> Node:
        shadows = self.shadows.setdefault(load.value, {})
        if key not in shadows:
            name = "_".join(["D" * len(key) + load.value.name, *map(str, key)])
            shadows[key] = load.table.load(Variable(name, load.type))
            self.owners[shadows[key]] = (load.value, key)
        return shadows[key]

    def _through(self, step: Step, state: State) -> State:
        if self.active.isdisjoint(target.value for target in targets(step)):
            return state
        if not isinstance(step, Block):
            raise UnfitError
        stores = [store for store in step.stores if store.target.value in self.active]
        found = self.partials([store.value for store in stores], self.order, state)
        self._count += sum(map(len, found)) - sum(map(len, self.results.get(step, ())))
        self.results[step] = found
        if self._count > _MOST_PARTIALS:
            raise UnfitError
        return state | {s.target.value: frozenset(p) for s, p in zip(stores, found, strict=True)}

    def _with_partials(self, step: Step) -> list[Step]:
        if not isinstance(step, Block) or step not in self.results:
            return [step]
        active = [store for store in step.stores if store.target.value in self.active]
        stores = []
        for store, partials in zip(active, self.results[step], strict=True):
            shadows = self.shadows.get(store.target.value, {})
            # Second partials read the first, and the first read the values.
            for key in sorted(shadows, key=lambda key: (-len(key), key)):
                slope = partials.get(key, shadows[key].like(0)).to(shadows[key].type)
                if slope is not shadows[key]:
                    stores.append(Store(shadows[key], slope, origin=store.origin))
        return [replace(step, stores=[*stores, *step.stores])]


def _joined(first: State, second: State) -> State:
    changed = {v: keys for v, keys in second.items() if first.get(v) is not keys}
    return first | {v: keys | first.get(v, keys) for v, keys in changed.items()}


def _number(index: Node) -> int:
    if not index.is_constant:
        raise UnfitError
    return int(index.value)
