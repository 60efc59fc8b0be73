"""The values of the rule table as compiled code has them: in their kind, and never raising."""

import math
from collections.abc import Callable
from ctypes import c_float
from functools import cache
from math import copysign, inf, nan
from typing import Any

from difplug.errors import refusal
from difplug.ir.rules import ROWS
from difplug.ir.types import FORMATS, REAL, Type

Operation = Callable[..., Any]


def single(value: float) -> float:
    return c_float(value).value


@cache
def narrowing(type: Type) -> Operation | None:
    """What brings a Python number to the type, if anything is needed."""
    if type.is_integer:
        half = 1 << (8 * type.kind - 1)
        return lambda whole: (whole + half) % (2 * half) - half
    return single if type == REAL else None


@cache
def operation(op: str, type: Type) -> Operation:
    """The row's value for a result of this type."""
    value = (_BY_KIND[op](type) if op in _BY_KIND else None) or ROWS[op].value
    assert value
    exceptional, narrow = _EXCEPTIONAL.get(op, lambda *_: nan), narrowing(type)

    def ieee(*operands: Any) -> Any:
        try:
            return value(*operands)
        except (ArithmeticError, ValueError):
            if type.is_real:
                return exceptional(*operands)
            if op in ("div", "MOD", "MODULO", "pow"):
                raise refusal(
                    None, "the model divides by zero or overflows in integers", "check its inputs"
                ) from None
            return _NO_INTEGER

    return (lambda *operands: narrow(ieee(*operands))) if narrow else ieee


def truncated(value: float) -> int:
    return int(value) if math.isfinite(value) else _NO_INTEGER


# What the processor makes of a real that no integer can hold.
_NO_INTEGER = -(2**31)


def _quotient(a: float, b: float) -> float:
    return a * copysign(inf, b)


def _power(base: float, exponent: float) -> float:
    if base < 0 and exponent % 1:
        return nan
    return copysign(inf, base) if exponent % 2 == 1 else inf


def _logarithm(x: float) -> float:
    return nan if x else -inf


# The result where Python raises an exception, if that is not NaN.
_EXCEPTIONAL: dict[str, Operation] = {
    "div": _quotient,
    "pow": _power,
    "LOG": _logarithm,
    "LOG10": _logarithm,
    "ATANH": lambda x: x * inf if abs(x) == 1 else nan,
    "GAMMA": lambda x: nan if x < 0 and not x % 1 else copysign(inf, x),
    **dict.fromkeys(("EXP", "COSH", "LOG_GAMMA", "ERFC_SCALED"), lambda x: inf),
    **dict.fromkeys(("SINH", "COTAN", "SCALE", "SET_EXPONENT"), lambda x, *_: copysign(inf, x)),
    **dict.fromkeys(("AINT", "ANINT"), lambda x: x),
}


def _spacing(type: Type) -> Operation:
    format = FORMATS[min(type.kind, 8)]
    tiny = float(format.tiny)
    return lambda x: max(math.ldexp(1, math.frexp(x)[1] - format.bits), tiny) if x else tiny


def _nearest_single(x: float, towards: float) -> float:
    inner = math.nextafter(x, copysign(inf, towards))
    gap = math.ldexp(1, max(math.frexp(inner)[1] - FORMATS[4].bits, -149))
    return x + copysign(gap, towards)


def _shift(type: Type) -> Operation:
    mask = (1 << 8 * type.kind) - 1
    return lambda bits, by: (bits & mask) << by if by >= 0 else (bits & mask) >> -by


def _single_rrspacing(x: float) -> float:
    return abs(math.ldexp(math.frexp(x)[0], FORMATS[4].bits))


# Where the row's own value holds for one kind only, or is slow.
_BY_KIND: dict[str, Callable[[Type], Operation | None]] = {
    "SPACING": _spacing,
    "RRSPACING": lambda type: _single_rrspacing if type == REAL else None,
    "NEAREST": lambda type: _nearest_single if type == REAL else None,
    "ISHFT": _shift,
    "pow": lambda type: math.pow if type.is_real else None,
    "div": lambda type: float.__truediv__ if type.is_real else None,
}
