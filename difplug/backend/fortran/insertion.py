"""The skeleton's own lines, with generated code and declarations put in between."""

import re
from collections.abc import Callable, Sequence
from textwrap import wrap

from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.lines import Line, folded
from difplug.backend.fortran.listing import Listing
from difplug.backend.fortran.names import Names, names_in_use
from difplug.backend.fortran.procedures import Procedures, holder_of
from difplug.backend.fortran.statements import write_steps
from difplug.errors import refusal
from difplug.frontend.cards import Card
from difplug.frontend.effects import mentioned
from difplug.frontend.loading.preprocess import shielded
from difplug.frontend.project import Project, Unseen
from difplug.frontend.reader import SourceFile
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.locations import Named
from difplug.ir.steps import Step

_COMMENT_WIDTH = 64
_PARALLEL = re.compile(r"^(\s*!|[C*])\$(OMP|ACC)|DO[\s\d,]*CONCURRENT", re.IGNORECASE)


class Insertions:
    def __init__(self, project: Project, file: SourceFile) -> None:
        self.project = project
        self.file = file
        self._in_use = names_in_use(project.files)
        self._declarations: dict[Unit, Declarations] = {}
        self._procedures: dict[Unit, Procedures] = {}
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

    def add(
        self,
        unit: Unit,
        card: Card,
        steps: list[Step],
        line: int | None = None,
        heading: Sequence[str] = (),
    ) -> None:
        """The code goes after the card, or after another line of its routine, under the heading."""
        holder = holder_of(unit)
        if holder not in self._procedures:
            self._procedures[holder] = Procedures(
                self.project, holder, Names(self._in_use, self.file)
            )
        procedures = self._procedures[holder]
        if unit not in self._declarations:
            self._declarations[unit] = Declarations(self.project, unit, procedures.names)
        declarations = self._declarations[unit]
        if self._may_share_variables(unit):
            declarations = Declarations(self.project, unit, procedures.names, declarations)
        procedures.add(unit, steps)
        write_steps(steps, listing := Listing(declarations), procedures)
        comments = [
            Line(row, is_comment=True) for text in heading for row in wrap(text, _COMMENT_WIDTH)
        ]
        # The checker's code, which has a line of its own, runs in one thread.
        lines = self._scoped(unit, card, listing, line is None and self._is_all_static(unit))
        line = card.statement.lines[1] if line is None else line
        self._code.setdefault(line, []).extend([*comments, *lines])

    def _may_share_variables(self, unit: Unit) -> bool:
        """Whether threads could share a variable that the routine declares."""
        return "SAVE" in self.project.declarations(unit).blanket or self._is_parallel(unit)

    def _is_all_static(self, unit: Unit) -> bool:
        """Under -fno-automatic, only a RECURSIVE routine has variables of each thread's own."""
        is_static = self.project.options.save_locals and "RECURSIVE" not in unit.prefixes
        is_called = unit.kind in ("SUBROUTINE", "FUNCTION") and not self._is_parallel(unit)
        return (
            is_static
            and is_called
            and holder_of(unit) is unit
            and self._procedures[unit].are_possible
        )

    def _is_parallel(self, unit: Unit) -> bool:
        first = unit.header.lines[0] if unit.header else max(0, unit.first_line - 1)
        last = unit.end.lines[1] if unit.end else None
        return any(map(_PARALLEL.search, self.file.content.lines[first:last]))

    def _scoped(self, unit: Unit, card: Card, listing: Listing, in_routine: bool) -> list[Line]:
        """A BLOCK gives the code its own variables, or its own meaning of the routine's names."""
        hidden = [name for name in listing.intrinsics if self._is_taken(unit, name)]
        externals = {n: t for n, t in listing.externals.items() if t or self._is_taken(unit, n)}
        if clash := sorted(listing.named.keys() & {*hidden, *externals}):
            raise refusal(
                card.position,
                f"the code needs both your variable {clash[0]} and the function of that name",
                "rename the variable",
            )
        own = listing.declarations
        head = [*listing.interface(hidden, externals), *(own.statements() if own.outer else ())]
        if not head:
            return listing.lines
        # gfortran takes an undeclared name that it first meets in a BLOCK for the BLOCK's own.
        mentions = [
            f"IF (STORAGE_SIZE({name}).LT.0) CONTINUE"
            for name, variable in listing.named.items()
            if isinstance(variable.location, Named)
            and name.isidentifier()
            and not isinstance(self.project.lookup(unit, name), Symbol)
        ]
        if in_routine:
            name = self._procedures[unit].add_inner([*map(Line, head), *listing.lines])
            return [*map(Line, [*mentions, f"CALL {name}"])]
        return [*map(Line, [*mentions, "BLOCK", *head]), *listing.lines, Line("END BLOCK")]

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
                name in s.text and name in mentioned(s.span) and as_other.search(s.text)
                for s in items
            ):
                return True
        return False

    def content(self, marker: Callable[[int], str] | None = None) -> bytes:
        """`marker` gives the line that tells the compiler the number of the next one."""
        added = {line: list(lines) for line, lines in self._code.items()}
        for unit, declarations in self._declarations.items():
            added.setdefault(unit.declared_to, [])[:0] = [
                *map(Line, declarations.statements()),
                *(Line(text, is_directive=True) for text in declarations.directives),
            ]
            top = unit.header.lines[1] if unit.header else unit.first_line - 1
            added.setdefault(top, [])[:0] = map(Line, declarations.uses)
        for holder, procedures in self._procedures.items():
            if procedures.lines and holder.end:
                contains = [] if procedures.follow_others else [Line("CONTAINS")]
                added.setdefault(holder.end.lines[0] - 1, []).extend([*contains, *procedures.lines])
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
    width = (last_column or len(text) + 6) - 6
    return ["     &" + code[start : start + width] for start in range(0, max(1, len(code)), width)]


def _is_in_construct(above: list[Statement]) -> bool:
    """Whether what follows these statements is in a WHERE or FORALL, or before a first CASE."""
    depth = 0
    for statement in (each for each in above if not each.span.assignment()):
        if head := re.match(r"(?:\w+:)?(WHERE|FORALL)(?=\()", statement.text):
            depth += not statement.span.cut(head.end()).take_group()[1]
        depth -= statement.text.startswith(("ENDWHERE", "ENDFORALL"))
    return depth > 0 or any(re.match(r"(\w+:)?SELECTCASE\(", each.text) for each in above[-1:])
