"""One routine being lowered, with all that it calls."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

from difplug.analysis.flow import Flow
from difplug.errors import DifplugError
from difplug.frontend.cards import Card, DefinitionCard
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Table, Variable
from difplug.ir.rules import Row
from difplug.ir.steps import Mark, Refusal, Step, walk
from difplug.ir.types import Type
from difplug.ir.views import Value
from difplug.lower.expressions import values
from difplug.lower.names.scope import Scope
from difplug.lower.names.storage import Place, StartAgainError, Storage
from difplug.lower.names.writers import Writers
from difplug.lower.statements import control
from difplug.passes.propagate import TooLargeError, propagated

# A statement function: its unit, its left side and its right side.
Formula = tuple[Unit, Syntax, Span]


@dataclass
class Lessons:
    """What earlier attempts have found out."""

    joined: dict[Place, Symbol | None] = field(default_factory=dict)
    # The routines that cannot be inlined, with the reason.
    kept: dict[Unit, DifplugError] = field(default_factory=dict)
    rows: dict[tuple[str, Type], Row] = field(default_factory=dict)

    def refuse(self, project: Project, error: DifplugError, within: Sequence[Unit]) -> NoReturn:
        """A routine that cannot be inlined may still be called, if nothing in it is active."""
        for unit in reversed(within):
            host = unit.host
            is_reachable = not host or (
                host.kind == "MODULE" and project.is_public(host, unit.name)
            )
            if is_reachable and unit not in self.kept:
                self.kept[unit] = error
                raise StartAgainError
        raise error


class Lowering:
    def __init__(self, writers: Writers, table: Table, unit: Unit, lessons: Lessons) -> None:
        self.project = writers.project
        self.writers = writers
        self.table = table
        self.unit = unit
        self.lessons = lessons
        self.code = Builder(table)
        # What happens on entry to the routine: bounds are fixed and arrays made.
        self.entry: list[Step] = []
        self.symbols: dict[Variable, Symbol] = {}
        self.storage = Storage(lessons.joined)
        self.inlined = 0
        self.expanding: set[Syntax] = set()
        # While the partials of a rule are lowered, the type of its function.
        self.in_rule: Type | None = None
        self._scopes: dict[Unit, Scope] = {}
        self._formulas: dict[Unit, dict[str, Formula]] = {}

    @property
    def scope(self) -> Scope:
        return self.scope_of(self.unit)

    def scope_of(self, unit: Unit) -> Scope:
        if unit not in self._scopes:
            self._scopes[unit] = self.new_scope(unit)
        return self._scopes[unit]

    def new_scope(self, unit: Unit) -> Scope:
        return Scope(self, unit)

    def value(self, scope: Scope, syntax: Syntax) -> Value:
        return values.value_of(scope, syntax)

    def area_of(self, variable: Variable) -> str | None:
        """The COMMON block or the module that the variable is in."""
        cell, unit = self.storage.cells.get(variable), self.symbols[variable].unit
        if cell and isinstance(cell.area, str):
            return cell.area
        return unit.name if unit.kind == "MODULE" else None

    def borrowed_type(self, symbol: Symbol) -> Type | None:
        """The type of a name that its own unit does not declare."""
        return None

    def borrowed_bounds(self, symbol: Symbol) -> Bounds:
        return ()

    def body(self, scope: Scope, items: Sequence[Statement | Card]) -> list[Step]:
        unit = scope.unit
        try:
            return control.lower_body(scope, items, lambda label: _ends(unit, items, label))
        except DifplugError as error:
            return [Refusal(error, within=scope.callers, derails=True)]

    @cached_property
    def whole(self) -> list[Step]:
        """The whole routine, with a Mark for each card."""
        return self.body(self.scope, self.unit.body)

    @cached_property
    def unrolled(self) -> list[Step]:
        """The whole routine with its constants carried on, and its short loops unrolled."""
        try:
            return propagated(self.whole, unroll=True)
        except TooLargeError:
            return propagated(self.whole)

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.whole)

    @cached_property
    def marks(self) -> dict[object, Step]:
        return {step.card: step for step in walk(self.whole) if isinstance(step, Mark)}

    def formulas(self, unit: Unit) -> dict[str, Formula]:
        """The statement functions that the unit can use."""
        if unit not in self._formulas:
            inherited = self.formulas(unit.host) if unit.host else {}
            own = self.project.declarations(unit).symbols
            self._formulas[unit] = {name: f for name, f in inherited.items() if name not in own}
            self._formulas[unit] |= self._own_formulas(unit)
        return self._formulas[unit]

    def _own_formulas(self, unit: Unit) -> dict[str, Formula]:
        found: dict[str, Formula] = {}
        results: set[str] = set()
        for item in unit.body:
            if isinstance(item, Card):
                if isinstance(item, DefinitionCard):
                    results |= {result.take_name()[0] for result in item.results}
                continue
            left, right = item.span.assignment() or (None, None)
            name, rest = left.take_name() if left else ("", None)
            symbol = self.scope_of(unit).symbol(name) if rest and name not in results else None
            if not (left and right and symbol) or symbol.dimensions or symbol.is_dummy:
                break
            try:
                head = parse(left)
            except DifplugError:
                break
            if head.kind != "apply" or any(part.kind != "name" for part in head.parts):
                break
            found[name] = (unit, head, right)
        return found


def _ends(unit: Unit, items: Sequence[Statement | Card], label: int) -> bool:
    """Whether a jump to the label does no more than reaching the end of the items, or RETURN."""
    statements = [*unit.statements, *([unit.end] if unit.end else [])]
    place = next((i for i, statement in enumerate(statements) if statement.label == label), None)
    if place is None:
        return False
    before = (s for s in reversed(statements[:place]) if s.text != "CONTINUE" or s in items)
    after = (s for s in statements[place:] if s.text != "CONTINUE")
    last = next((item for item in reversed(items) if isinstance(item, Statement)), None)
    following = next(after, unit.end)
    in_loop = any(s.text.startswith(f"DO{label}") for s in statements[:place])
    returns = following is unit.end or (following is not None and following.text == "RETURN")
    return not in_loop and (returns or next(before, None) is last)
