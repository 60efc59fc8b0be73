"""Which values of a block the forward sweep keeps, and which the backward sweep computes again."""

from collections.abc import Callable, Sequence

from difplug.ad.adjoint.stack import Context, can_keep
from difplug.ir.evaluation import evaluated_when
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import row_of
from difplug.ir.steps import variables_in

_QUICK = ("ABS", "SIGN", "MAX", "MIN", "DIM", "AINT")
# The compiler gets one of these from the other almost for nothing.
_PAIRED = ("SIN", "COS")


def is_costly(node: Node) -> bool:
    if node.op == "pow":
        return node.args[1].type.is_real and not node.args[1].equals(2)
    return node.op == "call" or (node.type.is_real and node.op.isupper() and node.op not in _QUICK)


def frontier(
    backward: Sequence[Node],
    forward: Sequence[Node],
    context: Context,
    is_adjoint: Callable[[Node], bool] = lambda node: False,
) -> dict[Node, Node]:
    """The parts of `backward` to keep, each as an expression that is safe beside `forward`.

    They are the values that were read, or the partials if those are fewer.
    """
    when = evaluated_when(forward)
    late: set[Node] = set()
    safe: set[Node] = set()
    needed: set[Node] = set()
    passing: set[Node] = set()
    for node in cone(backward):
        if is_adjoint(node) or not late.isdisjoint(node.args):
            late.add(node)
            continue
        if when.get(node) is node.table.true or (safe.issuperset(node.args) and not _traps(node)):
            safe.add(node)
        is_lost = isinstance(node.value, Variable) and node.value in context.lost
        reads_text = any(arg in passing and not can_keep(arg.type) for arg in node.args)
        if is_lost or reads_text or (node in safe and _is_worth_keeping(node, when, context)):
            needed.add(node)
        if node in needed or not passing.isdisjoint(node.args):
            passing.add(node)

    def down_to(stops: set[Node]) -> list[Node]:
        stops = {node for node in stops if can_keep(node.type)}
        return [n for n in cone(backward, lambda n: () if n in stops else n.args) if n in stops]

    kept = down_to(needed)
    if context.repeats:
        kept = min(kept, down_to(needed | (passing & safe)), key=len)
    return {n: n if n in safe else when[n].choose(n, n.table.constant(0, n.type)) for n in kept}


def _traps(node: Node) -> bool:
    if node.op == "pow" and node.args[1].is_constant:
        return not (node.args[1].type.is_integer and node.args[1].value > 0)
    row = row_of(node)
    return bool(row.traps or node.op == "chain" if row else node.args)


def _is_worth_keeping(node: Node, computed: dict[Node, Node], context: Context) -> bool:
    if not is_costly(node) or not (node in computed or node.op in _PAIRED):
        return False
    return context.varying is None or not context.varying.isdisjoint(variables_in([node]))
