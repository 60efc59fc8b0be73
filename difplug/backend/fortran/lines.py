"""Statements and comments as lines, within the limits of fixed and free form."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(
    r"'(?:[^']|'')*'|\.[A-Z]+\.|\*\*|//|=>|::|[\d.]+[DEQ][+-]?\d+\w*|[\w.$]+?(?=\.[A-Z]+\.)|[\w.$]+|."
)
_DEEPEST_INDENT = 20


@dataclass(frozen=True)
class Line:
    """A statement or a comment. A newline in a statement starts a continuation line."""

    text: str
    depth: int = 0
    label: int | None = None
    is_comment: bool = False
    is_directive: bool = False


def quoted(message: str) -> str:
    """A character constant, in pieces short enough to fold between."""
    plain = printable(message)
    pieces = (plain[start : start + 24] for start in range(0, len(plain), 24))
    return "//".join("'" + piece.replace("'", "''") + "'" for piece in pieces)


def printable(text: str) -> str:
    """Only what no compiler or preprocessor takes for anything but text."""
    return re.sub(r"[^ -~]|\\", "?", text).replace("/*", "/ *")


def folded(line: Line, fixed: bool, last_column: int) -> Iterator[str]:
    indent = " " * min(2 * line.depth, _DEEPEST_INDENT)
    label = "" if line.label is None else str(line.label)
    width = min(last_column or 72, 72) if fixed else 98
    if line.is_comment:
        text = ("C     " if fixed else "  ! ") + indent + printable(line.text)
        yield text.rstrip("& ") if len(text) <= width else text[: width - 3] + "..."
        return
    if line.is_directive:
        rows = [*_pieces(line.text, width - 10)]
        for number, row in enumerate(rows, 1):
            yield f"!$OMP{'&' if number > 1 else ' '}{row}" + " &" * (
                not fixed and number < len(rows)
            )
        return
    first = (f"{label:>5} " if fixed else f"{label} " if label else "  ") + indent
    later = "     &" + indent if fixed else f"  {indent}  "
    rows = [
        piece
        for part in line.text.split("\n")
        for piece in _pieces(part, width - len(later) - 4 * (not fixed))
    ]
    for number, row in enumerate(rows, 1):
        yield (
            (later if number > 1 else first)
            + row
            + (" &" if not fixed and number < len(rows) else "")
        )


def _pieces(text: str, width: int) -> Iterator[str]:
    if len(text) <= width:
        yield text
        return
    piece, good = "", 0
    for token in _TOKEN.findall(text):
        if token in ("+", "-") and not piece.endswith("("):
            good = len(piece)
        while piece and len(piece) + len(token) > width:
            cut = good if good > width // 2 else len(piece)
            yield piece[:cut]
            piece, good = piece[cut:], 0
        piece += token
        if token == ",":
            good = len(piece)
    yield piece
