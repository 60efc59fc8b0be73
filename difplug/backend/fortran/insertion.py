"""The skeleton's own lines, with generated code and declarations put in between."""

import re
from collections.abc import Callable

from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.formula import type_name
from difplug.backend.fortran.lines import Line, folded
from difplug.backend.fortran.listing import Listing
from difplug.backend.fortran.names import Names, names_in_use
from difplug.backend.fortran.statements import listing_of
from difplug.errors import refusal
from difplug.frontend.cards import Card
from difplug.frontend.preprocess import shielded
from difplug.frontend.project import Project, Unseen
from difplug.frontend.reader import SourceFile
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.steps import Step


class Insertions:
    def __init__(self, project: Project, file: SourceFile) -> None:
        self.project = project
        self.file = file
        self._in_use = names_in_use(project.files)
        self._declarations: dict[Unit, Declarations] = {}
        # The lines that go after each line of the file; 0 is its start.
        self._code: dict[int, list[Line]] = {}

    def check_place(self, unit: Unit, card: Card) -> None:
        line = card.statement.lines[1]
        advice = "move it among the executable statements of a routine"
        if card.position.file != self.file.path:
            raise refusal(
                card.position,
                "a request cannot stand in an INCLUDE file",
                "move it into the skeleton",
            )
        starts = [inner.header.lines[0] for inner in unit.contained.values() if inner.header]
        is_outside = (
            not unit.header and not unit.end and not unit.statements and not unit.declarations
        )
        if (
            unit.kind in ("MODULE", "BLOCKDATA")
            or is_outside
            or any(start < line for start in starts)
        ):
            raise refusal(card.position, "this card stands outside any routine", advice)
        if line <= unit.declared_to:
            raise refusal(card.position, "this card stands among the declarations", advice)
        if _is_in_construct([s for s in unit.statements if s.lines[1] < line]):
            raise refusal(card.position, "no code can stand here", "move it out of this construct")
        first = next(iter(unit.statements), None)
        if first and first.lines[0] <= unit.declared_to and first.position.file == self.file.path:
            raise first.span.error(
                "this statement shares its line with a declaration", "give it a line of its own"
            )

    def add(self, unit: Unit, card: Card, steps: list[Step], line: int | None = None) -> None:
        """The code goes after the card, or after another line of its routine."""
        if unit not in self._declarations:
            self._declarations[unit] = Declarations(
                self.project, unit, Names(self._in_use, self.file)
            )
        listing = listing_of(steps, self._declarations[unit])
        line = card.statement.lines[1] if line is None else line
        self._code.setdefault(line, []).extend(self._scoped(unit, card, listing))

    def _scoped(self, unit: Unit, card: Card, listing: Listing) -> list[Line]:
        """A BLOCK gives the code its own meaning of names that the routine uses otherwise."""
        hidden = [name for name in listing.intrinsics if self._is_taken(unit, name)]
        externals = {n: t for n, t in listing.externals.items() if t or self._is_taken(unit, n)}
        if clash := sorted(listing.named.intersection([*hidden, *externals])):
            raise refusal(
                card.position,
                f"the code needs both your variable {clash[0]} and the function of that name",
                "rename the variable",
            )
        head = [f"INTRINSIC {name}" for name in hidden]
        with_kind = bool(self.project.options.kind_flags)
        head += [f"{type_name(type, with_kind)} {name}" for name, type in externals.items() if type]
        head += [f"EXTERNAL {name}" for name in externals]
        return (
            [Line("BLOCK"), *map(Line, head), *listing.lines, Line("END BLOCK")]
            if head
            else listing.lines
        )

    def _is_taken(self, unit: Unit, name: str) -> bool:
        meaning = self.project.lookup(unit, name)
        if meaning is not None and not isinstance(meaning, Unseen):
            return True
        # Undeclared, it can still be a scalar variable, a statement function or a routine.
        as_other = re.compile(rf"{name}(?![A-Z0-9_$(])|^{name}\([A-Z0-9_$,]*\)=|CALL{name}\(")
        for scope in self.project.scopes(unit):
            items = (
                item if isinstance(item, Statement) else item.statement for item in scope.unit.body
            )
            if scope.unit.name == name or any(
                name in s.text and as_other.search(s.text) for s in items
            ):
                return True
        return False

    def content(self, marker: Callable[[int], str] | None = None) -> bytes:
        """`marker` gives the line that tells the compiler the number of the next one."""
        added = {line: list(lines) for line, lines in self._code.items()}
        for unit, declarations in self._declarations.items():
            added.setdefault(unit.declared_to, [])[:0] = map(Line, declarations.statements())
            top = unit.header.lines[1] if unit.header else unit.first_line - 1
            added.setdefault(top, [])[:0] = map(Line, declarations.uses)
        decoded, fixed = self.file.content, self.file.fixed
        ending = next((ending for ending in decoded.endings if ending), "\n")
        pieces = []
        for number, (text, own) in enumerate(
            [("", ""), *zip(decoded.lines, decoded.endings, strict=True)]
        ):
            lines = [
                shielded(row, self.file.macros, self.file.path)
                for line in added.get(number, ())
                for row in (
                    *([marker(number or 1)] if marker else []),
                    *folded(line, fixed, self.project.options.line_length),
                )
            ]
            if fixed and text.startswith("&"):
                text, *rest = _mended(text, self.project.options.line_length)
                lines[:0] = rest
            lines += [marker(number + 1)] if marker and (lines or not number) else []
            pieces.append(text + (own or (ending if number and lines else "")))
            pieces += [row + ending for row in lines]
        return decoded.mark + "".join(pieces).encode("latin-1")


def _mended(text: str, last_column: int) -> list[str]:
    """A continuation marked in column 1, as the memo writes it, moved to column 6."""
    code = text[1 : last_column or None].rstrip()
    code = code[5:] if code.startswith("     ") else code
    room = (last_column or len(text) + 6) - 6
    return ["     &" + code[start : start + room] for start in range(0, max(1, len(code)), room)]


def _is_in_construct(above: list[Statement]) -> bool:
    """Whether what follows these statements is in a WHERE or FORALL, or before a first CASE."""
    depth = 0
    for statement in (each for each in above if not each.span.assignment()):
        if head := re.match(r"(?:\w+:)?(WHERE|FORALL)(?=\()", statement.text):
            depth += not statement.span.cut(head.end()).take_group()[1]
        depth -= statement.text.startswith(("ENDWHERE", "ENDFORALL"))
    return depth > 0 or any(re.match(r"(\w+:)?SELECTCASE\(", each.text) for each in above[-1:])
