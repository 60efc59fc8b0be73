"""The statements that assign a hand-coded entry, told from the text."""

import re
from collections.abc import Iterable, Iterator, Sequence

from difplug.errors import Position
from difplug.frontend.cards import RequestCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.lower.names.writers import Writers

_MOST_SHOWN = 3
# What follows one of these is not reached from the statement above it.
_BRANCH_END = re.compile(r"GOTO\d+|RETURN|ELSE|ELSEIF\(.*\)THEN|CASE\(.*\)|CASEDEFAULT")

# A statement, and the subscripts that it assigns with: None if they are not the entry's own.
_Assignment = tuple[Statement, list[Span] | None]


class Culprits:
    def __init__(self, writers: Writers, unit: Unit, card: RequestCard) -> None:
        self.writers = writers
        self._units: set[Unit] = set()
        self._visited: set[tuple[Unit, str]] = set()
        name = card.targets[0].take_name()[0]
        above = unit.statements if card.at else unit.body[: unit.body.index(card)]
        # The code since the last card for this array is what this card is about.
        self.stretches: list[list[_Assignment]] = [[]]
        for item in above:
            if isinstance(item, Statement):
                self._visited.clear()
                self.stretches[0] += self._in(unit, [item], name, True)
            elif isinstance(item, RequestCard) and item.targets[0].take_name()[0] == name:
                self.stretches.insert(0, [])
        self.stretches += [list(self._in(unit, unit.statements, name, True))]
        if not self.stretches[-1] and (symbol := writers.symbol(unit, name)):
            self.stretches += [list(self._elsewhere(symbol))]

    def of(self, subscripts: Sequence[int]) -> tuple[Position, ...]:
        """Those that name the element, if any do; else those that may reach it."""
        for stretch in self.stretches:
            fits = {s: fit for s, spans in stretch if (fit := _fit(spans, subscripts))}
            if self._are_alternatives({s for s in fits if not _clears(s)}):
                return ()
            best = [s for s, fit in fits.items() if fit == max(fits.values())]
            if best and all(map(_updates, best)) and len(fits) <= _MOST_SHOWN:
                best = list(fits)
            if best:
                return tuple(s.position for s in best) if len(best) <= _MOST_SHOWN else ()
        return ()

    def _are_alternatives(self, statements: set[Statement]) -> bool:
        """Whether they lie in different branches. The text does not tell which one ran."""
        for unit in self._units if len(statements) > 1 else ():
            body = list(unit.statements)
            places = [place for place, each in enumerate(body) if each in statements]
            if places and any(_BRANCH_END.fullmatch(s.text) for s in body[places[0] : places[-1]]):
                return True
        return False

    def _in(
        self, unit: Unit, statements: Iterable[Statement], name: str, is_whole: bool
    ) -> Iterator[_Assignment]:
        self._units.add(unit)
        for statement in statements:
            sides = statement.span.guarded().assignment()
            assigned, rest = sides[0].take_name() if sides else ("", statement.span)
            if assigned == name:
                is_element = is_whole and rest.starts_with("(")
                yield statement, rest.take_group()[0].split() if is_element else None
            for invoked in self.writers.calls(unit, statement):
                for dummy, argument in invoked.pairs():
                    passed, rest = argument.take_name()
                    callee = invoked.unit
                    if passed == name and callee and dummy and (callee, dummy) not in self._visited:
                        self._visited.add((callee, dummy))
                        yield from self._in(callee, callee.statements, dummy, is_whole and not rest)

    def _elsewhere(self, symbol: Symbol) -> Iterator[_Assignment]:
        """In the routines that share it through COMMON, a module or a host."""
        for unit in self.writers.project.units:
            other = self.writers.project.lookup(unit, symbol.name)
            is_common = isinstance(other, Symbol) and other.common == symbol.common
            if other is symbol or (is_common and symbol.common is not None):
                yield from self._in(unit, unit.statements, symbol.name, True)


def _clears(statement: Statement) -> bool:
    sides = statement.span.guarded().assignment()
    return bool(sides and re.fullmatch(r"0?\.?0*([DE][+-]?0+)?", sides[1].text))


def _updates(statement: Statement) -> bool:
    sides = statement.span.guarded().assignment()
    return bool(sides and sides[0].text in sides[1].text)


def _reaches(written: str, subscript: int) -> bool:
    section = re.fullmatch(r"(\d+)(?::(\d+))?", written)
    return not section or int(section[1]) <= subscript <= int(section[2] or section[1])


def _fit(written: list[Span] | None, subscripts: Sequence[int]) -> int:
    """0 for another element; otherwise the higher, the more surely it is this one."""
    if written is None or len(written) != len(subscripts):
        return 1
    texts = [span.text for span in written]
    if not all(map(_reaches, texts, subscripts)):
        return 0
    return 3 if all(map(str.isdecimal, texts)) else 2
