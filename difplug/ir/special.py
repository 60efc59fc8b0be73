"""What the rule table needs and neither Python nor FORTRAN has."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from difplug.ir.nodes import Node
from difplug.ir.types import Number

PI = Fraction("3.141592653589793238462643383279502884197")
LN_10 = Fraction("2.302585092994045684017991454684364207601")
TWO_OVER_ROOT_PI = Fraction("1.128379167095512573896158903121545171688")


@cache
def _bernoulli(n: int) -> Fraction:
    if n == 0:
        return Fraction(1)
    return -sum((math.comb(n + 1, k) * _bernoulli(k) for k in range(n)), Fraction()) / (n + 1)


def digamma(x: Node) -> Node:
    """The logarithmic derivative of GAMMA as a formula, so that the code needs no library.

    Reflection makes the argument positive, and the recurrence moves it up to where the asymptotic
    series is below rounding error.
    """
    shift, terms = (10, 8) if x.type.kind <= 8 else (26, 16)
    negative = x.apply("lt", 0)
    y = negative.choose(1 - x, x)
    z = y + shift
    square = 1 / (z * z)
    series = x.like(0)
    for k in range(terms, 0, -1):
        series = (series + _bernoulli(2 * k) / (2 * k)) * square
    result = z.apply("LOG") - 0.5 / z - series
    for k in range(shift - 1, -1, -1):
        result = result - 1 / (y + k)
    return result - negative.choose(x.like(PI) / (x * PI).apply("TAN"), 0)


def erfc_scaled(x: float) -> float:
    if x < 5:
        return math.exp(x * x) * math.erfc(x)
    fraction = x
    for k in range(40, 0, -1):
        fraction = x + k / 2 / fraction
    return 1 / (fraction * math.sqrt(math.pi))


def bessel(name: str) -> Callable[[int, float], float]:
    """`jn` or `yn` of the C library, which gfortran calls too."""
    return lambda order, x: _c_function(name)(order, x)


@cache
def _c_function(name: str) -> Callable[[int, float], float]:
    import ctypes
    import ctypes.util

    library = ctypes.CDLL(ctypes.util.find_library("m") or "ucrtbase")
    function = getattr(library, name, None) or getattr(library, f"_{name}")
    function.argtypes, function.restype = (ctypes.c_int, ctypes.c_double), ctypes.c_double
    return function  # type: ignore[no-any-return]


def divide(a: Number, b: Number) -> Number:
    if isinstance(a, int) and isinstance(b, int):
        return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return a / b


def power(base: Number, exponent: Number) -> Number:
    if isinstance(base, float) or not isinstance(exponent, int):
        return math.pow(base, exponent)
    if abs(exponent) > 20_000 and abs(base) != 1:
        raise OverflowError
    exact = Fraction(base) ** exponent
    return int(exact) if isinstance(base, int) else exact


def remainder(a: Number, p: Number) -> Number:
    return a - int(divide(a, p)) * p if isinstance(a, int) else math.fmod(a, p)


def nearest_whole(a: Number) -> int:
    whole = math.floor(abs(Fraction(a)) + Fraction(1, 2))
    return whole if a >= 0 else -whole


def with_sign(a: Number, b: Number) -> Number:
    return a if math.copysign(1, a) == math.copysign(1, b) else -a


def shifted(bits: int, by: int) -> int:
    """ISHFT on 32 bits."""
    moved = ((bits & 0xFFFFFFFF) << by if by >= 0 else (bits & 0xFFFFFFFF) >> -by) & 0xFFFFFFFF
    return moved - (moved >> 31 << 32)


def scanning(is_wanted: bool) -> Callable[[str, str, bool], int]:
    """SCAN or VERIFY: the first or last place of a character that is, or is not, in a set."""

    def place(text: str, members: str, back: bool) -> int:
        places = [k for k, each in enumerate(text, 1) if (each in members) == is_wanted]
        return places[-1 if back else 0] if places else 0

    return place


def padded(a: str, b: str) -> tuple[str, str]:
    """Two strings as FORTRAN compares them."""
    return a.ljust(len(b)), b.ljust(len(a))
