"""Fewer calls of the library's power function: a power from its neighbour, or from a root."""

from collections.abc import Sequence

from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, cone
from difplug.ir.rules import smooth_operands
from difplug.ir.types import DOUBLE

_LONGEST_PRODUCT = 8
# Between this and its reciprocal, a number has all its digits.
_SMALL = 1e-300
_SMOOTH = {
    *("add", "sub", "mul", "div", "neg", "pow", "chain", "select"),
    *("EXP", "LOG", "LOG10", "SQRT", "SIN", "COS", "TAN", "ATAN", "SINH", "COSH", "TANH"),
}


def with_shared_powers(roots: Sequence[Node], computed: Sequence[Node] = ()) -> list[Node]:
    """What a comparison or a step function reads is left alone: no rounding may change a branch.

    So are the powers under `computed`, which are at hand anyway.
    """
    at_hand = {n for n in cone(computed, _operands) if n.op == "pow" and _needs_library(n.args[1])}
    nodes = cone([*roots, *at_hand], lambda node: () if node in at_hand else _operands(node))
    powers = {n.args: n for n in nodes if n.op == "pow" and n.args[1].type == DOUBLE}
    if not powers:
        return list(roots)
    above = {(base, exponent - 1): exponent for base, exponent in powers}
    bases = {power.args[0] for power in at_hand}
    new: dict[Node, Node] = {}

    def constant_power(base: Node, exponent: Node) -> Node:
        x, e = new.get(base, base), exponent.value
        if abs(e) <= _LONGEST_PRODUCT and e == int(e) and e > 0:
            return x.apply("pow", x.table.integer(int(e)))
        if e == 0.5:
            return x.apply("SQRT")
        if e == -0.5:
            return 1 / x.apply("SQRT")
        is_half = e % 1 == 0.5
        if 1 < e < _LONGEST_PRODUCT and (is_half or (base, exponent - 1) in powers):
            return constant_power(base, exponent - 1).apply("mul", x)
        if -_LONGEST_PRODUCT < e < 0 and e % 1 and (is_half or (base, exponent) in above):
            higher = constant_power(base, above.get((base, exponent), exponent + 1))
            if e < -1:
                return higher / x
            # At zero the power is infinite, and 0/0 is not.
            return x.apply("eq", 0).choose(x.like(1), higher) / x.apply("ABS")
        return x.apply("pow", exponent)

    def variable_power(node: Node, args: list[Node]) -> Node:
        (base, exponent), plain = node.args, node.table.rebuild(node, args)
        if base.op == "select" and (raised := above.get((base.args[2], exponent))):
            # The rule for a power puts 1 in place of the base at 0**0.
            flat = raised.apply("eq", 0) & base.args[2].apply("eq", 0)
            base = base.args[2] if base is flat.choose(base.like(1), base.args[2]) else base
        higher = powers[base, above[base, exponent]] if (base, exponent) in above else None
        if higher is None or higher not in new:
            return plain
        x, size = new.get(base, base), new[higher].apply("ABS")
        is_safe = size.apply("gt", _SMALL) & size.apply("lt", 1 / _SMALL) & x.apply("ne", 0)
        return is_safe.choose(new[higher] / x, plain)

    for node in nodes:
        if node in at_hand:
            new[node] = node
            continue
        args = [new.get(arg, arg) for arg in node.args] if _operands(node) else list(node.args)
        if node.op == "chain":
            args[0] = retested(args[0], new)
        if node.op == "pow" and node.args in powers:
            is_fixed = node.args[1].is_constant and not (
                node.args[0] in bases and _needs_library(node.args[1])
            )
            new[node] = constant_power(*node.args) if is_fixed else variable_power(node, args)
        elif tuple(args) != node.args:
            new[node] = node.table.rebuild(node, args)
    return [new.get(root, root) for root in roots]


def _needs_library(exponent: Node) -> bool:
    return exponent.type.is_real and not (exponent.is_constant and exponent.value % 0.5 == 0)


def _operands(node: Node) -> Sequence[Node]:
    return smooth_operands(node) if node.op in _SMOOTH else ()


def retested(switched: Node, new: dict[Node, Node]) -> Node:
    """The first factor of a chain, testing the slopes in the form that they have been given."""
    if switched.op != "select":
        return switched
    slopes = {n.args[0] for n in cone([switched.args[0]]) if n.op == "ne"} & new.keys()
    (test,) = replaced([switched.args[0]], {slope: new[slope] for slope in slopes})
    return test.choose(*switched.args[1:])
