"""The places where a routine is entered and left, for the cards with AT=."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from difplug.backend.fortran.lines import Line
from difplug.check.harness import runtime
from difplug.check.harness.edits import Edits
from difplug.errors import nearest, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.project import Project
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.types import INTEGER
from difplug.lower.names.writers import Writers

_ADVICE = "put a CCHK card without AT= where the values are ready"


def routine_at(project: Project, card: RequestCard) -> Unit:
    """The routine or ENTRY that the card names."""
    routines = [unit for unit in project.routines if unit.kind in ("SUBROUTINE", "FUNCTION")]
    named = [unit for unit in routines if unit.name == card.at]
    if len(named) > 1:
        places = " and ".join(str(unit.position) for unit in named[:8])
        raise refusal(card.position, f"{card.at} is at {places}", "give only one of those files")
    if not named:
        advice = nearest(card.at, (unit.name for unit in routines), "give its file too")
        raise refusal(card.position, f"AT={card.at} names no routine of the sources", advice)
    return named[0]


def entry_line(writers: Writers, entry: Unit) -> int | None:
    """The line after which the first action of a routine or an ENTRY can go, if there is one."""
    unit = entry.main or entry
    if entry.main and entry.header:
        is_clear = entry.position.file == unit.file.path and not _declares_below(unit, entry.header)
        return entry.header.lines[1] if is_clear else None
    for item in unit.body:
        if isinstance(item, RequestCard) and item.keyword == "CHK" and not item.at:
            return item.statement.lines[0] - 1
        if isinstance(item, Statement) and not _is_statement_function(writers, unit, item):
            is_clear = item.lines[0] > unit.declared_to and item.position.file == unit.file.path
            return item.lines[0] - 1 if is_clear and not _declares_below(unit, item) else None
    return None


def _declares_below(unit: Unit, statement: Statement) -> bool:
    """An ENTRY may stand among the declarations."""
    declarations = (each for each in unit.declarations if each not in unit.inner)
    return any(s.lines[0] > statement.lines[0] and s.text[:4] != "DATA" for s in declarations)


def _is_statement_function(writers: Writers, unit: Unit, statement: Statement) -> bool:
    sides = statement.span.assignment()
    name, rest = sides[0].take_name() if sides else ("", statement.span)
    symbol = writers.symbol(unit, name) if name and rest.starts_with("(") else None
    return bool(symbol and not symbol.dimensions and ":" not in rest.text)


class Passage:
    """Every way into one routine, and one way out of it that all its RETURNs lead to."""

    def __init__(self, writers: Writers, edits: Edits, unit: Unit) -> None:
        self.edits = edits
        self.unit = unit
        self.lines: dict[Unit, int] = {}
        for entry in (unit, *unit.entries):
            line = entry_line(writers, entry)
            if line is None or (
                entry.main and entry.header and not edits.stands_alone(entry.header)
            ):
                raise refusal(
                    entry.position, f"no code can go at the start of {entry.name}", _ADVICE
                )
            self.lines[entry] = line
        following = edits.following(unit.statements[-1])
        self._last = next((s for s in following if s is unit.end or s.text == "CONTAINS"), None)
        if not (self._last and edits.stands_alone(self._last)):
            raise refusal(unit.position, f"no code can go at the end of {unit.name}", _ADVICE)
        self._returns = [each for each in unit.statements if _is_return(each)]
        for statement in self._returns:
            if not edits.can_replace(unit, statement):
                raise statement.span.error("no code can go before this included RETURN", _ADVICE)

    @contextmanager
    def entering(self, entry: Unit) -> Iterator[int]:
        """Gives the line for the code. What falls through the ENTRY statement skips it."""
        edits, line, past = self.edits, self.lines[entry], self.edits.label()
        if entry.main and entry.header:
            edits.say(entry.header.lines[0] - 1, Line(f"GO TO {past}"))
        edits.say(line, self._call("ENTER"))
        yield line
        edits.say(line, *[Line("CONTINUE", label=past)] * bool(entry.main))

    @contextmanager
    def leaving(self) -> Iterator[int]:
        assert self._last and self.unit.end
        edits, unit, end = self.edits, self.unit, self.unit.end
        line, out = self._last.lines[0] - 1, edits.label()
        numbers = [each.span.guarded().cut(len("RETURN")).spelt for each in self._returns]
        way = edits.declarations(unit).declare("WAY", INTEGER) if any(numbers) else ""
        for statement, number in zip(self._returns, numbers, strict=True):
            choice = [f"{way}={number or 0}"] if way else []
            edits.replace_action(unit, statement, [*choice, f"GO TO {out}"])
        if end.label:
            edits.replace_whole(end, f"END {unit.kind}")
            edits.say(line, Line("CONTINUE", label=end.label))
        edits.say(line, *[Line(f"{way}=0")] * bool(way), Line("CONTINUE", label=out))
        yield line
        edits.say(line, self._call("LEAVE"), *[Line(f"RETURN {way}")] * bool(way))

    def _call(self, routine: str) -> Line:
        declarations = self.edits.declarations(self.unit)
        name = declarations.used(runtime.MODULE, f"DIFPLUG_{routine}")
        return Line(f"CALL {name}({declarations.once('LEVEL', INTEGER)})")


def _is_return(statement: Statement) -> bool:
    action = statement.span.guarded()
    return bool(re.match(r"RETURN(?![\w$]*:)", action.text)) and not action.assignment()
