"""Another routine's arguments and shared variables, for code that is to call it."""

from collections.abc import Callable, Iterator

from difplug.errors import refusal
from difplug.frontend import effects
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.locations import InCommon, InModule
from difplug.ir.nodes import Node, Variable
from difplug.lower.names.storage import place_of
from difplug.lower.names.writers import Writers
from difplug.problem.skeleton import Skeleton

NEEDS_A_PROGRAM = "write a main program that calls the routine"


def written_bounds(skeleton: Skeleton, symbol: Symbol) -> Iterator[tuple[Node, Node | None]]:
    """The bounds in terms of the arguments, even those that the routine goes on to change."""
    scope = skeleton.scope_of(symbol.unit)
    for dimension in symbol.dimensions:
        *low, high = (
            scope.scalar(scope.parse(end), "INTEGER") if end and end.text != "*" else None
            for end in dimension.split(":")
        )
        yield next(filter(None, low), skeleton.table.integer(1)), high


def with_shapes(bound: Node, passed: Callable[[str], Variable]) -> Node:
    """With SIZE and LBOUND of an argument taken from the array that is passed for it."""

    def answered(access: Node) -> Node | None:
        if access.op not in ("extent", "lower"):
            return None
        dimension = int(access.args[0].value) - 1
        low, high = passed(access.value.name).bounds[dimension]
        answer = low if access.op == "lower" else high and high - low + 1
        return answer and answer.to(access.type)

    return bound.table.rewrite([bound], answered)[0]


def shared_variable(skeleton: Skeleton, symbol: Symbol) -> Variable:
    """A COMMON or module variable, as any routine can reach it."""
    scope = skeleton.scope_of(symbol.unit)
    variable = Variable(symbol.name, scope.usable_type(symbol), scope.bounds_of(symbol))
    if variable.shape is None or "PARAMETER" in symbol.attributes:
        raise refusal(skeleton.unit.position, f"difplug cannot set {symbol.name}", NEEDS_A_PROGRAM)
    variable.location = InModule(symbol.unit.name, symbol.name)
    if symbol.common is not None:
        last = skeleton.project.declarations(symbol.unit).commons[symbol.common][-1]
        start, size = place_of(scope, symbol).start, place_of(scope, last).end
        variable.location = InCommon(symbol.common, start, size)
    return variable


def reads_first(writers: Writers, routine: Unit, symbol: Symbol) -> bool | None:
    """Whether the routine's first use of it may be to read it. None if there is no use."""
    name = symbol.name
    if "INTENT(OUT)" in symbol.attributes:
        return False
    start = routine.body.index(routine.header) + 1 if routine.main and routine.header else 0
    for item in routine.body[start:]:
        if isinstance(item, Statement) and name in effects.mentioned(item.span):
            if any(item is entry.header for entry in (routine.main or routine).entries):
                continue
            if sides := item.span.guarded().assignment():
                return item.span.names().count(name) > (sides[0].take_name()[0] == name)
            is_known = all(call.unit for call in writers.calls(routine, item))
            return not (is_known and item in writers.of(routine, name))
    return None
