"""Calls. One with source is invoked, one with a rule becomes a row, and any other is kept."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce

from difplug.frontend.derived import DerivedType
from difplug.frontend.project import Generic, Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, spellings
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Halt, If
from difplug.ir.types import STRUCTURE, TEXT, Type
from difplug.ir.views import Value, View
from difplug.lower.expressions import kept, statement_functions, structures, user_rules
from difplug.lower.expressions.arguments import (
    Argument,
    arguments_of,
    as_actual,
    by_dummy,
    element,
    specific,
)
from difplug.lower.intrinsics import functions, subroutines
from difplug.lower.names.scope import Scope, placed_at, unseen
from difplug.lower.objects import allocation, copying, procedure_pointers, references
from difplug.lower.objects.procedure_pointers import ProcedurePointer
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import bound_call
from difplug.lower.objects.variables import designated as designated
from difplug.lower.procedures.invocation import invoke
from difplug.lower.procedures.signatures import Actual


def function_value(scope: Scope, call: Syntax) -> Value:
    if call.kind != "apply" or "%" in call.text:
        return _result(call, _bound(scope, call))
    if pointer := procedure_pointers.named(scope, call):
        return _result(call, _through(scope, call, pointer, None, arguments_of(scope, call.parts)))
    home, call = _procedure(scope, call)
    name = call.text
    if formula := scope.lowering.formulas(home.unit).get(name):
        return statement_functions.value(scope, call, home.owner(formula[0]), *formula[1:])
    symbol, meaning = home.symbol(name), scope.project.lookup(home.unit, name)
    if isinstance(meaning, Generic) and (found := _specific(scope, home, call)):
        return _result(call, _called(scope, home, call, *found))
    if not isinstance(meaning, Symbol | Unit) and (
        derived := scope.project.type_named(home.unit, name)
    ):
        return structures.constructed(scope, call, derived)
    is_open = isinstance(meaning, Generic) or (isinstance(meaning, Unseen) and not meaning.certain)
    is_free = is_open or (symbol and "EXTERNAL" not in symbol.attributes)
    if is_free and functions.exists(scope, name):
        return functions.value(scope, call)
    unit = _source(scope, home, call)
    if name in scope.project.rules or scope.lowering.in_rule:
        return user_rules.value(scope, call, _result_type(home, symbol, unit, call), unit)
    arguments = arguments_of(scope, call.parts)
    if not unit:
        result = scope.code.scalar(name, type=_result_type(home, symbol, unit, call))
        kept.keep(scope, call, unit, arguments, result)
        return result
    value = _result(call, _called(scope, home, call, unit, arguments))
    is_declared = symbol and scope.project.type_of(symbol) and not _own_entry(symbol.unit, name)
    expected = scope.type_of(symbol) if symbol and is_declared else value.type
    if expected != value.type and not (expected.is_text and value.type.is_text):
        raise call.error(
            f"{unit.name} is {expected} here, but {value.type} at {unit.position}",
            "declare it with the type it has",
        )
    return value


def _result(call: Syntax, value: Value | None) -> Value:
    if value is None:
        raise call.error(f"{call.text or 'this'} is not a function", "use CALL")
    return value


def call_subroutine(scope: Scope, call: Syntax, way: Node | None) -> None:
    if call.kind not in ("name", "apply") or "%" in call.text:
        _bound(scope, call)
        return
    if pointer := procedure_pointers.named(scope, call):
        _through(scope, call, pointer, None, arguments_of(scope, call.parts))
        return
    home, call = _procedure(scope, call)
    meaning = scope.project.lookup(home.unit, call.text)
    is_external = isinstance(meaning, Symbol) and "EXTERNAL" in meaning.attributes
    if isinstance(meaning, Generic) and (found := _specific(scope, home, call)):
        _called(scope, home, call, *found, way)
    elif _is_intrinsic(scope, call, meaning) and not is_external:
        subroutines.lower(scope, call)
    elif unit := _source(scope, home, call):
        _called(scope, home, call, unit, arguments_of(scope, call.parts), way)
    elif call.text in ("EXIT", "ABORT"):
        scope.code.add(Halt(f"the model calls {call.text} in {scope.unit.title}"))
    else:
        kept.keep(scope, call, None, arguments_of(scope, call.parts), None)


def _is_intrinsic(scope: Scope, call: Syntax, meaning: object) -> bool:
    is_users = isinstance(meaning, Unit) or call.text in scope.project.externals
    return not is_users and subroutines.exists(scope, call.text)


def defined_operation(
    scope: Scope, at: Syntax, generic: str, operands: Sequence[Value]
) -> tuple[Value | None] | None:
    """Call the user's operator or assignment, if one takes these operands. It gives its result."""
    actuals = [each if isinstance(each, View) else views.of_node(each) for each in operands]
    arguments = [*map(Argument, actuals)]

    def stored() -> list[Argument]:
        first = arguments[:1] if generic.startswith("ASSIGNMENT") else []
        return [*first, *(Argument(as_actual(scope, each)) for each in operands[len(first) :])]

    for place, actual in enumerate(actuals):
        derived = actual.derived if isinstance(actual, Reference) else None
        for name in (
            n
            for each in spellings(generic)
            for n in (derived.generics.get(each, ()) if derived else ())
        ):
            assert derived and isinstance(actual, Reference)
            unit = _binding(scope, at, derived, name)
            if _passed_place(unit, derived.bindings[name].passed) == place and specific(
                scope, [(unit, arguments)]
            ):
                others = stored()
                return (
                    _dispatched(scope, at, actual, name, [*others[:place], *others[place + 1 :]]),
                )
    found = specific(
        scope, ((unit, arguments) for unit in scope.project.specifics(scope.unit, generic))
    )
    return found and (_called(scope, scope, at, _implementation(scope, at, found[0]), stored()),)


def _procedure(scope: Scope, call: Syntax) -> tuple[Scope, Syntax]:
    """The scope and the name that a dummy procedure was passed under."""
    home, name = scope.procedure(call.text)
    symbol = home.project.lookup(home.unit, name)
    if isinstance(symbol, Symbol) and symbol.is_dummy and name not in scope.project.rules:
        raise call.error(
            f"{name} is an argument of {symbol.unit.name}, so difplug cannot tell what is called",
            f"call the routine by its own name, or declare the dimensions of {name}",
        )
    return home, call.made("apply", name, *call.parts)


def _through(
    scope: Scope,
    call: Syntax,
    pointer: ProcedurePointer,
    this: Reference | None,
    arguments: Sequence[Argument],
) -> Value | None:
    """A call of each routine that a procedure pointer may point at, under a test."""
    attributes, title = " ".join(pointer.symbol.attributes), pointer.symbol.title
    named = re.search(r"PASS\((\w+)\)", attributes)
    passed = None if "NOPASS" in attributes else named[1] if named else ""

    def called(unit: Unit) -> Value | None:
        given = _with_object(unit, passed, this, arguments) if this else arguments
        return _called(scope, scope, call, unit, given)

    tests = {unit: pointer.points_at(unit) for unit in pointer.targets}
    if not tests:
        raise call.error(
            f"no source that was given points {title} at a routine", "add the file that does"
        )
    scope.code.halt(
        ~reduce(Node.__or__, tests.values()), f"{title} points at no routine whose source was given"
    )
    return _one_of(scope, tests, called)


def _one_of(
    scope: Scope, tests: dict[Unit, Node], called: Callable[[Unit], Value | None]
) -> Value | None:
    """One of the tests holds."""
    first = next(iter(tests))
    if len(tests) == 1:
        return called(first)
    declared = scope.project.declarations(first).symbols.get(first.result)
    result = references.temporary(scope, declared, len(declared.dimensions)) if declared else None
    with ExitStack() as others:
        for place, (unit, test) in enumerate(tests.items(), 1):
            scope.code.add(branch := If(test if place < len(tests) else scope.table.true, []))
            with scope.code.into(branch.then):
                if (value := called(unit)) and result:
                    copying.assign(scope, result, value)
            others.enter_context(scope.code.into(branch.otherwise))
    return result and copying.value_of(replace(result, holders=()))


def _source(scope: Scope, home: Scope, call: Syntax) -> Unit | None:
    project = scope.project
    meaning = project.lookup(home.unit, call.text)
    if isinstance(meaning, Generic):
        raise call.error(
            f"difplug cannot tell which {call.text} is meant", "call the specific routine"
        )
    if isinstance(meaning, Unit) and meaning in project.implemented:
        return meaning
    if isinstance(meaning, Symbol) and (own := _own_entry(meaning.unit, call.text)):
        return own
    if isinstance(meaning, Unseen):
        raise unseen(call, meaning)
    return _external(scope, call, meaning.name if isinstance(meaning, Unit) else call.text)


def _external(scope: Scope, call: Syntax, name: str) -> Unit | None:
    found = scope.project.externals.get(name, [])
    if len(found) > 1:
        raise call.error(
            f"{name} is defined at {found[0].position} and at {found[1].position}",
            "give only the file that is linked",
        )
    return found[0] if found else None


def _implementation(scope: Scope, call: Syntax, unit: Unit) -> Unit:
    """An interface body stands for an external routine. Without its source, it stays."""
    return unit if unit in scope.project.implemented else _external(scope, call, unit.name) or unit


def _own_entry(unit: Unit, name: str) -> Unit | None:
    return next((each for each in (unit, *unit.entries) if each.name == name), None)


def _specific(scope: Scope, home: Scope, call: Syntax) -> tuple[Unit, Sequence[Argument]] | None:
    with scope.code.into([]) as steps:
        arguments = arguments_of(scope, call.parts)
    found = specific(scope, ((u, arguments) for u in scope.project.specifics(home.unit, call.text)))
    scope.code.steps += steps if found else []
    return found and (_implementation(scope, call, found[0]), arguments)


def _bound(scope: Scope, call: Syntax) -> Value | None:
    found = bound_call(scope, call)
    if not (found and found[0].derived):
        raise call.error(
            "difplug cannot follow this kind of expression", "use plain variables and arrays"
        )
    this, (name, groups) = found
    derived, arguments = found[0].derived, arguments_of(scope, groups[0] if groups else ())
    if pointer := procedure_pointers.component(this, name):
        return _through(scope, call, pointer, this, arguments)
    for candidate in derived.generics.get(name, [name]):
        unit = _binding(scope, call, derived, candidate)
        given = _with_object(unit, derived.bindings[candidate].passed, this, arguments)
        if name not in derived.generics or specific(scope, [(unit, given)]):
            return _dispatched(scope, call, this, candidate, arguments)
    raise call.error(f"difplug cannot tell which {name} is meant", "call the specific binding")


def _binding(scope: Scope, call: Syntax, derived: DerivedType, name: str) -> Unit:
    """For a deferred binding, its interface."""
    binding = derived.bindings[name]
    unit = scope.project.lookup(binding.unit, binding.procedure)
    unit = binding.unit.contained.get(binding.procedure, unit)
    if not isinstance(unit, Unit):
        raise call.error(
            f"the source of {binding.procedure} was not given", "add its file to the sources"
        )
    return _implementation(scope, call, unit)


def _passed_place(unit: Unit, passed: str | None) -> int | None:
    return None if passed is None else unit.arguments.index(passed) if passed else 0


def _with_object(
    unit: Unit, passed: str | None, this: Reference, arguments: Sequence[Argument]
) -> list[Argument]:
    place = _passed_place(unit, passed)
    if place is None:
        return list(arguments)
    return [*arguments[:place], Argument(this, unit.arguments[place]), *arguments[place:]]


def _dispatched(
    scope: Scope, call: Syntax, this: Reference, name: str, arguments: Sequence[Argument]
) -> Value | None:
    """Where extensions override the binding, a call for each under a test of the type."""
    assert this.derived
    types = [this.derived] if this.is_exact else scope.project.family(this.derived)
    users: dict[Unit, list[DerivedType]] = {}
    for each in types:
        users.setdefault(_binding(scope, call, each, name), []).append(each)
    if not users:
        raise call.error(
            f"no extension of {this.derived.name} was given", "add its file to the sources"
        )

    def called(unit: Unit) -> Value | None:
        (first, *others), passed = users[unit], users[unit][0].bindings[name].passed
        narrowed = this if others else replace(this, derived=first, is_exact=True)
        return _called(scope, scope, call, unit, _with_object(unit, passed, narrowed, arguments))

    tests = {unit: allocation.has_type(this, types) for unit, types in users.items()}
    return _one_of(scope, tests, called)


def _called(
    scope: Scope,
    home: Scope,
    call: Syntax,
    unit: Unit,
    arguments: Sequence[Argument],
    way: Node | None = None,
) -> Value | None:
    """A call of a routine whose interface is known, and its result."""
    actuals = by_dummy(unit, arguments)
    if actuals is None:
        raise call.error(f"{unit.name} takes {len(unit.arguments)} argument(s)", "correct the call")
    has_source = unit in scope.project.implemented

    def once(given: dict[str, Actual]) -> Value | None:
        if has_source and unit not in scope.lowering.lessons.kept:
            with placed_at(call):
                view = invoke(scope, home, call, unit, given, way)
            return view and copying.value_of(view)
        result = (
            scope.code.scalar(unit.name, type=_result_type(home, None, unit, call))
            if unit.result
            else None
        )
        listed = arguments if given is actuals else [Argument(a, d) for d, a in given.items()]
        kept.keep(scope, call.made("name", unit.name), unit if has_source else None, listed, result)
        return result

    arrays = [actual for actual in actuals.values() if isinstance(actual, View) and actual.bounds]
    if not (arrays and "ELEMENTAL" in unit.prefixes):
        return once(actuals)
    return _elementwise(
        scope,
        unit,
        arrays[0],
        lambda places: once({d: element(a, places) for d, a in actuals.items()}),
    )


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


def _result_type(scope: Scope, symbol: Symbol | None, unit: Unit | None, call: Syntax) -> Type:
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
