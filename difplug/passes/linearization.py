"""Values that are set apart from their derivatives, for rules that work about a fixed point."""

from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Step, expanded, mapped, operands, walk


def revalued(slope: Node, value: Node) -> Node:
    """It has the derivatives of the one and the value of the other."""
    return slope.apply("revalued", value)


def frozen(value: Node) -> Node:
    return revalued(value.like(0), value)


def change(value: Node) -> Node:
    return revalued(value, value.like(0))


def with_plain_values(steps: list[Step]) -> list[Step]:
    """Once the derivatives have been taken, only the values count."""

    def plain(root: Node) -> Node:
        new: dict[Node, Node] = {}
        for node in cone([root]):
            if node.op == "revalued":
                new[node] = new.get(node.args[1], node.args[1])
            elif any(arg in new for arg in node.args):
                new[node] = node.table.rebuild(node, [new.get(arg, arg) for arg in node.args])
        return new.get(root, root)

    def has_any(body: list[Step]) -> bool:
        return any(
            n.op == "revalued" for n in cone(n for step in walk(body) for n in operands(step))
        )

    return expanded(steps, lambda step: [mapped(step, plain)]) if has_any(steps) else steps
