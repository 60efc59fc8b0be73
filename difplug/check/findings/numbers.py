"""Telling what happened to a number."""

import math
from fractions import Fraction

_MOST_DIGITS = 10


def digits_of(number: float) -> str:
    return f"{abs(number):.14e}".partition("e")[0].replace(".", "").rstrip("0")


def is_believable(number: float, written: float = 0) -> bool:
    """A long number may stand for an input that the points do not vary, unless it was cut short."""
    is_cut = math.isclose(
        number, written, rel_tol=10.0 ** (1 - max(3, len(digits_of(written)))) / 2
    )
    return len(digits_of(number)) <= _MOST_DIGITS or bool(as_fraction(number)) or is_cut


def as_fraction(ratio: float) -> Fraction | None:
    """A ratio of small whole numbers, or a power of ten."""
    if not 1e-9 < abs(ratio) < 1e9:
        return None
    tens = Fraction(10) ** round(math.log10(abs(ratio)))
    near = (Fraction(ratio).limit_denominator(12), tens, -tens)
    fits = (each for each in near if each != 1 and math.isclose(each, ratio, rel_tol=1e-9))
    return next((each for each in fits if abs(each.numerator) <= 12 or abs(each) == tens), None)


def slip_in(old: float, new: float, is_simple_ratio: bool) -> tuple[str, int]:
    """What happened to a number, and the cost of supposing so."""
    before, after = digits_of(old), digits_of(new)
    if old == new:
        return "a constant in single precision", 0
    if before != after and sorted(before) == sorted(after) and 0.1 < new / old < 10:
        return "swapped digits", 1
    if math.isclose(old, new, rel_tol=1e-4):
        return "wrong last digits", 1
    is_typo = len(before) == len(after) > 2 and sum(map(str.__ne__, before, after)) == 1
    return ("a wrong digit", 1) if is_typo else ("a wrong coefficient", 2 if is_simple_ratio else 3)
