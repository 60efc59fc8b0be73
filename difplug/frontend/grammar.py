"""fparser, the expression grammar. It is imported here alone, and its nodes go no further.

fparser is slow on long expressions and recurses on each operator, so it sees only shapes: a few
operators with a placeholder for each operand. Each shape is parsed once.
"""

import threading
from functools import cache
from typing import Any

# The index of an operand, or an operator with the one or two shapes that it takes.
Shape = int | tuple[str, tuple["Shape", ...]]

OPERAND = "@"

# fparser's tables are global, and `scons -j` runs actions in threads.
_LOCK = threading.Lock()


@cache
def parse_shape(tokens: tuple[str, ...]) -> Shape | None:
    """The tree of a sequence of operators and OPERAND marks, or None if it is no expression."""
    if tokens == (OPERAND,):
        return 0
    text = " ".join(f"V{i}" if token == OPERAND else token for i, token in enumerate(tokens))
    with _LOCK:
        expression, mismatch = _fparser()
        try:
            return _shape(expression(text))
        except mismatch:
            return None


@cache
def _fparser() -> tuple[Any, Any]:
    from fparser.two import Fortran2003
    from fparser.two.parser import ParserFactory
    from fparser.two.utils import NoMatchError

    ParserFactory().create(std="f2003")
    return Fortran2003.Expr, NoMatchError


def _shape(node: Any) -> Shape:
    parts = node.children
    if not parts:
        return int(str(node)[1:])
    if len(parts) == 2:
        return str(parts[0]), (_shape(parts[1]),)
    return str(parts[1]), (_shape(parts[0]), _shape(parts[2]))
