"""MAX and MIN of the same two operands, which must not both choose one of them at a tie.

`MAX(U,0)*A+MIN(U,0)*B` would else have the slope A+B at rest, which neither side has.
"""

from collections.abc import Sequence

from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Step, expanded, mapped, operands, walk


def with_ties_apart(roots: Sequence[Node], others: Sequence[Node] = ()) -> Sequence[Node]:
    """Such a MIN has its operands swapped. The MAX may be among `others` too."""
    maxima = {n.args for n in cone([*roots, *others]) if n.op == "MAX" and n.type.is_real}
    new: dict[Node, Node] = {}
    for node in cone(roots) if maxima else ():
        args = [new.get(arg, arg) for arg in node.args]
        if node.op == "MIN" and node.args in maxima:
            new[node] = node.table.apply("MIN", *reversed(args))
        elif tuple(args) != node.args:
            new[node] = node.table.rebuild(node, args)
    return [new.get(root, root) for root in roots]


def in_statement(steps: list[Step]) -> list[Step]:
    every = [node for step in walk(steps) for node in operands(step)]
    return expanded(steps, lambda s: [mapped(s, lambda node: with_ties_apart([node], every)[0])])
