"""Designators, such as A(I)%B(J)(1:2), as their names and brackets in order."""

from typing import NamedTuple

from difplug.frontend.syntax import Syntax


class Segment(NamedTuple):
    """A name, and the items of each pair of brackets that follows it."""

    name: str
    groups: tuple[tuple[Syntax, ...], ...] = ()


def segments(syntax: Syntax) -> list[Segment] | None:
    """None if it is no designator. The last segment may turn out to be a call."""
    if syntax.kind in ("name", "apply"):
        *names, last = syntax.text.split("%")
        return [*map(Segment, names), Segment(last, (syntax.parts,) * (syntax.kind == "apply"))]
    before = segments(syntax.parts[0]) if syntax.kind in ("component", "substring") else None
    if before and syntax.kind == "component":
        return [*before, Segment(syntax.text)]
    return before and [
        *before[:-1],
        Segment(before[-1].name, (*before[-1].groups, syntax.parts[1:])),
    ]
