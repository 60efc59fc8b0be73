"""Designators as the storage that they name: elements, sections, components and substrings."""

from collections.abc import Sequence
from dataclasses import replace

from difplug.frontend.designators import Segment, segments
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import Type
from difplug.ir.views import View
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.objects import arrays, references
from difplug.lower.objects.arrays import Keep
from difplug.lower.objects.references import Reference


def designated(
    scope: Scope, syntax: Syntax, keep: Keep = lambda node: node, is_target: bool = False
) -> View | None:
    """What the syntax names, unless it is no variable. A pointer's target is always a reference."""
    path = segments(syntax)
    if not path:
        return None
    with scope.code.into([]) as steps, placed_at(syntax):
        view, rest = _walk(scope, syntax, path, keep, is_target)
    if rest:
        return None
    scope.code.steps += steps
    return view


def bound_call(scope: Scope, syntax: Syntax) -> tuple[Reference, Segment] | None:
    """The object and the name of a type-bound procedure, with its arguments."""
    path = segments(syntax)
    if not path or len(path) == 1:
        return None
    with placed_at(syntax):
        view, rest = _walk(scope, syntax, path, scope.code.held, False)
    return (view, rest) if isinstance(view, Reference) and rest else None


def _walk(
    scope: Scope, syntax: Syntax, path: list[Segment], keep: Keep, is_target: bool
) -> tuple[View | None, Segment | None]:
    """As far as the path names data. The segment that is left is a call."""
    view = _root(scope, syntax, path[0], is_target)
    if not view:
        return None, path[0]
    view = _subscripted(scope, syntax, view, path[0], keep)
    for step in path[1:]:
        if view.type.is_complex and step.name in ("RE", "IM"):
            view = _real_part(view, step.name == "IM")
            continue
        derived = view.derived if isinstance(view, Reference) else None
        if not (derived and isinstance(view, Reference)):
            raise syntax.error(
                f"difplug cannot tell the type that has the component {step.name}",
                "add the file of the module that defines it to the sources",
            )
        declared = derived.components.get(step.name)
        is_call = step.name in derived.bindings or step.name in derived.generics
        if (is_call or (declared and "EXTERNAL" in declared.attributes)) and step is path[-1]:
            return view, step
        inner = references.component(view, step.name)
        if not inner:
            raise syntax.error(f"{derived.name} has no component {step.name}", "correct the name")
        is_spread, view = bool(view.bounds), _subscripted(scope, syntax, inner, step, keep)
        view = references.from_one(view) if is_spread and isinstance(view, Reference) else view
    return view, None


def _root(scope: Scope, syntax: Syntax, first: Segment, is_target: bool) -> View | None:
    name, is_plain = first.name, not first.groups or _is_range(first.groups[0])
    if name in scope.overrides and (is_plain or scope.overrides[name].bounds):
        return scope.overrides[name]
    symbol = scope.symbol(name)
    if not symbol:
        return None if first.groups else scope.view(syntax.made("name", name))
    if not (
        is_plain or symbol.dimensions or symbol.fault or scope.lowering.borrowed_bounds(symbol)
    ):
        return None
    view = scope.view(syntax.made("name", name))
    last = first.groups[0][-1] if first.groups and first.groups[0] else None
    if last and last.kind == "range" and last.parts[1].kind == "missing":
        view = as_declared(scope, name, view)
    return references.whole(scope, symbol) if is_target or _has_parts(symbol) else view


def as_declared(scope: Scope, name: str, view: View) -> View:
    """A dummy such as X(1) may be read past its end, but as a whole it has just that size."""
    symbol = scope.symbol(name) if None in view.extents else None
    if not (symbol and symbol.dimensions and symbol.dimensions[-1].text == "1"):
        return view
    return replace(view, bounds=(*view.bounds[:-1], (view.bounds[-1][0], view.bounds[-1][0])))


def _has_parts(symbol: Symbol) -> bool:
    return symbol.is_structure or symbol.is_deferred


def _is_range(items: Sequence[Syntax]) -> bool:
    return len(items) == 1 and items[0].kind == "range"


def _subscripted(scope: Scope, syntax: Syntax, view: View, step: Segment, keep: Keep) -> View:
    groups = list(step.groups)
    own = ((isinstance(view, Reference) and view.holders and [view.own]) or [len(view.bounds)])[0]
    if groups and (own or not view.type.is_text):
        written = syntax.made("apply", step.name, *groups.pop(0))
        if isinstance(view, Reference):
            view = _selected(scope, view, own, written, keep)
        else:
            view = arrays.selected(scope, view, written, keep)
    for items in groups:
        view = substring(scope, syntax, view, items, keep)
    return view


def _selected(scope: Scope, array: Reference, own: int, written: Syntax, keep: Keep) -> Reference:
    bounds, index, is_contiguous = arrays.selection(scope, array.bounds[:own], written, keep)
    outer, rank = array.bounds[own:], len(bounds)
    return references.remapped(
        array,
        (*bounds, *outer),
        lambda given: [*index(given[:rank]), *given[rank:]],
        is_contiguous and not outer,
    )


def substring(
    scope: Scope, syntax: Syntax, text: View, items: Sequence[Syntax], keep: Keep = lambda n: n
) -> View:
    if not (text.type.is_text and _is_range(items)):
        raise syntax.error("these brackets are neither subscripts nor a substring", "correct them")
    first, last = (
        None if end.kind == "missing" else keep(scope.integer(end)) for end in items[0].parts[:2]
    )

    def at(subscripts: Sequence[Node]) -> Node:
        whole = text.at(subscripts)
        return whole.apply("substring", first or scope.table.integer(1), last or whole.apply("LEN"))

    type = at([low for low, _ in text.bounds]).type
    return View(type, text.bounds, at, None, text.assignable)


def _real_part(numbers: View, is_imaginary: bool) -> View:
    one = [low.like(1) for low, _ in numbers.bounds]
    return replace(
        views.rebased(numbers, one),
        type=Type("REAL", numbers.type.kind),
        at=lambda places: numbers.nth(places).args[is_imaginary],
        start=None,
    )
