"""FORTRAN's types and kinds, and rounding to them."""

import math
import struct
from fractions import Fraction
from typing import NamedTuple

# Kinds wider than a Python float keep their values as fractions.
Number = int | float | Fraction


class Type(NamedTuple):
    """For CHARACTER, `kind` is the length, and 0 where that is not known."""

    base: str
    kind: int

    @property
    def is_real(self) -> bool:
        return self.base == "REAL"

    @property
    def is_integer(self) -> bool:
        return self.base == "INTEGER"

    @property
    def is_numeric(self) -> bool:
        return self.base in ("REAL", "INTEGER")

    @property
    def is_complex(self) -> bool:
        return self.base == "COMPLEX"

    @property
    def is_text(self) -> bool:
        return self.base == "CHARACTER"

    @property
    def size(self) -> int:
        """Bytes of storage."""
        return (16 if self.kind == 10 and self.base != "CHARACTER" else self.kind) * (
            2 if self.base == "COMPLEX" else 1
        )

    def __str__(self) -> str:
        return f"{self.base}*{self.kind}"


INTEGER = Type("INTEGER", 4)
LONG = Type("INTEGER", 8)
REAL = Type("REAL", 4)
DOUBLE = Type("REAL", 8)
LOGICAL = Type("LOGICAL", 4)
TEXT = Type("CHARACTER", 0)
STRUCTURE = Type("TYPE", 0)


class RealKinds(NamedTuple):
    """The types of REAL and DOUBLE PRECISION, a kind that the compiler reads as another, and the
    kind of INTEGER and LOGICAL."""

    single: Type = REAL
    double: Type = DOUBLE
    replaced: tuple[int, int] = (0, 0)
    integer: int = 4

    def default(self, type: Type) -> Type:
        """What becomes of a type that is written with no kind."""
        if type in (INTEGER, LOGICAL):
            return Type(type.base, self.integer)
        if type.base not in ("REAL", "COMPLEX") or type.kind > 8:
            return type
        return Type(type.base, (self.single if type.kind == 4 else self.double).kind)

    def explicit(self, type: Type) -> Type:
        """What becomes of a type that is written with its kind."""
        old, new = self.replaced
        return Type(type.base, new) if type in (("REAL", old), ("COMPLEX", old)) else type


USUAL_KINDS = RealKinds()


class Format(NamedTuple):
    bits: int
    max_exponent: int

    @property
    def epsilon(self) -> Fraction:
        return Fraction(2) ** (1 - self.bits)

    @property
    def tiny(self) -> Fraction:
        return Fraction(2) ** (2 - self.max_exponent)

    @property
    def huge(self) -> Fraction:
        return (2 - self.epsilon) * Fraction(2) ** (self.max_exponent - 1)


FORMATS = {4: Format(24, 128), 8: Format(53, 1024), 10: Format(64, 16384), 16: Format(113, 16384)}


def promoted(a: Type, b: Type) -> Type:
    if a.base == b.base:
        return a if a.kind >= b.kind else b
    if a.is_complex or b.is_complex:
        return Type("COMPLEX", max(type.kind for type in (a, b) if not type.is_integer))
    return a if a.is_real else b


def are_alike(a: Type, b: Type) -> bool:
    """Whether a value of one type can be assigned to a variable of the other."""
    return a.base == b.base or all(type.is_numeric or type.is_complex for type in (a, b))


def rounded(value: Number, type: Type) -> Number:
    """The value as the type holds it. Raises OverflowError if it has no finite place there."""
    if type.is_integer:
        if abs(whole := int(value)) >= 1 << (8 * type.kind - 1):
            raise OverflowError
        return whole
    if type.kind == 8:
        value = float(value)
    elif type.kind == 4 and isinstance(value, float):
        value = struct.unpack("f", struct.pack("f", value))[0]
    else:
        value = _to_bits(Fraction(value), FORMATS[type.kind])
        return float(value) if type.kind == 4 else value
    if not math.isfinite(value):
        raise OverflowError
    return value


def _to_bits(value: Fraction, format: Format) -> Fraction:
    if not value:
        return value
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    exponent -= abs(value) < Fraction(2) ** exponent
    unit = format.epsilon * max(Fraction(2) ** exponent, format.tiny)
    if abs(result := round(value / unit) * unit) > format.huge:
        raise OverflowError
    return result
