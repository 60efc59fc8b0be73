"""One routine being lowered, with all that it calls."""

from collections.abc import Sequence

from difplug.errors import DifplugError
from difplug.frontend.cards import Card, DefinitionCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Table
from difplug.ir.steps import Refusal, Step
from difplug.ir.views import Value, View
from difplug.lower.expressions import values
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.scope import Context, Formula, Scope
from difplug.lower.names.storage import Storage
from difplug.lower.names.writers import Writers
from difplug.lower.objects.declaring import DeclaringScope
from difplug.lower.statements.body import Body
from difplug.lower.statements.directives import with_directives
from difplug.lower.statements.library_calls import with_known_calls


class Lowering(Context):
    def __init__(self, writers: Writers, table: Table, unit: Unit, lessons: Lessons) -> None:
        super().__init__(writers, table, unit, lessons)
        self._storage = Storage(lessons.joined, self.cells)
        self._formulas: dict[Unit, dict[str, Formula]] = {}

    def value(self, scope: Scope, syntax: Syntax) -> Value:
        return values.value_of(scope, syntax)

    def new_scope(self, unit: Unit) -> Scope:
        return DeclaringScope(self, unit)

    def shared_view(self, scope: Scope, symbol: Symbol) -> View:
        return self._storage.view(scope, symbol)

    def body(
        self, scope: Scope, items: Sequence[Statement | Card], entry: Unit | None = None
    ) -> list[Step]:
        self.followed.update(item for item in items if isinstance(item, Statement))
        try:
            steps = with_known_calls(Body(scope, items).steps(entry), self.project)
            return with_directives(steps, scope)
        except DifplugError as error:
            return [Refusal(error, derails=True)]

    def formulas(self, unit: Unit) -> dict[str, Formula]:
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
            if any(item is entry.header for entry in unit.entries):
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
            if (
                head.kind != "apply"
                or "%" in head.text
                or any(part.kind != "name" for part in head.parts)
            ):
                break
            found[name] = (unit, head, right)
        return found
