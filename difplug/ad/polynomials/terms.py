"""Generalized polynomials: a view of the table as terms and factors, and their derivatives."""

from collections.abc import Callable, Iterator

from difplug.ir.nodes import Node, cone
from difplug.ir.rules import power_slope
from difplug.ir.terms import Factor, Term


def terms_of(root: Node, position: Callable[[Node], Node | None]) -> list[Term] | None:
    """The terms in their written order, or None if `root` is no generalized polynomial.

    `position` gives the index of a load that is one of the variables.
    """
    varying: set[Node] = set()
    nodes = cone([root])
    for node in nodes:
        if (node.op == "load" and position(node)) or not varying.isdisjoint(node.args):
            varying.add(node)
    # Shared parts are written out again at each use; that must not get out of hand.
    budget = 50 * len(nodes) + 1000
    terms = []
    pending = [(root, False)]
    while pending:
        node, negative = pending.pop()
        if node.op == "neg":
            pending.append((node.args[0], not negative))
        elif node.op in ("add", "sub") and node in varying:
            pending += [(node.args[1], negative != (node.op == "sub")), (node.args[0], negative)]
        else:
            factors = []
            for factor, divides in _factors(node, varying):
                variable = _variable(factor, varying, position) if factor in varying else None
                budget -= 1
                if (factor in varying and variable is None) or budget < 0:
                    return None
                factors.append(Factor(factor, divides, variable))
            terms.append(Term(negative, tuple(factors)))
    return terms


def _factors(term: Node, varying: set[Node]) -> Iterator[tuple[Node, bool]]:
    pending = [(term, False)]
    while pending:
        node, divides = pending.pop()
        if node.op in ("mul", "div") and node in varying and node.type.is_real:
            pending += [(node.args[1], divides != (node.op == "div")), (node.args[0], divides)]
        else:
            yield node, divides


def _variable(
    factor: Node, varying: set[Node], position: Callable[[Node], Node | None]
) -> int | None:
    if factor.op == "pow":
        factor, exponent = factor.args
        if exponent in varying:
            return None
    while factor.op == "convert" and factor.type.is_real:
        factor = factor.args[0]
    index = position(factor) if factor.op == "load" else None
    return index.value if index and index.is_constant else None


def differentiate(terms: list[Term]) -> dict[int, list[Term]]:
    """For each variable, one term for each factor in which it stands: the product rule."""
    result: dict[int, list[Term]] = {}
    for negative, factors in terms:
        for place, factor in enumerate(factors):
            if factor.variable is not None:
                derived = (*factors[:place], *_slope(factor), *factors[place + 1 :])
                result.setdefault(factor.variable, []).append(Term(negative, derived))
    return result


def _slope(factor: Factor) -> list[Factor]:
    base, exponent = factor.base, factor.exponent
    if exponent.is_constant:
        coefficient, power = power_slope(base, exponent)
    else:
        # A named exponent may be 0, and X**0 is flat at X=0 too.
        coefficient = exponent.to(base.type)
        power = base.apply("pow", exponent.apply("eq", 0).choose(exponent, exponent - 1))
    slope = [Factor(coefficient), Factor(power, False, factor.variable)]
    return [part for part in slope if not part.node.equals(1)]
