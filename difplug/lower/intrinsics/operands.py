"""The arguments of intrinsic procedures and operators: their order and their types."""

from collections.abc import Sequence

from difplug.frontend.syntax import Syntax
from difplug.ir import complex_numbers
from difplug.ir.rules import Row
from difplug.ir.views import Value, View
from difplug.lower.names.intrinsic_names import KEYWORDS

_BASES = {
    "r": ("REAL",),
    "i": ("INTEGER",),
    "n": ("REAL", "INTEGER"),
    "l": ("LOGICAL",),
    "s": ("CHARACTER",),
    "z": ("REAL", "INTEGER", "COMPLEX"),
}


def fault(row: Row, operands: Sequence[Value]) -> str:
    """Why the row does not take these operands, or ''."""
    letters = row.operands
    is_complex = any(operand.type.is_complex for operand in operands)
    if is_complex and (row.op in complex_numbers.OPERATIONS or row.op == "convert"):
        letters = letters.translate(str.maketrans("rna", "zzz"))
    return _fault(letters, operands)


def _fault(letters: str, operands: Sequence[Value]) -> str:
    if len(operands) != len(letters):
        return f"this takes {len(letters)} argument(s)"
    for letter, operand in zip(letters, operands, strict=True):
        alike = operands[-1].type
        is_plain = alike.base in ("LOGICAL", "CHARACTER")
        allowed = _BASES.get(letter) or ((alike.base,) if is_plain else _BASES["n"])
        if operand.type.base not in allowed:
            given = operand.type.base.lower().replace("type", "a structure")
            return f"expected {' or '.join(allowed).lower()} here, not {given}"
    ranks = {len(operand.bounds) for operand in operands if isinstance(operand, View)}
    return "these arrays differ in rank" if len(ranks) > 1 else ""


def check(call: Syntax, wanted: Row | str, operands: Sequence[Value]) -> None:
    """`wanted` has a letter for each operand, as a row has; z is any number."""
    if found := _fault(wanted, operands) if isinstance(wanted, str) else fault(wanted, operands):
        raise call.error(found.replace("this takes", f"{call.text} takes"), "correct the call")


def in_order(call: Syntax) -> list[Syntax | None]:
    given: list[Syntax | None] = [part for part in call.parts if part.kind != "keyword"]
    keywords = KEYWORDS.get(call.text, "").split()
    for part in call.parts[len(given) :]:
        if part.kind != "keyword" or (part.text not in keywords and len(call.parts) > 1):
            raise part.error(
                f"difplug does not know this argument of {call.text}", "leave out its keyword"
            )
        place = keywords.index(part.text) if part.text in keywords else 0
        given += [None] * (place + 1 - len(given))
        given[place] = part.parts[0]
    return given
