"""A call of a routine, once it is known which: followed or kept, and perhaps elemental."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Halt, If, Label, Step
from difplug.ir.types import STRUCTURE, TEXT, Type
from difplug.ir.views import Value, View
from difplug.lower.expressions import kept
from difplug.lower.expressions.arguments import Argument, by_dummy, element
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.objects import allocation, copying, references
from difplug.lower.procedures.invocation import invoke
from difplug.lower.procedures.signatures import Actual


def call_of(
    scope: Scope,
    named_in: Scope,
    call: Syntax,
    unit: Unit,
    arguments: Sequence[Argument],
    way: Node | None = None,
) -> Value | None:
    """A call of a routine whose interface is known, and its result."""
    actuals = by_dummy(unit, arguments)
    if actuals is None:
        raise call.error(f"{unit.name} takes {len(unit.arguments)} argument(s)", "correct the call")
    actuals |= _absent_but_required(scope, unit, arguments)
    has_source = unit in scope.project.implemented

    def once(given: dict[str, Actual]) -> Value | None:
        is_kept = unit in scope.lowering.lessons.kept or kept.is_better_called(scope, unit)
        if has_source and not is_kept:
            with placed_at(call):
                view = invoke(scope, named_in, call, unit, given, way)
            return view and copying.value_of(view)
        value, result = (
            _kept_result(scope, named_in, call, unit, given) if unit.result else (None, None)
        )
        listed = arguments if given is actuals else [Argument(a, d) for d, a in given.items()]
        kept.keep(scope, call.made("name", unit.name), unit if has_source else None, listed, result)
        return value

    arrays = [actual for actual in actuals.values() if isinstance(actual, View) and actual.bounds]
    if not (arrays and "ELEMENTAL" in unit.prefixes):
        return once(actuals)
    return _elementwise(
        scope,
        unit,
        arrays[0],
        lambda places: once({d: element(a, places) for d, a in actuals.items()}),
    )


def _absent_but_required(
    scope: Scope, unit: Unit, arguments: Sequence[Argument]
) -> dict[str, Actual]:
    """A call that needs an optional argument which is absent stands where the model never goes."""
    found: dict[str, Actual] = {}
    for dummy, (actual, keyword) in zip(unit.arguments, arguments, strict=False):
        if isinstance(actual, Syntax) and actual.kind == "missing" and actual.text:
            declared = scope.project.declarations(unit).symbols[keyword or dummy]
            if "OPTIONAL" not in declared.attributes:
                scope.code.add(
                    Halt(f"the model passes {actual.text} to {unit.name}, though it is absent")
                )
                found[declared.name] = scope.view(actual)
    return found


def _kept_result(
    scope: Scope, named_in: Scope, call: Syntax, unit: Unit, actuals: dict[str, Actual]
) -> tuple[Value, Node]:
    """The value of a function that is not followed, and the storage that takes it."""
    declared = scope.project.declarations(unit).symbols[unit.result]
    inside, type = scope.lowering.scope_of(unit), scope.type_of(declared)
    if not (declared.dimensions and unit.host and type.is_numeric) or declared.is_deferred:
        result = scope.code.scalar(unit.name, type=result_type(named_in, None, unit, call))
        return result, result
    with inside.overriding(
        {name: each for name, each in actuals.items() if isinstance(each, View)}
    ):
        array = scope.code.array(unit.name, type, inside.own_bounds(declared))
    return views.of_variable(scope.table, array), scope.table.whole(array)


def _elementwise(
    scope: Scope, unit: Unit, shaped: View, once: Callable[[Sequence[Node]], Value | None]
) -> View | None:
    declared = scope.project.declarations(unit).symbols.get(unit.result)
    bounds = views.from_one([extent for extent in shaped.extents if extent])
    if declared and (type := scope.type_of(declared)) != STRUCTURE:

        def at(places: Sequence[Node]) -> Node:
            value = once(places)
            assert isinstance(value, Node)
            return value

        return View(type, bounds, at)
    result = references.temporary(scope, declared, len(bounds)) if declared else None
    result = result and allocation.allocate(result, [(low, high) for low, high in bounds if high])
    with views.each_place(scope.code, shaped.extents) as places:
        if (value := once(places)) and result:
            copying.assign(scope, references.element(result, places), value)
    return result


def one_of(
    scope: Scope, tests: dict[Unit, Node], called: Callable[[Unit], Value | None]
) -> Value | None:
    """One of the tests holds."""
    first = next(iter(tests))
    if len(tests) == 1:
        return called(first)
    declared, branches = scope.project.declarations(first).symbols.get(first.result), []
    for unit in tests:
        with scope.code.into([]) as steps:
            branches.append((steps, called(unit)))
    like = branches[0][1]
    rank = len(like.bounds) if isinstance(like, View) else 0
    result = references.temporary(scope, declared, rank) if declared else None
    rest: list[Step] = []
    for test, (steps, value) in reversed(list(zip(tests.values(), branches, strict=True))):
        with scope.code.into(steps):
            if value and result:
                copying.assign(scope, result, value)
        rest = [If(test, steps, rest, origin=scope.code.origin)] if rest else steps or [Label()]
    scope.code.add(*rest)
    return result and copying.value_of(replace(result, holders=()))


def result_type(scope: Scope, symbol: Symbol | None, unit: Unit | None, call: Syntax) -> Type:
    """Of a function that is not followed."""
    declared = unit or scope.project.lookup(scope.unit, call.text)
    undeclared = not symbol or (scope.lowering.in_rule and not symbol.type)
    if undeclared and isinstance(declared, Unit) and declared.result:
        symbol = scope.project.declarations(declared).symbols[declared.result]
    elif undeclared and scope.lowering.in_rule:
        return scope.lowering.in_rule
    cause = scope.lowering.lessons.kept.get(unit) if unit else None
    if not symbol or symbol.dimensions or scope.project.type_of(symbol) is None:
        raise cause or call.error(
            f"{call.text} is neither an array nor a function with a type", "declare it"
        )
    type = scope.type_of(symbol)
    if type.base in ("COMPLEX", "TYPE") or (type == TEXT and not (unit and unit.host)):
        raise cause or call.error(
            f"difplug cannot call {call.text}, whose result has this type",
            "give difplug its source",
        )
    return type


def implementation(scope: Scope, call: Syntax, unit: Unit) -> Unit:
    """An interface body stands for an external routine. Without its source, it stays."""
    return unit if unit in scope.project.implemented else external(scope, call, unit.name) or unit


def external(scope: Scope, call: Syntax, name: str) -> Unit | None:
    found = scope.project.externals.get(name, [])
    if len(found) > 1:
        raise call.error(
            f"{name} is defined at {found[0].position} and at {found[1].position}",
            "give only the file that is linked",
        )
    return found[0] if found else None
