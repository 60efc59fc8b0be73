"""Source that comes as a string and not from a file: formulas, rules and made-up routines."""

from collections.abc import Iterable

from difplug.errors import Position, Report, refusal
from difplug.frontend import layout
from difplug.frontend.cards import Card, find_cards
from difplug.frontend.loading.decode import Decoded
from difplug.frontend.reader import SourceFile
from difplug.frontend.text import Statement


def source_of(name: str, lines: Iterable[str], report: Report) -> SourceFile:
    """Free-form lines as a file."""
    places = [Position(name, number, 1, text) for number, text in enumerate(lines, 1)]
    items = find_cards(layout.free_form(places), False, report)
    return SourceFile(name, False, Decoded(b"", [], []), items)


def formula_statement(text: str, number: int = 1, before: str = "") -> Statement:
    """`before` starts the statement, and takes none of the formula's columns."""
    place = Position("<formula>", number, 1, _one_line(text))
    if not place.text.strip():
        raise refusal(place, "the formula is empty", "give one, as in X1**2*SIN(X2)")
    if "!" in place.text or ";" in place.text:
        column = min(place.text.index(mark) for mark in "!;" if mark in place.text) + 1
        raise refusal(
            Position(place.file, number, column, place.text),
            "this character cannot stand in a formula",
            "give one FORTRAN expression",
        )
    return layout.joined([(before, place), (place.text, place)][not before :])


def rule_cards(rules: Iterable[str], report: Report) -> list[Statement | Card]:
    """Each rule is what follows `CRULE,` on a card."""
    lines = (f"!RULE,{_one_line(rule)}" for rule in rules)
    return source_of("<rules>", lines, report).items


def _one_line(text: str) -> str:
    """One character to a byte, as the lines of a file are."""
    return " ".join(text.splitlines()).encode("utf-8", "replace").decode("latin-1")
