"""A card as jobs. Each is one function's value, or its gradient, along some directions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import variables_in
from difplug.problem.request import Indices, Part, Program, Range, Request


@dataclass(frozen=True)
class Direction:
    """A vector in the space of the variables: `weight` at each index in a range, and else zero."""

    along: Range
    weight: Node

    def seed(self, program: Program, load: Node) -> Node | None:
        index, along = program.position(load), self.along
        if not index:
            return None
        is_single = along.first is along.last
        inside = (
            index.apply("eq", along.first)
            if is_single
            else program.lies_in(index, along.first, along.last)
        )
        (weight,) = load.table.substitute([self.weight], {along.index.value: index})
        return inside.choose(weight.to(load.type), 0)


@dataclass(frozen=True)
class Job:
    """`request` has the functions and the weights that are left, and the ranges of its rows.

    The result is stored where `wanted` holds. With a `column`, it is a gradient over that range.
    """

    request: Request
    # For each part, one for each order of derivative that the tangent takes.
    directions: list[tuple[Direction, ...]]
    wanted: Node
    column: Range | None = None
    adds: bool = False
    clears: bool = False
    # No other job stores to the same elements.
    is_alone: bool = False


def _factors(weight: Node) -> Iterator[Node]:
    op, args = weight.op, weight.args
    if op == "mul":
        yield from (each.to(weight.type) for arg in args for each in _factors(arg))
    elif op == "div" and weight.type.is_real:
        yield from (*_factors(args[0]), *(1 / each for each in _factors(args[1])))
    elif op == "neg":
        yield from (*_factors(args[0]), weight.like(-1))
    elif op == "convert" and weight.type.is_real:
        yield from (each.to(weight.type) for each in _factors(args[0]))
    else:
        yield weight


class Plan:
    """How the indices of a card are dealt with.

    `box` has a range for each index that covers it whatever the others are. `setup` finds those.
    """

    def __init__(self, request: Request, along: Node) -> None:
        """`along` stands for the index of every direction, so that equal ones are shared."""
        self.request = request
        self.along = along
        self.setup = Builder(request.table)
        self._ranges = sorted([*request.ranges, *request.directions], key=lambda r: r.index.index)
        self._indices = {each.index.value for each in (*self._ranges, *request.summed)}
        self.box = {each: self._covering(each) for each in self._ranges}
        # A sum that is no product with one vector takes a sweep for each of its terms.
        self.entangled = [each for each in request.directions if not self._is_separable(each)]

    def _covering(self, wanted: Range) -> Range:
        if variables_in([wanted.first, wanted.last]).isdisjoint(self._indices):
            return wanted
        code = self.setup
        outer: list[Range] = []
        needed = variables_in([wanted.first, wanted.last])
        for each in reversed(self._ranges[: self._ranges.index(wanted)]):
            if each.index.value in needed:
                outer.insert(0, each)
                needed |= variables_in([each.first, each.last])
        low, high = code.scalar("LOW", 1), code.scalar("HIGH", 0)
        with (
            self.request.looping(code, outer, {}),
            code.when(wanted.first.apply("le", wanted.last)),
        ):
            code.set(
                low, low.apply("gt", high).choose(wanted.first, low.apply("MIN", wanted.first))
            )
            code.set(high, high.apply("MAX", wanted.last).apply("MAX", low))
        return Range(wanted.index, low, high)

    def _is_separable(self, direction: Range) -> bool:
        index, request = direction.index.value, self.request
        others = self._indices - {index, *(each.index.value for each in request.vectors)}
        bounds = (variables_in([each.first, each.last]) for each in self._ranges)
        if self.box[direction] is not direction or any(index in each for each in bounds):
            return False
        factors = (f for part in request.parts if part.weight for f in _factors(part.weight))
        used = (variables_in([factor]) for factor in factors)
        return not any(index in each and each & others for each in used)

    def looped(self, column: Range | None) -> list[Range]:
        """The indices that are fixed in a sweep, if the adjoint takes this column."""
        request = self.request
        others = [each for each in request.columns if each is not column]
        return [*self.entangled, *(request.rows if column else ()), *others, *request.vectors]

    def job(self, column: Range | None, indices: Indices) -> Job:
        """`indices` has a value for each of the looped ones."""
        request, table = self.request, self.request.table
        units = [
            Direction(Range(self.along, index, index), table.integer(1))
            for each in (*self.entangled, *request.columns)
            if each is not column
            for index in [indices[each.index.value]]
        ]
        split = [self._split(part, indices) for part in request.parts]
        summed = [
            Range(r.index, request.at(r.first, indices), request.at(r.last, indices))
            for r in request.summed
        ]
        rest = replace(
            request,
            targets=[request.target(indices)],
            parts=[part for part, _ in split],
            ranges=[] if column else [self.box[each] for each in request.rows],
            summed=summed,
            variables=[],
            directions=[],
            vectors=[],
        )
        wanted = request.holds(
            [each for each in self._ranges if self.box[each] is not each], indices
        )
        directions = [(*vectors, *units) for _, vectors in split]
        return Job(
            rest,
            directions,
            wanted,
            column and self.box[column],
            adds=bool(self.entangled),
            is_alone=not indices,
        )

    def clearing(self) -> Job:
        """It sets the target to zero wherever the card assigns it."""
        request, one = self.request, self.request.table.integer(1)
        parts = [replace(part, weight=part.weight and one) for part in request.parts]
        ranges = [self.box[each] for each in request.ranges]
        rest = replace(request, parts=parts, ranges=ranges, variables=[], directions=[], vectors=[])
        wanted = request.holds([each for each in request.ranges if self.box[each] is not each], {})
        return Job(rest, [() for _ in parts], wanted, clears=True)

    def _split(self, part: Part, indices: Indices) -> tuple[Part, list[Direction]]:
        """The part with the weight that is left, and the vectors that were in its weight."""
        request, directions = self.request, []
        weight = part.weight
        for each in (each for each in request.directions if each not in self.entangled):
            factors = [*_factors(weight)] if weight else []
            own = [factor for factor in factors if each.index.value in variables_in([factor])]
            others = [factor for factor in factors if factor not in own]
            vector = request.at(reduce(Node.__mul__, own), indices | {each.index.value: self.along})
            directions.append(Direction(replace(each, index=self.along), vector))
            weight = reduce(Node.__mul__, others) if others else None
        subscripts = tuple(request.at(subscript, indices) for subscript in part.subscripts)
        return Part(part.function, subscripts, weight and request.at(weight, indices)), directions
