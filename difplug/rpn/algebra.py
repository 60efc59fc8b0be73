"""Joining postfix formulas, simplified as they are joined. Each method uses up its operands."""

from fractions import Fraction
from functools import reduce

from difplug.errors import refusal
from difplug.ir.nodes import Table
from difplug.ir.types import INTEGER, Number, Type
from difplug.rpn.postfix import (
    Postfix,
    Token,
    constant_of,
    equals,
    joined,
    leaf,
    left_bound,
    operands,
)

# Longer formulas are not searched for like factors and terms, which keeps the pass linear.
_SHORT = 120
# The value of a sum's token if the derivative made it. The user's own sums keep their grouping.
_OPEN = "open"

# A product: the whole exponent of each of its bases.
Powers = dict[tuple[Token, ...], int]


class Algebra:
    def __init__(self, table: Table) -> None:
        self.table = table

    def number(self, value: Number, type: Type) -> Postfix:
        try:
            return leaf(self.table.constant(value, type))
        except OverflowError:
            raise refusal(
                None, "a constant of the derivative is too large", "scale the formula"
            ) from None

    def apply(self, token: Token, args: list[Postfix]) -> Postfix:
        """An operation of a rule."""
        op, type = token.op, token.type
        if op == "neg":
            return self.negated(args[0])
        if op == "convert":
            return self.converted(args[0], type)
        if op in ("mul", "div") and type.is_real:
            return self.product(args[0], args[1], divides=op == "div")
        constants = [node for node in map(constant_of, args) if node]
        if op != "call" and len(constants) == len(args):
            folded = self.table.apply(op, *constants)
            if folded.is_constant:
                return leaf(folded)
        if op in ("add", "sub"):
            return self._plain_sum(args[0], self.negated(args[1]) if op == "sub" else args[1])
        if op == "pow" and (equals(args[1], 0) or equals(args[1], 1)):
            return args[0] if equals(args[1], 1) else self.number(1, type)
        if op == "select" and (args[1] == args[2] or constant_of(args[0])):
            return args[2] if equals(args[0], False) else args[1]
        return joined(op, type, *args, value=token.value if op == "call" else None)

    def converted(self, a: Postfix, type: Type) -> Postfix:
        if a[-1].type == type:
            return a
        constant = constant_of(a)
        is_folded = constant and constant.to(type).is_constant
        return leaf(constant.to(type)) if constant and is_folded else joined("convert", type, a)

    def negated(self, a: Postfix) -> Postfix:
        if constant := constant_of(a):
            return leaf(-constant)
        if a[-1].op == "neg":
            a.pop()
            return a
        if a[-1].value is _OPEN and len(a) <= _SHORT:
            terms = map(self.negated, self._terms(a))
            return reduce(lambda total, term: self._plain_sum(total, term, _OPEN), terms)
        return joined("neg", a[-1].type, a)

    def _unsigned(self, a: Postfix) -> tuple[bool, Postfix]:
        constant = constant_of(a)
        is_negative = a[-1].op == "neg" or bool(constant and constant.value < 0)
        return is_negative, self.negated(a) if is_negative else a

    def product(self, a: Postfix, b: Postfix, divides: bool = False) -> Postfix:
        if equals(a, 0) or (equals(b, 0) and not divides):
            return self.number(0, a[-1].type)
        for gate, other in () if divides else ((a, b), (b, a)):
            # A choice of zero stays zero, even where the other factor is not finite.
            if gate[-1].op == "select":
                condition, *arms = operands(gate)
                if any(equals(arm, 0) for arm in arms):
                    arms = [self.product(arm, other.copy()) for arm in arms]
                    return joined("select", gate[-1].type, condition, *arms)
        (first, a), (second, b) = self._unsigned(a), self._unsigned(b)
        if equals(b, 1) or (equals(a, 1) and not divides):
            result = a if equals(b, 1) else b
        elif len(b) > _SHORT and len(a) > _SHORT:
            result = joined("div" if divides else "mul", a[-1].type, a, b)
        else:
            result = self._gathered(a, b, divides)
        return self.negated(result) if first != second else result

    def _gathered(self, a: Postfix, b: Postfix, divides: bool) -> Postfix:
        type, powers = a[-1].type, Powers()
        if len(b) > _SHORT and not divides:
            a, b = b, a
        start = a if len(a) > _SHORT else []
        coefficient = Fraction(1) if start else self._factor(a, 1, powers)
        coefficient *= self._factor(b, -1 if divides else 1, powers)
        return self._multiplied(start, coefficient, powers, type)

    def _factor(self, a: Postfix, exponent: int, powers: Powers) -> Fraction:
        """Enters the factors of `a` among the powers, and returns its plain numbers' product."""
        op, constant = a[-1].op if len(a) <= _SHORT else "", constant_of(a)
        if constant and _is_plain(constant.value) and abs(exponent) <= 2:
            return Fraction(constant.value) ** exponent
        if op == "neg":
            return self._factor(a[:-1], exponent, powers) * (-1 if exponent % 2 else 1)
        if op in ("mul", "div"):
            left, right = operands(a)
            coefficient = self._factor(left, exponent, powers)
            return coefficient * self._factor(right, -exponent if op == "div" else exponent, powers)
        if op == "pow":
            base, power = operands(a)
            whole = constant_of(power)
            if whole and whole.type.is_integer and abs(whole.value * exponent) < 2**20:
                a, exponent = base, whole.value * exponent
        powers[tuple(a)] = powers.get(tuple(a), 0) + exponent
        return Fraction(1)

    def _multiplied(
        self, result: Postfix, coefficient: Fraction, powers: Powers, type: Type
    ) -> Postfix:
        """The number first, then other constants, the rest of the numerator, and the divisors."""
        size = abs(coefficient)
        above, below = (size, 1) if _is_plain(size) else (size.numerator, size.denominator)
        factors = [(self.number(above, type), 1)] if above != 1 else []
        factors += sorted(
            ((list(base), n) for base, n in powers.items() if n),
            key=lambda factor: (factor[1] < 0, not constant_of(factor[0])),
        )
        factors += [(self.number(below, type), -1)] if below != 1 else []
        for base, n in factors:
            if abs(n) > 1:
                base = joined("pow", type, base, self.number(abs(n), INTEGER))
            if result or n < 0:
                base = joined("mul" if n > 0 else "div", type, result or self.number(1, type), base)
            result = base
        result = result or self.number(1, type)
        return self.negated(result) if coefficient < 0 else result

    def sum(self, a: Postfix, b: Postfix) -> Postfix:
        """A sum of the derivative's own terms."""
        type = a[-1].type
        if equals(a, 0) or equals(b, 0):
            return b if equals(a, 0) else a
        if a[-1].op == "select" == b[-1].op:
            (condition, *ours), (other, *theirs) = operands(a), operands(b)
            if condition == other:
                return self.apply(a[-1], [condition, *map(self.sum, ours, theirs)])
        if len(a) + len(b) > _SHORT:
            for term in self._terms(b):
                a = self._plain_sum(a, term, _OPEN)
            return a
        likes: dict[frozenset[object], tuple[Fraction, Powers]] = {}
        for term in (*self._terms(a), *self._terms(b)):
            coefficient = self._factor(term, 1, powers := Powers())
            known, powers = likes.get(frozenset(powers.items()), (Fraction(), powers))
            likes[frozenset(powers.items())] = known + coefficient, powers
        result = self.number(0, type)
        for coefficient, powers in likes.values():
            if coefficient:
                term = self._multiplied([], coefficient, powers, type)
                result = self._plain_sum(result, term, _OPEN)
        return result

    def _terms(self, a: Postfix) -> list[Postfix]:
        terms = []
        while a[-1].value is _OPEN:
            op, start = a.pop().op, left_bound(a, len(a) - 1)
            terms.append(self.negated(a[start:]) if op == "sub" else a[start:])
            del a[start:]
        return [a, *reversed(terms)]

    def _plain_sum(self, a: Postfix, b: Postfix, mark: str | None = None) -> Postfix:
        if equals(a, 0) or equals(b, 0):
            return b if equals(a, 0) else a
        offset = constant_of(b)
        if offset and not mark and a[-1].op in ("add", "sub") and a[-2].op == "constant":
            # An exponent that is lowered twice: N-1-1 is N-2.
            first = a[-2].value.value * (1 if a[-1].op == "add" else -1)
            if _is_plain(first) and _is_plain(offset.value):
                return self._plain_sum(a[:-2], self.number(first + offset.value, offset.type))
        is_negative, b = self._unsigned(b)
        return joined("sub" if is_negative else "add", a[-1].type, a, b, value=mark)


def _is_plain(value: Number) -> bool:
    """Whether it has few digits, in binary as in decimal, so that folding it loses nothing."""
    return value != 0 and -(2**30) < value < 2**30 and not value * 64 % 1
