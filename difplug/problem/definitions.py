"""The definitions: those that CFN cards mark, and whole routines. Finding what a request names."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from difplug.errors import Report, nearest, refusal
from difplug.frontend.cards import Card, DefinitionCard, RequestCard
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit
from difplug.lower.effects.program import WholeProgram
from difplug.lower.names.writers import Writers


@dataclass(eq=False)
class Definition:
    card: DefinitionCard
    unit: Unit
    items: list[Statement | Card]
    is_block: bool
    # For a whole routine, where it is entered. Its card is then made from the request.
    entry: Unit | None = None

    @cached_property
    def constants(self) -> set[str]:
        """The inputs that the card holds at their own values, as in CFN,F,RHO=RHO."""
        return {name for name, value in self.card.holds.items() if value.text == name}

    def holding(self, name: str) -> str:
        """The advice on how to declare an input a constant."""
        if self.entry:
            return f"write IN={self.entry.name}({name}={name})"
        return f"add {name}={name} to the CFN card"

    @cached_property
    def statements(self) -> set[Statement]:
        return {item for item in self.items if isinstance(item, Statement)}


@dataclass(frozen=True)
class Result:
    """One of the names on a CFN card."""

    definition: Definition
    written: Span

    @property
    def name(self) -> str:
        return self.written.text.partition("(")[0]

    @property
    def variable(self) -> str:
        """A function's own name stands for its result."""
        entry = self.definition.entry
        return entry.result if entry and entry.result and self.name == entry.name else self.name


class Catalogue:
    def __init__(self, project: Project) -> None:
        self.project = project
        self._results: dict[str, list[Result]] = {}
        self._faults: dict[Unit, Report] = {}
        self._graph: WholeProgram | None = None
        self._wholes: dict[Card, Definition] = {}
        for unit in project.units:
            self._faults[unit] = Report()
            for definition in _definitions(unit, self._faults[unit]):
                for written in definition.card.results:
                    result = Result(definition, written)
                    self._results.setdefault(result.name, []).append(result)

    def graph(self, writers: Writers) -> WholeProgram:
        """One for all the cards, so that each routine is lowered for analysis once."""
        self._graph = self._graph or WholeProgram(writers)
        return self._graph

    @cached_property
    def _routines(self) -> dict[str, list[Unit]]:
        found: dict[str, list[Unit]] = {}
        for routine in self.project.routines:
            if routine.kind in ("SUBROUTINE", "FUNCTION"):
                found.setdefault(routine.name, []).append(routine)
        return found

    def _carded(self, name: str, card: RequestCard) -> list[Result]:
        found = [] if card.holds else self._results.get(name, [])
        return [each for each in found if card.routine in ("", each.definition.unit.name)]

    def functions(self, card: RequestCard, writers: Writers) -> Container[str]:
        """The names that may be the function in a term of the card, and not its weight."""
        if not card.routine:
            return self._results.keys()
        found: set[str] = set()
        for term in (each for piece in card.functions.split("+") for each in piece.split("-")):
            names = re.findall(rf"{NAME}(?:%{NAME})*", term.text)
            routines = self._routines.get(card.routine, [])
            outputs = (n for n in names for each in routines if may_leave(writers, each, n))
            found.update([n for n in names if self._carded(n, card)] or outputs)
        return found

    def results(
        self, name: str, card: RequestCard, unit: Unit, first: RequestCard | None = None
    ) -> list[Result]:
        """The candidates for a request in `unit`. Those that follow the card `first` share them."""
        found = self._carded(name, card)
        if card.routine and not found:
            return [self._whole(name, card, first or card)]
        found = [result for result in found if result.definition.unit is unit] or found
        if not found:
            raise card.functions.error(
                f"no CFN card defines {name}",
                f"name its routine, as in IN=NAME, or put CFN,{name} above its assignment",
            )
        return found

    def _whole(self, name: str, card: RequestCard, first: RequestCard) -> Result:
        if first not in self._wholes:
            entry = self._routine(card)
            made = DefinitionCard("FN", first.statement, [], first.holds)
            self._wholes[first] = Definition(made, entry.main or entry, entry.body, True, entry)
        definition = self._wholes[first]
        for written in definition.card.results:
            if written.text == name:
                return Result(definition, written)
        found = re.search(rf"(?<![\w$%]){re.escape(name)}(?![\w$%])", card.functions.text)
        written = card.functions.cut(*found.span()) if found else card.functions
        definition.card.results.append(written)
        return Result(definition, written)

    def _routine(self, card: RequestCard) -> Unit:
        name, span = card.routine, card.statement.span
        at = span.cut(span.text.rfind(f"IN={name}") + 3)
        return only_routine(name, self._routines.get(name, []), at, self._routines)

    def check_cards(self, unit: Unit) -> None:
        self._faults[unit].raise_errors()


def only_routine(name: str, found: list[Unit], at: Span, others: Iterable[str]) -> Unit:
    """The routine that a card names. A misspelt name is compared with the `others`."""
    if not found:
        raise at.error(
            f"the sources have no subroutine, function or ENTRY {name}",
            nearest(name, others, "give its file too"),
        )
    if len(found) > 1:
        raise at.error(
            f"{name} is defined at {found[0].position} and at {found[1].position}",
            "give only the file that is meant",
        )
    return found[0]


def may_leave(writers: Writers, routine: Unit, name: str) -> bool:
    """Whether the routine may assign the name, itself or through what it calls."""
    symbol = writers.symbol(routine, name.partition("%")[0])
    if name == routine.name or not symbol:
        return name == routine.name and bool(routine.result)
    return is_visible(symbol, routine) and bool(
        writers.of(routine, name) or (symbol.is_shared and writers.is_set_below(routine, symbol))
    )


def is_visible(symbol: Symbol, routine: Unit) -> bool:
    """Whether the routine's caller can see it: an argument, the result, or what is shared."""
    is_passed = symbol.name.partition("%")[0] in (*routine.arguments, routine.result)
    may_be_shared = symbol.is_shared or "EQUIVALENCE" in symbol.attributes
    return is_passed or may_be_shared or symbol.unit is not (routine.main or routine)


def _definitions(unit: Unit, faults: Report) -> Iterator[Definition]:
    marks = [
        i for i, item in enumerate(unit.body) if isinstance(item, Card) and item.keyword[:2] == "FN"
    ]
    closed = -1
    for start, stop in zip(marks, [*marks[1:], len(unit.body)], strict=False):
        card = unit.body[start]
        assert isinstance(card, Card)
        following = unit.body[stop : stop + 1]
        if not isinstance(card, DefinitionCard):
            if start != closed:
                faults.error(
                    card.position,
                    "this CFNEND closes no CFN card",
                    "remove it, or add the CFN card",
                )
        elif following and isinstance(following[0], Card) and following[0].keyword == "FNEND":
            closed = stop
            yield Definition(card, unit, unit.body[start + 1 : stop], is_block=True)
        else:
            statements = (s for s in unit.body[start + 1 : stop] if isinstance(s, Statement))
            first = next((s for s in statements if s.text != "CONTINUE"), None)
            with faults.collecting():
                _check_assignment(card, first)
            yield Definition(card, unit, [first] if first else [], is_block=False)


def _check_assignment(card: DefinitionCard, statement: Statement | None) -> None:
    if statement and statement.fault:
        raise statement.fault
    sides = statement and statement.span.guarded().assignment()
    name = card.results[0].take_name()[0]
    if len(card.results) > 1 or not sides or sides[0].take_name()[0] != name:
        found = f"assigns {sides[0].text}" if sides else "is no assignment"
        cause = (
            f"the next statement ({statement.position}) {found}"
            if statement
            else "no statement follows"
        )
        raise refusal(
            card.position,
            f"this card marks {','.join(result.text for result in card.results)}, but {cause}",
            "put the card right above the assignment, or end a longer definition with CFNEND",
        )
