"""The code that carries the partials forwards, beside the model's own steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce

from difplug.ad.sparse.indices import is_safe
from difplug.ad.sparse.slots.combination import Combination
from difplug.ad.sparse.slots.lists import Entries, Lists
from difplug.ad.sparse.slots.matrix import Matrix
from difplug.ad.sparse.slots.sparsity import NONE, Analysis, Assignment
from difplug.ad.sparse.staging.partials import Partials
from difplug.ad.sparse.staging.returns import Bailout
from difplug.ad.sparse.staging.stages import Stage, Update
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Assign, Block, Do, Exit, If, Label, Step, Store, copied

# Takes an element of the function with its slots and its list, in place of storing them.
Outlet = Callable[[Node, Partials, Entries | None], None]


class Propagation:
    """With `left_out`, it finds only the structure, and assigns none of those variables.

    It bails out where an element of `watched` that has partials is overwritten.
    """

    def __init__(
        self,
        analysis: Analysis,
        lists: Lists,
        code: Builder,
        outlet: tuple[Variable, Outlet] | Matrix | None = None,
        left_out: set[Variable] | None = None,
        watched: Variable | None = None,
    ) -> None:
        self.watched = watched
        self.analysis = analysis
        self.shadows = analysis.shadows
        self.lists = lists
        self.code = code
        self.outlet = outlet
        self.left_out = left_out
        self._labels: dict[Step, Label] = {}
        plans = analysis.plans.values()
        self._read = {load.value for p in plans for each in p.assignments for load in each.operands}

    def run(self, steps: list[Step]) -> None:
        code = self.code
        for step in (step for step in steps if step in self.analysis.after):
            if isinstance(step, If):
                branch = If(step.condition, [], origin=step.origin)
                self._body(step, 0, step.then, branch.then)
                self._body(step, 1, step.otherwise, branch.otherwise)
                code.add(branch)
            elif isinstance(step, Do):
                code.add(loop := replace(step, body=[]))
                if self._starts_without_lists(step):
                    loop.body.append(Assign(self.lists.used, self.lists.used.like(0)))
                self._body(step, 0, step.body, loop.body)
                self._edge(step, 1)
            elif isinstance(step, Exit):
                self._edge(step, 0)
                code.add(Exit(self._labels.setdefault(step.label, Label())))
            else:
                self._plain(step)
                self._edge(step, 0)

    def _starts_without_lists(self, loop: Do) -> bool:
        """Whether each trip of the loop can use the space of the one before."""
        if isinstance(self.outlet, Matrix):
            return False
        streamed = self.outlet[0] if self.outlet else None
        return not any(
            v.lists for own, v in self.analysis.after[loop].items() if own is not streamed
        )

    def _plain(self, step: Step) -> None:
        if isinstance(step, Stage):
            self._stage(step)
        elif isinstance(step, Allocate):
            array = step.array.value
            self.code.add(replace(step))
            if not (isinstance(self.outlet, tuple) and array is self.outlet[0]):
                self.code.add(*self.shadows.allocations(step, clears_values=array in self._read))
        else:
            self.code.add(self._labels.setdefault(step, Label()))

    def _body(self, step: Step, way: int, body: list[Step], made: list[Step]) -> None:
        with self.code.into(made):
            self._edge(step, way)
            self.run(body)

    def _edge(self, step: Step, way: int) -> None:
        """Where paths meet, each sets the slots that only others have."""
        analysis, shadows, table = self.analysis, self.shadows, self.code.table
        own, stores = analysis.after[step], []
        for variable, joined in analysis.before[analysis.cycles.flow.successors[step][way]].items():
            known = own.get(variable, NONE)
            if variable.bounds or known is joined:
                continue
            load = table.load(variable)
            for key, is_sure in joined.keys.items():
                if key not in known.keys:
                    stores.append(Store(shadows.value(load, key), table.constant(0, shadows.type)))
                if not is_sure and known.keys.get(key, True):
                    flag = table.true if key in known.keys else table.false
                    stores.append(Store(shadows.present(load, key), flag))
            for order in sorted(joined.lists - known.lists):
                stores.append(Store(shadows.head(load, order), table.integer(0)))
        self.code.add(*[Block(stores)] * bool(stores))

    def _stage(self, stage: Stage) -> None:
        code, plan, left_out = self.code, self.analysis.plans[stage], self.left_out
        for copy, (guard, node) in plan.fetches.items():
            code.set(copy, 0)
            with code.when(guard):
                code.set(copy, node)
        self._merge_lists(stage)
        held = Block([], stage.block.origins if stage.block else {})
        code.add(held)
        stores = [store for each in plan.assignments for store in self._assign(stage, each, held)]
        stores = [s._replace(origin=stage.origin) for s in stores if s.value is not s.target]
        if stage.block:
            stores += [s for s in stage.block.stores if s.target.value not in (left_out or ())]
        code.add(Block(stores, held.origins))
        if not (stage.block or (left_out is not None and stage.is_for_values)):
            code.add(*copied(stage.steps))

    def _merge_lists(self, stage: Stage) -> None:
        """A list that is copied more than once must not be longer than it need be."""
        live, copies = self.analysis.cycles.live_after.get(stage, frozenset()), {}
        for each in self.analysis.plans[stage].assignments:
            for load, operand in each.operands.items():
                is_paired = each.is_paired(load)
                is_scaled = 1 in each.lists and each.shared(1) is not load
                if (head := operand.heads.get(1)) and (is_paired or is_scaled):
                    is_needed = load.value in live and load is not each.update.target
                    copies[head] = head in copies or is_paired or is_needed
        for head in (head for head, is_repeated in copies.items() if is_repeated):
            self.lists.merge(self.code, head)

    def _held(self, partials: Partials, stage: Stage, held: Block) -> Partials:
        """With their values in scalars, which one block computes together."""
        made = {}
        for key, slope in partials.items():
            value = slope.value.to(self.shadows.type)
            if self.left_out is not None:
                value = value.like(0)
            elif value.args:
                scalar = value.table.load(Variable("D", value.type))
                held.stores.append(Store(scalar, value, origin=stage.origin))
                value = scalar
            made[key] = slope._replace(value=value)
        return made

    def _assign(self, stage: Stage, assignment: Assignment, held: Block) -> list[Store]:
        """Does what lists and outlets need, and gives the stores that end the update."""
        code, update, outlet = self.code, assignment.update, self.outlet
        target, operands = update.target, assignment.operands
        with_lists = {k: p for k, p in update.partials.items() if any(operands[n].heads for n in k)}
        combination = Combination(code, self.lists, assignment, self._held(with_lists, stage, held))
        if isinstance(outlet, Matrix) and target.value is self.analysis.cycles.sum:
            outlet.add(code, stage, self._held(assignment.found, stage, held))
            combination.each_entry(2, lambda columns, value: outlet.add_pair(code, columns, value))
            return []
        if isinstance(outlet, tuple) and target.value is outlet[0]:
            rest = Entries(partial(combination.each_entry, 1), code.table.false)
            outlet[1](
                target, self._held(assignment.found, stage, held), rest if with_lists else None
            )
            return []
        if target.value is self.watched and target.args:
            self._watch(stage, update)
        spilled = self._held(assignment.spilled, stage, held)
        heads = {order: combination.new_list(order, spilled) for order in sorted(assignment.lists)}
        stores = [*self._slots(stage, assignment), *self._columns(assignment)]
        known = self.analysis.before[stage].get(target.value, NONE) if target.args else NONE
        for order in sorted(known.lists | assignment.lists):
            head = self.shadows.head(target, order)
            stores.append(Store(head, heads.get(order, head.like(0))))
        guard = None if update.guard.is_constant else update.guard
        return [store._replace(guard=guard) for store in stores]

    def _watch(self, stage: Stage, update: Update) -> None:
        """After a return, the pattern would have the partials that this update drops."""
        own, target = update.partials.get((update.target,)), update.target
        if not (own and own.present is update.guard):
            known = self.analysis.before[stage].get(target.value, NONE)
            marks = [self.shadows.bit(target, key)[0] for key in known.keys]
            marks += [self.shadows.head(target, order) for order in known.lists]
            for mark in dict.fromkeys(marks):
                with self.code.when(update.guard), self.code.when(mark.apply("ne", 0)):
                    self.code.add(Bailout())

    def _slots(self, stage: Stage, assignment: Assignment) -> Iterator[Store]:
        shadows, target, kept = self.shadows, assignment.update.target, assignment.kept
        known = self.analysis.before[stage].get(target.value, NONE) if target.args else NONE
        cleared = known.keys if target.value in self._read else {}
        for key in (*kept, *(k for k in cleared if k not in kept)) if self.left_out is None else ():
            slot = shadows.value(target, key)
            yield Store(slot, kept[key].value.to(slot.type) if key in kept else slot.like(0))
        if not target.args:
            for key, slope in kept.items():
                if not slope.present.is_constant:
                    yield Store(shadows.present(target, key), slope.present)
            return
        for mask in dict.fromkeys(shadows.bit(target, key)[0] for key in (*known.keys, *kept)):
            staying, new = 0, dict[Node, int]()
            for key, slope in kept.items():
                (word, bit), own = shadows.bit(target, key), shadows.present(target, key)
                cases = _alternatives(slope.present) if word is mask else []
                staying |= (own in cases) << bit
                if others := [case for case in cases if case is not own]:
                    present = reduce(Node.__or__, others)
                    new[present] = new.get(present, 0) | 1 << bit
            parts = [present.choose(mask.like(bits), 0) for present, bits in new.items()]
            parts += [mask.apply("IAND", staying)] if staying else []
            yield Store(
                mask, reduce(lambda a, b: a.apply("IOR", b), parts) if parts else mask.like(0)
            )

    def _columns(self, assignment: Assignment) -> Iterator[Store]:
        code, target = self.code, assignment.update.target
        for index, key in assignment.columns.items():
            uses = (slope.present for own, slope in assignment.found.items() if index in own)
            present, value = reduce(Node.__or__, uses), index
            if not (is_safe(index) or present.is_constant):
                value = code.scalar("INDEX", 0)
                with code.when(present):
                    code.set(value, index)
            yield Store(code.table.load(key.value, target.args), value)


def _alternatives(condition: Node) -> list[Node]:
    if condition.op != "or":
        return [condition]
    return [each for side in condition.args for each in _alternatives(side)]
