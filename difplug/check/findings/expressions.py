"""The right side of a traced assignment: its terms, and its value with one part changed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from difplug.backend.python.arithmetic import single
from difplug.check.harness.functions import FUNCTIONS, PARTNERS
from difplug.check.harness.tracing import text_of
from difplug.frontend.syntax import Syntax

# Takes the operands and the parameter of the change.
Formula = Callable[[Any, float], float]


class Site(NamedTuple):
    """A part that can be changed by a parameter P.

    It is multiplied by P, has P added, becomes P, has P added to its exponent; or, if P is not
    zero, it becomes its partner function or a real quotient. `term` is the term that it lies in.
    """

    change: Literal["times", "plus", "becomes", "exponent", "partner", "quotient"]
    part: Syntax
    term: Syntax
    is_negative: bool = False
    # The brackets or the function that the term lies in.
    around: Syntax | None = None


def _is_sum(syntax: Syntax) -> bool:
    is_signed = syntax.kind == "unary"
    return is_signed or (syntax.kind == "chain" and syntax.operators[0] in "+-")


def terms_of(syntax: Syntax, is_negative: bool = False) -> Iterator[tuple[Syntax, bool]]:
    if not _is_sum(syntax):
        yield syntax, is_negative
        return
    signs = (syntax.text,) if syntax.kind == "unary" else ("+", *syntax.operators)
    for sign, part in zip(signs, syntax.parts, strict=True):
        yield from terms_of(part, is_negative != (sign == "-"))


def factors_of(term: Syntax, power: int = 1) -> Iterator[tuple[Syntax, int]]:
    """Each with 1, or with -1 if it divides."""
    if term.kind == "paren" and not _is_sum(term.parts[0]):
        yield from factors_of(term.parts[0], power)
    elif term.kind == "chain" and term.operators[0] in ("*", "/"):
        for operator, part in zip(("*", *term.operators), term.parts, strict=True):
            yield from factors_of(part, power if operator == "*" else -power)
    else:
        yield term, power


def is_number(syntax: Syntax) -> bool:
    return syntax.kind in ("real", "integer")


def is_power(syntax: Syntax) -> bool:
    return syntax.kind == "chain" and syntax.operators[0] == "**"


def value_of(number: Syntax, is_as_written: bool = False) -> float:
    digits = number.text.partition("_")[0]
    if number.kind == "integer":
        return int(digits)
    value = float(re.sub("[DQ]", "E", digits))
    if is_as_written or re.search("[DQ_]", number.text) or abs(value) > 3e38:
        return value
    return single(value)


def sites_in(total: Syntax, reals: set[str]) -> Iterator[Site]:
    """`reals` are the texts of the real operands."""
    for term, is_negative in terms_of(total):
        yield Site("times", term, term, is_negative)
        yield from (
            Site("quotient", part, term) for part in parts_in(term) if "/" in part.operators
        )
        for factor, _ in factors_of(term):
            base, *exponent = factor.parts if is_power(factor) else [factor]
            if not is_number(base) and len(exponent) < 2:
                yield Site("exponent", factor, term)
            for part in (base, *exponent):
                if text_of(part) in reals:
                    yield Site("becomes", part, term)
                    continue
                if part.text in PARTNERS:
                    yield Site("partner", part, term)
                if part.kind == "paren" or (part.kind == "apply" and part.text in FUNCTIONS):
                    for inner in part.parts:
                        for site in sites_in(inner, reals):
                            is_bare = site.change != "times" and site.term is site.part is inner
                            site = site._replace(term=term) if is_bare else site
                            yield site._replace(around=site.around or part)
    yield Site("plus", total, total)


def parts_in(syntax: Syntax) -> Iterator[Syntax]:
    yield syntax
    for part in syntax.parts:
        yield from parts_in(part)


def compiled(syntax: Syntax, slots: Mapping[str, int], site: Site | None = None) -> Formula:
    """`slots` has the place of each operand. Where arithmetic fails, the value is NaN."""

    def source(part: Syntax) -> str:
        change = site.change if site and site.part is part else None
        inner = [source(each) for each in part.parts] if text_of(part) not in slots else []
        if text_of(part) in slots:
            text = f"v[{slots[text_of(part)]}]"
        elif is_number(part):
            text = repr(value_of(part))
        elif part.kind == "apply":
            name = f"({PARTNERS[part.text]} if p else {part.text})" if change == "partner" else ""
            text = f"{name or part.text}({','.join(inner)})"
        elif is_power(part):
            text = inner[-1] + "+p" * (change == "exponent")
            for base in reversed(inner[:-1]):
                text = f"power({base},{text})"
        elif part.kind == "chain" and "/" in part.operators:
            text = f"(1.0 if p else 1)*{inner[0]}" if change == "quotient" else inner[0]
            for operator, each in zip(part.operators, inner[1:], strict=True):
                text = f"divided({text},{each})" if operator == "/" else f"{text}*{each}"
        else:
            signs = (part.text * (part.kind == "unary"), *part.operators)
            text = f"({''.join(map(''.join, zip(signs, inner, strict=True)))})"
        if change == "exponent" and not is_power(part):
            return f"power({text},1+p)"
        return {"times": f"({text}*p)", "plus": f"({text}+p)", "becomes": "p"}.get(
            change or "", text
        )

    return _guarded(source(syntax))


@lru_cache(maxsize=4096)
def _guarded(source: str) -> Formula:
    """The source holds nothing of the user's but numbers and the names in FUNCTIONS."""
    formula = eval(f"lambda v, p: {source}", {**FUNCTIONS, "power": _power, "divided": _divided})

    def value(operands: Any, parameter: float) -> float:
        try:
            return float(formula(operands, parameter))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    return value


def _power(base: float, exponent: float) -> float:
    value = math.pow(base, exponent)
    return int(value) if isinstance(base, int) and isinstance(exponent, int) else value


def _divided(first: float, second: float) -> float:
    return (
        int(first / second)
        if isinstance(first, int) and isinstance(second, int)
        else first / second
    )
