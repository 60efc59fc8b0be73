"""Comments that say how a statement is meant: OpenMP directives, and CRULE,CONVERGED."""

import re
from collections.abc import Iterable
from dataclasses import replace

from difplug.errors import Position
from difplug.frontend import layout
from difplug.frontend.text import Span, Statement

_CONVERGED = r"RULE\s*,\s*(?=CONVERGED\s*\([^=!]*(!|$))"
_FIXED_CARD = re.compile(rf"(?:C|\s*!){_CONVERGED}", re.I)
_FREE_CARD = re.compile(rf"\s*!{_CONVERGED}", re.I)
_FIXED_OMP = re.compile(r"[C*!]\$OMP(.)?", re.I)
_FREE_OMP = re.compile(r"\s*!\$OMP\b\s*(&)?", re.I)
_CLAUSE = re.compile(
    r"(FIRSTPRIVATE|LASTPRIVATE|THREADPRIVATE|COPYPRIVATE|PRIVATE|SHARED|REDUCTION|DEFAULT)\("
)


def attach_directives(items: list[layout.Item], fixed: bool, openmp: bool) -> list[layout.Item]:
    """The items less these comments. Each goes with the statement below it."""
    kept: list[layout.Item] = []
    pending: list[list[tuple[str, Position]]] = []
    goes_on = False
    for item in items:
        if isinstance(item, Statement):
            item.directives, pending = tuple(map(layout.joined, pending)), []
        elif found := (_FIXED_CARD if fixed else _FREE_CARD).match(item.text):
            pending.append([(item.text[found.end() :], replace(item, column=found.end() + 1))])
            continue
        elif openmp and (found := (_FIXED_OMP if fixed else _FREE_OMP).match(item.text)):
            text = item.text[found.end() : 72 if fixed else None].partition("!")[0].rstrip()
            if not (pending and (found[1] not in (None, " ", "0", "\t") if fixed else goes_on)):
                pending.append([])
            pending[-1].append((text.removesuffix("&"), replace(item, column=found.end() + 1)))
            goes_on = text.endswith("&")
            continue
        kept.append(item)
    return kept


def clause_lists(directive: Statement, clause: str) -> list[Span]:
    """What a directive lists in its clauses of one kind."""
    found = (each for each in _CLAUSE.finditer(directive.text) if each[1] == clause)
    lists = (directive.span.cut(each.end() - 1).take_group()[0] for each in found)
    return [item for each in lists for item in each.split(":")[-1].split()]


def is_parallel_loop(statement: Statement) -> bool:
    return any(re.match(r"(PARALLEL)?(DO|LOOP)", each.text) for each in statement.directives)


def thread_private_blocks(statements: Iterable[Statement]) -> dict[str, Position]:
    directives = (each for statement in statements for each in statement.directives)
    names = (name for each in directives for name in clause_lists(each, "THREADPRIVATE"))
    return {name.text.strip("/"): name.position for name in names if name.starts_with("/")}
