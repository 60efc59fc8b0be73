"""Actual arguments, and the choice of a specific procedure by them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import STRUCTURE
from difplug.ir.views import Value, View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import designated
from difplug.lower.procedures.signatures import Actual


class Argument(NamedTuple):
    actual: Actual
    keyword: str = ""


def arguments_of(scope: Scope, written: Sequence[Syntax]) -> list[Argument]:
    return [
        Argument(argument(scope, part), part.text * (part.kind == "keyword")) for part in written
    ]


def argument(scope: Scope, syntax: Syntax) -> Actual:
    syntax = syntax.parts[0] if syntax.kind == "keyword" else syntax
    if syntax.kind == "star":
        return syntax
    if syntax.kind == "apply" and syntax.text == "NULL":
        return syntax.made("missing", "")
    if syntax.kind == "name" and syntax.text not in scope.overrides and "%" not in syntax.text:
        symbol = scope.symbol(syntax.text)
        is_optional = symbol and "OPTIONAL" in symbol.attributes
        if symbol and is_optional and scope.owner(symbol.unit).is_present(symbol) is False:
            return syntax.made("missing", syntax.text)
        if not symbol and scope.project.specifics(scope.unit, syntax.text):
            return syntax
        is_routine = not symbol and isinstance(scope.project.lookup(scope.unit, syntax.text), Unit)
        if is_routine or scope.procedure(syntax.text) != (scope, syntax.text):
            return syntax
        if symbol and symbol.attributes & {"EXTERNAL", "INTRINSIC"}:
            return syntax
        if is_optional and (view := designated(scope, syntax, is_target=True)):
            return view
    root = scope.symbol(syntax.text) if syntax.kind in ("name", "apply") else None
    is_target = bool(root and "TARGET" in root.attributes)
    return designated(scope, syntax, scope.code.held, is_target) or as_actual(
        scope, scope.value(syntax)
    )


def as_actual(scope: Scope, value: Value) -> View:
    """The value of an expression, in storage that nothing else changes."""
    code = scope.code
    if isinstance(value, Reference) and value.type == STRUCTURE:
        return replace(value, holders=())
    if isinstance(value, View):
        return views.stored(code, value)
    if value.type.is_complex:
        number = views.allocated(code, "V", value.type, ())
        code.set(number.at(()), value)
        return number
    held = code.held(value)
    return views.of_variable(scope.table, held.value) if held.op == "load" else views.of_node(held)


def element(actual: Actual, places: Sequence[Node]) -> Actual:
    """What one call of an elemental procedure takes."""
    if isinstance(actual, Syntax) or not actual.bounds:
        return actual
    if isinstance(actual, Reference):
        return references.element(actual, places)
    one = actual.nth(places)
    return View(actual.type, (), lambda _: one, views.storage_of(one), actual.assignable)


def by_dummy(unit: Unit, arguments: Sequence[Argument]) -> dict[str, Actual] | None:
    """None if the procedure does not take that many, or such keywords."""
    named = [
        given.keyword or dummy for dummy, given in zip(unit.arguments, arguments, strict=False)
    ]
    if len(named) < len(arguments) or not set(named) <= set(unit.arguments):
        return None
    return {
        dummy: actual
        for dummy, (actual, _) in zip(named, arguments, strict=True)
        if isinstance(actual, View) or actual.kind != "missing"
    }


def specific(
    scope: Scope, candidates: Iterable[tuple[Unit, Sequence[Argument]]]
) -> tuple[Unit, Sequence[Argument]] | None:
    """The one that the arguments fit. An elemental procedure is the last resort."""
    for unit, arguments in sorted(candidates, key=lambda pair: "ELEMENTAL" in pair[0].prefixes):
        symbols, bound = scope.project.declarations(unit).symbols, by_dummy(unit, arguments)
        if bound is not None and all(
            _fits(scope, symbols[d], bound.get(d)) for d in unit.arguments
        ):
            return unit, arguments
    return None


def takes(scope: Scope, unit: Unit, arguments: Sequence[Argument]) -> bool:
    """Whether the types are right. Ranks may differ, by sequence association."""
    symbols, bound = scope.project.declarations(unit).symbols, by_dummy(unit, arguments)
    dummies = (symbols[name] for name in unit.arguments if name != "*")
    return bound is not None and all(
        _fits(scope, each, bound.get(each.name), False) for each in dummies
    )


def _fits(scope: Scope, dummy: Symbol, actual: Actual | None, by_rank: bool = True) -> bool:
    if actual is None:
        return "OPTIONAL" in dummy.attributes
    is_procedure = "EXTERNAL" in dummy.attributes or dummy.name in dummy.unit.interfaces
    if isinstance(actual, Syntax) or is_procedure:
        return isinstance(actual, Syntax) and is_procedure
    if (
        by_rank
        and len(dummy.dimensions) != len(actual.bounds)
        and "ELEMENTAL" not in dummy.unit.prefixes
    ):
        return False
    if dummy.is_structure:
        wanted, given = scope.project.derived(dummy), getattr(actual, "derived", None)
        is_any = dummy.is_polymorphic and not wanted
        return is_any or bool(
            given and wanted in (given.ancestry if dummy.is_polymorphic else [given])
        )
    type = scope.type_of(dummy)
    return type == actual.type or (
        type.base == actual.type.base and type.base in ("CHARACTER", "LOGICAL")
    )
