"""A postfix formula as text: FORTRAN with the parentheses that it needs, or postfix as it is."""

from difplug.backend.fortran.formula import ATOM, LEVELS, POWER, Printer
from difplug.ir.nodes import Node
from difplug.ir.rules import ROWS
from difplug.ir.types import DOUBLE, INTEGER, REAL, promoted
from difplug.rpn.postfix import Postfix, Token, operand_heads

_PRINTER = Printer(lambda variable: variable.name, lambda f: f if isinstance(f, str) else f.op)


def infix(formula: Postfix) -> str:
    # The text of each operand that waits for its operator, and how tightly it binds.
    waiting: list[tuple[str, int]] = []

    def operand(level: int) -> str:
        text, own = waiting.pop()
        return text if own >= level else f"({text})"

    for token, count in _as_written(formula):
        level = LEVELS.get(token.op)
        if not count:
            waiting.append(_PRINTER.spelt(token.value))
        elif level is None:
            args = [operand(0) for _ in range(count)][::-1]
            args = [*args[1:], args[0]] if token.op == "select" else args
            args += [str(token.type.kind)] if _needs_kind(token) else []
            waiting.append((f"{_name(token)}({','.join(args)})", ATOM))
        elif count == 1:
            waiting.append((_name(token) + operand(level + 1), level))
        else:
            # Only ** groups from the right.
            right = operand(level + (level != POWER))
            waiting.append((operand(level + (level == POWER)) + _name(token) + right, level))
    return waiting.pop()[0]


def postfix(formula: Postfix) -> str:
    """MERGE takes its condition first, as it is held."""
    words = []
    for token, count in _as_written(formula):
        words += [str(token.type.kind)] if _needs_kind(token) else []
        if count:
            words.append("NEG" if token.op == "neg" else _name(token))
        else:
            words.append(_PRINTER.text(token.value))
    return " ".join(words)


def _name(token: Token) -> str:
    if token.op == "convert":
        return "DBLE" if token.type == DOUBLE else "REAL" if token.type.is_real else "INT"
    if token.op == "call":
        return str(token.value.op)
    return "MERGE" if token.op == "select" else ROWS[token.op].symbol or token.op


def _needs_kind(token: Token) -> bool:
    return token.op == "convert" and token.type not in (DOUBLE, REAL, INTEGER)


def _as_written(formula: Postfix) -> list[tuple[Token, int]]:
    """The tokens and their operand counts, less the conversions that FORTRAN makes by itself.

    One operand of each operator keeps its type, so that 1D0/N never becomes 1/N.
    """
    written: list[Token | None] = [*formula]
    counts = []

    def relax(head: int) -> bool:
        token = formula[head]
        if token.op == "constant" and (narrow := _narrower(token.value)):
            written[head] = token._replace(value=narrow)
        elif token.op == "convert" and promoted(formula[head - 1].type, token.type) == token.type:
            written[head] = None
        return written[head] is not token

    for head, token in enumerate(formula):
        heads = operand_heads(formula, head)
        counts.append(len(heads))
        is_real = all(formula[at].type.is_real for at in heads)
        if token.op in LEVELS and len(heads) == 2 and is_real and not relax(heads[1]):
            relax(heads[0])
    relax(len(formula) - 1)
    return [(token, count) for token, count in zip(written, counts, strict=True) if token]


def _narrower(constant: Node) -> Node | None:
    """The same number as an integer, or in single precision if it was written so or is short."""
    table, value = constant.table, constant.value
    if abs(value) < 2**31 and value == int(value):
        return table.integer(int(value))
    spelt_as = table.spellings.get(constant if value > 0 else -constant, ("", None))[1]
    is_short = abs(value) < 1000 and not value * 16 % 1
    return table.constant(value, REAL) if spelt_as == REAL or is_short else None
