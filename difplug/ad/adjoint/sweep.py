"""The forward and backward sweeps of one list of steps: a program, or the body of a procedure.

The backward sweep reads what still has its value, and the forward sweep keeps the rest for it.
The backward part of a step may overwrite what that step, or a later one, assigns.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce, singledispatch
from itertools import pairwise
from typing import NamedTuple

from difplug.ad.adjoint.blocks import Lane, Sink, adjoint_stores, ordinary
from difplug.ad.adjoint.frontier import frontier, is_costly
from difplug.ad.adjoint.hazards import Hazards
from difplug.ad.adjoint.stack import Context, Kept, Stack, Sweeps, joined
from difplug.ad.expressions.powers import with_shared_powers
from difplug.ad.expressions.reciprocals import with_shared_reciprocals
from difplug.ad.variables import AdjointVariable, in_order
from difplug.analysis.liveness import ArrayLiveness, Liveness, has_effect
from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, Variable, cone, ends_of
from difplug.ir.steps import (
    Allocate,
    Block,
    If,
    Procedure,
    Step,
    Store,
    bodies,
    mapped,
    operands,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.passes.blocks import in_short_blocks
from difplug.passes.exits import with_breaks
from difplug.passes.shapes import Shapes

_FEW_TESTS = 3


class AdjointProcedures(NamedTuple):
    forward: Procedure
    backward: Procedure
    # For each lane, the parameters of `backward` that are the adjoints of the primal's.
    adjoints: list[dict[Variable, Variable]]


@dataclass
class Shared:
    """What the sweeps of a program and of all its procedures have in common."""

    stack: Stack
    hazards: Hazards
    # The most states of a loop to keep, or None to choose.
    checkpoints: int | None
    # For each way in which a procedure is invoked.
    procedures: dict[tuple[object, ...], AdjointProcedures] = field(default_factory=dict)
    # Those whose body is being made, and whether they turned out to invoke themselves.
    unfinished: dict[Procedure, bool] = field(default_factory=dict)


def sliced(steps: list[Step], wanted: Iterable[Variable]) -> Liveness:
    """For steps that run a second time: what stopped the program would have done so before."""
    return ArrayLiveness(steps, wanted, lambda step: False)


class Sweep:
    """`primal` is the steps in the form that the rules take: blocks, breaks and known shapes."""

    def __init__(
        self,
        shared: Shared,
        steps: list[Step],
        wanted: Iterable[Variable],
        parameters: Sequence[Variable] = (),
    ) -> None:
        self.shared = shared
        self.stack = shared.stack
        self.table = shared.stack.table
        needed = Liveness(
            in_short_blocks(with_breaks(steps, self.table)), wanted := set(wanted)
        ).steps
        self.shapes = Shapes(needed, self.table, parameters)
        self.primal = in_short_blocks(self.shapes.steps)
        self.liveness = ArrayLiveness(self.primal, wanted, has_effect)
        self.lanes: list[Lane] = []
        self.active: set[Variable] = set()
        # What the backward sweep assigns for its own sake: adjoints, and the places of sinks.
        self.results: set[Variable] = set()

    def add_lane(self, active: set[Variable], sink: Sink = lambda load: None) -> Lane:
        adjoints: dict[Variable, Variable] = {
            each: AdjointVariable(f"B{each.name}", each.type, each.bounds) for each in active
        }
        self.lanes.append(Lane(adjoints, sink))
        self.active |= active
        self.results.update(adjoints.values())
        return self.lanes[-1]

    def is_active(self, load: Node) -> bool:
        return any(lane.is_active(load) for lane in self.lanes)

    @cached_property
    def before(self) -> dict[Step, Step]:
        """The step that stands before each other in its list."""
        lists = [self.primal, *(body for step in walk(self.primal) for body in bodies(step))]
        return {later: earlier for steps in lists for earlier, later in pairwise(steps)}

    def adjoints_of(self, access: Node) -> list[Node]:
        return [lane.of(access) for lane in self.lanes if access.value in lane.adjoints]

    def cleared(self, variables: Iterable[Variable]) -> list[Step]:
        """Steps that make the adjoints of these variables, as zeros."""
        own = in_order(self.active.intersection(variables), self.primal)
        scalars = [b for v in own if not v.bounds for b in self.adjoints_of(self.table.load(v))]
        arrays = [
            Allocate(adjoint, self.shapes.current[each], adjoint.like(0))
            for each in own
            if each.bounds
            for adjoint in self.adjoints_of(self.table.whole(each))
        ]
        return [Block([Store(each, each.like(0)) for each in scalars]), *arrays]

    def steps(self, steps: list[Step], context: Context) -> Sweeps:
        parts = []
        for step in reversed(steps):
            changed = written([step])
            if not changed <= context.lost:
                context = context._replace(lost=context.lost | changed)
            is_active = not self.active.isdisjoint(changed) or _allocates(step, self.active)
            parts.append(adjoint_rule(step, self, context) if is_active else Sweeps([step]))
        return joined(parts[::-1])

    def restated(
        self,
        roots: Sequence[Node],
        context: Context,
        build: Callable[[list[Node]], list[Step]],
    ) -> Sweeps:
        """The backward part is what `build` makes of the values that the roots have here."""
        values = frontier(roots, roots, context)
        kept = self.stack.keep([*values.values()], context.repeats)
        places = dict(zip(values, kept.places, strict=True))
        return Sweeps(kept.pushes, [*kept.pops, *build(replaced(roots, places))])


def _allocates(step: Step, active: set[Variable]) -> bool:
    return any(isinstance(each, Allocate) and each.array.value in active for each in walk([step]))


@singledispatch
def adjoint_rule(step: Step, sweep: Sweep, context: Context) -> Sweeps:
    """The two parts of a step that assigns an active variable. `context.lost` has what it assigns.

    A step with no rule of its own is passive: what it overwrites has had no effect.
    """
    scalars = [sweep.table.load(t.value) for t in targets(step) if not t.value.bounds]
    adjoints = [adjoint for scalar in scalars for adjoint in sweep.adjoints_of(scalar)]
    return Sweeps([step], [Block([Store(each, each.like(0)) for each in adjoints])])


@adjoint_rule.register
def _block(block: Block, sweep: Sweep, context: Context) -> Sweeps:
    kept, backward = undone(block, sweep, context)
    pushes = [store._replace(origin=block.stores[0].origin) for store in kept.stores]
    return Sweeps([*kept.reserve, replace(block, stores=[*pushes, *block.stores])], backward)


def undone(block: Block, sweep: Sweep, context: Context) -> tuple[Kept, list[Step]]:
    """What to keep as the block starts, and its backward part."""
    ways, test = _ways_back(block, sweep)
    if not ways[-1].stores:
        return sweep.stack.keep([]), []
    sweep.results.update(written(ways))
    roots = [*(node for way in ways for node in operands(way)), *test]
    simpler = with_shared_powers(roots, operands(block))
    values = frontier(simpler, operands(block), context, lambda n: n.value in sweep.results)
    kept = sweep.stack.keep([*values.values()], context.repeats)
    final = with_shared_reciprocals(replaced(simpler, dict(zip(values, kept.places, strict=True))))
    *plain, back = (mapped(way, dict(zip(roots, final, strict=True)).__getitem__) for way in ways)
    return kept, [*kept.pops, If(final[-1], plain, [back]) if plain else back]


def _ways_back(block: Block, sweep: Sweep) -> tuple[list[Block], list[Node]]:
    """The backward block. If it has many tests for zero, one with none goes before it, and there
    is the condition under which that one serves."""
    lanes, hazards = sweep.lanes, sweep.shared.hazards
    careful = Block([store for lane in lanes for store in adjoint_stores(block, lane, hazards)])
    guards = {store.guard for store in careful.stores if store.guard}
    tests = [node for node in cone(operands(careful)) if node.op == "chain"]
    test = reduce(Node.__and__, (ordinary(block, lane, hazards) for lane in lanes))
    if test.is_constant or (len(tests) <= _FEW_TESTS and len(guards) <= len(lanes)):
        return [careful], []
    plain = [s for lane in lanes for s in adjoint_stores(block, lane, hazards, is_ordinary=True)]
    return [Block(plain), careful], [test]


@adjoint_rule.register
def _branch(step: If, sweep: Sweep, context: Context) -> Sweeps:
    then, otherwise = sweep.steps(step.then, context), sweep.steps(step.otherwise, context)
    ahead = replace(step, then=then.forward, otherwise=otherwise.forward)
    back = replace(step, then=then.backward, otherwise=otherwise.backward)
    if not (back.then or back.otherwise):
        return Sweeps([ahead])
    nodes = cone([step.condition])
    # A compiler may round a test in another way the second time, which must not upset the stack.
    is_rounded = any(node.type.is_real and node.args and node.op != "load" for node in nodes)
    keeps = not context.repeats or sweep.stack.is_used_by([ahead]) or any(map(is_costly, nodes))
    if context.lost.isdisjoint(variables_in([step.condition])) and not (is_rounded and keeps):
        return Sweeps([ahead], [back])
    taken = sweep.table.load(Variable("TAKEN", step.condition.type))
    kept = sweep.stack.keep([taken] * context.repeats)
    test = Block([Store(taken, step.condition, origin=step.origin)])
    return Sweeps(
        [test, replace(ahead, condition=taken), *kept.pushes],
        [*kept.pops, replace(back, condition=kept.places[0] if context.repeats else taken)],
    )


@adjoint_rule.register
def _allocate(step: Allocate, sweep: Sweep, context: Context) -> Sweeps:
    """Before it the array was another one. Only its fill can have left an adjoint behind."""
    bounds = sweep.shapes.previous.get(step.array.value)
    if not bounds and not step.fill:
        return Sweeps([step])
    shape = bounds or step.bounds

    def again(ends: list[Node]) -> list[Step]:
        found = iter(ends)
        pairs = tuple((next(found), high and next(found)) for _, high in shape)
        return [Allocate(each, pairs, each.like(0)) for each in sweep.adjoints_of(step.array)]

    return joined([sweep.restated(ends_of(shape), context, again), Sweeps([step])])
