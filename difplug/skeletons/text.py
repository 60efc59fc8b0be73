"""A skeleton's routines as source text."""

import re
from collections.abc import Iterator

from difplug.backend.fortran.lines import Line, folded
from difplug.frontend.text import NAME
from difplug.skeletons.choice import Choice
from difplug.skeletons.declarations import Declared, Entry, spelt
from difplug.skeletons.routines import Card, Routine

_NEEDS_INTERFACE = {"ALLOCATABLE", "POINTER", "OPTIONAL", "VALUE", "TARGET"}
_CARD_WIDTH = 66


class Text:
    """Lays out routines in one source form, and in the letter case of the model."""

    def __init__(self, choice: Choice, fixed: bool, keeps_includes: bool = True) -> None:
        self.choice, self.fixed = choice, fixed
        self.routine, self.unit = choice.interface.routine, choice.interface.unit
        keeps_includes &= fixed == self.unit.file.fixed
        required = {choice.function, *choice.names}
        self.declared = Declared(choice.interface.project, self.unit, keeps_includes, required)
        held = (n for n in choice.held if choice.interface.writers.is_procedure(self.routine, n))
        left_out = {"*", *held}
        self.arguments = [name for name in self.routine.arguments if name not in left_out]
        self._is_lower = bool(re.search("subroutine|function|entry", self.routine.position.text))

    def header(self, routine: Routine) -> str:
        arguments = ", ".join([*self.arguments, *routine.added])
        if routine.gives_value and self.choice.is_result:
            return f"FUNCTION {routine.name}({arguments}) RESULT({self.routine.result})"
        return f"SUBROUTINE {routine.name}({arguments})"

    def module(self, routines: list[Routine]) -> str | None:
        """The name of the module around them, if their callers need an interface."""
        symbols = [s for name in self.arguments if (s := self.choice.interface.symbol(name))]
        is_array = self.choice.is_result and self.choice.symbol(self.choice.function).dimensions
        is_needed = is_array or any(
            s.attributes & _NEEDS_INTERFACE
            or any(each.text.endswith(":") for each in s.dimensions)
            or (s.type and s.type.starts_with("CLASS"))
            for s in symbols
        )
        return f"{routines[0].name}_MODULE" if is_needed else None

    def of(self, routines: list[Routine]) -> str:
        items = [item for routine in routines for item in (*self._statements(routine), "")][:-1]
        if module := self.module(routines):
            items = [f"MODULE {module}", "CONTAINS", *items, f"END MODULE {module}"]
        return self.laid_out(items)

    def _statements(self, routine: Routine) -> Iterator[Card | str]:
        own = routine.added | routine.local
        bounds = [each.bounds for each in (*self.choice.rows(), self.choice.columns())]
        names = set(re.findall(NAME, " ".join([*bounds, *(type for type, _ in own.values())])))
        names |= {*self.arguments, self.choice.function, *self.choice.names}
        added = []
        result, written = self.routine.result, self.unit.result_type
        if result and self.choice.is_result:
            names = (names - {self.routine.name}) | {result}
            if written and result == self.unit.result:
                added.append(
                    Entry(frozenset([result]), frozenset(written.names()), spelt(written), result)
                )
        yield self.header(routine)
        yield from self.declared.statements(names, added)
        for name, (type, shape) in own.items():
            yield f"{type} {'' if self.fixed else ':: '}{name}{shape}"
        yield from routine.body
        yield "END" if self.fixed else f"END {self.header(routine).partition('(')[0]}"

    def laid_out(self, items: list[Card | str]) -> str:
        lines: list[str] = []
        for item in items:
            if isinstance(item, Card):
                lines += self._card(item)
            elif item.startswith("INCLUDE") or not item:
                lines.append(" " * (6 if self.fixed else 2) * bool(item) + self.cased(item))
            else:
                is_outer = not self.fixed and re.match(
                    "SUBROUTINE |FUNCTION |MODULE |CONTAINS|END ", item
                )
                first, *more = folded(Line(self.cased(item)), self.fixed, 72)
                lines += [first.lstrip() if is_outer else first, *more]
        return "".join(line + "\n" for line in lines)

    def cased(self, text: str) -> str:
        """Strings stay as they are."""
        pieces = re.split(r"""('[^']*'|"[^"]*")""", text)
        return "".join(
            p.lower() if self._is_lower and k % 2 == 0 else p for k, p in enumerate(pieces)
        )

    def _card(self, card: Card) -> Iterator[str]:
        mark, row, gap = ("C" if self.fixed else "  !") + card.keyword, "", " "
        for piece in re.split("(?<=,)", self.cased(card.text)):
            if row and len(row + piece) > (_CARD_WIDTH if self.fixed else 90):
                yield f"{mark}{gap} {row}"
                row, gap = "", "&"
            row += piece
        yield f"{mark}{gap} {row}"
