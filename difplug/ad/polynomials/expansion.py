"""Generalized polynomials in double precision, with like terms and like factors gathered."""

from collections.abc import Callable, Sequence

from difplug.ir.nodes import Node, cone
from difplug.ir.types import DOUBLE

# Bases and their exponents. A base is given by its node's index, and they are in that order.
Monomial = tuple[tuple[int, float], ...]
Polynomial = dict[Monomial, float]

# Within this, gathering constants and exponents cannot overflow.
_WIDEST_COEFFICIENT = 1e100
_HIGHEST_POWER = 1000


class _NoPolynomialError(Exception):
    pass


class Expansion:
    """A base is a variable, or a factor that depends on none.

    Only such factors are multiplied into a sum, so a difference that the user formed is kept.
    """

    def __init__(self, roots: Sequence[Node], position: Callable[[Node], Node | None]) -> None:
        """`position` gives the index of a load that is one of the variables."""
        self.bases: dict[int, Node] = {}
        # For each base that is a variable, its index.
        self.variables: dict[int, int] = {}
        self._varying: set[int] = set()
        self._opaque: set[int] = set()
        self._terms: set[int] = set()
        self._uses = 0
        nodes = cone(roots)
        for node in nodes:
            index = position(node) if node.op == "load" else None
            if index and index.is_constant and node.type == DOUBLE:
                self.variables[node.index] = index.value
            elif index or (node.op in ("load", "whole") and node.value.is_private):
                self._opaque.add(node.index)
            for arg in node.args:
                if arg.index in self._varying:
                    self._varying.add(node.index)
                if arg.index in self._opaque:
                    self._opaque.add(node.index)
            if index:
                self._varying.add(node.index)
        if len(set(self.variables.values())) < len(self.variables):
            # Two models each have their own name for a variable.
            self._opaque.update(root.index for root in roots)
        # Shared parts are written out again at each use; that must not get out of hand.
        self._budget = 20 * len(nodes) + 1000

    @property
    def sharing(self) -> float:
        """How often a term has been used, on average."""
        return self._uses / max(1, len(self._terms))

    def of(self, root: Node) -> Polynomial | None:
        """Without the terms that depend on no variable."""
        if root.index in self._opaque or root.type != DOUBLE:
            return None
        result: Polynomial = {}
        pending: list[tuple[Node, float, Monomial]] = [(root, 1.0, ())]
        while pending:
            node, coefficient, outer = pending.pop()
            self._budget -= 1
            if self._budget < 0:
                return None
            if node.index not in self._varying:
                continue
            if node.op in ("add", "sub"):
                second = -coefficient if node.op == "sub" else coefficient
                pending += [(node.args[1], second, outer), (node.args[0], coefficient, outer)]
                continue
            try:
                coefficient, monomial, inner = self._product(node, coefficient, outer)
            except _NoPolynomialError:
                return None
            if inner:
                pending.append((inner, coefficient, monomial))
            else:
                self._uses += 1
                self._terms.add(node.index)
                result[monomial] = result.get(monomial, 0.0) + coefficient
        return {monomial: c for monomial, c in result.items() if c}

    def _product(
        self, term: Node, coefficient: float, outer: Monomial
    ) -> tuple[float, Monomial, Node | None]:
        """The coefficient, the powers, and the sum that they multiply if there is one."""
        exponents, inner, varies = dict(outer), None, False
        pending = [(term, 1)]
        while pending:
            node, sign = pending.pop()
            self._budget -= 1
            exponent: float = sign
            if self._budget < 0:
                raise _NoPolynomialError
            if node.is_constant and node.value:
                coefficient = coefficient * node.value if sign > 0 else coefficient / node.value
                if not 1 / _WIDEST_COEFFICIENT < abs(coefficient) < _WIDEST_COEFFICIENT:
                    raise _NoPolynomialError
                continue
            if node.index not in self._varying:
                node, exponent = node if sign > 0 else 1 / node, 1
            elif node.op in ("mul", "div"):
                pending += [
                    (node.args[1], -sign if node.op == "div" else sign),
                    (node.args[0], sign),
                ]
                continue
            elif node.op == "neg":
                coefficient = -coefficient
                pending.append((node.args[0], sign))
                continue
            elif node.op in ("add", "sub") and sign > 0 and not inner:
                inner = node
                continue
            else:
                if node.op == "pow" and node.args[1].is_constant:
                    node, exponent = node.args[0], sign * node.args[1].value
                if node.index not in self.variables or abs(exponent) > _HIGHEST_POWER:
                    raise _NoPolynomialError
                varies = True
            self.bases[node.index] = node
            exponents[node.index] = exponents.get(node.index, 0) + exponent
        if inner and varies:
            raise _NoPolynomialError
        return coefficient, tuple(sorted(pair for pair in exponents.items() if pair[1])), inner

    def partials(self, polynomial: Polynomial, order: int) -> dict[tuple[int, ...], Polynomial]:
        """By the indices of the variables, the greater first."""
        found: dict[tuple[int, ...], Polynomial] = {(): polynomial}
        for _ in range(order):
            known, found = found, {}
            for key, terms in known.items():
                for monomial, coefficient in terms.items():
                    for place, (base, exponent) in enumerate(monomial):
                        index = self.variables.get(base)
                        if index is not None and (not key or index <= key[0]):
                            lowered = ((base, exponent - 1),) if exponent != 1 else ()
                            rest = monomial[:place] + lowered + monomial[place + 1 :]
                            found.setdefault((*key, index), {})[rest] = coefficient * exponent
        return found


def raised(base: Node, exponent: float) -> Node:
    is_whole = exponent == int(exponent)
    return base.apply("pow", base.table.integer(int(exponent)) if is_whole else exponent)


def is_ordinary(polynomial: Polynomial) -> bool:
    """Whether all exponents are whole and positive."""
    return all(e > 0 and e == int(e) for monomial in polynomial for _, e in monomial)
