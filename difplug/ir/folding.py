"""Operations, folded as they are added to the table.

`apply` changes no result of FORTRAN's arithmetic, except that a zero factor makes a product
zero whatever the other factor is. It never regroups, so the user's parentheses hold.
"""

from collections.abc import Callable, Sequence
from functools import reduce

from difplug.ir import complex_numbers
from difplug.ir.nodes import Node, Table, split_offset
from difplug.ir.rules import KIND_BOUND, ROWS, TEXT_ROWS, Row, row_of
from difplug.ir.special import padded
from difplug.ir.types import INTEGER, LOGICAL, USUAL_KINDS, RealKinds, Type, promoted

_EXACT_ON_FRACTIONS = {"add", "sub", "mul", "div", "neg", "convert", "ABS", "MAX", "MIN"}
_OPPOSITES = {"lt": "ge", "ge": "lt", "gt": "le", "le": "gt", "eq": "ne", "ne": "eq"}


class FoldingTable(Table):
    def __init__(self, kinds: RealKinds = USUAL_KINDS) -> None:
        super().__init__(kinds)
        self._partials: dict[Node, tuple[Node, ...]] = {}

    def convert(self, node: Node, type: Type) -> Node:
        if node.type == type:
            return node
        if not (type.is_numeric and node.type.is_numeric):
            return self._convert_other(node, type)
        if node.is_constant and (folded := self._fold(ROWS["convert"], type, (node,))):
            spelling = self.spellings.get(node if node.value >= 0 else -node)
            if spelling and type.is_real and type.kind > node.type.kind:
                self.spellings.setdefault(folded if folded.value >= 0 else -folded, spelling)
            return folded
        return self._add("convert", type, (node,))

    def _convert_other(self, node: Node, type: Type) -> Node:
        if type.is_complex and (node.type.is_complex or node.type.is_numeric):
            parts = node.args if node.type.is_complex else (node, node.like(0))
            return self.pair(*(part.to(Type("REAL", type.kind)) for part in parts))
        if node.type.is_complex and type.is_numeric:
            return node.args[0].to(type)
        if not (node.type.is_text and type.is_text and type.kind):
            return node
        if node.is_constant:
            return self.string(node.value[: type.kind].ljust(type.kind))
        return self._add("convert", type, (node,))

    def _on_text(self, row: Row, args: tuple[Node, ...]) -> Node:
        assert row.result
        if all(arg.is_constant for arg in args) and (folded := self._fold(row, row.result, args)):
            return folded
        text, lengths = args[0], [arg.type.kind for arg in args]
        type = Type(row.result.base, lengths[0]) if row.op.startswith("ADJUST") else row.result
        if row.op == "LEN" and lengths[0]:
            return self.integer(lengths[0])
        if row.op == "concat" and all(lengths):
            type = Type(type.base, sum(lengths))
        if row.op == "substring":
            length = args[2] - args[1] + 1
            type = Type(type.base, max(0, length.value) if length.is_constant else 0)
            if text.is_constant:
                # The conversion gets a temporary, of which FORTRAN can take a substring.
                args = (self._add("convert", text.type, (text,)), *args[1:])
        return self._add(row.op, type, args)

    def apply(self, op: str, *args: Node) -> Node:
        row = ROWS[op]
        type = args[-1].type
        if type.base == "COMPLEX" or args[0].type.base == "COMPLEX":
            return complex_numbers.applied(op, args)
        if op in TEXT_ROWS:
            return self._on_text(row, args)
        if len(args) > 1 and (args[0].type != type or op == "select"):
            type, args = self._unify(row, args)
        type = row.result or type
        if all([arg.is_constant for arg in args]) and (folded := self._fold(row, type, args)):  # noqa: C419
            return folded
        simplify = _SIMPLIFIERS.get(op)
        return (simplify and simplify(self, *args)) or self._add(op, type, args)

    def _unify(self, row: Row, args: tuple[Node, ...]) -> tuple[Type, tuple[Node, ...]]:
        if row.op == "pow" and args[1].type.is_integer and args[0].type.is_real:
            return args[0].type, args
        letters = "aa" if row.operands == "ii" else row.operands
        alike = [arg.type for arg, letter in zip(args, letters, strict=True) if letter in "rna"]
        type = reduce(promoted, alike) if alike else LOGICAL
        return type, tuple(
            self.convert(arg, type) if letter in "rna" and type.is_numeric else arg
            for arg, letter in zip(args, letters, strict=True)
        )

    def _fold(self, row: Row, type: Type, args: Sequence[Node]) -> Node | None:
        """The value, unless it is an error or Python cannot give it to the kind's precision."""
        if row.op == "select":
            return args[1] if args[0].value else args[2]
        whole_power = row.op == "pow" and args[1].type.is_integer
        if type.is_real and type.kind > 8 and row.op not in _EXACT_ON_FRACTIONS and not whole_power:
            return None
        if row.value is None or (row.op in KIND_BOUND and type not in (INTEGER, Type("REAL", 8))):
            return None
        try:
            values = [arg.value for arg in args]
            is_comparison = args[0].type.is_text and row.op in _OPPOSITES
            value = row.value(*(padded(*values) if is_comparison else values))
            return self.string(value) if isinstance(value, str) else self.constant(value, type)
        except (ArithmeticError, TypeError, ValueError):
            return None

    def plus(self, a: Node, b: Node) -> Node:
        """A sum in a derivative."""
        if (a.op == "neg" and a.args[0] is b) or (b.op == "neg" and b.args[0] is a):
            return a.like(0)
        if a is b:
            return self.times(a.like(2), a)
        if b.is_constant and a.op == "add" and a.args[1].is_constant and a.type == b.type:
            merged = a.args[1].apply("add", b)
            # (Y-1)-1 is Y-2 at less cost; other constants might cancel what the user kept apart.
            if merged.is_constant and merged.value in (-2, -3) and b.equals(-1):
                return a.args[0].apply("add", merged)
        if a.op == "select" == b.op and a.args[0] is b.args[0]:
            (_, first, second), (_, third, fourth) = a.args, b.args
            if (first.equals(0) or third.equals(0)) and (second.equals(0) or fourth.equals(0)):
                return a.args[0].choose(first.apply("add", third), second.apply("add", fourth))
        return self.apply("add", a, b)

    def times(self, a: Node, b: Node) -> Node:
        """A product in a derivative: constants are gathered, and a choice of zero stays zero."""
        if b.is_constant or (b.op == "select" and not a.is_constant and _is_gate(b)):
            a, b = b, a
        if a.op == "neg":
            return -self.times(a.args[0], b)
        if b.op == "neg":
            return -self.times(a, b.args[0])
        if a.op == "select" and _is_gate(a):
            return a.args[0].choose(self.times(a.args[1], b), self.times(a.args[2], b))
        if a.is_constant and b.op == "mul":
            inner, other = b.args if b.args[0].is_constant else b.args[::-1]
            merged = a.apply("mul", inner) if inner.is_constant else None
            if merged and merged.is_constant and (merged.value or not a.value):
                return self.apply("mul", merged, other)
        return self.apply("mul", a, b)

    def chain(self, partial: Node, slopes: Sequence[Node]) -> list[Node]:
        """`partial` times each slope, for a partial that may be infinite.

        Where all the slopes are zero, so are the products, and the partial is not evaluated.
        """
        if not slopes or partial.is_constant or any(s.is_constant and s.value for s in slopes):
            return [partial * slope for slope in slopes]
        live = reduce(Node.__or__, [slope.apply("ne", 0) for slope in slopes])
        switched = live.choose(partial, 0)
        if switched.op != "select" or switched.args[1] is not partial:
            return [switched * slope for slope in slopes]
        return [self.apply("chain", switched, slope) for slope in slopes]

    def partials(self, node: Node) -> tuple[Node, ...]:
        """The partials of an operation by each of its operands."""
        if node not in self._partials:
            row = row_of(node)
            assert row and row.partials
            self._partials[node] = tuple(map(node.like, row.partials(node, *node.args)))
        return self._partials[node]


def _is_gate(select: Node) -> bool:
    _, a, b = select.args
    return a.is_constant and b.is_constant and not (a.value and b.value)


def _is_negative(node: Node) -> bool:
    return node.op == "neg" or (node.is_constant and node.value < 0)


# Each simplifier gives an equal node, or None. Signs move outwards, which is exact, so that
# more is shared. Only integers are regrouped.


def _sum(table: Table, a: Node, b: Node) -> Node | None:
    if a.equals(0) or b.equals(0):
        return b if a.equals(0) else a
    if b.op == "neg":
        return a.apply("sub", b.args[0])
    if a.op == "neg":
        return b.apply("sub", a.args[0])
    if a.type.is_integer and not (a.is_constant and b.is_constant):
        (first, offset), (second, more) = split_offset(a), split_offset(b)
        if offset:
            return _with_offset(
                first.apply("add", second) if first and second else first or second, offset + more
            )
        if more and second:
            return _with_offset(a.apply("add", second), more)
    return None


def _with_offset(node: Node | None, offset: int) -> Node | None:
    return node.apply("add", offset) if node and abs(offset) < 2**31 else None


def _difference(table: Table, a: Node, b: Node) -> Node | None:
    if a.is_constant and b.is_constant:
        return None
    if b.is_constant or b.op == "neg":
        return a.apply("add", -b)
    # For reals, 0-B is not -B: the sign of a zero decides SIGN and ATAN2.
    if a.equals(0) and a.type.is_integer:
        return -b
    if a.type.is_integer:
        (first, offset), (second, less) = split_offset(a), split_offset(b)
        if first is second:
            return a.like(offset - less)
        if first and second and (offset or less):
            return _with_offset(first.apply("sub", second), offset - less)
        if a.op == "add" and b in a.args:
            return a.args[a.args[0] is b]
    return None


def _product(table: Table, a: Node, b: Node) -> Node | None:
    for one, other in ((a, b), (b, a)):
        if one.is_constant and one.value in (0, 1):
            return other if one.value else one
    if _is_negative(a):
        return -(-a).apply("mul", b)
    return -a.apply("mul", -b) if _is_negative(b) else None


def _chain(table: Table, switched: Node, slope: Node) -> Node | None:
    plain = switched.op != "select" or slope.is_constant or not switched.args[2].equals(0)
    return switched.apply("mul", slope) if plain else None


def _quotient(table: Table, a: Node, b: Node) -> Node | None:
    if b.equals(1):
        return a
    if _is_negative(a):
        return -(-a).apply("div", b)
    return -a.apply("div", -b) if _is_negative(b) else None


def _power(table: Table, base: Node, exponent: Node) -> Node | None:
    if exponent.is_constant and exponent.value in (0, 1):
        return base if exponent.value else base.like(1)
    return None


def _select(table: Table, condition: Node, a: Node, b: Node) -> Node | None:
    if condition.is_constant or a is b:
        return b if condition is table.false else a
    if condition.op == "not":
        return condition.args[0].choose(b, a)
    if a.op == "select" and a.args[0] is condition:
        return condition.choose(a.args[1], b)
    if b.op == "select" and b.args[0] is condition:
        return condition.choose(a, b.args[2])
    return None


def _negation(table: Table, a: Node) -> Node | None:
    # With a NaN, .NOT.(A.LT.B) is not A.GE.B.
    if a.op in ("eq", "ne") or (a.op in _OPPOSITES and a.args[0].type.is_integer):
        return table.apply(_OPPOSITES[a.op], *a.args)
    return a.args[0] if a.op == "not" else None


def _connective(decisive: bool) -> Callable[[Table, Node, Node], Node | None]:
    def simplify(table: Table, a: Node, b: Node) -> Node | None:
        for one, other in ((a, b), (b, a)):
            if one.is_constant:
                return one if one.value == decisive else other
        return a if a is b else None

    return simplify


def _comparison(op: str) -> Callable[[Table, Node, Node], Node | None]:
    def simplify(table: Table, a: Node, b: Node) -> Node | None:
        if a.type.is_integer:
            (first, offset), (second, other) = split_offset(a), split_offset(b)
            if first is second:
                return a.like(offset).apply(op, other)
        return None

    return simplify


_SIMPLIFIERS: dict[str, Callable[..., Node | None]] = {
    "add": _sum,
    "sub": _difference,
    "mul": _product,
    "chain": _chain,
    "div": _quotient,
    "pow": _power,
    "neg": lambda table, a: a.args[0] if a.op == "neg" else None,
    "select": _select,
    "not": _negation,
    "and": _connective(False),
    "or": _connective(True),
    "MAX": lambda table, a, b: a if a is b else None,
    "MIN": lambda table, a, b: a if a is b else None,
    **{op: _comparison(op) for op in _OPPOSITES},
}
