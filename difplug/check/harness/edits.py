"""A scratch copy of a source: code goes in between its lines, and statements are replaced."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.insertion import Insertions
from difplug.backend.fortran.lines import Line
from difplug.frontend.cards import Card
from difplug.frontend.effects import DO_HEAD
from difplug.frontend.loading.preprocess import shielded
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit

_FREE_WIDTH = 90


class Edits(Insertions):
    def __init__(self, project: Project, file: SourceFile) -> None:
        super().__init__(project, file)
        self._replaced: dict[Statement, list[Line]] = {}
        self._loops: dict[Unit, dict[int, list[Statement]]] = {}
        statements = [item for item in file.items if isinstance(item, Statement)]
        used = {statement.label for statement in statements}
        # Generated code takes its labels from 90001 up.
        self._labels = (label for label in range(90000, 0, -1) if label not in used)
        self._statements = statements

    def label(self) -> int:
        return next(self._labels)

    def declarations(self, unit: Unit) -> Declarations:
        if unit not in self._declarations:
            self.add(unit, Card("CHK", self._statements[0]), [])
        return self._declarations[unit]

    def modules_used(self) -> set[str]:
        """By the added code."""
        uses = (use for each in self._declarations.values() for use in each.uses)
        return {use.split()[1].rstrip(",") for use in uses}

    def say(self, line: int, *lines: Line) -> None:
        """They go after that line of the file, and after what has been put there so far."""
        self._code.setdefault(line, []).extend(lines)

    @cached_property
    def _on_line(self) -> dict[int, list[Statement]]:
        found: dict[int, list[Statement]] = {}
        for statement in self._statements:
            for line in dict.fromkeys(self._lines_of(statement)):
                found.setdefault(line, []).append(statement)
        return found

    def _lines_of(self, statement: Statement) -> list[int]:
        return [place.line for _, place in statement.starts if place.file == self.file.path]

    def stands_alone(self, statement: Statement) -> bool:
        lines = self._lines_of(statement)
        return bool(lines) and all(self._on_line[line] == [statement] for line in lines)

    def following(self, statement: Statement) -> Iterator[Statement]:
        """Those of the file from that one's last line on."""
        lines = range(statement.lines[1], len(self.file.content.lines) + 1)
        return (each for line in lines for each in self._on_line.get(line, ()))

    def can_replace(self, unit: Unit, statement: Statement) -> bool:
        return all(
            len(self._lines_of(each)) == len(each.starts) and not each.fault
            for each in (statement, *self._ended_by(unit, statement))
        )

    def _ended_by(self, unit: Unit, statement: Statement) -> list[Statement]:
        """The DO statements that name its label."""
        if unit not in self._loops:
            self._loops[unit] = {}
            for each in unit.statements:
                head = DO_HEAD.match(each.text)
                if head and head[1] and not each.span.assignment():
                    self._loops[unit].setdefault(int(head[1]), []).append(each)
        return self._loops[unit].get(statement.label or 0, [])

    def replace_action(self, unit: Unit, statement: Statement, texts: Sequence[str]) -> None:
        """The new statements get its label, its logical IF and the loops that it ends."""
        action = statement.span.guarded()
        if action.start:
            texts = [f"{statement.span.cut(0, action.start).spelt} THEN", *texts, "END IF"]
        lines = [Line("CONTINUE", label=statement.label)] if statement.label else []
        lines += map(Line, texts)
        if loops := self._ended_by(unit, statement):
            lines.append(Line("CONTINUE", label=(end := self.label())))
            for loop in loops:
                text = re.sub(r"^(\w+:)?DO\d+,?", rf"\1DO {end} ", loop.span.spelt)
                self._replaced[loop] = [Line(text, label=loop.label)]
        self._replaced[statement] = lines

    def replace_whole(self, statement: Statement, text: str) -> None:
        self._replaced[statement] = [Line(text)]

    def _marker(self, line: int) -> str:
        name = os.fsencode(self.file.path).decode("latin-1").replace("\n", "?")
        escaped = name.replace("\\", "\\\\").replace('"', '\\"')
        return f'# {line} "{escaped}"'

    def edited(self) -> bytes:
        """Markers keep the user's own file name and line numbers."""
        lines, original = list(self.file.content.lines), self.file
        for declarations in self._declarations.values():
            declarations.uses[:] = _joined(declarations.uses)
        for number in {line for each in self._replaced for line in self._lines_of(each)}:
            rows = [row for each in self._on_line[number] for row in self._rows(each, number)]
            lines[number - 1] = "\n".join([*rows, self._marker(number + 1)])
        self.file = replace(original, content=replace(original.content, lines=lines))
        try:
            return self.content(self._marker)
        finally:
            self.file = original

    def _rows(self, statement: Statement, number: int) -> Iterator[str]:
        """What becomes of the statement's share of a line."""
        if statement not in self._replaced:
            yield from (self._marker(number), self._share(statement, number))
        elif number == self._lines_of(statement)[0]:
            for line in self._replaced[statement]:
                yield self._marker(number)
                for row in self._cut(line):
                    yield shielded(row, self.file.macros, self.file.path)

    def _share(self, statement: Statement, number: int) -> str:
        """The text between its semicolons, in the same columns."""
        neighbours = self._on_line[number]
        places = [next(p for _, p in each.starts if p.line == number) for each in neighbours]
        text = places[0].text
        cuts = [-1, *(text.rfind(";", 0, place.column) for place in places[1:]), len(text)]
        first, last = cuts[neighbours.index(statement) :][:2]
        return re.sub(r"[^\t]", " ", text[: first + 1]) + text[first + 1 : last]

    def _cut(self, line: Line) -> list[str]:
        """Any token may be cut, so long as no blank is added to it."""
        label, fixed = line.label or "", self.file.fixed
        width = (self.project.options.line_length or 72) - 6 if fixed else _FREE_WIDTH
        first, *more = [line.text[at : at + width] for at in range(0, len(line.text), width)]
        if fixed:
            return [f"{label:>5} {first}", *(f"     &{piece}" for piece in more)]
        return "&\n&".join([f"{label} {first}", *more]).split("\n")


def _joined(uses: list[str]) -> list[str]:
    """The compiler reads a module again for each USE."""
    lists: dict[str, list[str]] = {}
    for head, _, names in (use.partition("ONLY:") for use in uses):
        lists.setdefault(head, []).append(names.strip())
    return [f"{head}ONLY: {','.join(names)}" for head, names in lists.items()]
