"""Where the chain rule gives no number though the derivative exists, and how that is avoided."""

from collections.abc import Sequence

from difplug.ir.nodes import Node

_GROWING = ("EXP", "COSH", "SINH")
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
    """The outputs with U for SQRT(U)**2, which is smooth at 0. `nodes` are all that they need."""
    if not any(node.op == "SQRT" for node in nodes):
        return outputs
    new: dict[Node, Node] = {}
    for node in nodes:
        if node.op != "load" and any(arg in new for arg in node.args):
            new[node] = node.table.rebuild(node, [new.get(arg, arg) for arg in node.args])
        if simpler := _unsquared(new.get(node, node)):
            new[node] = simpler
    return [new.get(output, output) for output in outputs] if new else outputs


def _unsquared(node: Node) -> Node | None:
    if node.op == "pow":
        root, power = node.args
        if root.op == "SQRT" and power.is_constant and power.value > 0 and power.value % 2 == 0:
            return root.args[0].apply("pow", node.table.integer(int(power.value) // 2))
    for root, other in (node.args, node.args[::-1]) if node.op == "mul" else ():
        if root.op == "SQRT" and other is root:
            return root.args[0]
        if root.op == "SQRT" and other.op == "mul" and root in other.args:
            return other.args[other.args[0] is root].apply("mul", root.args[0])
    return None
