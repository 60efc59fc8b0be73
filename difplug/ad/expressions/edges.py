"""Where the chain rule gives no number though the derivative exists, and how that is avoided."""

from collections import Counter
from collections.abc import Sequence
from math import prod

from difplug.ir.nodes import Node

_GROWING = ("EXP", "COSH", "SINH")
_ROOTS = ("SQRT", "HYPOT")
_PASSING_ON = ("add", "sub", "mul", "neg", "pow", "convert")


def is_unsaturated(node: Node) -> Node | None:
    """For the like of 1/(1+EXP(U)), the test that the divisor has not overflowed.

    Where it has, the model is flat at zero, but the chain rule would multiply zero by infinity.
    """
    if node.op == "div" and _may_overflow(node.args[1]):
        return (1 / node.args[1]).apply("ne", 0)
    is_reciprocal = node.op == "pow" and node.args[1].is_constant and node.args[1].value < 0
    return node.apply("ne", 0) if is_reciprocal and _may_overflow(node.args[0]) else None


def _may_overflow(node: Node, depth: int = 4) -> bool:
    if node.op in _PASSING_ON and depth:
        is_exponential = node.op == "pow" and node.args[0].is_constant and node.args[1].type.is_real
        return is_exponential or any(_may_overflow(arg, depth - 1) for arg in node.args)
    return node.op in _GROWING


def without_squared_roots(outputs: Sequence[Node], nodes: Sequence[Node]) -> Sequence[Node]:
    """The outputs with U for SQRT(U)**2 and U**2 for SQRT(U**4), which are smooth at 0.

    `nodes` are all that they need.
    """
    if not any(_exponent(node) % 1 or node.op == "HYPOT" for node in nodes):
        return outputs
    new: dict[Node, Node] = {}
    for node in nodes:
        if node.op != "load" and any(arg in new for arg in node.args):
            new[node] = node.table.rebuild(node, [new.get(arg, arg) for arg in node.args])
        if simpler := _unsquared(new.get(node, node)) or _rooted(new.get(node, node)):
            new[node] = simpler
    return [new.get(output, output) for output in outputs] if new else outputs


def _unsquared(node: Node) -> Node | None:
    if node.op == "pow":
        root, power = node.args
        if root.op in _ROOTS and power.is_constant and power.value > 0 and power.value % 2 == 0:
            return _square(root).apply("pow", node.table.integer(int(power.value) // 2))
    for root, other in (node.args, node.args[::-1]) if node.op == "mul" else ():
        if root.op in _ROOTS and other is root:
            return _square(root)
        if root.op in _ROOTS and other.op == "mul" and root in other.args:
            return other.args[other.args[0] is root].apply("mul", _square(root))
    return None


def _square(root: Node) -> Node:
    a, *others = root.args
    return a * a + others[0] * others[0] if others else a


def _exponent(node: Node) -> float:
    """The constant power that the node raises its first operand to, or 0."""
    if node.op == "pow" and node.args[1].is_constant:
        return float(node.args[1].value)
    return 0.5 if node.op == "SQRT" else 0


def _rooted(node: Node) -> Node | None:
    """A root of a product, with the even powers that leave a square or more taken out of it."""
    exponent = _exponent(node)
    if exponent <= 0 or not (exponent % 1 or node.args[0].op == "SQRT"):
        return None
    radicand = node.args[0]
    if radicand.op == "SQRT":
        radicand, exponent = radicand.args[0], exponent / 2
    factors = _factors(radicand)
    outside = {
        base: power * exponent
        for base, power in factors.items()
        if power % 2 == 0 and power * exponent >= 2 and not base.is_constant
    }
    if not outside:
        return None
    table, one = node.table, node.like(1)
    inside = (b.apply("pow", table.integer(n)) for b, n in factors.items() if b not in outside)
    result = prod(inside, start=one).apply("pow", exponent)
    for base, power in outside.items():
        raised = node.like(power) if power % 1 else table.integer(int(power))
        result *= (base.apply("ABS") if power % 2 else base).apply("pow", raised)
    return result


def _factors(node: Node, depth: int = 8) -> Counter[Node]:
    """A product as its factors, each with its whole power."""
    if node.op == "mul" and depth:
        return _factors(node.args[0], depth - 1) + _factors(node.args[1], depth - 1)
    if node.op == "div" and depth and not node.args[0].is_constant:
        return _factors(node.args[0], depth - 1) + Counter([1 / node.args[1]])
    power = _exponent(node)
    if depth and 0 < power < 100 and not power % 1:
        return Counter({b: n * int(power) for b, n in _factors(node.args[0], depth - 1).items()})
    return Counter([node])
