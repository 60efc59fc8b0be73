"""The tangent of a program: the same steps, carrying derivatives along some directions.

Each direction is a lane, with a variable of its own beside each active one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import singledispatch

from difplug.ad.expressions.chain_rule import jacobian
from difplug.ad.expressions.powers import with_shared_powers
from difplug.ad.expressions.reciprocals import with_shared_reciprocals
from difplug.ad.variables import AdjointVariable, TangentVariable, in_order, partner
from difplug.analysis.activity import active_variables
from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, Table, Variable, cone
from difplug.ir.steps import (
    Allocate,
    Block,
    Invoke,
    Procedure,
    Reserve,
    Step,
    Store,
    expanded,
    mapped,
    operands,
    targets,
)
from difplug.ir.tape import Tape
from difplug.passes.blocks import in_short_blocks

# For a load of an independent variable, its derivative along one direction. None for other loads.
Seed = Callable[[Node], Node | None]
_Procedures = dict[tuple[Procedure, tuple[Variable, ...]], Procedure]


class Tangent:
    """`steps` is the new program. `given` has the parameters that come with tangents."""

    def __init__(
        self,
        table: Table,
        steps: list[Step],
        seeds: Sequence[Seed],
        given: Sequence[Variable] = (),
        procedures: _Procedures | None = None,
    ) -> None:
        self.table = table
        self.seeds = seeds
        self.lanes = range(len(seeds))
        self._procedures = {} if procedures is None else procedures
        self._given = set(given)
        self._primal = in_short_blocks(steps)
        self.active = self._given | active_variables(
            self._primal, lambda load: load.value in self._given or seeds[0](load)
        )
        self.variables = [{v: _tangent_variable(v) for v in self.active} for _ in seeds]

    @property
    def steps(self) -> list[Step]:
        own = [v for v in in_order(self.active - self._given, self._primal) if not v.bounds]
        scalars = [self.table.load(lane[v]) for v in own for lane in self.variables]
        return [Block([Store(each, each.like(0)) for each in scalars]), *self.along(self._primal)]

    def along(self, steps: list[Step]) -> list[Step]:
        """The tangent of a part of the program."""
        return expanded(steps, lambda step: tangent_rule(step, self))

    def of(self, access: Node, lane: int) -> Node | None:
        """The tangent of a load, or the storage of that of a whole variable, if it has one."""
        if access.value in self.active:
            return partner(access, self.variables[lane])
        return self.seeds[lane](access) if access.op == "load" else None

    def slopes(self, values: Sequence[Node]) -> list[list[Node]]:
        """For each expression, its derivative in each lane."""

        def seed(load: Node) -> dict[int, Node]:
            found = ((lane, self.of(load, lane)) for lane in self.lanes)
            return {lane: slope for lane, slope in found if slope and not slope.equals(0)}

        rows = zip(values, jacobian(values, seed), strict=True)
        flat = [row.get(lane, value.like(0)) for value, row in rows for lane in self.lanes]
        flat, width = with_shared_reciprocals(with_shared_powers(flat, values)), len(self.lanes)
        return [flat[start : start + width] for start in range(0, len(flat), width)]

    def procedure(self, primal: Procedure, given: tuple[Variable, ...]) -> Procedure:
        """It takes the primal's parameters, and then the tangents of each given one."""
        if (primal, given) not in self._procedures:
            seeds = [lambda load: None for _ in self.lanes]
            inner = Tangent(self.table, primal.body, seeds, given, self._procedures)
            pairs = [(each, lane[each]) for each in given for lane in inner.variables]
            made = self._procedures[primal, given] = replace(
                primal,
                name=f"{primal.name}_D",
                parameters=[*primal.parameters, *(tangent for _, tangent in pairs)],
                assigned=primal.assigned | {t for each, t in pairs if each in primal.assigned},
                results=primal.results | {t for each, t in pairs if each in primal.results},
            )
            made.body = inner.steps
        return self._procedures[primal, given]


def _tangent_variable(primal: Variable) -> Variable:
    if isinstance(primal, Tape):
        return replace(primal, name=f"D{primal.name}")
    return TangentVariable(f"D{primal.name}", primal.type, primal.bounds, primal=primal)


@singledispatch
def tangent_rule(step: Step, tangent: Tangent) -> list[Step]:
    """What stands for the step in the tangent program. Its bodies have been done.

    A step with no rule of its own is passive: what it assigns has no derivative.
    """
    cleared = [t for t in targets(step) if t.value in tangent.active and not t.value.bounds]
    places = [tangent.table.load(lane[t.value]) for t in cleared for lane in tangent.variables]
    return [step, Block([Store(place, place.like(0)) for place in places])] if places else [step]


@tangent_rule.register
def _block(block: Block, tangent: Tangent) -> list[Step]:
    block = _with_wider_guards(block, tangent)
    active = [store for store in block.stores if store.target.value in tangent.active]
    stores = []
    for store, slopes in zip(active, tangent.slopes([s.value for s in active]), strict=True):
        for variables, slope in zip(tangent.variables, slopes, strict=True):
            target = partner(store.target, variables)
            if not (slope.equals(0) if store.adds else slope is target):
                stores.append(store._replace(target=target, value=slope.to(target.type)))
    return [replace(block, stores=[*stores, *block.stores])]


def _with_wider_guards(block: Block, tangent: Tangent) -> Block:
    """What is skipped where an adjoint is zero is needed where the tangent of that is not."""
    wider = {}
    for test in cone(operands(block)):
        if test.op == "ne" and isinstance(test.args[0].value, AdjointVariable):
            wider[test] = test
            for slope in filter(None, (tangent.of(test.args[0], lane) for lane in tangent.lanes)):
                wider[test] |= slope.apply("ne", 0)
    widened = mapped(block, lambda node: replaced([node], wider)[0]) if wider else block
    assert isinstance(widened, Block)
    return widened


@tangent_rule.register
def _allocate(step: Allocate, tangent: Tangent) -> list[Step]:
    lanes = tangent.variables if step.array.value in tangent.active else []
    fill = step.fill and step.array.like(0) if lanes else None
    return [step, *(replace(step, array=partner(step.array, lane), fill=fill) for lane in lanes)]


@tangent_rule.register
def _reserve(step: Reserve, tangent: Tangent) -> list[Step]:
    active = [array for array in step.arrays if array.value in tangent.active]
    more = [partner(array, lane) for array in active for lane in tangent.variables]
    return [replace(step, arrays=[*step.arrays, *more])]


@tangent_rule.register
def _invoke(step: Invoke, tangent: Tangent) -> list[Step]:
    slopes: dict[Variable, list[Node]] = {}
    for parameter, argument in step.pairs:
        if argument.op == "whole":
            found = [each for lane in tangent.lanes if (each := tangent.of(argument, lane))]
        elif argument.type.is_real:
            found = [each.to(argument.type) for each in tangent.slopes([argument])[0]]
        else:
            continue
        if not all(each.equals(0) for each in found):
            slopes[parameter] = found
    if step.procedure.assigned.isdisjoint(slopes):
        return [step]
    procedure = tangent.procedure(step.procedure, tuple(slopes))
    arguments = [*step.arguments, *(each for found in slopes.values() for each in found)]
    return [replace(step, procedure=procedure, arguments=arguments)]
