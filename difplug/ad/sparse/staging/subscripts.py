"""Subscripts traced back to loop indices and inputs, so that equal ones can be told.

Short loops are unrolled, and arrays are split along the dimensions whose subscripts are then
constant. Only the updates change: the model's own steps compute what they did.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.staging.partials import renamed
from difplug.ad.sparse.staging.stages import Stage, Update, changed, stages, updates
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Allocate,
    Block,
    Do,
    Exit,
    If,
    Label,
    Step,
    Store,
    copied,
    expanded,
    operands,
    variables_in,
)

# For each integer scalar, a formula that it equals.
Known = dict[Variable, Node]
Item = TypeVar("Item")

_LONGEST_UNROLLED = 9
# The partials of all the trips of one loop.
_MOST_UNROLLED = 400
_LARGEST_FORMULA = 40


def moved(node: Node, moves: Mapping[Variable, Node | None]) -> Node | None:
    """The old value of an expression as a formula of the new values, if there is one."""
    olds = {variable: moves[variable] for variable in variables_in([node]) if variable in moves}
    formulas = {variable: old for variable, old in olds.items() if old}
    return node.table.substitute([node], formulas)[0] if len(formulas) == len(olds) else None


def short_trips(loop: Do, algebra: IndexAlgebra) -> int:
    """The count of trips if it is known and small, and else 0."""
    trips = algebra.normal(trip_count(loop.first, loop.last, loop.stride))
    return int(trips.value) if trips.is_constant and 0 < trips.value <= _LONGEST_UNROLLED else 0


def unrolled(loop: Do, trips: int, counting: Callable[[Block], Step]) -> list[Step]:
    """`counting` makes a step of each block that sets the index."""
    steps = []
    for trip in range(trips + 1):
        steps.append(counting(Block([Store(loop.index, loop.first + loop.stride * trip)])))
        steps += copied(loop.body) if trip < trips else []
    return steps


class Tracing:
    def __init__(self, steps: list[Step], algebra: IndexAlgebra) -> None:
        self.algebra = algebra
        self.table = algebra.table
        self._arrivals: dict[Step, Known | None] = {}
        self._depth = 0
        self.steps: list[Step] = []
        self._run(steps, {}, self.steps)

    def _run(self, steps: list[Step], known: Known | None, done: list[Step]) -> Known | None:
        for step in steps:
            if isinstance(step, Label):
                known = _common(known, self._arrivals.pop(step, None))
                done.append(step)
            elif known is not None:
                known = self._step(step, known, done)
        return known

    def _step(self, step: Step, known: Known, done: list[Step]) -> Known | None:
        if isinstance(step, Stage):
            return self._stage(step, known, done)
        if isinstance(step, Do):
            return self._loop(step, known, done)
        if isinstance(step, If):
            (condition,) = self.table.substitute([step.condition], known)
            if condition.is_constant:
                return self._run(step.then if condition.value else step.otherwise, known, done)
            done.append(branch := If(step.condition, [], origin=step.origin))
            taken = self._run(step.then, known, branch.then)
            return _common(taken, self._run(step.otherwise, known, branch.otherwise))
        done.append(replace(step))
        if isinstance(step, Exit):
            self._arrivals[step.label] = _common(self._arrivals.get(step.label), known)
        return None if isinstance(step, Exit) else known

    def _stage(self, stage: Stage, known: Known, done: list[Step]) -> Known:
        def place(load: Node) -> Node:
            subscripts = [self.algebra.substituted(each, known) for each in load.args]
            return self.table.load(load.value, subscripts)

        moves, values = dict(stage.moves), {}
        for store in stage.block.stores if stage.block else ():
            target = store.target
            if target.type.is_integer and not (target.args or store.guard or store.adds):
                (values[target.value],) = self.table.substitute([store.value], known)
                step = self.algebra.difference(values[target.value], target)
                if (
                    stage.moves.keys().isdisjoint(variables_in([step]))
                    and target.value not in known
                ):
                    moves[target.value] = target - step.to(target.type)
        traced = [
            Update(place(u.target), renamed(u.partials, place), u.guard) for u in stage.updates
        ]
        done.append(replace(stage, updates=traced, moves=moves))
        kept = {v: formula for v, formula in known.items() if v not in moves}
        kept |= {
            v: formula for v, formula in values.items() if not moves[v] and self._is_cheap(formula)
        }
        return {v: new for v, formula in kept.items() if (new := moved(formula, moves))}

    def _is_cheap(self, formula: Node) -> bool:
        """What is computed outside the loops must not be computed again inside."""
        nodes = cone([formula])
        is_plain = all(n.op in ("constant", "load", "add", "sub", "neg", "mul") for n in nodes)
        is_pure = all(n.type.is_integer or n.type.base == "LOGICAL" for n in nodes)
        return len(nodes) <= _LARGEST_FORMULA and is_pure and (is_plain or self._depth > 0)

    def _loop(self, loop: Do, known: Known, done: list[Step]) -> Known | None:
        index, inside = loop.index, changed([loop])
        first, last, stride = self.table.substitute(operands(loop), known)
        trips = short_trips(replace(loop, first=first, last=last, stride=stride), self.algebra)
        is_steady = inside.isdisjoint(variables_in([loop.first, loop.stride]))
        if trips and is_steady and 0 < trips * self._size(loop.body) <= _MOST_UNROLLED:
            steps = unrolled(loop, trips, lambda block: Stage([block], moves={index.value: None}))
            return self._run(steps, known, done)
        known = {v: f for v, f in known.items() if inside.isdisjoint({v, *variables_in([f])})}
        body: list[Step] = []
        self._depth += 1
        if self._run(loop.body, known, body) is not None:
            body.append(Stage(moves={index.value: index - loop.stride if is_steady else None}))
        self._depth -= 1
        done += [Stage(moves={index.value: None}), replace(loop, first=first, last=last, body=body)]
        return known

    def _size(self, steps: list[Step]) -> int:
        """How many partials there are once the short loops among the steps are unrolled."""
        size = 0
        for step in steps:
            if isinstance(step, Do):
                size += self._size(step.body) * (short_trips(step, self.algebra) or 1)
            elif isinstance(step, If):
                size += self._size(step.then) + self._size(step.otherwise)
            elif isinstance(step, Stage):
                size += sum(len(update.partials) or 1 for update in step.updates)
        return size


def _common(first: Known | None, second: Known | None) -> Known | None:
    if first is None or second is None:
        return second if first is None else first
    return {
        variable: formula for variable, formula in first.items() if second.get(variable) is formula
    }


def with_arrays_split(steps: list[Step], kept: Variable) -> list[Step]:
    """Each private array but `kept` loses the dimensions whose subscripts are all constant."""
    accesses = [load for each in updates(steps) for load in (each.target, *each.loads) if load.args]
    whole = {kept, *(each.target.value for each in updates(steps) if not each.guard.is_constant)}
    varying: dict[Variable, set[int]] = {}
    for load in accesses:
        found = (d for d, subscript in enumerate(load.args) if not subscript.is_constant)
        varying.setdefault(load.value, set()).update(found)
    parts: dict[Variable, dict[tuple[Node, ...], Variable]] = {
        array: {}
        for array, dimensions in varying.items()
        if array.is_private and array not in whole and len(dimensions) < len(array.bounds)
    }

    def remaining(array: Variable, items: Sequence[Item]) -> tuple[Item, ...]:
        return tuple(item for d, item in enumerate(items) if d in varying[array])

    def place(load: Node) -> Node:
        if (array := load.value) not in parts:
            return load
        fixed = tuple(s for d, s in enumerate(load.args) if d not in varying[array])
        part = Variable(array.name, array.type, remaining(array, array.bounds))
        return load.table.load(parts[array].setdefault(fixed, part), remaining(array, load.args))

    for stage in stages(steps) if parts else ():
        stage.updates = [
            Update(place(each.target), renamed(each.partials, place), each.guard)
            for each in stage.updates
        ]

    def allocated(step: Step) -> list[Step]:
        if not isinstance(step, Allocate) or (array := step.array.value) not in parts:
            return [step]
        table, own = step.array.table, parts[array].values()
        if bounds := remaining(array, step.bounds):
            stale = Stage(moves=dict.fromkeys(own))
            return [step, stale, *(Allocate(table.whole(part), bounds) for part in own)]
        return [step, Stage(updates=[Update(table.load(part), {}, table.true) for part in own])]

    return expanded(steps, allocated)
