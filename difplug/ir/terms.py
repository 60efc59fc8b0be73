"""The terms and factors of a generalized polynomial."""

from typing import NamedTuple

from difplug.ir.nodes import Node


class Factor(NamedTuple):
    """`variable` is the index of the variable that this is a power of, or None in a coefficient."""

    node: Node
    divides: bool = False
    variable: int | None = None

    @property
    def base(self) -> Node:
        return self.node.args[0] if self.node.op == "pow" else self.node

    @property
    def exponent(self) -> Node:
        written = self.node.args[1] if self.node.op == "pow" else self.node.table.integer(1)
        return -written if self.divides else written


class Term(NamedTuple):
    negative: bool
    factors: tuple[Factor, ...]
