"""Calls that data chooses: bound procedures, defined operators and procedure pointers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from difplug.frontend.derived import DerivedType
from difplug.frontend.syntax import Syntax, spellings
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.views import Value, View
from difplug.lower.expressions.arguments import Argument, arguments_of, as_actual, specific, takes
from difplug.lower.expressions.routines import call_of, implementation, one_of
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, procedure_pointers
from difplug.lower.objects.procedure_pointers import ProcedurePointer
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import bound_call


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
    return found and (call_of(scope, scope, at, implementation(scope, at, found[0]), stored()),)


def through_pointer(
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

    def given(unit: Unit) -> Sequence[Argument]:
        return _with_object(unit, passed, this, arguments) if this else arguments

    def fits(unit: Unit) -> bool:
        has_place = (
            not this or passed is None or (passed in unit.arguments if passed else unit.arguments)
        )
        return bool(has_place and takes(scope, unit, given(unit)))

    def called(unit: Unit) -> Value | None:
        return call_of(scope, scope, call, unit, given(unit))

    tests = {unit: pointer.points_at(unit) for unit in pointer.targets if fits(unit)}
    if not tests:
        raise call.error(
            f"no source that was given points {title} at a routine", "add the file that does"
        )
    scope.code.halt(
        ~reduce(Node.__or__, tests.values()), f"{title} points at no routine whose source was given"
    )
    return one_of(scope, tests, called)


def bound_procedure(scope: Scope, call: Syntax) -> Value | None:
    found = bound_call(scope, call)
    if not (found and found[0].derived):
        raise call.error(
            "difplug cannot follow this kind of expression", "use plain variables and arrays"
        )
    this, (name, groups) = found
    derived, arguments = found[0].derived, arguments_of(scope, groups[0] if groups else ())
    if pointer := procedure_pointers.component(this, name):
        return through_pointer(scope, call, pointer, this, arguments)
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
    return implementation(scope, call, unit)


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
        return call_of(scope, scope, call, unit, _with_object(unit, passed, narrowed, arguments))

    tests = {unit: allocation.has_type(this, types) for unit, types in users.items()}
    return one_of(scope, tests, called)
