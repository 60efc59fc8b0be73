"""Statements as squeezed text that still knows where it came from."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from difplug.errors import DifplugError, Position, refusal

NAME = r"[A-Z][A-Z0-9_$]*"
BLANKS = " \t\f\r"

_BRACKETS = re.compile(r"[()\[\]]")
_NAME = re.compile(NAME)
_WORD = re.compile(rf"\.[A-Z]+\.|\d+\.?\d*[EDQ][+-]?\d+|({NAME})")


@dataclass(eq=False)
class Statement:
    """Upper case, without blanks or comments. A string stands as 'K', an index into `strings`.

    `starts` has, for each line, the offset in `text` and the position where its code begins.
    """

    text: str
    label: int | None
    starts: list[tuple[int, Position]]
    strings: list[str] = field(default_factory=list)
    fault: DifplugError | None = None
    # The first and last line in the file given to difplug: those of the INCLUDE, if included.
    lines: tuple[int, int] = (0, 0)
    # The OpenMP directives and CRULE,CONVERGED cards right above it, less their keywords.
    directives: "tuple[Statement, ...]" = ()

    @cached_property
    def span(self) -> "Span":
        return Span(self, 0, len(self.text))

    @property
    def position(self) -> Position:
        return self.position_at(0)

    def position_at(self, offset: int) -> Position:
        begin, place = next(pair for pair in reversed(self.starts) if pair[0] <= offset)
        column = place.column
        for index in range(place.column - 1, len(place.text)):
            if place.text[index] not in BLANKS:
                column = index + 1
                if begin == offset:
                    break
                begin += 1
        return replace(place, column=column)


@dataclass(frozen=True)
class Span:
    """A stretch of a statement."""

    statement: Statement
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.statement.text[self.start : self.end]

    @property
    def spelt(self) -> str:
        """Its text, with the strings back in."""
        strings = [each.replace("'", "''") for each in self.statement.strings]
        return re.sub(r"'(\d+)'", lambda found: f"'{strings[int(found[1])]}'", self.text)

    @property
    def position(self) -> Position:
        return self.statement.position_at(self.start)

    def __bool__(self) -> bool:
        return self.end > self.start

    def cut(self, start: int, end: int | None = None) -> "Span":
        stop = self.end if end is None else min(self.end, self.start + end)
        return Span(self.statement, min(self.start + start, stop), stop)

    def error(self, message: str, help: str = "") -> DifplugError:
        return refusal(self.position, message, help)

    def starts_with(self, prefix: str | tuple[str, ...]) -> bool:
        return self.statement.text.startswith(prefix, self.start, self.end)

    def take_name(self) -> tuple[str, "Span"]:
        """The name at the start, or '', and what follows it."""
        found = _NAME.match(self.statement.text, self.start, self.end)
        return (found[0], self.cut(len(found[0]))) if found else ("", self)

    def take_group(self) -> tuple["Span", "Span"]:
        """The inside of the brackets at the start, and what follows them."""
        if not self.starts_with(("(", "[")):
            raise self.error("expected '(' here", "correct the statement")
        depth = 0
        for found in _BRACKETS.finditer(self.statement.text, self.start, self.end):
            depth += 1 if found[0] in "([" else -1
            if depth == 0:
                close = found.start() - self.start
                return self.cut(1, close), self.cut(close + 1)
        raise self.error("this parenthesis is never closed", "balance the parentheses")

    def split(self, separator: str = ",") -> list["Span"]:
        """The pieces between the separators that stand outside brackets."""
        pieces, depth, begin = [], 0, self.start
        marks = re.compile(rf"[()\[\]]|{re.escape(separator)}")
        for found in marks.finditer(self.statement.text, self.start, self.end):
            if found[0] != separator:
                depth += 1 if found[0] in "([" else -1
            elif depth == 0:
                pieces.append(Span(self.statement, begin, found.start()))
                begin = found.end()
        return [*pieces, Span(self.statement, begin, self.end)]

    def names(self) -> list[str]:
        return [name for name in _WORD.findall(self.text) if name]

    def assignment(self) -> tuple["Span", "Span"] | None:
        """The two sides, if this is an assignment or a statement function."""
        return self._sides

    @cached_property
    def _sides(self) -> tuple["Span", "Span"] | None:
        if "=" not in self.text:
            return None
        name, rest = self.take_name()
        try:
            while name and rest.starts_with(("(", "%")):
                rest = rest.take_group()[1] if rest.starts_with("(") else rest.cut(1).take_name()[1]
        except DifplugError:
            return None
        if not name or not rest.starts_with("=") or rest.starts_with(("==", "=>")):
            return None
        if name.startswith("DO") and len(rest.split()) > 1:
            return None
        return self.cut(0, rest.start - self.start), rest.cut(1)

    def guarded(self) -> "Span":
        """The statement under a logical IF, or else this statement itself."""
        if not self.starts_with("IF(") or self.assignment():
            return self
        try:
            return self.cut(2).take_group()[1]
        except DifplugError:
            return self


def squeezed(code: str) -> str:
    text = "".join(code.split()) if code.isascii() else re.sub(f"[{BLANKS}]", "", code)
    return text.encode("latin-1", "replace").upper().decode("latin-1")
