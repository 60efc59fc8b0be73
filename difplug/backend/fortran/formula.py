"""Entries of the table as FORTRAN expressions, with the grouping that they have and no other."""

import re
from collections.abc import Callable
from decimal import Context, Decimal
from fractions import Fraction

from difplug.frontend import parts
from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import ROWS, Row
from difplug.ir.types import DOUBLE, INTEGER, LOGICAL, REAL, USUAL_KINDS, Type, rounded

RELATION, SUM, PRODUCT, POWER, ATOM = 5, 6, 7, 8, 9
LEVELS = {
    **{"eqv": 1, "neqv": 1, "or": 2, "and": 3, "not": 4},
    **dict.fromkeys(("lt", "le", "gt", "ge", "eq", "ne"), RELATION),
    **{
        "add": SUM,
        "sub": SUM,
        "concat": SUM,
        "neg": SUM,
        "mul": PRODUCT,
        "chain": PRODUCT,
        "div": PRODUCT,
        "pow": POWER,
    },
}
_LONGEST_PIECE = 24
_INQUIRIES = {parts.LOWER: "LBOUND", parts.UPPER: "UBOUND"}
_TYPE_NAMES = {REAL: "REAL", DOUBLE: "DOUBLE PRECISION", INTEGER: "INTEGER", LOGICAL: "LOGICAL"}


def type_name(type: Type, with_kind: bool = False, is_scalar: bool = False) -> str:
    if type.is_numeric and with_kind:
        return f"{type.base}({type.kind})"
    if type == ("CHARACTER", 0) and is_scalar:
        return "CHARACTER(LEN=:), ALLOCATABLE ::"
    if type.base == "CHARACTER":
        return f"CHARACTER(LEN={type.kind or 256})"
    return _TYPE_NAMES.get(type) or f"{type.base}({type.kind})"


def literal(node: Node) -> str:
    """A constant with the source's digits, or else the fewest that give its value."""
    value, type = node.value, node.type
    if type.base == "LOGICAL":
        return ".TRUE." if value else ".FALSE."
    if type.base == "CHARACTER":
        return _quoted(value if len(value) <= _LONGEST_PIECE else value.rstrip(" ") or " ")
    if type.is_integer:
        return str(value) if type.kind == node.table.kinds.integer else f"{value}_{type.kind}"
    digits, spelt_as = node.table.spellings.get(node if value >= 0 else -node, ("", None))
    if spelt_as != type or len(digits) > 45:
        digits = _shortest(abs(value), type)
    mantissa, _, exponent = digits.partition("E")
    mantissa += "" if "." in mantissa else "."
    power = str(int(exponent or 0))
    plain = _needs_no_kind(node)
    suffix = (
        f"D{power}"
        if plain and type == DOUBLE
        else (f"E{power}" if exponent else "") + ("" if plain else f"_{type.kind}")
    )
    return ("-" if value < 0 else "") + mantissa + suffix


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _needs_no_kind(node: Node) -> bool:
    """Under flags such as -fdefault-real-8, every real kind is written out."""
    usual = node.table.kinds == USUAL_KINDS
    is_default = node.type == ("INTEGER", node.table.kinds.integer)
    return is_default or (usual and node.type in (REAL, DOUBLE))


def _shortest(value: float | Fraction, type: Type) -> str:
    if type == DOUBLE:
        return repr(value).upper().removesuffix(".0")
    exact = Fraction(value)
    for precision in range(1, 40):
        decimal = Context(prec=precision).divide(
            Decimal(exact.numerator), Decimal(exact.denominator)
        )
        try:
            if rounded(Fraction(decimal), type) == value:
                break
        except OverflowError:
            continue
    return f"{decimal:f}" if -5 < decimal.adjusted() < 9 else f"{decimal:E}"


class Printer:
    """`held` names the nodes whose values are in temporaries."""

    def __init__(
        self, variable: Callable[[Variable], str], function: Callable[[str | Row], str]
    ) -> None:
        self.variable = variable
        self.function = function
        self.held: dict[Node, str] = {}
        self._constants: dict[Node, tuple[str, int]] = {}

    def text(self, node: Node, level: int = 0) -> str:
        """In parentheses, if it binds more loosely than `level`."""
        if node in self.held:
            return self.held[node]
        text, own = self.spelt(node)
        return text if own >= level else f"({text})"

    def place(self, node: Node) -> str:
        """A variable or element, even if its value is held."""
        name = self.variable(node.value)
        if "%" in name:
            return self._part(name, node)
        return f"{name}({','.join(map(self.text, node.args))})" if node.args else name

    def _part(self, path: str, node: Node) -> str:
        """A part of one of the user's variables."""
        text, last = parts.spelt(path, [*map(self.text, node.args)]), path.rpartition("%")[2]
        if not last.startswith("?") or last == parts.WHOLE:
            return text
        if last == parts.REALS:
            real, imaginary = (f"{self.function(name)}({text})" for name in ("REAL", "AIMAG"))
            if node.args[0].is_constant:
                return real if node.args[0].value == 1 else imaginary
            return f"{self.function('MERGE')}({real},{imaginary},{self.text(node.args[0])}.EQ.1)"
        if last.startswith(parts.POINTS_AT):
            _, module, routine = last.split(".")
            target = self.function(Row(routine, "", None, module=module))
            return f"{self.function('ASSOCIATED')}({text},{target})"
        inquiry = last.rstrip("0123456789")
        if inquiry in _INQUIRIES:
            return f"{self.function(_INQUIRIES[inquiry])}({text},{last.removeprefix(inquiry)})"
        return f"{self.function(last[1:])}({text})"

    def _string(self, value: str) -> str:
        """In pieces that fit on a line, and that hold only plain characters."""
        pieces = []
        for found in re.finditer(rf"( {{8,}})|([ -\[\]-~]{{1,{_LONGEST_PIECE}}})|.", value, re.S):
            if found[1]:
                pieces.append(f"{self.function('REPEAT')}(' ',{len(found[0])})")
            else:
                pieces.append(
                    _quoted(found[0]) if found[2] else f"{self.function('CHAR')}({ord(found[0])})"
                )
        return f"({'//'.join(pieces)})" if len(pieces) > 1 else "".join(pieces) or "''"

    def spelt(self, node: Node) -> tuple[str, int]:
        op, args = node.op, node.args
        if op in ("load", "whole"):
            return self.place(node), ATOM
        if op == "constant":
            if node not in self._constants:
                self._constants[node] = self._constant(node)
            return self._constants[node]
        level = LEVELS.get(op)
        if level is None:
            return self._call(node), ATOM
        symbol = ROWS[op].symbol
        if len(args) == 1:
            return symbol + self.text(args[0], level + 1), level
        if op == "add" and args[1].is_constant and args[1].value < 0 and args[1] not in self.held:
            return f"{self.text(args[0], SUM)}-{self.text(-args[1])}", SUM
        left = self.text(args[0], level + (op == "pow" or level == RELATION))
        return left + symbol + self.text(args[1], level + 1), level

    def _constant(self, node: Node) -> tuple[str, int]:
        if node.type.is_text:
            return self._string(node.value), ATOM
        negative = node.type.is_numeric and node.value < 0
        if node.type == DOUBLE and _needs_no_kind(node):
            digits, spelt_as = node.table.spellings.get(-node if negative else node, ("", None))
            if spelt_as == REAL and float(digits) != abs(node.value):
                narrow = literal(node.table.constant(node.value, REAL))
                return f"{self.function('DBLE')}({narrow})", ATOM
        return literal(node), SUM if negative else ATOM

    def _call(self, node: Node) -> str:
        op, type, args = node.op, node.type, [*map(self.text, node.args)]
        if op == "substring":
            return f"{args[0]}({args[1]}:{args[2]})"
        if op == "call":
            return f"{self.function(node.value)}({','.join(args)})"
        if op in ("extent", "lower"):
            rank = len(node.value.bounds)
            array, dimension = parts.holder(self.variable(node.value), rank, node.args[0].value)
            op, args = "SIZE" if op == "extent" else "LBOUND", [array, str(dimension)]
        elif op == "convert" and type.is_text:
            return args[0]
        elif op == "select":
            op, args = "MERGE", [*args[1:], args[0]]
        elif op == "convert":
            plain = _needs_no_kind(node)
            op = "DBLE" if plain and type == DOUBLE else "REAL" if type.is_real else "INT"
            args += [] if plain else [str(type.kind)]
        text = f"{self.function(op)}({','.join(args)})"
        is_default = op in ("SIZE", "LBOUND") or (op in ROWS and ROWS[op].result == INTEGER)
        return (
            f"{self.function('INT')}({text},4)" if is_default and not _needs_no_kind(node) else text
        )
