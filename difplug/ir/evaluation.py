"""When the parts of an expression are evaluated, and putting other values in their places."""

from collections.abc import Mapping, Sequence

from difplug.ir.nodes import Node, cone


def evaluated_when(roots: Sequence[Node]) -> dict[Node, Node]:
    """For each node under the roots, a condition that holds where a choice has not passed it by."""
    nodes = cone(roots)
    if not any(node.op == "select" for node in nodes):
        return {node: node.table.true for node in nodes}
    table = nodes[0].table
    when = dict.fromkeys(roots, table.true)
    for node in reversed(nodes):
        for place, arg in enumerate(node.args):
            here = when[node]
            if node.op == "select" and place:
                # A choice and not an AND, since the test itself may be safe only here.
                test = node.args[0] if place == 1 else ~node.args[0]
                here = test if here is table.true else here.choose(test, table.false)
            known = when.get(arg, table.false)
            when[arg] = table.true if known is ~here else known | here
    return when


def replaced(roots: Sequence[Node], places: Mapping[Node, Node]) -> list[Node]:
    """The roots, with each node among `places` replaced by its place."""
    new = dict(places)
    for node in cone(roots, lambda node: () if node in places else node.args) if places else ():
        if node not in new:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else node.table.rebuild(node, args)
    return [new.get(root, root) for root in roots]
