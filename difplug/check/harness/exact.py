"""What a CCHK card asks for, computed into private arrays and not into the user's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from difplug.ad.choice import derivative_steps
from difplug.analysis.activity import active_variables
from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Variable, cone
from difplug.ir.rules import smooth_operands
from difplug.ir.steps import (
    Allocate,
    Do,
    Exit,
    If,
    Loop,
    Step,
    operands,
    relabelled,
    variables_in,
    walk,
)
from difplug.ir.types import DOUBLE, INTEGER, Type, promoted
from difplug.passes.growth import with_room
from difplug.problem.group import Group
from difplug.problem.request import Program, Range, Request


class Exact:
    """`setup` runs once a pass, and `steps` in each trial.

    `entry`, `hand` and `function` are in terms of the card's indices. In a sparse request
    `pattern` gives those for each `place` up to `count`.
    """

    def __init__(self, group: Group, unset: Node) -> None:
        (self.request,) = group.requests
        self._group = group
        self._programs: dict[bool, Program] = {}
        self.setup = Builder(self.request.table)
        self.hand = self.request.targets[0]
        self.count = self.setup.scalar("NNZ")
        self.place = self.setup.scalar("PLACE")
        self.pattern: list[Node] = []
        code = Builder(self.request.table)
        self._add_entries(code)
        self.derivative = list(code.steps)
        self._add_function(code, unset)
        self.steps = code.steps

    def _program(self, unroll: bool, keeps_calls: bool = False) -> Program:
        """Calls are always written out, since the scales are kept by variable."""
        if unroll not in self._programs:
            self._programs[unroll] = self._group.program(unroll)
        self.program = self._programs[unroll]
        return self.program

    def _steps(self, request: Request) -> list[Step]:
        # Only stores into what is not private outlive the pruning.
        for target in request.targets:
            target.value.home = self
        steps = relabelled(derivative_steps(self._program, [request], optimize=True))
        for target in request.targets:
            target.value.home = None
        return steps

    def _add_entries(self, code: Builder) -> None:
        request, table = self.request, code.table
        if request.sparse:
            self._add_pattern()
            one = table.integer(1)
            target = _element(code, "EXACT", self.hand.type, ((one, self.count),), [one])
            self.entry = table.load(target.value, [self.place])
            self.hand = table.load(self.hand.value, [self.hand.args[0] + (self.place - 1)])
        else:
            self._guard_leading_dimensions()
            bounds = self._reach(self.hand.args, request.ranges)
            self.entry = target = _element(code, "EXACT", self.hand.type, bounds, self.hand.args)
        code.steps += self._steps(replace(request, targets=[target], capacities=[None]))

    def _guard_leading_dimensions(self) -> None:
        """Past one of them, entries share their storage."""
        code, array = self.setup, self.hand.value
        message = f"a leading dimension of {array.name} is smaller than the card's range"
        for subscript, (_, high) in zip(self.hand.args[:-1], array.bounds, strict=False):
            if high:
                with self.request.looping(code, self.request.ranges, {}):
                    code.halt(subscript.apply("gt", high), message)

    def _add_pattern(self) -> None:
        request, code = self.request, self.setup
        one = code.table.integer(1)
        lists = [Variable("INDEX", INTEGER, ((one, None),)) for _ in request.ranges]
        targets = [self.count, *(code.table.load(each, [one]) for each in lists)]
        card = replace(request.card, keyword="PAT")
        steps = self._steps(
            replace(request, card=card, targets=targets, capacities=[None] * len(targets))
        )
        code.add(*with_room([*(Allocate(code.table.whole(v), v.bounds) for v in lists), *steps]))
        if room := request.capacities[0]:
            name = self.hand.value.name
            code.halt(self.count.apply("gt", room), f"{name} is too small for the nonzeros")
        self.pattern = [code.table.load(each, [self.place]) for each in lists]

    def _add_function(self, code: Builder, unset: Node) -> None:
        """The value tells whether the path assigns the function, and whether it exists here."""
        request = self.request
        columns = {index.value for index in request.variables}
        rows = [
            each
            if variables_in([each.first, each.last]).isdisjoint(columns)
            else Range(each.index, *request.hull(each))
            for each in request.rows
        ]
        indices = [each.index for each in rows]
        type = promoted(self.hand.type, DOUBLE)
        bounds = self._reach(indices, rows)
        self.function = _element(code, "VALUE", type, bounds, indices, unset.to(type))
        code.steps += self._steps(
            replace(request, targets=[self.function], ranges=rows, variables=[], sparse=False)
        )

    def _reach(self, subscripts: Sequence[Node], ranges: Sequence[Range]) -> Bounds:
        """The least and greatest value of each subscript."""
        code = self.setup
        bounds = [(code.scalar("LOW", 1), code.scalar("HIGH", 0)) for _ in subscripts]
        with self.request.looping(code, ranges if bounds else (), {}):
            for subscript, (low, high) in zip(subscripts, bounds, strict=True):
                code.set(low, low.apply("MIN", subscript))
                code.set(high, high.apply("MAX", subscript))
        return tuple(bounds)

    @cached_property
    def _active(self) -> set[Node]:
        """The variables, and all that is computed from them."""
        steps, position = self.program.steps, self.program.position
        variables = active_variables(steps, position)
        active: set[Node] = set()
        for node in cone(n for step in walk(steps) for n in operands(step)):
            is_source = node.op == "load" and (node.value in variables or position(node))
            if is_source or not active.isdisjoint(smooth_operands(node)):
                active.add(node)
        return active

    @property
    def precision(self) -> Type:
        """The coarsest type among the target and what is active."""
        return min([self.hand.type, *(node.type for node in self._active)])

    @property
    def iterates(self) -> bool:
        """Whether a loop may end by a test on the variables."""
        loops = [step for step in walk(self.program.steps) if isinstance(step, Do | Loop)]
        return any(
            isinstance(step, If)
            and not self._active.isdisjoint(cone([step.condition]))
            and any(isinstance(inner, Exit) for inner in walk([step]))
            for step in walk(loops)
        )


def _element(
    code: Builder,
    name: str,
    type: Type,
    bounds: Bounds,
    subscripts: Sequence[Node],
    fill: Node | None = None,
) -> Node:
    start = fill or code.table.constant(0, type)
    if not bounds:
        return code.scalar(name, start)
    return code.table.load(code.array(name, type, bounds, start), subscripts)
