"""The statements that assign a hand-coded entry, told from the text."""

from collections.abc import Iterable, Iterator, Sequence

from difplug.errors import Position
from difplug.model.writers import Writers
from difplug.source.cards import RequestCard
from difplug.source.symbols import Symbol
from difplug.source.text import Span, Statement
from difplug.source.units import Unit

_MOST_SHOWN = 3

# A statement, and the subscripts that it assigns with: None if they are not the entry's own.
_Assignment = tuple[Statement, list[Span] | None]


class Culprits:
    def __init__(self, writers: Writers, unit: Unit, card: RequestCard) -> None:
        self.writers = writers
        self._visited: set[tuple[Unit, str]] = set()
        name = card.targets[0].take_name()[0]
        above = unit.body[: unit.body.index(card)]
        # The code since the last card for this array is what this card is about.
        self.stretches: list[list[_Assignment]] = [[]]
        for item in above:
            if isinstance(item, Statement):
                self._visited.clear()
                self.stretches[0] += self._in(unit, [item], name, True)
            elif isinstance(item, RequestCard) and item.targets[0].take_name()[0] == name:
                self.stretches.insert(0, [])
        self.stretches += [list(self._in(unit, unit.statements, name, True))]
        if symbol := writers.symbol(unit, name):
            self.stretches += [list(self._elsewhere(symbol))]

    def of(self, subscripts: Sequence[int]) -> tuple[Position, ...]:
        """Those that name the element, if any do; else those that may reach it."""
        for stretch in self.stretches:
            fits = {s: fit for s, spans in stretch if (fit := _fit(spans, subscripts))}
            best = [s.position for s, fit in fits.items() if fit == max(fits.values())]
            if best:
                return tuple(best) if len(best) <= _MOST_SHOWN else ()
        return ()

    def _in(
        self, unit: Unit, statements: Iterable[Statement], name: str, is_whole: bool
    ) -> Iterator[_Assignment]:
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


def _fit(written: list[Span] | None, subscripts: Sequence[int]) -> int:
    """0 for another element; otherwise the higher, the more surely it is this one."""
    if written is None or len(written) != len(subscripts):
        return 1
    pairs = zip((span.text for span in written), subscripts, strict=True)
    matches = [int(text) == subscript for text, subscript in pairs if text.isdecimal()]
    return (3 if len(matches) == len(subscripts) else 2) if all(matches) else 0
