"""Simple statements as steps. One that cannot be followed becomes a Refusal in its place."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from difplug.errors import DifplugError
from difplug.frontend import effects
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Halt, Refusal
from difplug.ir.types import INTEGER, LOGICAL
from difplug.ir.views import View
from difplug.lower.expressions import arrays, calls
from difplug.lower.names.scope import Scope

_OUTPUT = re.compile(
    r"WRITE\(|PRINT|TYPE[*\d']|PAUSE|OPEN\(|CLOSE\(|FLUSH|ENDFILE|REWIND|BACKSPACE"
)
_CLOCK = re.compile(r"CALL(CPU_TIME|SYSTEM_CLOCK|DATE_AND_TIME)\(")
_ADVICE = {
    "READ": (
        "a value from READ cannot be followed",
        "read it above the CFN card or in the skeleton",
    ),
    "": ("difplug cannot follow this statement", "rewrite it, or move it out of the definition"),
}


@contextmanager
def deferring(scope: Scope, span: Span, results: Sequence[Node] = ()) -> Iterator[None]:
    """An error inside becomes a step that may assign `results` and whatever the text may."""
    try:
        with scope.code.into([]) as steps:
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


def _refusal(
    scope: Scope, span: Span, error: DifplugError, results: Sequence[Node] = ()
) -> Refusal:
    assigned = _storage(scope, list(scope.lowering.writers.assigned(scope.unit, span.statement)))
    reads = _storage(scope, sorted(effects.mentioned(span)))
    changed = [*assigned, *(scope.table.whole(result.value) for result in results)]
    if any(call.is_call for call in effects.invocations(span)):
        lowering = scope.lowering
        shared = (v for v in lowering.symbols if lowering.area_of(v) is not None)
        changed += [scope.table.whole(variable) for variable in shared if _is_seen(scope, variable)]
    return Refusal(error, reads, changed)


def _storage(scope: Scope, names: Sequence[str]) -> list[Node]:
    found: list[Variable] = []
    for symbol in filter(None, map(scope.symbol, filter(None, names))):
        try:
            view = scope.view_of(symbol)
            first = view.start or view.at([low for low, _ in view.bounds])
            found += [first.value] if isinstance(first.value, Variable) else []
        except DifplugError:
            others = scope.lowering.symbols.items()
            found += [
                v for v, other in others if _may_overlap(symbol, other) and _is_seen(scope, v)
            ]
    return [scope.table.whole(variable) for variable in found if variable.is_private]


def _is_seen(scope: Scope, variable: Variable) -> bool:
    """False for a local variable of another procedure."""
    owner = scope.lowering.owners.get(variable)
    return owner is not None and (not owner.is_callee or scope.owner(owner.unit) is owner)


def _may_overlap(symbol: Symbol, other: Symbol) -> bool:
    """For a symbol that cannot be followed: a structure, a pointer, or one of another type."""
    if "POINTER" in symbol.attributes:
        return "TARGET" in other.attributes
    if symbol.common is not None and other.unit is not symbol.unit:
        return symbol.common == other.common
    is_overlay = "EQUIVALENCE" in symbol.attributes & other.attributes
    return is_overlay or other.name.startswith(f"{symbol.name}%")


def lower_simple(scope: Scope, span: Span, way: Node | None) -> None:
    """A call sets `way` to the number of the alternate return that it takes."""
    text = span.text
    if sides := span.assignment():
        assignment(scope, *sides)
    elif text in ("CONTINUE", "", "BLOCK") or text.startswith(("DEALLOCATE(", "ENDBLOCK")):
        pass
    elif _CLOCK.match(text) and not scope.project.externals.get(span.cut(4).take_name()[0]):
        _output(scope, span)
    elif text.startswith("CALL"):
        call = scope.parse(span.cut(4))
        if call.kind not in ("name", "apply") or "%" in call.text:
            raise span.error("difplug cannot follow a structure's procedure", "call it by its name")
        calls.call_subroutine(scope, call, way)
    elif text.startswith(("STOP", "ERRORSTOP")):
        scope.code.add(Halt(f"the model stops in {scope.unit.title}"))
    elif text.startswith("ALLOCATE("):
        _allocate(scope, span.cut(8).take_group()[0].split())
    elif _OUTPUT.match(text):
        _output(scope, span)
    else:
        raise span.error(*next(said for word, said in _ADVICE.items() if text.startswith(word)))


def assignment(scope: Scope, left: Span, right: Span, mask: View | None = None) -> None:
    written = scope.parse(left)
    value = scope.value(scope.parse(right))
    if isinstance(value, View) and not mask:
        _reallocate(scope, written, value)
    target = calls.designated(scope, written)
    if not target or not target.assignable or None in target.extents:
        raise left.error(
            f"difplug cannot assign to {left.text}",
            "assign to a variable, or to part of an array with declared bounds",
        )
    ranks = {len(array.bounds) for array in (target, value, mask) if isinstance(array, View)}
    alike = target.type.base == value.type.base or (
        target.type.is_numeric and value.type.is_numeric
    )
    if len(ranks) > 1 or not alike:
        raise right.error(
            f"this does not have the type or rank of {left.text}", "correct the statement"
        )
    arrays.assign(scope, target, value, mask)


def _reallocate(scope: Scope, written: Syntax, value: View) -> None:
    """An allocatable array takes the shape of what is assigned to it."""
    symbol = scope.symbol(written.text) if written.kind == "name" else None
    if not symbol or "ALLOCATABLE" not in symbol.attributes:
        return
    writers = scope.lowering.writers.of(symbol.unit, symbol.name)
    is_local = not (symbol.is_dummy or scope.is_static(symbol))
    if is_local and len(writers) == 1:
        _set_bounds(scope, written, [(low, high) for low, high in value.bounds if high])
        return
    if is_local and not any("ALLOCATE(" in writer.text for writer in writers):
        raise written.error(f"{symbol.name} may change its shape here", "give it one with ALLOCATE")
    for own, other in zip(scope.view(written).extents, value.extents, strict=False):
        if own and other:
            scope.code.halt(
                own.apply("ne", other), f"an assignment changes the shape of {symbol.name}"
            )


def _allocate(scope: Scope, items: list[Span]) -> None:
    for item in map(scope.parse, items):
        if item.kind == "keyword" and item.text == "STAT":
            scope.code.set(scope.scalar(item.parts[0], "INTEGER"), 0)
        elif item.kind != "apply":
            raise item.error(
                "difplug cannot follow this ALLOCATE", "give the bounds, and then assign"
            )
        else:
            ends = [
                part.parts[:2] if part.kind == "range" else (part.made("integer", "1"), part)
                for part in item.parts
            ]
            _set_bounds(
                scope, item, [(scope.integer(low), scope.integer(high)) for low, high in ends]
            )


def _set_bounds(scope: Scope, name: Syntax, bounds: Sequence[tuple[Node, Node]]) -> None:
    array, symbol = scope.view(name), scope.symbol(name.text)
    is_own = symbol and "ALLOCATABLE" in symbol.attributes and len(bounds) == len(array.bounds)
    if not (is_own and array.start):
        raise name.error(
            f"difplug cannot allocate {name.text}", "declare it ALLOCATABLE in this routine"
        )
    for (low, high), (new_low, new_high) in zip(array.bounds, bounds, strict=True):
        assert high
        scope.code.set(low, new_low)
        scope.code.set(high, new_high)
    scope.code.add(Allocate(scope.table.whole(array.start.value), array.bounds))


def _output(scope: Scope, span: Span) -> None:
    """Output and clocks are left out. What they set is refused, if the definition reads it."""
    names = list(scope.lowering.writers.assigned(scope.unit, span.statement))
    if span.starts_with("CALL"):
        names += span.cut(4).take_name()[1].names()
    if span.starts_with("WRITE("):
        unit = scope.symbol(name) if (name := span.cut(6).take_name()[0]) else None
        if unit and scope.project.type_of(unit) and scope.type_of(unit).base == "CHARACTER":
            names.append(name)
    error = span.error("the definition reads a value that this statement sets", "assign it instead")
    if changed := _storage(scope, names):
        scope.code.add(Refusal(error, [], changed, is_harmless=True))


def masks(scope: Scope, written: Span, within: View | None) -> tuple[View, View]:
    """For WHERE: the elements that a mask picks and those that it leaves, as they are now."""
    mask = scope.value(scope.parse(written))
    if not isinstance(mask, View) or mask.type.base != "LOGICAL":
        raise written.error("expected a logical array here", "correct the mask")
    held, outer = views.stored(scope.code, mask), within or scope.table.true
    picked = views.elementwise(Node.__and__, [outer, held], scope.code)
    left = views.elementwise(lambda a, b: a & ~b, [outer, held], scope.code)
    assert isinstance(picked, View) and isinstance(left, View)
    return picked, left
