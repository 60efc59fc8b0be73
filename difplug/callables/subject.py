"""The function that Python asks for, and what its routine declares."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from difplug.callables.values import Given
from difplug.errors import DifplugError, Position, Report, refusal
from difplug.frontend import effects
from difplug.frontend.cards import DefinitionCard, RequestCard
from difplug.frontend.given import source_of
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME, Span, squeezed
from difplug.ir import views
from difplug.ir.folding import FoldingTable
from difplug.ir.types import DOUBLE, INTEGER, Type
from difplug.lower.names.kinds import real_kinds
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.writers import Writers
from difplug.options import Options
from difplug.problem.definitions import Catalogue
from difplug.problem.results import element_of
from difplug.problem.skeleton import Model, Skeleton
from difplug.problem.variables import Positions, slots_of
from difplug.skeletons.interface import Interface, routine_named

# The file and the routine that are made up to hold a card. Their own names start like this too.
REQUEST, OWN = "<request>", "DIFPLUG_"
_REFERENCE = re.compile(rf"({NAME}(?:%{NAME})*)(\([-+\d,]+\))?")

_NAME_A_ROUTINE = 'name a routine, as in routine="COST", or put CFN,F above the assignment of F'

OpenBounds = list[tuple[int, int | None]]


@dataclass(frozen=True)
class Independent:
    """A scalar, an array or one element among the variables. `first` counts from 1, if known."""

    name: str
    element: tuple[int, ...]
    first: int | None


class Subject:
    def __init__(
        self,
        files: Sequence[SourceFile],
        options: Options,
        name: str | None,
        wrt: Sequence[str],
        routine: str | None,
        size: int | None = None,
    ) -> None:
        self.files, self.options, self._size = files, options, size
        # For each name that has been given a value, the symbol that takes it.
        self.settable: dict[str, Symbol] = {}
        self._types: dict[tuple[str, Type], Type] = {}
        routine = _call(routine) if routine else ""
        self.function = _reference(name or _only_function(files, options, routine))
        self.wrt = [*map(_reference, wrt)]
        self.settings = f",WRT=({','.join(self.wrt)})" if wrt else ""
        self.settings += f",IN={routine}" if routine else ""
        self.name = self.function.partition("(")[0]
        self._open([])
        if not self.unit.header:
            self._open([name for name in self._candidates() if self._is_array(name)])

    def _open(self, arrays: list[str]) -> None:
        """Bare definitions take their arrays from the skeleton, so it has to declare them."""
        report = Report()
        lines = [
            f"SUBROUTINE {OWN}({','.join(arrays)})",
            "IMPLICIT DOUBLE PRECISION (A-H,O-Z)",
            *(f"DOUBLE PRECISION {name}(*)" for name in arrays),
            f"!DIF {OWN}R={self.function}{self.settings}",
            "END",
        ]
        self.project = Project(
            [*self.files, source_of(REQUEST, lines, report)], self.options, report
        )
        report.raise_errors()
        holder = self.project.units[-1]
        card = holder.body[0]
        assert isinstance(card, RequestCard)
        self._card = card
        self.results = Catalogue(self.project).results(self.name, card, holder)
        self.unit = self.results[0].definition.unit
        skeleton = Skeleton(Writers(self.project), FoldingTable(real_kinds(self.options)), holder)
        self.model = Model(skeleton, self.unit, Lessons())

    def _candidates(self) -> list[str]:
        names = [each.partition("(")[0] for each in self.wrt]
        return [*dict.fromkeys(names or ["X", *sorted(n for n in self.mentioned if n[0] == "X")])]

    def _is_array(self, name: str) -> bool:
        is_routine = name in self.project.rules or name in self.project.externals
        applied = any(name in effects.applied_names(s.span) for s in self.unit.statements)
        return (applied and not is_routine) or (name == "X" and name not in self.mentioned)

    @property
    def position(self) -> Position | None:
        definition = self.results[0].definition
        position = (definition.entry or definition.card).position
        return None if position.file == REQUEST else position

    @property
    def title(self) -> str:
        return "the formula" if self.name.startswith(OWN) else self.function

    @cached_property
    def mentioned(self) -> set[str]:
        return {name for s in self.unit.statements for name in effects.mentioned(s.span)}

    @cached_property
    def independents(self) -> list[Independent]:
        if self.wrt:
            listed = [_REFERENCE.fullmatch(each) for each in self.wrt]
            return [
                Independent(m[1], tuple(map(int, re.findall(r"-?\d+", m[2] or ""))), None)
                for m in listed
                if m
            ]
        return [
            Independent(slot.symbol.name, (), slot.first.value if slot.first else None)
            for slot in slots_of(self.model, self._card, Positions())
        ]

    def symbol(self, name: str) -> Symbol | None:
        """The symbol, if the routine declares or uses the name."""
        is_known = name in self.mentioned or self.project.lookup(self.unit, name.partition("%")[0])
        return self.model.scope.symbol(name) if is_known else None

    def type_of(self, name: str, given: Given | None) -> Type:
        """Bare definitions leave the type to the caller."""
        symbol = self.symbol(name)
        written = symbol and self.project.type_of(symbol)
        if symbol and written and (self.unit.header or not isinstance(written, str)):
            return self.model.scope.usable_type(symbol)
        return given.implied_type if given else DOUBLE

    def outline(self, given: Given) -> tuple[object, ...]:
        """All that the code depends on of a value: sizes and switches are written into it."""
        key = (given.name, given.implied_type)
        if key not in self._types:
            is_own = self.symbol(given.name)
            self._types[key] = self.type_of(given.name, given) if is_own else DOUBLE
        type = self._types[key]
        is_written = not given.shape and (type == INTEGER or type.base == "LOGICAL")
        return given.name, given.shape, type, repr(given.elements) if is_written else ""

    def dimensions(self, name: str) -> list[Span]:
        symbol = self.symbol(name)
        return symbol.dimensions if symbol else []

    def bounds(self, name: str, sizes: Mapping[str, int]) -> OpenBounds:
        """As declared. An upper bound that `sizes` does not settle is None."""
        symbol = self.symbol(name)
        if not symbol or not symbol.dimensions:
            lent = self.model.skeleton.symbol(name)
            return [(1, None)] if lent and lent.dimensions else []
        bounds: OpenBounds = []
        for written in symbol.dimensions:
            *lower, upper = written.split(":")
            low = self._bound(symbol, lower[0], sizes) if lower and lower[0] else 1
            if low is None:
                raise written.error(
                    f"the lower bound of {name} is not known", "give what it depends on in `values`"
                )
            is_open = upper.text in ("", "*") or (
                symbol.is_dummy and written.text == "1" and written is symbol.dimensions[-1]
            )
            bounds.append((low, None if is_open else self._bound(symbol, upper, sizes)))
        return bounds

    def _bound(self, symbol: Symbol, written: Span, sizes: Mapping[str, int]) -> int | None:
        scope = self.model.scope_of(symbol.unit)
        known = {n: views.of_node(scope.table.integer(size)) for n, size in sizes.items()}
        with suppress(DifplugError), scope.code.into([]), scope.overriding(known):
            if (bound := scope.integer(scope.parse(written))).is_constant:
                return int(bound.value)
        return None

    def rows(self, sizes: Mapping[str, int]) -> list[tuple[int, int]]:
        """The ranges of the function's own subscripts."""
        bounds = self._result_bounds(sizes)
        if self._size is not None:
            if len(bounds) != 1:
                raise refusal(None, f"{self.title} is not a vector", "leave out `size`")
            bounds = [(bounds[0][0], bounds[0][0] + self._size - 1)]
        if any(high is None for _, high in bounds):
            raise refusal(
                self.position,
                f"the size of {self.title} is not known",
                "give what it depends on in `values`, or give `size`",
            )
        return [(low, high) for low, high in bounds if high is not None]

    def _result_bounds(self, sizes: Mapping[str, int]) -> OpenBounds:
        """Those of the elements that have cards, or else the declared ones."""
        if "(" in self.function:
            return []
        elements = [element_of(self.model, result) for result in self.results]
        if all(elements):
            return [(min(each), max(each)) for each in zip(*elements, strict=False)]
        is_bare_array = not self.unit.header and self._is_array(self.name)
        return self.bounds(self.results[0].variable, sizes) or [(1, None)] * is_bare_array


def _reference(text: str) -> str:
    if not isinstance(text, str) or not _REFERENCE.fullmatch(squeezed(text)):
        raise refusal(None, f"{text!r} is not a FORTRAN name", "give one such as F, X1 or G(2)")
    return squeezed(text)


def _call(text: str) -> str:
    if not isinstance(text, str) or not re.fullmatch(rf"{NAME}(\([^!;&]*\))?", squeezed(text)):
        raise refusal(None, f"{text!r} names no routine", "give one such as COST or TP83(MODE=2)")
    # A string keeps its blanks and its case.
    return " ".join(text.split())


def _only_function(files: Sequence[SourceFile], options: Options, call: str) -> str:
    items = [item for file in files for item in file.items]
    if call:
        project = Project(files, options, Report())
        name = squeezed(call).partition("(")[0]
        own = (item for unit in project.units if unit.name == name for item in unit.body)
        if not (items := [item for item in own if isinstance(item, DefinitionCard)]):
            return _only_output(Interface(Writers(project), routine_named(project, name)))
    cards = (item for item in items if isinstance(item, DefinitionCard))
    names = list(dict.fromkeys(r.text.partition("(")[0] for card in cards for r in card.results))
    if not names:
        raise refusal(None, "the sources have no CFN card", _NAME_A_ROUTINE)
    if len(names) > 1:
        raise refusal(
            None, f"the sources define {', '.join(names[:8])}", f'name one, as in "{names[0]}"'
        )
    return names[0]


def _only_output(interface: Interface) -> str:
    if name := interface.only_output():
        return name
    routine, names = interface.routine, interface.outputs()
    if not names:
        raise refusal(routine.position, f"{routine.name} leaves no real value", "name another")
    raise refusal(
        routine.position,
        f"{routine.name} assigns {', '.join(names[:8])}",
        f'name one, as in "{names[0]}"',
    )
