"""One division for each divisor."""

from collections import Counter
from collections.abc import Sequence

from difplug.ad.expressions.powers import retested
from difplug.ir.nodes import Node, cone

_ARITHMETIC = ("add", "sub", "mul", "div", "neg", "chain")


def with_shared_reciprocals(roots: Sequence[Node]) -> list[Node]:
    """Only the arithmetic on top is changed: what a test or a function reads keeps its rounding."""
    nodes = cone(roots, _operands)
    quotients = [n for n in nodes if n.op == "div" and n.type.is_real]
    uses = Counter(quotient.args[1] for quotient in quotients)
    shared = {q.args[1] for q in quotients if q.args[0].is_constant and uses[q.args[1]] > 1}
    if not shared:
        return list(roots)
    new: dict[Node, Node] = {}
    for node in nodes:
        args = [new.get(arg, arg) if arg in _operands(node) else arg for arg in node.args]
        if node.op == "chain":
            args[0] = retested(args[0], new)
        if node.op == "div" and node.args[1] in shared:
            new[node] = args[0] * (1 / args[1])
        elif tuple(args) != node.args:
            new[node] = node.table.rebuild(node, args)
    return [new.get(root, root) for root in roots]


def _operands(node: Node) -> Sequence[Node]:
    if not node.type.is_real:
        return ()
    if node.op == "pow" and node.args[1].type.is_integer:
        return node.args[:1]
    return node.args[1:] if node.op == "select" else node.args if node.op in _ARITHMETIC else ()
