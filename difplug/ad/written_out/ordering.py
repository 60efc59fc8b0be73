"""Row by row or column by column: the order of stores that keeps fewer values live."""

from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Store

_FEWEST_STORES = 100


def in_best_order(stores: list[Store], is_cleared: bool) -> list[Store]:
    """The stores come row by row. Live values are spilled, and that is slow to compile too."""
    is_placed = all(s.is_constant for store in stores for s in store.target.args)
    if len(stores) < _FEWEST_STORES or not is_placed:
        return stores
    by_column = sorted(stores, key=lambda store: [s.value for s in store.target.args[::-1]])
    if is_cleared:
        # The end of the array was cleared last, and is the part that the cache still holds.
        by_column.sort(key=lambda s: ([-n.value for n in s.target.args[:0:-1]], _rank(s.value)))
    if len({store.origin for store in stores}) == 1:
        # One function's partials gain nothing from rows, and neighbours are stored in pairs.
        return by_column
    nodes = cone(store.value for store in stores)
    if 1.5 * _live_span(by_column, nodes) > _live_span(stores, nodes):
        return stores
    # A comment for each change of function would now double the length.
    return [store._replace(origin=None) for store in by_column]


def _rank(value: Node) -> tuple[bool, int, bool]:
    """A value is stored wherever it goes and then negated, and sums come after their terms."""
    size = value.args[0] if value.op == "neg" else value
    return size.op in ("add", "sub"), size.index, size is not value


def _live_span(stores: list[Store], nodes: list[Node]) -> int:
    """The sum, over the computed values, of the stores made between first use and last."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for place, store in enumerate(stores):
        first.setdefault(store.value.index, place)
        last[store.value.index] = place
    total = 0
    for node in reversed(nodes):
        if node.op not in ("load", "constant"):
            made = first[node.index]
            total += last[node.index] - made
            for arg in node.args:
                first[arg.index] = min(first.get(arg.index, made), made)
                last[arg.index] = max(last.get(arg.index, made), made)
        else:
            for arg in node.args:
                first.setdefault(arg.index, 0)
                last.setdefault(arg.index, 0)
    return total
