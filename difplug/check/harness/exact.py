"""What a CCHK card asks for, computed into private arrays and not into the user's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

from difplug.ad.choice import derivative_steps
from difplug.analysis.activity import active_variables, as_load
from difplug.check.harness import runtime
from difplug.check.harness.calling import row_ranges
from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Variable, cone
from difplug.ir.rules import smooth_operands
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Do,
    Exit,
    If,
    Invoke,
    Loop,
    Step,
    copied,
    operands,
    procedures_in,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import DOUBLE, INTEGER, Type, promoted
from difplug.passes.growth import with_reserves
from difplug.problem.group import Group
from difplug.problem.request import Program, Range, Request


class Exact:
    """`setup` runs once a pass, and `steps` in each trial.

    `entry` and `function` are in terms of the card's indices. In a sparse request
    `pattern` gives those for each `place` up to `count`.
    """

    def __init__(self, group: Group) -> None:
        self.request = replace(group.requests[0], form=None)
        self._group = group
        self._programs: dict[tuple[bool, bool], Program] = {}
        self.setup = Builder(self.request.table)
        self.hand = self.request.targets[0]
        self.count = self.setup.scalar("NNZ")
        self.place = self.setup.scalar("PLACE")
        self.pattern: list[Node] = []
        code = Builder(self.request.table)
        self._add_entries(code)
        self.derivative = list(code.steps)
        self._add_function(code, runtime.unset(self.setup))
        self.steps = code.steps

    def _program(self, unroll: bool, keeps_calls: bool) -> Program:
        if (unroll, keeps_calls) not in self._programs:
            self._programs[unroll, keeps_calls] = self._group.program(unroll, keeps_calls)
        self.program = self._programs[unroll, keeps_calls]
        return self.program

    def position(self, load: Node) -> Node | None:
        """The value and the derivative may come from two programs, each with its own variables."""
        return next(filter(None, (each.position(load) for each in self._programs.values())), None)

    def _steps(self, request: Request) -> list[Step]:
        # Only stores into what is not private outlive the pruning.
        for target in request.targets:
            target.value.location = self
        checkpoints = self._group.skeleton.project.options.checkpoints
        steps = copied(derivative_steps(self._program, [request], True, checkpoints))
        for target in request.targets:
            target.value.location = None
        return steps

    def _add_entries(self, code: Builder) -> None:
        request, table = self.request, code.table
        if request.sparse:
            self._add_pattern()
            one = table.integer(1)
            target = _element(code, "EXACT", self.hand.type, ((one, self.count),), [one])
            self.entry = table.load(target.value, [self.place])
        else:
            bounds = self._reach(self.hand.args, request.ranges)
            self.entry = target = _element(code, "EXACT", self.hand.type, bounds, self.hand.args)
        code.steps += self._steps(replace(request, targets=[target], capacities=[None]))

    def _add_pattern(self) -> None:
        request, code = self.request, self.setup
        one = code.table.integer(1)
        lists = [Variable("INDEX", INTEGER, ((one, None),)) for _ in request.ranges]
        firsts = [self.count, *(code.table.load(each, [one]) for each in lists)]
        card = replace(request.card, keyword="PAT")
        steps = self._steps(
            replace(request, card=card, targets=firsts, capacities=[None] * len(firsts))
        )
        code.add(
            *with_reserves([*(Allocate(code.table.whole(v), v.bounds) for v in lists), *steps])
        )
        self.pattern = [code.table.load(each, [self.place]) for each in lists]

    def _add_function(self, code: Builder, unset: Node) -> None:
        """The value tells whether the path assigns the function, and whether it exists here."""
        request = self.request
        rows = row_ranges(request)
        indices = [each.index for each in rows]
        type = promoted(self.hand.type, DOUBLE)
        bounds = self._reach(indices, rows)
        self.function = _element(code, "VALUE", type, bounds, indices, unset.to(type))
        along = {each.index.value for each in (*request.directions, *request.vectors)}
        parts = [
            replace(part, weight=code.table.integer(1))
            if part.weight and not along.isdisjoint(variables_in([part.weight]))
            else part
            for part in request.parts
        ]
        plain = replace(request, parts=parts, variables=[], directions=[], vectors=[], sparse=False)
        code.steps += self._steps(replace(plain, targets=[self.function], ranges=rows))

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
        active: set[Node] = set()
        given: set[Variable] = set()

        def is_source(load: Node) -> bool:
            return load.value in given or self.position(load) is not None

        # Callers come first, and mark the parameters that they pass something active for.
        procedures = reversed(procedures_in(self.program.steps))
        for steps in (self.program.steps, *(each.body for each in procedures)):
            given |= active_variables(steps, is_source)
            for node in cone(n for step in walk(steps) for n in operands(step)):
                is_read = node.op in ("load", "whole") and is_source(as_load(node))
                if is_read or not active.isdisjoint(smooth_operands(node)):
                    active.add(node)
            calls = (step for step in walk(steps) if isinstance(step, Invoke))
            given |= {dummy for call in calls for dummy, actual in call.pairs if actual in active}
        return active

    @property
    def precision(self) -> Type:
        """The coarsest type among the target and what is active."""
        return min([self.hand.type, *(node.type for node in self._active)])

    @property
    def is_zero(self) -> bool:
        """Whether nothing but zero is ever stored in an entry."""
        values = (
            node
            for step in walk(self.derivative)
            for target, node in _stores(step)
            if target.value is self.entry.value
        )
        return all(value and value.equals(0) for value in values)

    @property
    def iterates(self) -> bool:
        """Whether a loop may end by a test on the variables."""
        bodies = (each.body for each in procedures_in(self.program.steps))
        loops = [
            step for step in walk(chain(self.program.steps, *bodies)) if isinstance(step, Do | Loop)
        ]
        return any(
            isinstance(step, If)
            and not self._active.isdisjoint(cone([step.condition]))
            and any(isinstance(inner, Exit) for inner in walk([step]))
            for step in walk(loops)
        )


def _stores(step: Step) -> list[tuple[Node, Node | None]]:
    if isinstance(step, Block):
        return [(store.target, store.value) for store in step.stores]
    return [(target, step.value if isinstance(step, Assign) else None) for target in targets(step)]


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
