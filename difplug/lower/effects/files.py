"""READ and WRITE as values that pass through files."""

import os
import re
from collections.abc import Iterator
from functools import cached_property

from difplug.frontend.project import Project
from difplug.frontend.text import Span
from difplug.ir.effects import Effect, File, Reference, Region
from difplug.ir.steps import Step
from difplug.lower.effects.expressions import Expressions

_TERMINAL = ("*", "0", "5", "6", "INPUT_UNIT", "OUTPUT_UNIT", "ERROR_UNIT")


class Files:
    def __init__(self, project: Project) -> None:
        self.project = project

    @cached_property
    def _opened(self) -> dict[str, set[str]]:
        """For each unit as it is written, its files. An empty name may be any."""
        opened: dict[str, set[str]] = {}
        statements = (
            s for unit in self.project.units for s in unit.statements if "OPEN(" in s.text
        )
        for span in (statement.span.guarded() for statement in statements):
            if span.starts_with("OPEN(") and not span.assignment():
                control = _control(span.cut(4).take_group()[0])
                unit, file = control.get("UNIT"), control.get("FILE")
                literal = re.fullmatch(r"'(\d+)'", file.text) if file else None
                name = (
                    os.path.basename(span.statement.strings[int(literal[1])].strip())
                    if literal
                    else ""
                )
                if unit and file:
                    opened.setdefault(unit.text, set()).add(name)
        return opened

    def _named(self, unit: str) -> list[Reference]:
        if unit in _TERMINAL and unit not in self._opened:
            return []
        names = {f"fort.{unit}", *self._opened.get(unit, ())} if unit.isdecimal() else {""}
        # A unit that is opened by a variable may be this one.
        names |= {
            name for other, each in self._opened.items() if not other.isdecimal() for name in each
        }
        return [Reference(f"unit {unit}", Region(File(name))) for name in sorted(names)]

    def transfer(self, expressions: Expressions, word: str, rest: Span) -> Iterator[Step]:
        control: dict[str, Span] = {}
        if word in ("READ", "WRITE") and rest.starts_with("("):
            inside, rest = rest.take_group()
            control, items = _control(inside), rest.split()
        else:
            items = rest.split()[1:]
        unit = control.get("UNIT")
        given = expressions.argument(unit) if unit else None
        internal = (
            [each for each in given.references if not each.is_discrete]
            if given and given.is_variable
            else []
        )
        file = [each._replace(is_exact=False) for each in internal]
        if not internal or any(each.region.path for each in internal):
            file += self._named(unit.text) if unit else []
        listed = [each for item in _flat(items) for each in expressions.argument(item).references]
        listed += self._namelist(expressions, control.get("NML") or control.get("FMT"))
        if word in ("READ", "ACCEPT"):
            yield Effect(listed, file, doubt="" if internal else "it is read from a file")
        else:
            yield Effect(file, [each for each in listed if not each.is_discrete])

    def _namelist(self, expressions: Expressions, group: Span | None) -> Iterator[Reference]:
        for unit in self.project.units if group and group.names() == [group.text] else ():
            is_there = any(each.text.startswith("NAMELIST") for each in unit.declarations)
            for name in (
                self.project.declarations(unit).namelists.get(group.text, ())
                if group and is_there
                else ()
            ):
                if symbol := expressions.scope.lowering.writers.symbol(unit, name):
                    yield Reference(name, expressions.layout.region(symbol), False, symbol)


def _control(inside: Span) -> dict[str, Span]:
    found = {}
    for place, item in enumerate(inside.split()):
        sides = item.assignment()
        found[sides[0].text if sides else "FMT" if place else "UNIT"] = sides[1] if sides else item
    return found


def _flat(items: list[Span]) -> Iterator[Span]:
    """The items of implied DO loops too."""
    for item in filter(None, items):
        inside, rest = item.take_group() if item.starts_with("(") else (item, item)
        if not rest:
            yield from _flat(inside.split())
        elif not item.assignment():
            yield item
