"""The files that a routine opens and reads. The generated code has units of its own for them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from difplug.errors import DifplugError
from difplug.frontend.cards import Card
from difplug.frontend.text import Span, Statement
from difplug.ir.nodes import Node
from difplug.ir.steps import Call, Step, bodies, variables_in, walk
from difplug.lower.names.scope import Scope

STATEMENT = re.compile(
    r"READ|WRITE(?=\()|PRINT|TYPE(?=[*\d'])|PAUSE|OPEN(?=\()|CLOSE(?=\()|FLUSH|ENDFILE|REWIND"
    r"|BACKSPACE|INQUIRE(?=\()"
)
NO_UNIT = -1


def control_list(word: str, rest: Span) -> tuple[dict[str, Span], Span]:
    """The specifiers by their keywords, and the list that follows them."""
    if not rest.starts_with("("):
        return ({"UNIT": rest} if word in ("REWIND", "BACKSPACE") else {}), rest.cut(len(rest.text))
    inside, items = rest.take_group()
    found = {}
    for place, piece in enumerate(inside.split()):
        keyword, value = piece.assignment() or (None, piece)
        found[keyword.text if keyword else ("UNIT", "FMT", "")[min(place, 2)]] = value
    if "NEWUNIT" in found:
        found["UNIT"] = found.pop("NEWUNIT")
    return found, items.cut(items.starts_with(","))


def _transfers(
    items: Sequence[Statement | Card],
) -> Iterator[tuple[str, str, dict[str, Span], Span]]:
    """The keyword, the unit's text, the specifiers and the list of each statement with a unit."""
    for statement in (item for item in items if isinstance(item, Statement)):
        action = statement.span.guarded()
        if (word := STATEMENT.match(action.text)) and not action.assignment():
            with suppress(DifplugError):
                control, listed = control_list(word[0], action.cut(word.end()))
                if "UNIT" in control:
                    yield word[0], control["UNIT"].text, control, listed


def open_files(scope: Scope, items: Sequence[Statement | Card]) -> dict[str, Node]:
    """A variable for each unit that these statements open and only read, by the unit's text."""
    uses: dict[str, set[str]] = {}
    for word, unit, _, _ in _transfers(items):
        uses.setdefault(unit, set()).add(word)
    read = (
        unit for unit, words in uses.items() if {"OPEN", "READ"} <= words and "WRITE" not in words
    )
    return {unit: scope.code.scalar("UNIT", NO_UNIT) for unit in read}


def _spelt(value: Span | None) -> str:
    """With the contents of its strings."""
    strings = value.statement.strings if value else []
    return re.sub(
        r"'(\d+)'", lambda found: repr(strings[int(found[1])]), value.text if value else ""
    )


def is_for_input(control: dict[str, Span]) -> bool:
    """Whether an OPEN may well fail, and so may be a test for the file."""
    return _spelt(control.get("STATUS")).upper() == "'OLD'" and "POSITION" not in control


def check_writers(scope: Scope, span: Span, control: dict[str, Span]) -> None:
    """Output is left out, so the file holds what the program wrote, which may come from X."""
    name = _spelt(control.get("FILE"))
    for unit in scope.project.units if name else ():
        found = list(_transfers(unit.body))
        opened = {
            u for word, u, given, _ in found if word == "OPEN" and _spelt(given.get("FILE")) == name
        }
        for listed in (each for word, u, _, each in found if word == "WRITE" and u in opened):
            if listed.names():
                scope.project.report.warn(
                    listed.position,
                    f"{span.position} reads this file, and what it reads is taken for constant",
                    "if it depends on the variables, compute it in the definition",
                )


def close(scope: Scope, unit: Node) -> None:
    """It may not be open."""
    status = scope.code.scalar("STATUS")
    arguments = [unit, scope.table.whole(status.value)]
    scope.code.verbatim("CLOSE({},IOSTAT={})", arguments, [status], is_pure=False)


def close_at_last(scope: Scope, steps: list[Step], unit: Node) -> None:
    """One that the model leaves open is closed after the innermost steps that have all its uses."""

    def uses(inside: list[Step]) -> list[Call]:
        calls = (step for step in walk(inside) if isinstance(step, Call))
        return [call for call in calls if unit.value in variables_in(call.arguments)]

    every, place = uses(steps), steps
    if any(call.name == "CLOSE" for call in every):
        return
    while inner := [b for step in place for b in bodies(step) if every and uses(b) == every]:
        place = inner[0]
    with scope.code.into(place):
        close(scope, unit)
