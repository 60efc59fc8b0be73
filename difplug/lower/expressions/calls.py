"""Calls. One with source is invoked, one with a rule becomes a row, and any other is kept."""

from collections.abc import Sequence

from difplug import limits
from difplug.frontend.project import Generic, Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Call, Halt, variables_in
from difplug.ir.types import Type
from difplug.ir.views import Value, View
from difplug.lower.expressions import arrays, intrinsics, user_rules
from difplug.lower.names.intrinsic_names import is_intrinsic
from difplug.lower.names.scope import Scope, unseen
from difplug.lower.procedures import invoke


def designated(scope: Scope, syntax: Syntax, keep: arrays.Keep = lambda node: node) -> View | None:
    """The variable, element or section that the syntax names, if it names one."""
    if syntax.kind == "name":
        return scope.view(syntax)
    if syntax.kind != "apply":
        return None
    if syntax.text in scope.overrides and scope.overrides[syntax.text].bounds:
        return arrays.selected(scope, scope.view(syntax), syntax, keep)
    symbol = scope.symbol(syntax.text)
    if symbol and (symbol.dimensions or symbol.fault or scope.lowering.borrowed_bounds(symbol)):
        return arrays.selected(scope, scope.view(syntax), syntax, keep)
    return None


def function_value(scope: Scope, call: Syntax) -> Value:
    home, named = _procedure(scope, call)
    name = named.text
    if formula := scope.lowering.formulas(home.unit).get(name):
        return _statement_function(scope, call, home.owner(formula[0]), *formula[1:])
    symbol = home.symbol(name)
    external = bool(symbol and "EXTERNAL" in symbol.attributes)
    meaning = scope.project.lookup(home.unit, name)
    in_doubt = isinstance(meaning, Unseen) and not meaning.certain
    call = call.made("apply", name, *call.parts)
    if (in_doubt or (symbol and not external)) and is_intrinsic(name):
        return intrinsics.intrinsic_value(scope, call, lambda part: designated(scope, part))
    unit = _source(scope, home, call)
    if name in scope.project.rules or scope.lowering.in_rule:
        return user_rules.value(scope, call, _result_type(home, symbol, unit, call), unit)
    if unit and not _is_kept(scope, unit):
        return _invoked_function(scope, home, call, unit, symbol)
    result = scope.code.scalar(name, type=_result_type(home, symbol, unit, call))
    _keep(scope, call, unit, result)
    return result


def call_subroutine(scope: Scope, call: Syntax, way: Node | None) -> None:
    home, named = _procedure(scope, call)
    call = call.made("apply", named.text, *call.parts)
    unit = _source(scope, home, call)
    if unit and not _is_kept(scope, unit):
        actuals = [argument(scope, part) for part in call.parts]
        arrays_given = [a for a in actuals if isinstance(a, View) and a.bounds]
        if "ELEMENTAL" not in unit.prefixes or not arrays_given:
            invoke(scope, home, call, unit, _by_dummy(call, unit, actuals), way)
            return
        with views.each_place(scope.code, arrays_given[0].extents) as places:
            elements = [_element(actual, places) for actual in actuals]
            invoke(scope, home, call, unit, _by_dummy(call, unit, elements))
    elif call.text in ("EXIT", "ABORT") and not unit:
        scope.code.add(Halt(f"the model calls {call.text} in {scope.unit.title}"))
    elif call.text != "FLUSH":
        _keep(scope, call, unit, None)


def _element(actual: View | Syntax, places: Sequence[Node]) -> View | Syntax:
    if isinstance(actual, Syntax) or not actual.bounds:
        return actual
    element = actual.nth(places)
    return View(actual.type, (), lambda _: element, None, actual.assignable)


def _procedure(scope: Scope, call: Syntax) -> tuple[Scope, Syntax]:
    """The scope and the name that a dummy procedure was passed under."""
    home, name = scope.procedure(call.text)
    symbol = home.project.lookup(home.unit, name)
    if isinstance(symbol, Symbol) and symbol.is_dummy and name not in scope.project.rules:
        raise call.error(
            f"{name} is an argument of {symbol.unit.name}, so difplug cannot tell what is called",
            f"call the routine by its own name, or declare the dimensions of {name}",
        )
    return home, call.made(call.kind, name, *call.parts)


def _source(scope: Scope, home: Scope, call: Syntax) -> Unit | None:
    project = scope.project
    meaning = project.lookup(home.unit, call.text)
    if isinstance(meaning, Generic):
        meaning = _specific(scope, call, meaning)
    if isinstance(meaning, Unit) and meaning in project.implemented:
        return meaning
    if isinstance(meaning, Symbol) and (own := _own_entry(meaning.unit, call.text)):
        return own
    found = project.externals.get(meaning.name if isinstance(meaning, Unit) else call.text, [])
    if isinstance(meaning, Unseen):
        raise unseen(call, meaning)
    if len(found) > 1:
        raise call.error(
            f"{call.text} is defined at {found[0].position} and at {found[1].position}",
            "give only the file that is linked",
        )
    return found[0] if found else None


def _own_entry(unit: Unit, name: str) -> Unit | None:
    return next((each for each in (unit, *unit.entries) if each.name == name), None)


def _specific(scope: Scope, call: Syntax, generic: Generic) -> Unit:
    with scope.code.into([]):
        actuals = [argument(scope, part) for part in call.parts]
    for name in generic.specifics:
        unit = generic.unit.contained.get(name) or scope.project.lookup(generic.unit, name)
        if isinstance(unit, Unit) and len(actuals) <= len(unit.arguments):
            symbols = scope.project.declarations(unit).symbols
            bound = _by_dummy(call, unit, actuals)
            if all(_fits(scope, symbols[dummy], bound.get(dummy)) for dummy in unit.arguments):
                return unit
    raise call.error(f"difplug cannot tell which {call.text} is meant", "call the specific routine")


def _fits(scope: Scope, dummy: Symbol, actual: View | Syntax | None) -> bool:
    if actual is None:
        return "OPTIONAL" in dummy.attributes
    if isinstance(actual, Syntax):
        symbol = scope.symbol(actual.text)
        return _structure_type(dummy) == (_structure_type(symbol) if symbol else "")
    ranks_agree = len(dummy.dimensions) == len(actual.bounds) or "ELEMENTAL" in dummy.unit.prefixes
    return ranks_agree and scope.type_of(dummy) == actual.type


def _structure_type(symbol: Symbol) -> str:
    return symbol.type.text.partition("(")[2] if symbol.type and symbol.is_structure else ""


def _is_kept(scope: Scope, unit: Unit) -> bool:
    return unit in scope.lowering.lessons.kept


def _result_type(scope: Scope, symbol: Symbol | None, unit: Unit | None, call: Syntax) -> Type:
    declared = unit or scope.project.lookup(scope.unit, call.text)
    undeclared = not symbol or (scope.lowering.in_rule and not symbol.type)
    if undeclared and isinstance(declared, Unit) and declared.result:
        symbol = scope.project.declarations(declared).symbols[declared.result]
    elif undeclared and scope.lowering.in_rule:
        return scope.lowering.in_rule
    if not symbol or symbol.dimensions or scope.project.type_of(symbol) is None:
        raise call.error(
            f"{call.text} is neither an array nor a function with a type", "declare it"
        )
    if scope.type_of(symbol).base not in ("REAL", "INTEGER", "LOGICAL"):
        raise call.error(
            f"the type of {call.text} is not supported", "return a real, integer or logical value"
        )
    return scope.type_of(symbol)


def _statement_function(scope: Scope, call: Syntax, home: Scope, head: Syntax, body: Span) -> Node:
    if len(call.parts) != len(head.parts):
        raise call.error(f"{call.text} takes {len(head.parts)} argument(s)", "correct the call")
    if head in scope.lowering.expanding:
        raise call.error(f"the statement function {call.text} uses itself", "correct it")
    scope.lowering.expansions += 4 + len(head.parts)
    if scope.lowering.expansions > limits.INLINED_STEPS:
        raise call.error("the calls are too many or too deep to write out", "make this a FUNCTION")
    types = [home.view(name).type for name in (head.made("name", head.text), *head.parts)]
    dummies = {
        dummy.text: views.of_node(_held(scope, scope.scalar(part).to(type)))
        for dummy, part, type in zip(head.parts, call.parts, types[1:], strict=True)
    }
    scope.lowering.expanding.add(head)
    try:
        with home.overriding(dummies, alone=True):
            return home.scalar(home.parse(body)).to(types[0])
    finally:
        scope.lowering.expanding.remove(head)


def _held(scope: Scope, node: Node) -> Node:
    """The value as it is now, whatever is assigned later."""
    if scope.lowering.in_rule or not variables_in([node]):
        return node
    return scope.code.scalar("V", node)


def argument(scope: Scope, syntax: Syntax) -> View | Syntax:
    """A view of the argument, or its name if it is a procedure or a structure."""
    syntax = syntax.parts[0] if syntax.kind == "keyword" else syntax
    if syntax.kind == "star":
        return syntax
    if syntax.kind == "name" and syntax.text not in scope.overrides:
        symbol = scope.symbol(syntax.text)
        is_routine = isinstance(scope.project.lookup(scope.unit, syntax.text), Unit)
        if is_routine or scope.procedure(syntax.text) != (scope, syntax.text):
            return syntax
        is_optional = symbol and "OPTIONAL" in symbol.attributes
        if symbol and is_optional and scope.owner(symbol.unit).is_present(symbol) is False:
            return syntax.made("missing", "")
        if symbol and symbol.attributes & {"EXTERNAL", "INTRINSIC"}:
            return syntax
        if symbol and _structure_type(symbol) and not symbol.dimensions:
            return syntax
    if view := designated(scope, syntax, lambda node: _held(scope, node)):
        return view
    value = scope.value(syntax)
    if isinstance(value, View):
        return views.stored(scope.code, value)
    held = _held(scope, value)
    return views.of_variable(scope.table, held.value) if held.op == "load" else views.of_node(held)


def _by_dummy(
    call: Syntax, unit: Unit, actuals: Sequence[View | Syntax]
) -> dict[str, View | Syntax]:
    if len(actuals) > len(unit.arguments):
        raise call.error(f"{unit.name} takes {len(unit.arguments)} argument(s)", "correct the call")
    return {
        part.text if part.kind == "keyword" else dummy: actual
        for dummy, part, actual in zip(unit.arguments, call.parts, actuals, strict=False)
        if isinstance(actual, View) or actual.kind != "missing"
    }


def _invoked_function(
    scope: Scope, home: Scope, call: Syntax, unit: Unit, symbol: Symbol | None
) -> Value:
    if not unit.result:
        raise call.error(f"{unit.name} is not a function", "use CALL")
    actuals = [argument(scope, part) for part in call.parts]

    def result(arguments: Sequence[View | Syntax]) -> View:
        view = invoke(scope, home, call, unit, _by_dummy(call, unit, arguments))
        assert view
        if symbol and (expected := _result_type(home, symbol, unit, call)) != view.type:
            raise call.error(
                f"{unit.name} is {expected} here, but {view.type} at {unit.position}",
                "declare it with the type it has",
            )
        return view

    if "ELEMENTAL" in unit.prefixes:
        values = [a if a.bounds else a.at(()) for a in actuals if isinstance(a, View)]
        return views.elementwise(
            lambda *nodes: result([*map(views.of_node, nodes)]).at(()), values, scope.code
        )
    view = result(actuals)
    return view if view.bounds else view.at(())


def _keep(scope: Scope, call: Syntax, unit: Unit | None, result: Node | None) -> None:
    """A function is taken to leave its arguments alone, unless its source says otherwise."""
    arguments, changed = [], []
    # If it was to be followed and could not be, that is the cause of whatever fails here.
    cause = scope.lowering.lessons.kept.get(unit) if unit else None
    for place, part in enumerate(call.parts):
        actual = argument(scope, part)
        if (
            isinstance(actual, Syntax)
            or part.kind == "keyword"
            or (actual.bounds and (unit and unit.host))
        ):
            raise cause or part.error(
                f"difplug cannot pass this argument on to {call.text}",
                "move the call out of the definition",
            )
        if actual.bounds and not actual.start:
            raise cause or part.error(
                "difplug cannot pass this section on", "copy it to an array first"
            )
        arguments.append(actual.start or actual.at(()))
        dummy = unit.arguments[place] if unit and place < len(unit.arguments) else None
        assigns = scope.lowering.writers.of(unit, dummy) if unit and dummy else not result
        if assigns and actual.assignable and actual.start:
            changed.append(scope.table.whole(actual.start.value))
    module = unit.host.name if unit and unit.host else ""
    reaches = scope.lowering.writers.reach(unit) if unit else None
    scope.code.add(
        Call(unit.name if unit else call.text, module, arguments, changed, result, reaches)
    )
