"""The definitions that CFN cards mark, and finding those that a request names."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from difplug.errors import Report, refusal
from difplug.frontend import effects
from difplug.frontend.cards import Card, DefinitionCard, RequestCard
from difplug.frontend.project import Project
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit


@dataclass(eq=False)
class Definition:
    card: DefinitionCard
    unit: Unit
    items: list[Statement | Card]
    is_block: bool

    @cached_property
    def constants(self) -> set[str]:
        """The inputs that the card holds at their own values, as in CFN,F,RHO=RHO."""
        return {name for name, value in self.card.holds.items() if value.text == name}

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


class Catalogue:
    def __init__(self, project: Project) -> None:
        self.project = project
        self._results: dict[str, list[Result]] = {}
        self._faults: dict[Unit, Report] = {}
        for unit in project.units:
            self._faults[unit] = Report()
            for definition in _definitions(unit, self._faults[unit]):
                for written in definition.card.results:
                    result = Result(definition, written)
                    self._results.setdefault(result.name, []).append(result)

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def results(self, name: str, card: RequestCard, unit: Unit) -> list[Result]:
        """The candidates for a request in `unit`. Faulty cards in their routines are refused."""
        found = self._results.get(name, [])
        if card.routine:
            found = [result for result in found if result.definition.unit.name == card.routine]
        found = [result for result in found if result.definition.unit is unit] or found
        if not found:
            place = f" in {card.routine}" if card.routine else ""
            homes = sorted({r.definition.unit.title for r in self._results.get(name, [])})
            advice = f"it is defined in {', '.join(homes[:8])}" if homes else ""
            raise card.functions.error(
                f"no CFN card{place} defines {name}",
                advice or f"put CFN,{name} above its assignment, and give that file too",
            )
        return found

    def check_cards(self, unit: Unit) -> None:
        self._faults[unit].raise_errors()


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


def jumps_into(definition: Definition) -> None:
    """A jump to the first statement only starts the definition; one to any other is refused."""
    statements = [item for item in definition.items if isinstance(item, Statement)]
    first = next((i for i, s in enumerate(statements) if s.text != "CONTINUE"), 0)
    inside = {s.label: s for s in statements[first + 1 :] if s.label is not None}
    for statement in definition.unit.statements if inside else ():
        if statement not in definition.statements:
            for label in effects.jump_targets(statement.span):
                if (
                    label in inside
                    and inside[label].text != "RETURN"
                    and not _ends(inside[label], statements)
                ):
                    raise statement.span.error(
                        f"this jumps into the definition, to {inside[label].position}",
                        "move the CFN card above it, and hold its switch as in CFN,F,MODE=2",
                    )


def _ends(statement: Statement, statements: list[Statement]) -> bool:
    loops = any(s.text.startswith(f"DO{statement.label}") for s in statements)
    return not loops and all(
        s.text in ("CONTINUE", "RETURN") for s in statements[statements.index(statement) :]
    )
