"""Lay out loosely written FORTRAN in fixed form, so that test tables need not count columns."""

import re

COMMENT = re.compile(r"C(FN|DIF|PAT|CHK| |$)")


def fixed(*parts: str) -> str:
    """Return the parts as fixed-form source.

    Indentation means nothing and `; ` ends a line. Cards and `C text` go to column 1, a leading
    number is a label, a leading `&` continues, a leading `|` keeps the rest of the line as it is,
    and a long statement is folded at column 72.
    """
    lines = (line.strip() for line in re.split(r"\n|; ", "\n".join(parts)))
    return "".join(card + "\n" for line in lines if line for card in _cards(line))


def _cards(line: str) -> list[str]:
    if line.startswith("|"):
        return [line[1:]]
    if COMMENT.match(line):
        return [line]
    if line.startswith("&"):
        margin, code = "     &", line[1:]
    elif labelled := re.match(r"(\d+) +(.*)", line):
        margin, code = f"{labelled[1]:>5} ", labelled[2]
    else:
        margin, code = " " * 6, line
    return [("     &" if at else margin) + code[at : at + 66] for at in range(0, len(code), 66)]


def numbered(source: str) -> str:
    """Return the source with line numbers, for a failure message."""
    lines = source.splitlines()
    shown = [f"{number:4} {line}" for number, line in enumerate(lines[:300], 1)]
    return "\n".join(shown + ["     ..."] * (len(lines) > 300))
