"""The intrinsic functions that ask about a variable or its type, and not for its value."""

import math
from collections.abc import Sequence
from functools import partial, reduce

from difplug.frontend.syntax import Syntax
from difplug.ir.nodes import Node
from difplug.ir.types import FORMATS, INTEGER, Type
from difplug.ir.views import Value, View
from difplug.lower.names import kinds
from difplug.lower.names.intrinsic_names import OF_A_TYPE
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.objects import allocation, arrays, association, procedure_pointers, references
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import designated


def value(scope: Scope, call: Syntax, given: Sequence[Syntax | None]) -> Value:
    name, (first, second) = call.text, [*given, None, None][:2]
    if name == "SELECTED_REAL_KIND":
        digits, decades = (scope.whole_number(part) if part else 0 for part in (first, second))
        fitting = (
            k for k in FORMATS if _precision(k) >= digits and _range(Type("REAL", k)) >= decades
        )
        return scope.table.integer(next(fitting, -1))
    if not first:
        raise call.error(f"{name} needs an argument", "correct the call")
    if name == "SELECTED_INT_KIND":
        decades = scope.whole_number(first)
        fitting = (k for k in kinds.INTEGER_KINDS if _range(Type("INTEGER", k)) >= decades)
        return scope.table.integer(next(fitting, -1))
    if name == "SELECTED_CHAR_KIND":
        return scope.table.integer(4 if first.text.upper() == "ISO_10646" else 1)
    if name == "PRESENT":
        symbol = scope.symbol(first.text)
        if not (symbol and "OPTIONAL" in symbol.attributes):
            raise first.error(f"{first.text} is no optional argument", "correct the call")
        return references.is_present(scope, symbol)
    if name in OF_A_TYPE:
        symbol = (
            scope.symbol(first.text)
            if first.kind == "name" and first.text not in scope.overrides
            else None
        )
        with scope.code.into([]), placed_at(first):
            type = (
                scope.type_of(symbol)
                if symbol
                else (designated(scope, first) or scope.value(first)).type
            )
        return _of_type(
            scope,
            call,
            Type("REAL", type.kind) if type.is_complex and name != "STORAGE_SIZE" else type,
        )
    if name == "ASSOCIATED" and (pointer := procedure_pointers.named(scope, first)):
        target = (
            procedure_pointers.source(scope.project, scope.unit, second.text) if second else None
        )
        if second and not target:
            raise second.error("difplug cannot follow this comparison", "name a routine")
        return pointer.points_at(target) if target else pointer.is_associated
    if name in ("ALLOCATED", "ASSOCIATED", "SAME_TYPE_AS", "EXTENDS_TYPE_OF"):
        with placed_at(call):
            return _of_objects(call, *(_reference(scope, part) for part in given if part))
    array = designated(scope, first) or scope.value(first)
    if name == "LEN" and array.type.is_text:
        text = array.at([low for low, _ in array.bounds]) if isinstance(array, View) else array
        return text.apply("LEN")
    if name == "RANK":
        return scope.table.integer(len(array.bounds) if isinstance(array, View) else 0)
    return _of_shape(scope, call, array, None if name == "SHAPE" else second)


def _reference(scope: Scope, syntax: Syntax) -> Reference:
    view = designated(scope, syntax, is_target=True)
    if not isinstance(view, Reference):
        raise syntax.error("difplug cannot follow this argument", "name a variable")
    return view


def _of_objects(call: Syntax, first: Reference, second: Reference | None = None) -> Node:
    if call.text in ("ALLOCATED", "ASSOCIATED") and (first.is_allocatable or first.is_pointer):
        return association.points_at(first, second) if second else references.status(first)
    if not (second and first.derived and second.derived):
        raise call.error(f"{call.text} does not take this argument", "correct the call")
    project, answer = first.scope.project, first.scope.table.false
    for type in [second.derived] if second.is_exact else project.family(second.derived):
        fitting = [type] if call.text == "SAME_TYPE_AS" else project.family(type)
        answer |= allocation.has_type(second, [type]) & allocation.has_type(first, fitting)
    return answer


def _precision(kind: int) -> int:
    return int((FORMATS[kind].bits - 1) * math.log10(2))


def _range(type: Type) -> int:
    bits = FORMATS[type.kind].max_exponent - 2 if type.is_real else 8 * type.kind - 1
    return int(bits * math.log10(2))


def _of_type(scope: Scope, call: Syntax, type: Type) -> Node:
    table, name = scope.table, call.text
    if name == "NEW_LINE":
        return table.string("\n")
    whole = {"KIND": type.kind if type.base != "CHARACTER" else 1, "RADIX": 2}
    whole |= {"STORAGE_SIZE": 8 * type.size} if type.size else {}
    if type.is_real:
        format = FORMATS[type.kind]
        if name in ("EPSILON", "HUGE", "TINY"):
            return table.constant(getattr(format, name.lower()), type)
        whole |= {"DIGITS": format.bits, "PRECISION": _precision(type.kind), "RANGE": _range(type)}
        whole |= {"MAXEXPONENT": format.max_exponent, "MINEXPONENT": 3 - format.max_exponent}
    elif type.is_integer:
        if name in ("HUGE", "BIT_SIZE"):
            return table.constant(
                2 ** (8 * type.kind - 1) - 1 if name == "HUGE" else 8 * type.kind, type
            )
        whole |= {"DIGITS": 8 * type.kind - 1, "RANGE": _range(type)}
    if name not in whole:
        raise call.error(f"{name} does not take an argument of type {type}", "correct the call")
    return table.integer(whole[name])


def _of_shape(scope: Scope, call: Syntax, array: Value, dimension: Syntax | None) -> Value:
    if not isinstance(array, View) or not array.bounds:
        raise call.error(f"{call.text} needs an array", "correct the call")
    answers = [_answer(call.text, *bounds) for bounds in array.bounds]
    chosen = scope.integer(dimension) if dimension else None
    if chosen and chosen.is_constant:
        answers = answers[max(1, chosen.value) - 1 :][:1]
    known = [answer for answer in answers if answer]
    if not known or len(known) < len(answers):
        raise call.error(
            f"difplug cannot tell this {call.text}", "name a dimension whose bounds are declared"
        )
    if chosen:
        return references.chosen((chosen.apply("eq", k), each) for k, each in enumerate(known, 1))
    if call.text == "SIZE":
        return reduce(partial(scope.table.apply, "mul"), known)
    return arrays.holding(scope, known, INTEGER)


def _answer(name: str, low: Node, high: Node | None) -> Node | None:
    """A dimension with no elements goes from 1 to 0, whatever its bounds are."""
    if high is None:
        return low if name == "LBOUND" else None
    extent = high - low + 1
    size = extent if extent.op == "extent" else extent.apply("MAX", 0)
    if name in ("SIZE", "SHAPE") or (name == "UBOUND" and low.equals(1)):
        return size
    is_empty = high.apply("lt", low)
    return (
        is_empty.choose(low.like(1), low)
        if name == "LBOUND"
        else is_empty.choose(low.like(0), high)
    )
