"""The functions that a card asks for, one by one, where each element is a variable of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from difplug import limits
from difplug.ad.written_out.forward import Partials, UnfitError
from difplug.frontend.text import Statement
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import variables_in
from difplug.problem.request import (
    Function,
    Indices,
    Part,
    Program,
    Range,
    Request,
    Value,
    are_fixed,
)


@dataclass(eq=False)
class Row:
    """It is stored where `picked` holds, its indices are in range and the function was assigned."""

    indices: Indices
    picked: Node
    value: Node
    assigned: Node
    plain: bool = False
    partials: Partials = field(default_factory=dict)
    origin: Statement | None = None


class Rows:
    def __init__(self, request: Request, program: Program, code: Builder) -> None:
        """`code` takes what must run before the program."""
        self.request = request
        self.program = program
        self.code = code
        # In a sparse sum, the variable that stands for each weight, and when its term counts.
        self.weights: dict[Variable, Node] = {}
        if request.is_sum and request.rows:
            raise UnfitError
        self.rows = [self._sum()] if request.is_sum else self._each()

    def _each(self) -> list[Row]:
        request, (part,) = self.request, self.request.parts
        return [
            Row(indices, picked, value.node, value.assigned, value.plain)
            for indices, picked, value in self._matches(part, request.rows)
            if request.sparse
            or (picked & request.holds(request.rows, indices)) is not request.table.false
        ]

    def _sum(self) -> Row:
        request, table = self.request, self.request.table
        terms, assigned = [], table.false
        for part in request.parts:
            ranges = request.summed_by(part)
            for indices, picked, value in self._matches(part, ranges):
                counts = picked & request.holds(ranges, indices)
                weight = request.at(part.weight, indices) if part.weight else value.node.like(1)
                if request.sparse:
                    # The pattern must not depend on what happens to be known of the weights.
                    weight = self.code.scalar("W", counts.choose(weight * value.node.like(1), 0))
                    self.weights[weight.value], counts = counts, table.true
                terms.append((counts & value.assigned).choose(weight.apply("mul", value.node), 0))
                assigned |= value.assigned
        total = terms[0] if terms else table.constant(0, request.targets[0].type)
        for term in terms[1:]:
            total = total.apply("add", term)
        return Row({}, table.true, total, assigned)

    def _matches(
        self, part: Part, ranges: Sequence[Range]
    ) -> Iterator[tuple[Indices, Node, Value]]:
        request, table = self.request, self.request.table
        function = self.program.functions[part.function]
        if function.at:
            raise UnfitError
        with suppress(UnfitError):
            solve = inverse(part.subscripts, ranges, table)
            for element, value in sorted(function.elements.items()):
                yield (*solve([*map(table.integer, element)]), value)
            return
        if request.sparse or not are_fixed(ranges):
            raise UnfitError
        for count, indices in enumerate(
            islice(request.combinations(ranges, {}), limits.ENTRIES + 1)
        ):
            subscripts = [request.at(subscript, indices) for subscript in part.subscripts]
            if count == limits.ENTRIES or not all(
                subscript.is_constant for subscript in subscripts
            ):
                raise UnfitError
            if found := function.elements.get(tuple(subscript.value for subscript in subscripts)):
                yield indices, table.true, found

    def counts(self, partial: Node) -> Node:
        """Whether some term of a sparse sum that has this partial is in range."""
        table = self.request.table
        if all(counts is table.true for counts in self.weights.values()):
            return table.true
        weights = [load.value for load in table.loads(partial) if load.value in self.weights]
        result = table.false if weights else table.true
        for weight in weights:
            result |= self.weights[weight]
        return result


def inverse(
    subscripts: Sequence[Node], ranges: Sequence[Range], table: Table
) -> Callable[[Sequence[Node]], tuple[Indices, Node]]:
    """What gives, for an element, the indices at which the subscripts name it, and if they do."""
    solvers = [solver for subscript in subscripts if (solver := _solver(subscript, ranges))]
    solved = [index for index, _ in solvers if index]
    if len(solvers) < len(subscripts) or not len(solved) == len(set(solved)) == len(ranges):
        raise UnfitError

    def solve(element: Sequence[Node]) -> tuple[Indices, Node]:
        indices, picked = {}, table.true
        for number, (index, offset) in zip(element, solvers, strict=True):
            if index:
                indices[index] = number - offset
            else:
                picked &= offset.apply("eq", number)
        return indices, picked

    return solve


def _solver(subscript: Node, ranges: Sequence[Range]) -> tuple[Variable | None, Node] | None:
    """The subscript as one of the indices, or none, plus what depends on no index."""
    indices = {each.index.value for each in ranges}
    if variables_in([subscript]).isdisjoint(indices):
        return None, subscript
    if subscript.op == "load" and subscript.value in indices:
        return subscript.value, subscript.like(0)
    if subscript.op == "add":
        first, second = (_solver(side, ranges) for side in subscript.args)
        if first and second and not (first[0] and second[0]):
            return first[0] or second[0], first[1] + second[1]
    return None


def is_defined(function: Function, subscripts: Sequence[Node], code: Builder) -> Node:
    """Whether the subscripts name one of the function's elements."""
    runs: list[tuple[tuple[int, ...], int, int]] = []
    for first, *others in sorted(
        filter(None, function.elements), key=lambda element: element[::-1]
    ):
        if runs and runs[-1][0] == tuple(others) and runs[-1][2] == first - 1:
            runs[-1] = (tuple(others), runs[-1][1], first)
        else:
            runs.append((tuple(others), first, first))
    result = code.table.true if () in function.elements else code.table.false
    for rest, low, high in runs:
        inside = subscripts[0].apply("ge", low) & subscripts[0].apply("le", high)
        for subscript, number in zip(subscripts[1:], rest, strict=True):
            inside &= subscript.apply("eq", number)
        result |= inside
    return result
