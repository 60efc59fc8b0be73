"""Integer expressions as polynomials, so that two ways to write one index become one node."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce

from difplug.ir.nodes import Node, Table, Variable, cone
from difplug.ir.steps import variables_in
from difplug.ir.types import INTEGER

# A product of atoms: variables, elements, and whatever else is no sum or product.
Monomial = tuple[Node, ...]
Polynomial = dict[Monomial, int]

_MOST_TERMS = 64


class IndexAlgebra:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._terms: dict[Node, Polynomial] = {}
        self._normal: dict[Node, Node] = {}
        self._subscripts: list[Node] = []

    def normal(self, node: Node) -> Node:
        """Equal polynomials have the same normal form, which is a default integer."""
        if node not in self._normal:
            self._normal[node] = self._node(self.terms(node))
        return self._normal[node]

    def substituted(self, node: Node, values: Mapping[Variable, Node]) -> Node:
        return self.normal(self.table.substitute([node], dict(values))[0])

    def difference(self, first: Node, second: Node) -> Node:
        return self._node(_sum(self.terms(first), self.terms(second), -1))

    def are_apart(self, first: Sequence[Node], second: Sequence[Node]) -> bool:
        """Whether two lists of subscripts never name the same element."""
        gaps = map(self.difference, first, second)
        return any(gap.is_constant and gap.value for gap in gaps)

    def terms(self, node: Node) -> Polynomial:
        if node not in self._terms:
            self._terms[node] = self._expanded(node)
        return self._terms[node]

    def _expanded(self, node: Node) -> Polynomial:
        if node.is_constant:
            return {(): node.value} if node.value else {}
        if node.op in ("add", "sub"):
            first, second = map(self.terms, node.args)
            return _sum(first, second, 1 if node.op == "add" else -1)
        if node.op == "neg":
            return _sum({}, self.terms(node.args[0]), -1)
        if node.op == "convert" and node.args[0].type.is_integer:
            return self.terms(node.args[0])
        if node.op == "mul":
            first, second = map(self.terms, node.args)
            if len(first) * len(second) <= _MOST_TERMS:
                return _product(first, second)
        elif node.args and node.op not in ("extent", "lower"):
            args = [self.normal(arg) if arg.type == INTEGER else arg for arg in node.args]
            if (atom := self.table.rebuild(node, args)).op != node.op:
                return self.terms(atom)
            return {(atom,): 1}
        return {(node,): 1}

    def _node(self, polynomial: Polynomial) -> Node:
        total = self.table.integer(0)
        for monomial in sorted(polynomial, key=lambda m: (not m, [atom.index for atom in m])):
            factors = [total.like(polynomial[monomial]), *(atom.to(INTEGER) for atom in monomial)]
            total = total.apply("add", reduce(lambda a, b: a.apply("mul", b), factors))
        return total

    def subscript(self, dimension: int) -> Node:
        """Stands for a subscript of whichever element is meant."""
        while len(self._subscripts) <= dimension:
            self._subscripts.append(self.table.load(Variable("SUBSCRIPT", INTEGER)))
        return self._subscripts[dimension]

    def at(self, formula: Node, subscripts: Sequence[Node]) -> Node:
        """A formula of the subscripts, for one element."""
        values = {self.subscript(d).value: s.to(INTEGER) for d, s in enumerate(subscripts)}
        return self.substituted(formula, values)

    def by_subscripts(
        self, index: Node, subscripts: Sequence[Node], varies: Callable[[Variable], bool]
    ) -> Node:
        """An index as a formula of these subscripts, and of as few varying variables as can be."""

        def varying(node: Node) -> int:
            return sum(map(varies, variables_in([node])))

        for dimension, subscript in enumerate(subscripts):
            options = self._eliminations(index, subscript, self.subscript(dimension), varies)
            index = min([index, *options], key=varying)
        return index

    def _eliminations(
        self, index: Node, subscript: Node, name: Node, varies: Callable[[Variable], bool]
    ) -> Iterator[Node]:
        """Expressions that equal the index where `name` equals the subscript."""
        zero = _sum(self.terms(subscript), self.terms(name), -1)
        for monomial, factor in self.terms(subscript).items():
            if not any(map(varies, variables_in(monomial))):
                continue
            quotient = _quotient(self.terms(index), monomial)
            if quotient and not any(coefficient % factor for coefficient in quotient.values()):
                multiple = {each: value // factor for each, value in quotient.items()}
                yield self._node(_sum(self.terms(index), _product(multiple, zero), -1))
            (atom, *others) = monomial
            if not others and abs(factor) == 1 and atom.op == "load" and not atom.args:
                value = self._node(_sum({monomial: 1}, zero, -factor))
                yield self.substituted(index, {atom.value: value.to(atom.type)})


def is_safe(index: Node) -> bool:
    """Whether it can be evaluated where the model would not evaluate it."""
    return not any(
        (node.op == "load" and node.args)
        or (node.op in ("div", "MOD", "MODULO") and not node.args[1].is_constant)
        or node.type.is_real
        for node in cone([index])
    )


def _sum(first: Polynomial, second: Polynomial, sign: int) -> Polynomial:
    total = first | {each: first.get(each, 0) + sign * value for each, value in second.items()}
    return {each: value for each, value in total.items() if value}


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for monomial, factor in first.items():
        part = {
            tuple(sorted((*monomial, *each), key=lambda atom: atom.index)): value
            for each, value in second.items()
        }
        total = _sum(total, part, factor)
    return total


def _quotient(polynomial: Polynomial, divisor: Monomial) -> Polynomial:
    """Of the terms that the monomial divides."""
    wanted = Counter(divisor)
    return {
        tuple((Counter(monomial) - wanted).elements()): value
        for monomial, value in polynomial.items()
        if not wanted - Counter(monomial)
    }
