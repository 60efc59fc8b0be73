"""A statement that cannot be followed becomes a Refusal in its place, with all that it may set."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from difplug.errors import DifplugError
from difplug.frontend import effects
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node, Variable, ends_of
from difplug.ir.steps import Refusal, variables_in
from difplug.ir.types import INTEGER, LOGICAL, STRUCTURE
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.objects import allocation
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import designated


@contextmanager
def deferring(scope: Scope, span: Span, results: Sequence[Node] = ()) -> Iterator[None]:
    """An error inside becomes a step that may assign `results` and whatever the text may."""
    try:
        with scope.code.into([]) as steps, placed_at(span):
            yield
        scope.code.steps += steps
    except DifplugError as error:
        scope.code.add(_refusal(scope, span, error, results))


def deferred_value(scope: Scope, span: Span, *bases: str) -> Node:
    """A scalar of one of these types. If it cannot be followed, a variable that a Refusal sets."""
    value = scope.code.scalar("V", type=LOGICAL if bases == ("LOGICAL",) else INTEGER)
    with deferring(scope, span, [value]):
        value = scope.scalar(scope.parse(span), *bases)
    return value


def _refusal(scope: Scope, span: Span, error: DifplugError, results: Sequence[Node]) -> Refusal:
    lowering, table = scope.lowering, scope.table
    is_expression = (
        span.end < len(span.statement.text) or span.start > span.statement.span.guarded().start
    )
    calls = _may_call(scope, span)
    known = None if calls else [] if is_expression and results else _assigned(scope, span)
    names = lowering.writers.assigned(scope.unit, span.statement)
    changed = storage(scope, names) if known is None else [*map(table.whole, known)]
    changed += [table.whole(result.value) for result in results]
    if calls:
        shared = (v for v in lowering.symbols if lowering.area_of(v) is not None)
        changed += [table.whole(v) for v in shared if _is_seen(scope, v) and v.type != STRUCTURE]
    is_harmless = known is not None and not span.statement.fault
    return Refusal(
        error, storage(scope, sorted(effects.mentioned(span))), changed, is_harmless=is_harmless
    )


def _may_call(scope: Scope, span: Span) -> bool:
    """Whether it may run a routine that has effects of its own."""
    invoked = scope.lowering.writers.calls(scope.unit, span.statement)
    if any(each.call.is_call or not (each.unit and each.unit.is_pure) for each in invoked):
        return True
    project, names = scope.project, span.names()
    bound = {
        name for derived in project.all_types for name in (*derived.bindings, *derived.generics)
    }
    is_called = (name in bound or project.specifics(scope.unit, name) for name in names)
    return any(is_called) or any(scope.procedure(name) != (scope, name) for name in names)


def _assigned(scope: Scope, span: Span) -> list[Variable] | None:
    """All that it can change, if it is an assignment or input to variables that can be told."""
    sides = span.assignment()
    with suppress(DifplugError), scope.code.into([]):
        if sides:
            return _variables(scope, designated(scope, scope.parse(sides[0])))
        if span.starts_with(("READ", "INQUIRE", "ALLOCATE(")) and not scope.files:
            names = scope.lowering.writers.assigned(scope.unit, span.statement)
            named = (
                scope.parse(span.statement.span.cut(0, 1)).made("name", name) for name in names
            )
            found = [_variables(scope, designated(scope, each)) for each in named]
            return None if None in found else [v for each in found for v in each or ()]
    return None


def _variables(scope: Scope, view: views.View | None) -> list[Variable] | None:
    if isinstance(view, Reference):
        symbols = [each.symbol for each in view.alternatives]
        ends = ends_of(view.bounds) if view.is_allocatable else []
        own = (v for v in variables_in(ends) if v not in scope.lowering.symbols)
        return [*own, *(v for symbol in symbols for v in allocation.variables(scope, symbol))]
    first = view.at([low for low, _ in view.bounds]) if view else None
    first = first.args[0] if first and first.op == "substring" else first
    start = first and views.storage_of(first)
    return [start.value] if start else None


def storage(scope: Scope, names: Iterable[str]) -> list[Node]:
    """The variables that these names may stand for."""
    found: list[Variable] = []
    for name in filter(None, names):
        symbol = scope.symbol(name)
        try:
            with scope.code.into([]):
                written = Syntax("name", name, scope.unit.statements[0], 0)
                found += _variables(scope, designated(scope, written) if symbol else None) or []
        except DifplugError:
            others = scope.lowering.symbols.items()
            found += [
                v
                for v, other in others
                if symbol and _may_overlap(symbol, other) and _is_seen(scope, v)
            ]
    return [scope.table.whole(variable) for variable in dict.fromkeys(found) if variable.is_private]


def _is_seen(scope: Scope, variable: Variable) -> bool:
    """False for a local variable of another procedure."""
    owner = scope.lowering.owners.get(variable)
    return owner is not None and (not owner.is_callee or scope.owner(owner.unit) is owner)


def _may_overlap(symbol: Symbol, other: Symbol) -> bool:
    """For a symbol that cannot be followed, such as one that overlays another type."""
    if "POINTER" in symbol.attributes:
        return "TARGET" in other.attributes
    if symbol.common is not None and other.unit is not symbol.unit:
        return symbol.common == other.common
    return "EQUIVALENCE" in symbol.attributes & other.attributes or other.root is symbol
