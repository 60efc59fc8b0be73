"""The function that each card asks for, where its element may be known only at run time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce

from difplug.ad.written_out.rows import is_defined
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Label, variables_in
from difplug.ir.types import LOGICAL, REAL, Type, promoted
from difplug.problem.request import Function, Part, Program, Request, Value, are_fixed


def check_defined(program: Program, request: Request, code: Builder) -> None:
    """An element that has no card stops the program, as it would have stopped generation."""
    for part in request.parts:
        function, ranges = (
            program.functions[part.function],
            [*request.rows, *request.summed_by(part)],
        )
        indices = {each.index.value for each in ranges}
        if not function.by_element or (
            are_fixed(ranges) and variables_in(part.subscripts) <= indices
        ):
            continue
        with ExitStack() as nest:
            for each in ranges:
                nest.enter_context(
                    code.loop(
                        *(request.hull(each) if each in request.rows else (each.first, each.last)),
                        index=each.index,
                    )
                )
            code.halt(
                ~is_defined(function, part.subscripts, code),
                f"no CFN card defines this element of {part.function}",
            )


class Outputs:
    """Adds to `code` what brings each card's functions into one variable."""

    def __init__(self, program: Program, code: Builder) -> None:
        self.program = program
        self.code = code
        self._arrays: dict[str, Callable[[Sequence[Node]], Value]] = {}

    def of(self, request: Request) -> Value:
        """In terms of the indices that pick the function."""
        if not request.is_sum:
            return self._element(request.parts[0])
        code, table = self.code, request.table
        values = [self._element(part) for part in request.parts]
        weights = [part.weight.type for part in request.parts if part.weight]
        type = reduce(promoted, [REAL, *weights, *(value.node.type for value in values)])
        bounds = tuple(request.hull(each) for each in request.rows)
        indices = [each.index for each in request.rows]
        if bounds:
            total = table.load(code.array("SUM", type, bounds), indices)
            assigned = table.load(code.array("HAS", LOGICAL, bounds), indices)
        else:
            total, assigned = code.scalar("SUM", type=type), code.scalar("HAS", type=LOGICAL)
        with each_row(request, code):
            code.set(total, 0)
            code.set(assigned, table.false)
            for part, value in zip(request.parts, values, strict=True):
                with request.looping(code, request.summed_by(part), {}), code.when(value.assigned):
                    weight = part.weight or total.like(1)
                    if request.sparse:
                        # The label ends the block, so that no weight can fold a nonzero away.
                        weight = code.scalar("W", weight.to(type))
                        code.add(Label())
                    code.set(total, total.apply("add", weight.apply("mul", value.node)))
                    code.set(assigned, table.true)
        is_sure = any(value.assigned is table.true for value in values) or bool(request.summed)
        return Value(total, table.true if is_sure else assigned)

    def _element(self, part: Part) -> Value:
        function, table = self.program.functions[part.function], self.code.table
        if function.at:
            return function.at(part.subscripts)
        if not function.elements or all(subscript.is_constant for subscript in part.subscripts):
            nothing = Value(table.constant(0, REAL), table.false)
            return function.elements.get(tuple(s.value for s in part.subscripts), nothing)
        if part.function not in self._arrays:
            self._arrays[part.function] = self._gathered(part.function, function)
        return self._arrays[part.function](part.subscripts)

    def _gathered(self, name: str, function: Function) -> Callable[[Sequence[Node]], Value]:
        code, table = self.code, self.code.table
        type: Type = reduce(promoted, (value.node.type for value in function.elements.values()))
        bounds = tuple(
            (table.integer(min(each)), table.integer(max(each)))
            for each in zip(*function.elements, strict=True)
        )
        values: Variable = code.array(name, type, bounds)
        flags = code.array(f"HAS{name}", LOGICAL, bounds)
        for element, value in function.elements.items():
            subscripts = [*map(table.integer, element)]
            code.set(table.load(flags, subscripts), value.assigned)
            with code.when(value.assigned):
                code.set(table.load(values, subscripts), value.node)

        def at(subscripts: Sequence[Node]) -> Value:
            assigned = is_defined(function, subscripts, code).choose(
                table.load(flags, subscripts), table.false
            )
            return Value(table.load(values, subscripts), assigned)

        return at


@contextmanager
def each_row(request: Request, code: Builder) -> Iterator[None]:
    """Loops over the indices that pick the function."""
    with ExitStack() as nest:
        for each in request.rows:
            is_free = variables_in([each.first, each.last]).isdisjoint(
                v.value for v in request.variables
            )
            first, last = (each.first, each.last) if is_free else request.hull(each)
            nest.enter_context(code.loop(first, last, index=each.index))
        yield


def fill(request: Request, output: Value, code: Builder) -> None:
    """Store the values that a card asks for, or clear the target of its derivatives."""
    with request.looping(code, request.ranges, {}), code.when(output.assigned):
        code.set(request.targets[0], 0 if request.order else output.node)
