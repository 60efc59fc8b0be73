"""Which partials each variable can have at each step, and how each update forms them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple

from difplug.ad.sparse.slots.keys import ArrayKeys
from difplug.ad.sparse.slots.shadows import Shadows
from difplug.ad.sparse.slots.typical import Typical
from difplug.ad.sparse.staging.cycles import Cycles
from difplug.ad.sparse.staging.partials import Key, Partial, Partials, composed, renamed, unit
from difplug.ad.sparse.staging.stages import Stage, Update, changed_by, updates
from difplug.ad.sparse.staging.subscripts import moved
from difplug.analysis.graphs import reachable
from difplug.analysis.solver import solve
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Step, variables_in

# A variable that needs more has all its partials in a list.
_MOST_COLUMNS = 64
_MOST_SLOTS = 250
# The partials handled before giving up: for a dense card, which has another way, and a sparse one.
_MOST_WORK = 20_000, 200_000


class Sparsity(NamedTuple):
    # The key of each slot, and whether its partial is sure to be present.
    keys: dict[Key, bool]
    # The orders of which there are further partials in a list.
    lists: frozenset[int] = frozenset()
    is_steep: bool = False


NONE = Sparsity({})
State = dict[Variable, Sparsity]


class Operand(NamedTuple):
    partials: Partials
    heads: dict[int, Node]
    is_steep: bool = False


@dataclass
class Assignment:
    """How an update is done. `found` is by the indices as they are before the stage."""

    update: Update
    operands: dict[Node, Operand]
    found: Partials
    # Those that get a slot, by its key, and those that go in a list.
    kept: Partials = field(default_factory=dict)
    spilled: Partials = field(default_factory=dict)
    # The key for each index that is stored.
    columns: dict[Node, Node] = field(default_factory=dict)
    lists: frozenset[int] = frozenset()

    def is_paired(self, load: Node) -> bool:
        """Whether a second partial is taken by this operand."""
        return any(len(key) == 2 and load in key for key in self.update.partials)

    def shared(self, order: int) -> Node | None:
        """The operand whose list becomes the tail of the target's, without a copy."""
        loads = [
            key[0]
            for key, factor in self.update.partials.items()
            if len(key) == 1 and factor.is_one and order in self.operands[key[0]].heads
        ]
        return self.update.target if self.update.target in loads else next(iter(loads), None)


@dataclass
class StagePlan:
    assignments: list[Assignment] = field(default_factory=list)
    # Copies of what may be read only under a condition: for each, that and what it copies.
    fetches: dict[Node, tuple[Node, Node]] = field(default_factory=dict)


def columns_in(keys: Partials | dict[Key, bool]) -> list[Node]:
    return list(dict.fromkeys(index for key in keys for index in key))


class Analysis:
    def __init__(
        self,
        steps: list[Step],
        cycles: Cycles,
        shadows: Shadows,
        typical: Typical,
        position: Callable[[Node], Node | None],
        allows_lists: bool,
    ) -> None:
        self.allows_lists = allows_lists
        # Why it gave up, if so.
        self.obstacle: str | None = None
        self._work = 0
        self.cycles = cycles
        self.shadows = shadows
        self.position = position
        self.algebra = shadows.algebra
        self.keys = ArrayKeys(cycles, shadows, typical)
        self._listed: set[Variable] = set()
        self._copies: dict[tuple[Step, Node, Node], Node] = {}
        sources: dict[Variable, list[Variable]] = {}
        for update in updates(steps):
            sources.setdefault(update.target.value, []).extend(n.value for n in update.loads)
        paired = (n.value for u in updates(steps) for key in u.partials if key[1:] for n in key)
        # A Hessian needs the first partials only of what enters a product.
        self._needs_first = reachable(paired, lambda variable: sources.get(variable, ()))
        flow, refinements = cycles.flow, 2
        while not self.obstacle:
            policy = len(self._listed), len(self.keys.stored)
            self.plans: dict[Step, StagePlan] = {}
            self.after: dict[Step, State] = {}
            start: dict[Step, State] = {flow.start: {}}
            self.before = solve(start, flow.successors.__getitem__, self._after, _joined)
            if policy == (len(self._listed), len(self.keys.stored)):
                is_refined = self.keys.interior == self.keys.preferred
                if self.keys.has_boundaries and refinements and not is_refined:
                    refinements -= 1
                elif not self._stores_more_columns():
                    break
            self.keys.start_again()
        self.final = self.before.get(flow.end, {})

    def _stores_more_columns(self) -> bool:
        wasteful = {
            array
            for array, slots in self.shadows.slots.items()
            if len(columns_in(dict.fromkeys(slots, True))) > 2 * self.keys.widths.get(array, 0)
        } - self.keys.stored
        self.keys.stored |= wasteful
        return bool(wasteful)

    def operand(
        self, load: Node, state: State, fetch: Callable[[Node], Node] = lambda node: node
    ) -> Operand:
        shadows = self.shadows
        if index := self.position(load):
            return Operand(unit(self.algebra.normal(index), load.to(shadows.type)), {})
        keys, lists, is_steep = state.get(load.value, NONE)
        partials = {
            key: Partial(
                fetch(shadows.value(load, key)),
                load.table.true if is_sure else fetch(shadows.present(load, key)),
                is_steep,
            )
            for key, is_sure in keys.items()
        }
        if load.args:
            partials = renamed(partials, lambda formula: self.algebra.at(formula, load.args))
        heads = {order: fetch(shadows.head(load, order)) for order in sorted(lists)}
        return Operand(partials, heads, is_steep)

    def _after(self, step: Step, state: State) -> State:
        if self.obstacle:
            return {}
        live = self.cycles.live_after.get(step, frozenset())
        after = {variable: known for variable, known in state.items() if variable in live}
        if isinstance(step, Allocate):
            after.pop(step.array.value, None)
        if isinstance(step, Stage):
            self._stage(step, state, after)
        self.after[step] = after
        return after

    def _stage(self, stage: Stage, state: State, after: State) -> None:
        plan = self.plans[stage] = StagePlan()
        changed = changed_by(stage)
        moves = dict.fromkeys([*changed, *self.shadows.columns_of(changed)]) | stage.moves
        todo = self.cycles.live_updates(stage)
        assigned = {update.target.value for update in todo}
        for variable, known in after.items():
            is_moved = not moves.keys().isdisjoint(variables_in(columns_in(known.keys)))
            if is_moved and not variable.bounds and variable not in assigned:
                load = self.shadows.table.load(variable)
                todo.append(Update(load, unit(load, load), load.table.true))
        for update in todo:
            assignment = self._assignment(stage, update, state, plan)
            plan.assignments.append(assignment)
            if (variable := update.target.value) is not self.cycles.sum:
                known = after.get(variable, NONE) if variable.bounds else NONE
                after[variable] = self._placed(stage, assignment, known, moves)
            self._work += len(assignment.found) + len(after.get(variable, NONE).keys)
            self._work += sum(len(each.partials) for each in assignment.operands.values())
            if assignment.lists and not self.allows_lists:
                self.obstacle = "a row has no bound on its length"
        if self._work > _MOST_WORK[self.allows_lists]:
            self.obstacle = "the partials are too many to follow"

    def _assignment(
        self, stage: Stage, update: Update, state: State, plan: StagePlan
    ) -> Assignment:
        def fetched(guard: Node, node: Node) -> Node:
            if (stage, guard, node) not in self._copies:
                self._copies[stage, guard, node] = node.table.load(Variable("COPY", node.type))
            plan.fetches[self._copies[stage, guard, node]] = (guard, node)
            return self._copies[stage, guard, node]

        operands = {}
        for load in update.loads:
            guard = reduce(
                Node.__or__, (p.present for k, p in update.partials.items() if load in k)
            )
            if load.args and not guard.is_constant:
                operands[load] = self.operand(load, state, partial(fetched, guard))
            else:
                operands[load] = self.operand(load, state)
        found = composed(update.partials, lambda load: operands[load].partials)
        lists = {
            order if len(key) == 1 else 2
            for key in update.partials
            for load in key
            for order in operands[load].heads
            if len(key) == 1 or order == 1
        }
        if self.cycles.sum and update.target.value not in self._needs_first:
            found = {key: each for key, each in found.items() if len(key) == 2}
            lists.discard(1)
        return Assignment(update, operands, found, lists=frozenset(lists))

    def _placed(
        self,
        stage: Stage,
        assignment: Assignment,
        known: Sparsity,
        moves: dict[Variable, Node | None],
    ) -> Sparsity:
        """Gives each partial a slot or a place in a list. `known` is of the other elements."""
        update, found = assignment.update, assignment.found
        variable, indices = update.target.value, columns_in(found)
        names: dict[Node, Node] = {}
        if variable.bounds and variable not in self._listed:
            names, stored = self.keys.names(stage, update, indices, columns_in(known.keys))
            assignment.columns = {index: names[index] for index in stored}
        elif variable not in self._listed:
            # On a cycle, each trip would leave one more index behind.
            is_carried = self.cycles.is_carried(stage, variable)
            for index in indices:
                if (new := moved(index, moves)) and (new is index or not is_carried):
                    names[index] = self.algebra.normal(new)
        kept = {key: each for key, each in found.items() if all(i in names for i in key)}
        assignment.kept = renamed(kept, names.__getitem__)
        assignment.spilled = {key: each for key, each in found.items() if key not in kept}
        assignment.lists |= {len(key) for key in assignment.spilled}
        keys = known.keys | {
            key: each.present.is_constant and not variable.bounds
            for key, each in assignment.kept.items()
        }
        if len(keys) > _MOST_SLOTS or len(columns_in(keys)) > _MOST_COLUMNS:
            can_store = variable.bounds and not self.cycles.is_carried(stage, variable)
            is_new = can_store and (
                variable not in self.keys.stored or len(indices) <= _MOST_COLUMNS // 4
            )
            (self.keys.stored if is_new else self._listed).add(variable)
            keys = known.keys
        if variable.bounds:
            self.shadows.provide(update.target, keys, assignment.lists)
        is_steep = known.is_steep or any(each.is_steep for each in update.partials.values())
        is_steep |= any(each.is_steep for each in assignment.operands.values())
        return Sparsity(keys, known.lists | assignment.lists, is_steep)


def _joined(first: State, second: State) -> State:
    if first is second:
        return first
    return {v: _either(first.get(v, NONE), second.get(v, NONE)) for v in first | second}


def _either(first: Sparsity, second: Sparsity) -> Sparsity:
    if first is second:
        return first
    keys = {
        k: first.keys.get(k, False) and second.keys.get(k, False) for k in first.keys | second.keys
    }
    return Sparsity(keys, first.lists | second.lists, first.is_steep or second.is_steep)
