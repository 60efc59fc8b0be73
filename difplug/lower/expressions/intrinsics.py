"""Calls of intrinsic functions: rows of the rule table, conversions, inquiries and reductions."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.rules import INTRINSICS
from difplug.ir.types import DOUBLE, FORMATS, INTEGER, REAL, Type, promoted
from difplug.ir.views import Value, View
from difplug.lower.expressions.reductions import array_function
from difplug.lower.names import kinds
from difplug.lower.names.intrinsic_names import (
    ARRAY_FUNCTIONS,
    CONVERSIONS,
    CONVERTING,
    KEYWORDS,
    OF_A_TYPE,
    UNSUPPORTED,
    WITH_KIND,
)
from difplug.lower.names.scope import Scope

_BASES = {"r": ("REAL",), "i": ("INTEGER",), "n": ("REAL", "INTEGER"), "l": ("LOGICAL",)}


def check_operands(at: Syntax, letters: str, operands: Sequence[Value]) -> None:
    if len(operands) != len(letters):
        raise at.error(f"{at.text} takes {len(letters)} argument(s)", "correct the call")
    for letter, operand in zip(letters, operands, strict=True):
        alike = operands[-1].type
        allowed = _BASES.get(letter) or (_BASES["n"] if alike.is_numeric else (alike.base,))
        if operand.type.base not in allowed:
            raise at.error(
                f"expected {' or '.join(allowed).lower()} here, not {operand.type.base.lower()}",
                "correct the expression",
            )
    if len({len(operand.bounds) for operand in operands if isinstance(operand, View)}) > 1:
        raise at.error("these arrays differ in rank", "correct the expression")


def intrinsic_value(
    scope: Scope, call: Syntax, designated: Callable[[Syntax], View | None]
) -> Value:
    name = call.text
    if name in UNSUPPORTED:
        raise call.error(f"the intrinsic {name} is not supported", "move it out of the definition")
    given = _in_order(call)
    first = given[0] if given else None
    if name == "SELECTED_REAL_KIND":
        digits, decades = (
            scope.whole_number(part) if part else 0 for part in [*given, None, None][:2]
        )
        fitting = (
            k for k in FORMATS if _precision(k) >= digits and _range(Type("REAL", k)) >= decades
        )
        return scope.table.integer(next(fitting, -1))
    if not first:
        raise call.error(f"{name} needs an argument", "correct the call")
    if name == "SELECTED_INT_KIND":
        fitting = (
            k
            for k in kinds.INTEGER_KINDS
            if _range(Type("INTEGER", k)) >= scope.whole_number(first)
        )
        return scope.table.integer(next(fitting, -1))
    if name == "PRESENT":
        return _present(scope, first)
    if name in OF_A_TYPE:
        with scope.code.into([]):
            return _of_type(scope, call, (designated(first) or scope.value(first)).type)
    if name in ("SIZE", "LBOUND", "UBOUND"):
        return _of_shape(scope, call, designated(first) or scope.value(first), [*given, None][1])
    kind = given.pop() if name in WITH_KIND and len(given) == 2 else None
    values = [scope.value(part) if part else None for part in given]
    if name in ARRAY_FUNCTIONS:
        return array_function(scope, call, values)
    operands = [value for value in values if value]
    function = _elemental(scope, call, operands, scope.whole_number(kind) if kind else None)
    return views.elementwise(function, operands, scope.code)


def _in_order(call: Syntax) -> list[Syntax | None]:
    given: list[Syntax | None] = [part for part in call.parts if part.kind != "keyword"]
    keywords = KEYWORDS.get(call.text, "").split()
    for part in call.parts[len(given) :]:
        if part.kind != "keyword" or (part.text not in keywords and len(call.parts) > 1):
            raise part.error(
                f"difplug does not know this argument of {call.text}", "leave out its keyword"
            )
        place = keywords.index(part.text) if part.text in keywords else 0
        given += [None] * (place + 1 - len(given))
        given[place] = part.parts[0]
    return given


def _elemental(
    scope: Scope, call: Syntax, operands: list[Value], kind: int | None
) -> Callable[..., Node]:
    name, table = call.text, scope.table

    def of_kind(type: Type) -> Type:
        if kind and not kinds.has_kind(Type(type.base, kind)):
            raise call.error(f"gfortran has no kind {kind}", "use one of its kinds")
        return Type(type.base, kind or type.kind)

    if name in CONVERSIONS:
        check_operands(call, "n", operands)
        return lambda a: table.convert(a, of_kind(table.kinds.default(CONVERSIONS[name])))
    if name == "DPROD":
        check_operands(call, "rr", operands)
        return lambda a, b: table.apply("mul", a.to(table.kinds.double), b.to(table.kinds.double))
    if name == "MERGE":
        check_operands(call, "laa", [*operands[2:], *operands[:2]])
        return lambda a, b, mask: table.apply("select", mask, a, b)
    if name in CONVERTING:
        name = "MAX" if "MAX" in name else "MIN"
    row = INTRINSICS["ATAN2" if name == "ATAN" and len(operands) == 2 else name]
    if row.op in ("MAX", "MIN"):
        check_operands(call, "n" * max(2, len(operands)), operands)
        # gfortran gives a specific name its own type, whatever the arguments are.
        specific = {"AMAX1": REAL, "AMIN1": REAL, "DMAX1": DOUBLE, "DMIN1": DOUBLE, **CONVERTING}
        type = specific.get(call.text) or reduce(promoted, (each.type for each in operands))
        type = table.kinds.default(type) if call.text in specific else type
        return lambda *nodes: reduce(partial(table.apply, row.op), nodes).to(type)
    check_operands(call, row.operands, operands)
    if row.op == "NINT" and kind and kind > 4:
        return lambda a: table.apply("ANINT", a).to(of_kind(INTEGER))
    if kind:
        return lambda a: (result := table.apply(row.op, a)).to(of_kind(result.type))
    return partial(table.apply, row.op)


def _present(scope: Scope, argument: Syntax) -> Node:
    symbol = scope.symbol(argument.text)
    is_present = scope.owner(symbol.unit).is_present(symbol) if symbol else None
    if is_present is None:
        raise argument.error(
            f"difplug cannot tell whether {argument.text} is present",
            "test it outside the definition",
        )
    return scope.table.true if is_present else scope.table.false


def _precision(kind: int) -> int:
    return int((FORMATS[kind].bits - 1) * math.log10(2))


def _range(type: Type) -> int:
    bits = FORMATS[type.kind].max_exponent - 2 if type.is_real else 8 * type.kind - 1
    return int(bits * math.log10(2))


def _of_type(scope: Scope, call: Syntax, type: Type) -> Node:
    table, name = scope.table, call.text
    whole = {"KIND": type.kind if type.base != "CHARACTER" else 1, "RADIX": 2}
    if type.is_real:
        format = FORMATS[type.kind]
        if name in ("EPSILON", "HUGE", "TINY"):
            return table.constant(getattr(format, name.lower()), type)
        whole |= {"DIGITS": format.bits, "PRECISION": _precision(type.kind), "RANGE": _range(type)}
        whole |= {"MAXEXPONENT": format.max_exponent, "MINEXPONENT": 3 - format.max_exponent}
    elif type.is_integer:
        if name == "HUGE":
            return table.constant(2 ** (8 * type.kind - 1) - 1, type)
        whole |= {"DIGITS": 8 * type.kind - 1, "RANGE": _range(type)}
    if name not in whole:
        raise call.error(f"{name} does not take an argument of type {type}", "correct the call")
    return table.integer(whole[name])


def _of_shape(scope: Scope, call: Syntax, array: Value, dimension: Syntax | None) -> Node:
    if not isinstance(array, View) or not array.bounds:
        raise call.error(f"{call.text} needs an array", "correct the call")
    kinds_of_answer: dict[str, Sequence[Node | None]] = {
        "SIZE": [extent and _not_negative(extent) for extent in array.extents],
        "LBOUND": [low for low, _ in array.bounds],
        "UBOUND": [high for _, high in array.bounds],
    }
    answers = kinds_of_answer[call.text]
    if dimension:
        answers = answers[max(1, scope.whole_number(dimension)) - 1 :][:1]
    known = [answer for answer in answers if answer]
    if not known or len(known) < len(answers) or (not dimension and call.text != "SIZE"):
        raise call.error(
            f"difplug cannot tell this {call.text}", "name a dimension whose bounds are declared"
        )
    return reduce(partial(scope.table.apply, "mul"), known)


def _not_negative(extent: Node) -> Node:
    return extent if extent.op == "extent" else extent.apply("MAX", 0)
