"""Runs of assignments as blocks, in which each value is an expression of what held before."""

from functools import partial
from itertools import groupby
from math import inf

from difplug.ir.nodes import Node, Variable, may_coincide
from difplug.ir.steps import Assign, Block, Step, Store, accesses, with_bodies

# The derivative of a block can grow as the square of its length, through choices and roots.
_SHORT = 12


def in_short_blocks(steps: list[Step]) -> list[Step]:
    return in_blocks(steps, _SHORT)


def in_blocks(steps: list[Step], longest: float = inf) -> list[Step]:
    result: list[Step] = []
    for assigns, run in groupby(steps, lambda step: isinstance(step, Assign)):
        if assigns:
            result += _blocks([step for step in run if isinstance(step, Assign)], longest)
        else:
            result += [with_bodies(step, partial(in_blocks, longest=longest)) for step in run]
    return result


def _blocks(assigns: list[Assign], longest: float) -> list[Block]:
    blocks = [_OpenBlock()]
    length = 0
    for assign in assigns:
        if length >= longest or not blocks[-1].take(assign):
            blocks.append(_OpenBlock())
            blocks[-1].take(assign)
            length = 0
        length += assign.value.op not in ("load", "constant")
    return [block.closed() for block in blocks]


class _OpenBlock:
    def __init__(self) -> None:
        self.stores: dict[Variable, dict[Node, Store]] = {}
        self.block = Block([])
        self.indexed_at_run_time: set[Variable] = set()
        self.uncertain = False

    def take(self, assign: Assign) -> bool:
        """False if the assignment may touch an element that the block has under another name."""
        table = assign.value.table
        value, *subscripts = table.rewrite([assign.value, *assign.target.args], self._current)
        target = table.load(assign.target.value, subscripts)
        self._current(target)
        if self.uncertain:
            return False
        if not all(subscript.is_constant for subscript in subscripts):
            self.indexed_at_run_time.add(target.value)
        origin = assign.origin
        if assign.value.op == "load":
            origin = self.block.origins.get(value, origin)
        self.stores.setdefault(target.value, {})[target] = Store(target, value, origin=origin)
        if origin and value.args and value.op != "load":
            self.block.origins.setdefault(value, origin)
        return True

    def _current(self, access: Node) -> Node | None:
        stores = self.stores.get(access.value)
        if not stores:
            return None
        if access in stores:
            return stores[access].value
        if access.value in self.indexed_at_run_time or accesses(access.args) or access.op != "load":
            self.uncertain |= any(may_coincide(access.args, other.args) for other in stores)
        return None

    def closed(self) -> Block:
        stores = (store for by_target in self.stores.values() for store in by_target.values())
        self.block.stores = [store for store in stores if store.value is not store.target]
        return self.block
