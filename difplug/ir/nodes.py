"""The table of expressions, its entries, and the variables they read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import attrgetter
from typing import Any

from difplug.ir.types import INTEGER, LOGICAL, USUAL_KINDS, Number, RealKinds, Type, rounded

# The lower and upper bound of a dimension. An upper bound of None is unknown.
Bounds = tuple[tuple["Node", "Node | None"], ...]


@dataclass(eq=False, repr=False)
class Variable:
    """A piece of storage. Two variables never overlap.

    `location` says where one that the generated code does not own is kept. `values` makes it a
    table of constants, in storage order.
    """

    name: str
    type: Type
    bounds: Bounds = ()
    location: object = None
    values: "list[Node | None] | None" = None

    @property
    def is_private(self) -> bool:
        return self.location is None and self.values is None

    @property
    def is_scattered(self) -> bool:
        """Whether it is a part of each element of a variable, so that the user's has strides."""
        return "%:" in self.name or "%?" in self.name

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


class Table(ABC):
    """Typed and shared triples. `FoldingTable` adds the operations."""

    def __init__(self, kinds: RealKinds = USUAL_KINDS) -> None:
        self.kinds = kinds
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._loads: dict[Node, tuple[Node, ...]] = {}
        self._integers: dict[int, Node] = {}
        # How the source wrote a constant: its digits, and the kind they were read in.
        self.spellings: dict[Node, tuple[str, Type]] = {}
        self.true = self._add("constant", LOGICAL, (), True)
        self.false = self._add("constant", LOGICAL, (), False)

    def __len__(self) -> int:
        return len(self._nodes)

    def _add(self, op: str, type: Type, args: tuple[Node, ...], value: Any = None) -> Node:
        indices = [arg.index for arg in args]
        if op in ("add", "mul") and indices[0] > indices[1]:
            indices.reverse()
        key = (op, type, value, *indices)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(self, len(self._nodes), op, type, args, value)
        return node

    def constant(self, value: Number, type: Type) -> Node:
        if type.base == "LOGICAL":
            return self.true if value else self.false
        if type.base == "COMPLEX":
            return self.pair(*(self.constant(part, Type("REAL", type.kind)) for part in (value, 0)))
        return self._add("constant", type, (), rounded(value, type) + 0)

    def integer(self, value: int) -> Node:
        if value not in self._integers:
            self._integers[value] = self.constant(value, INTEGER)
        return self._integers[value]

    def literal(self, digits: str, type: Type) -> Node:
        """A real constant from its decimal digits, with E for the exponent letter."""
        approximate = float(digits)
        mantissa, _, exponent = digits.partition("E")
        if exponent and abs(int(exponent)) > 6000 and float(mantissa):
            raise OverflowError
        exact = type.kind != 8 and float(mantissa)
        node = self.constant(Fraction(digits) if exact else approximate, type)
        self.spellings.setdefault(node, (digits, type))
        return node

    def string(self, text: str) -> Node:
        return self._add("constant", Type("CHARACTER", len(text)), (), text)

    def pair(self, real: Node, imaginary: Node) -> Node:
        """A complex value. Lowering takes it apart, so no step has one."""
        return self._add("pair", Type("COMPLEX", real.type.kind), (real, imaginary))

    def load(self, variable: Variable, subscripts: Sequence[Node] = ()) -> Node:
        if variable.values is not None and all(s.is_constant for s in subscripts):
            place = variable.offset([s.value for s in subscripts])
            if place is not None and (known := variable.values[place]):
                return known
        return self._add("load", variable.type, tuple(subscripts), variable)

    def whole(self, variable: Variable, subscripts: Sequence[Node] = ()) -> Node:
        """A variable as storage and not as a value, perhaps from one element on."""
        return self._add("whole", variable.type, tuple(subscripts), variable)

    def lower(self, variable: Variable, dimension: int) -> Node:
        """The lower bound of a dimension, asked of the array at run time."""
        return self._add("lower", INTEGER, (self.integer(dimension + 1),), variable)

    def extent(self, variable: Variable, dimension: int) -> Node:
        """The size of a dimension, asked of the array at run time."""
        return self._add("extent", INTEGER, (self.integer(dimension + 1),), variable)

    def call(self, row: Any, args: Sequence[Node]) -> Node:
        """A call of the user's function that this row of the rule table describes."""
        return self._add("call", row.result, tuple(args), row)

    @abstractmethod
    def convert(self, node: Node, type: Type) -> Node: ...

    @abstractmethod
    def apply(self, op: str, *args: Node) -> Node: ...

    @abstractmethod
    def plus(self, a: Node, b: Node) -> Node: ...

    @abstractmethod
    def times(self, a: Node, b: Node) -> Node: ...

    @abstractmethod
    def chain(self, partial: Node, slopes: Sequence[Node]) -> list[Node]: ...

    @abstractmethod
    def partials(self, node: Node) -> tuple[Node, ...]: ...

    def same_access(self, access: Node, variable: Variable) -> Node:
        """The same kind of access, to another variable."""
        if access.op == "load":
            return self.load(variable, access.args)
        return self._add(
            access.op, variable.type if access.op == "whole" else INTEGER, access.args, variable
        )

    def loads(self, node: Node) -> tuple[Node, ...]:
        """The nodes under this one that read a variable."""
        if node not in self._loads:
            self._loads[node] = tuple(n for n in cone([node]) if isinstance(n.value, Variable))
        return self._loads[node]

    def rebuild(self, node: Node, args: Sequence[Node]) -> Node:
        """The same operation on other operands."""
        if node.op == "load":
            return self.load(node.value, args)
        if node.op == "whole":
            return self.whole(node.value, args)
        if node.op == "pair":
            return self.pair(*args)
        if node.op == "convert":
            return self.convert(args[0], node.type)
        return self.call(node.value, args) if node.op == "call" else self.apply(node.op, *args)

    def rewrite(self, roots: Iterable[Node], replace: Callable[[Node], Node | None]) -> list[Node]:
        """The roots with reads of variables replaced. `replace` sees their new subscripts."""
        roots = list(roots)
        changes: dict[Node, Node] = {}
        for load in (load for root in roots for load in self.loads(root)):
            if any(not subscript.is_constant for subscript in load.args):
                changes.clear()
                break
            if load not in changes:
                changes[load] = replace(load) or load
        else:
            if all(new is old for old, new in changes.items()):
                return roots
        for node in cone(roots):
            if node in changes:
                continue
            args = [changes[arg] for arg in node.args]
            new = node if tuple(args) == node.args else self.rebuild(node, args)
            is_read = isinstance(node.value, Variable) and new.value is node.value
            changes[node] = (is_read and replace(new)) or new
        return [changes[root] for root in roots]

    def substitute(self, roots: Iterable[Node], values: dict[Variable, Node]) -> list[Node]:
        return self.rewrite(roots, lambda load: values.get(load.value))


def passed_value(argument: Node) -> Node:
    """Of a scalar argument, whether it is passed as storage or as a value."""
    is_storage = argument.op == "whole"
    return argument.table.load(argument.value, argument.args) if is_storage else argument


def ends_of(*shapes: Bounds) -> list[Node]:
    """The lower and upper bounds that are known, in order."""
    return [end for bounds in shapes for pair in bounds for end in pair if end]


def mapped_bounds(bounds: Bounds, change: Callable[[Node], Node]) -> Bounds:
    return tuple((change(low), high and change(high)) for low, high in bounds)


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
