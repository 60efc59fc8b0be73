"""The entries of the table, the variables they read, and the walk that every pass uses."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from difplug.calculus.types import Number, Type

if TYPE_CHECKING:
    from difplug.calculus.table import Table

# The lower and upper bound of a dimension. An upper bound of None is unknown.
Bounds = tuple[tuple["Node", "Node | None"], ...]


@dataclass(eq=False, repr=False)
class Variable:
    """A piece of storage. Two variables never overlap.

    `home` says where one that the generated code does not own is kept. `values` makes it a table
    of constants, in storage order.
    """

    name: str
    type: Type
    bounds: Bounds = ()
    home: object = None
    values: "list[Node | None] | None" = None

    @property
    def is_private(self) -> bool:
        return self.home is None and self.values is None

    def __repr__(self) -> str:
        return self.name

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The extents, if all bounds are constant."""
        if not all(low.is_constant and high and high.is_constant for low, high in self.bounds):
            return None
        return tuple(max(0, high.value - low.value + 1) for low, high in self.bounds if high)

    def offset(self, subscripts: Sequence[int]) -> int | None:
        """The place in storage order, or None if the shape is not constant or has no such place."""
        shape = self.shape
        if shape is None:
            return None
        place, stride = 0, 1
        for subscript, (low, _), extent in zip(subscripts, self.bounds, shape, strict=True):
            if not 0 <= subscript - low.value < extent:
                return None
            place, stride = place + (subscript - low.value) * stride, stride * extent
        return place


class Node:
    """A triple, widened to any number of operands. Equal nodes are one object.

    `value` is a constant's value, the variable of a load, or the row of a user's function.
    An operand's `index` is smaller than its user's. The arithmetic operators are for building
    derivatives, and may regroup constants; the user's own arithmetic goes through `Table.apply`.
    """

    __slots__ = ("args", "index", "is_constant", "op", "table", "type", "value")

    def __init__(
        self, table: "Table", index: int, op: str, type: Type, args: tuple["Node", ...], value: Any
    ) -> None:
        self.table = table
        self.index = index
        self.op = op
        self.type = type
        self.args = args
        self.value = value
        self.is_constant = op == "constant"

    def __hash__(self) -> int:
        # Not the address: sets of nodes must iterate in the same order on every run.
        return self.index

    def __repr__(self) -> str:
        head = self.op if self.value is None else repr(self.value)
        return head + (f"({', '.join(f'#{a.index}' for a in self.args)})" if self.args else "")

    def equals(self, number: Number) -> bool:
        return self.is_constant and bool(self.value == number)

    def like(self, other: "Operand") -> "Node":
        """A Python number as a constant of this node's type."""
        return other if isinstance(other, Node) else self.table.constant(other, self.type)

    def apply(self, op: str, *others: "Operand") -> "Node":
        return self.table.apply(op, self, *map(self.like, others))

    def choose(self, if_true: "Node", if_false: "Operand") -> "Node":
        return self.table.apply("select", self, if_true, if_true.like(if_false))

    def to(self, type: Type) -> "Node":
        return self.table.convert(self, type)

    def __neg__(self) -> "Node":
        return self.apply("neg")

    def __add__(self, other: "Operand") -> "Node":
        return self.table.plus(self, self.like(other))

    def __radd__(self, other: "Operand") -> "Node":
        return self.like(other) + self

    def __sub__(self, other: "Operand") -> "Node":
        return self + -self.like(other)

    def __rsub__(self, other: "Operand") -> "Node":
        return self.like(other) - self

    def __mul__(self, other: "Operand") -> "Node":
        return self.table.times(self, self.like(other))

    def __rmul__(self, other: "Operand") -> "Node":
        return self.like(other) * self

    def __truediv__(self, other: "Operand") -> "Node":
        return self.apply("div", other)

    def __rtruediv__(self, other: "Operand") -> "Node":
        return self.like(other) / self

    def __and__(self, other: "Node") -> "Node":
        return self.apply("and", other)

    def __or__(self, other: "Node") -> "Node":
        return self.apply("or", other)

    def __invert__(self) -> "Node":
        return self.apply("not")


Operand = Node | Number

_BY_INDEX = attrgetter("index")


def cone(
    roots: Iterable[Node], operands: Callable[[Node], Iterable[Node]] = attrgetter("args")
) -> list[Node]:
    """The nodes that the roots need, operands before their users."""
    pending = list(roots)
    seen = {node.index: node for node in pending}
    while pending:
        for operand in operands(pending.pop()):
            if operand.index not in seen:
                seen[operand.index] = operand
                pending.append(operand)
    return sorted(seen.values(), key=_BY_INDEX)


def split_offset(node: Node) -> tuple[Node | None, int]:
    """An integer expression as a part that varies, if any, plus a constant."""
    if node.is_constant:
        return None, node.value
    if node.op == "add" and node.args[1].is_constant:
        return node.args[0], node.args[1].value
    return node, 0


def may_coincide(first: Sequence[Node], second: Sequence[Node]) -> bool:
    """Whether two lists of subscripts can name the same element."""
    pairs = zip(map(split_offset, first), map(split_offset, second), strict=False)
    return not any(a[0] is b[0] and a[1] != b[1] for a, b in pairs)
