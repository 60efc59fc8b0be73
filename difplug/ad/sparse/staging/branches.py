"""The partials through all the paths that X can choose among, by the loads at their start.

The model's own branches still run, and note their local partials and the way they took. The values
are those of the path taken. The structure is that of any path, and reads nothing that X decides.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.paths.contention import Contention
from difplug.ad.sparse.paths.reshaping import is_endless
from difplug.ad.sparse.staging.partials import Partial, Partials, composed, unit
from difplug.ad.sparse.staging.stages import Update
from difplug.ad.sparse.staging.subscripts import short_trips, unrolled
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Block,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Step,
    Store,
    expanded,
    operands,
    variables_in,
    walk,
    written,
)
from difplug.ir.types import LOGICAL


@dataclass
class _Path:
    # Whether some X comes this way.
    is_possible: Node
    # The passive scalars that were assigned, as formulas of what held at the start.
    values: dict[Variable, Node] = field(default_factory=dict)
    partials: dict[Node, Partials] = field(default_factory=dict)
    # For each target, whether some X assigns it on the way here.
    assigned: dict[Node, Node] = field(default_factory=dict)


class MergedPaths:
    def __init__(
        self,
        active: set[Variable],
        assigned: set[Variable],
        contention: Contention,
        updates: Callable[[Block], list[Update]],
        algebra: IndexAlgebra,
    ) -> None:
        self.active = active
        self.assigned = assigned
        self.contention = contention
        self.updates = updates
        self.algebra = algebra
        self.table = algebra.table
        self.obstacles: list[str] = []
        # The tests of which paths are possible. They run first.
        self.guards = Builder(self.table)
        self._notes: list[Store] = []
        self._arrivals: dict[Step, list[tuple[Node, _Path]]] = {}
        # What the iterations around the step at hand assign.
        self._counters: set[Variable] = set()
        self._elements: dict[Node, None] = {}

    def through(self, steps: list[Step]) -> tuple[list[Step], list[Update]]:
        """The steps with their notes, and the updates that follow them."""
        if self.active.isdisjoint(self.assigned):
            return steps, []
        noted: list[Step] = []
        end = self._run(steps, _Path(self.table.true), noted)
        updates = []
        for target, partials in end.partials.items() if end else ():
            guard = end.assigned[target] if end and target.args else self.table.true
            guarded = {key: p._replace(present=p.present & guard) for key, p in partials.items()}
            updates.append(Update(target, guarded, guard))
        return [Block(self._notes), *noted], updates

    def _note(self, name: str, value: Node) -> Store:
        made = self.table.load(Variable(name, value.type))
        self._notes.append(Store(made, made.like(0)))
        return Store(made, value)

    def _run(self, steps: list[Step], path: _Path | None, noted: list[Step]) -> _Path | None:
        for step in steps:
            if isinstance(step, Label):
                for came, other in self._arrivals.pop(step, ()):
                    path = self._merged(came, other, path)
                noted.append(step)
            elif path:
                path = self._step(step, path, noted)
        return path

    def _step(self, step: Step, path: _Path, noted: list[Step]) -> _Path | None:
        if isinstance(step, Block):
            return self._block(step, path, noted)
        if isinstance(step, If):
            return self._branch(step, path, noted)
        if isinstance(step, Exit | Halt):
            noted += self._leaving(step, path) if isinstance(step, Exit) else [step]
            return None
        inside, changed = list(walk([step])), written([step])
        changed |= {each.array.value for each in inside if isinstance(each, Allocate)}
        path = replace(path, values={v: n for v, n in path.values.items() if v not in changed})
        if not self.active.isdisjoint(changed):
            is_plain = not any(isinstance(each, Exit) for each in inside)
            is_plain &= changed.isdisjoint(variables_in(operands(step)))
            if isinstance(step, Do) and is_plain and (trips := short_trips(step, self.algebra)):
                return self._run(unrolled(step, trips, lambda block: block), path, noted)
            tests = [
                node for each in inside if isinstance(each, If | Do) for node in operands(each)
            ]
            if isinstance(step, Do) and self.contention.is_unknown(*tests):
                return self._iteration(step, path, noted)
            self.obstacles.append("X decides whether a loop over active values runs")

        def announced(each: Step) -> list[Step]:
            is_leaving = isinstance(each, Exit) and each.label not in inside
            return self._leaving(each, path) if isinstance(each, Exit) and is_leaving else [each]

        noted += expanded([step], announced)
        return path

    def _iteration(self, loop: Do, path: _Path, noted: list[Step]) -> _Path | None:
        """After any number of trips. Scalars carry the partials by what the loop starts from."""
        true, guards = self.table.true, len(self.guards.steps)
        outer, counters = self._arrivals, self._counters
        self._counters = counters | written([loop])
        head = _Path(true, path.values)
        while True:
            self._arrivals, body, known = {}, list[Step](), len(self._notes)
            end = self._run(loop.body, head, body)
            if self.obstacles or not self._carries_more(head, end.partials if end else {}):
                break
        if len(self.guards.steps) > guards:
            self.obstacles.append("an iteration that X ends has a test of inputs")

        def carrying(partials: dict[Node, Partials]) -> Block:
            return Block(
                [
                    Store(slot.value, new.value.to(target.type) if new else target.like(0))
                    for target, slots in head.partials.items()
                    for key, slot in slots.items()
                    for new in [partials.get(target, unit(target, target)).get(key)]
                ]
            )

        def after(inner: _Path) -> _Path:
            partials = {
                target: composed(own, lambda load: path.partials.get(load, unit(load, load)))
                for target, own in inner.partials.items()
            }
            assigned = path.assigned | dict.fromkeys(partials, path.is_possible)
            return replace(path, partials=path.partials | partials, assigned=assigned)

        flags = [note for note in self._notes[known:] if note.target.type == LOGICAL]
        body = [Block(flags), *body, carrying(end.partials if end else {})]
        noted += [carrying({}), replace(loop, body=body)]
        for label, arrivals in self._arrivals.items():
            outer.setdefault(label, []).extend((came, after(inner)) for came, inner in arrivals)
        self._arrivals, self._counters = outer, counters
        return None if is_endless(loop) else after(head)

    def _carries_more(self, head: _Path, found: dict[Node, Partials]) -> bool:
        """Gives the head of a loop a scalar for each partial that a trip can leave."""
        before = {target: dict(slots) for target, slots in head.partials.items()}
        for target, partials in found.items():
            slots = head.partials.setdefault(target, {})
            head.assigned[target] = self.table.true
            for key, partial in (unit(target, target) | partials).items():
                if key not in slots:
                    scalar = self._note("D" + target.value.name, target).target
                    slots[key] = Partial(scalar, self.table.true)
                slots[key] = slots[key]._replace(is_steep=slots[key].is_steep or partial.is_steep)
        return head.partials != before

    def _leaving(self, step: Exit, path: _Path) -> list[Step]:
        came = self._note("CAME", self.table.true)
        self._arrivals.setdefault(step.label, []).append((came.target, path))
        return [Block([came]), step]

    def _at_start(self, node: Node, path: _Path) -> Node:
        (value,) = self.table.substitute([node], path.values)
        if not self.assigned.isdisjoint(variables_in([value])):
            self.obstacles.append("a subscript or test is computed on a path that X chooses")
        return value

    def _place(self, load: Node, path: _Path) -> Node:
        subscripts = [self.algebra.normal(self._at_start(s, path)) for s in load.args]
        place = self.table.load(load.value, subscripts)
        if subscripts and load.value in self.assigned and place not in self._elements:
            others = (other.args for other in self._elements if other.value is load.value)
            if not all(self.algebra.are_apart(subscripts, other) for other in others):
                self.obstacles.append("elements on a path that X chooses may be the same")
            self._elements[place] = None
        return place

    def _block(self, block: Block, path: _Path, noted: list[Step]) -> _Path:
        def inner(load: Node) -> Partials:
            place = self._place(load, path)
            return path.partials.get(place, unit(place, load))

        after = _Path(path.is_possible, dict(path.values), dict(path.partials), dict(path.assigned))
        notes = []
        for update in self.updates(block):
            local = {}
            for key, partial in update.partials.items():
                if not partial.value.is_constant:
                    notes.append(self._note("D" + update.target.value.name, partial.value))
                    partial = partial._replace(value=notes[-1].target)
                local[key] = partial
            target = self._place(update.target, path)
            after.partials[target] = composed(local, inner)
            after.assigned[target] = path.is_possible
        for store in block.stores:
            if not store.target.args and store.target.value not in self.active:
                after.values[store.target.value] = self.table.substitute(
                    [store.value], path.values
                )[0]
        noted.append(replace(block, stores=[*notes, *block.stores]))
        return after

    def _possible(self, path: _Path, condition: Node, truth: bool) -> Node:
        test = self.contention.may_be(condition, truth)
        if not self._counters.isdisjoint(variables_in([test])):
            return path.is_possible
        if test.is_constant:
            return path.is_possible & test
        test = path.is_possible.choose(self._at_start(test, path), self.table.false)
        possible = self.table.load(Variable("MAY", LOGICAL))
        self.guards.add(Block([Store(possible, test)]))
        return possible

    def _branch(self, step: If, path: _Path, noted: list[Step]) -> _Path | None:
        taken = self._note("TAKEN", step.condition)
        branch = If(taken.target, [], origin=step.origin)
        noted += [Block([taken]), branch]
        starts = [self._possible(path, step.condition, truth) for truth in (True, False)]
        first = self._run(step.then, replace(path, is_possible=starts[0]), branch.then)
        second = self._run(step.otherwise, replace(path, is_possible=starts[1]), branch.otherwise)
        end = self._merged(taken.target, first, second)
        if first and second and end and [first.is_possible, second.is_possible] == starts:
            end.is_possible = path.is_possible
            if path.is_possible not in starts and not self.contention.is_unknown(step.condition):
                for variable in first.values.keys() & second.values.keys():
                    end.values[variable] = starts[0].choose(
                        first.values[variable], second.values[variable]
                    )
        return end

    def _merged(self, is_first: Node, first: _Path | None, second: _Path | None) -> _Path | None:
        if not (first and second):
            return first or second
        false = self.table.false

        def either(one: Node, other: Node) -> Node:
            return one if one is other else (first.is_possible & one) | (second.is_possible & other)

        end = _Path(first.is_possible | second.is_possible)
        end.values = {
            v: value for v, value in first.values.items() if second.values.get(v) is value
        }
        for target in first.partials | second.partials:
            left, right = (
                each.partials.get(target, unit(target, target)) for each in (first, second)
            )
            absent = Partial(target.like(0), false)
            end.partials[target] = {
                key: Partial(
                    is_first.choose(a.value, b.value),
                    either(a.present, b.present),
                    a.is_steep or b.is_steep,
                )
                for key in left | right
                for a, b in [(left.get(key, absent), right.get(key, absent))]
            }
            end.assigned[target] = first.assigned.get(target, false) | second.assigned.get(
                target, false
            )
        return end
