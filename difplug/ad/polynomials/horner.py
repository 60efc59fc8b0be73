"""A polynomial in nested form, with few operations and with parts that others can share."""

from collections import Counter

from difplug.ad.polynomials.expansion import Expansion, Polynomial, raised
from difplug.ir.nodes import Node


def nested(polynomial: Polynomial, expansion: Expansion, one: Node) -> Node:
    """The exponents must be whole and positive."""
    coefficient, node = _nested(polynomial, expansion, one)
    return node * coefficient


def _nested(polynomial: Polynomial, expansion: Expansion, one: Node) -> tuple[float, Node]:
    """A constant, and what it multiplies. The commonest base is taken out first."""
    parts: list[tuple[float, Node]] = []
    rest = dict(polynomial)
    while counts := Counter(base for monomial in rest for base, _ in monomial):
        base = min(counts, key=lambda each: (-counts[each], each))
        if counts[base] == 1:
            break
        having = {monomial: e for monomial in rest for b, e in monomial if b == base}
        least = min(having.values())
        inner = {
            tuple((b, e - least * (b == base)) for b, e in m if (b, e) != (base, least)): rest.pop(
                m
            )
            for m in having
        }
        power = raised(expansion.bases[base], least)
        if ratio := _ratio(inner, rest):
            power, inner, rest = one.apply("add", power * ratio), rest, {}
        coefficient, node = _nested(inner, expansion, one)
        parts.append((coefficient, power.apply("mul", node)))
    for monomial, coefficient in sorted(rest.items()):
        node = one
        for base, exponent in monomial:
            node = node.apply("mul", raised(expansion.bases[base], exponent))
        parts.append((coefficient, node))
    return combination(parts, one)


def _ratio(first: Polynomial, second: Polynomial) -> float | None:
    """Of two sums, if one is a multiple of the other."""
    if len(first) < 2 or first.keys() != second.keys():
        return None
    ratios = {first[monomial] / second[monomial] for monomial in first}
    return ratios.pop() if len(ratios) == 1 else None


def combination(parts: list[tuple[float, Node]], one: Node) -> tuple[float, Node]:
    """A sum of multiples, as a constant and what it multiplies. Each constant is used once."""
    sums: dict[float, tuple[float, Node]] = {}
    for coefficient, node in parts:
        if abs(coefficient) in sums:
            first, total = sums[abs(coefficient)]
            coefficient, node = first, total.apply("add" if first == coefficient else "sub", node)
        sums[abs(coefficient)] = coefficient, node
    if len(sums) < 2:
        return next(iter(sums.values()), (0, one))
    # With the positive ones first, no negation is needed.
    ordered = sorted(sums.values(), key=lambda part: part[0] < 0)
    sign = -1 if ordered[0][0] < 0 else 1
    total = one.like(0)
    for coefficient, node in ordered:
        product = one.like(abs(coefficient)).apply("mul", node)
        total = total.apply("add" if coefficient * sign > 0 else "sub", product)
    return sign, total
