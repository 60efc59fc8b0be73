"""The part of the chain rule that runs over lists."""

from difplug.ad.sparse.slots.lists import Lists, Sink
from difplug.ad.sparse.slots.sparsity import Assignment, Operand
from difplug.ad.sparse.staging.partials import Partial, Partials, first_order, times
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node


class Combination:
    """`factors` are the update's partials, with values that are cheap to evaluate again."""

    def __init__(
        self, code: Builder, lists: Lists, assignment: Assignment, factors: Partials
    ) -> None:
        self.code = code
        self.lists = lists
        self.assignment = assignment
        self.factors = factors

    def new_list(self, order: int, spilled: Partials) -> Node:
        """The head of the target's list."""
        code, lists = self.code, self.lists
        shared = self.assignment.shared(order)
        head = code.scalar("HEAD", self.assignment.operands[shared].heads[order] if shared else 0)

        def push(columns: list[Node], value: Node) -> None:
            lists.reserve(code, 1)
            lists.push(code, head, columns, value)

        self.each_entry(order, push, shared)
        own = {key: partial for key, partial in spilled.items() if len(key) == order}
        if own:
            lists.reserve(code, len(own))
        for key, partial in own.items():
            is_square = order == 2 and key[0] is key[1]
            with code.when(partial.present), code.when(lists.is_wanted(key)):
                lists.push(code, head, key, partial.value * 0.5 if is_square else partial.value)
        return head

    def each_entry(self, order: int, sink: Sink, left_out: Node | None = None) -> None:
        for key, factor in self.factors.items():
            operands = [self.assignment.operands[load] for load in key]
            with self.code.when(factor.present):
                if len(key) == 1 and key[0] is not left_out and order in operands[0].heads:
                    self._scaled(operands[0], order, factor, sink)
                elif len(key) == order == 2:
                    self._products(operands[0], operands[1], factor, key[0] is key[1], sink)

    def _scaled(self, operand: Operand, order: int, factor: Partial, sink: Sink) -> None:
        with self.lists.each(self.code, operand.heads[order], order) as (columns, value):
            entry = Partial(value, value.table.true, operand.is_steep)
            sink(columns, self.code.scalar("VALUE", times(factor, entry).value))

    def _products(
        self, first: Operand, second: Operand, factor: Partial, is_square: bool, sink: Sink
    ) -> None:
        """All that a list has a part in."""

        self._by_slots(first, second, factor, sink)
        if not is_square:
            self._by_slots(second, first, factor, sink)
        if 1 in first.heads and 1 in second.heads:

            def by_second(columns: list[Node], value: Node) -> None:
                is_steep = factor.is_steep or first.is_steep
                outer = Partial(value * 0.5 if is_square else value, factor.present, is_steep)
                self._scaled(second, 1, outer, _beside(columns[0], sink))

            self._scaled(first, 1, factor, by_second)

    def _by_slots(self, listed: Operand, other: Operand, factor: Partial, sink: Sink) -> None:
        for column, partial in first_order(other.partials) if 1 in listed.heads else ():
            with self.code.when(partial.present), self.code.when(self.lists.is_wanted([column])):
                self._scaled(listed, 1, times(factor, partial), _beside(column, sink))


def _beside(column: Node, sink: Sink) -> Sink:
    return lambda columns, value: sink([column, *columns], value)
