"""Refusing an input that is computed from the variables where difplug does not follow it."""

from collections.abc import Iterator
from functools import cached_property

from difplug.errors import DifplugError
from difplug.model.definitions import Definition
from difplug.model.skeleton import Model
from difplug.model.storage import place_of
from difplug.source import effects
from difplug.source.cards import Card
from difplug.source.symbols import Symbol
from difplug.source.text import Statement
from difplug.source.units import Unit


class Taint:
    def __init__(self, model: Model, card: Card, variables: list[Symbol]) -> None:
        self.model = model
        self.writers = model.writers
        self.card = card
        self.variables = variables

    @cached_property
    def in_model(self) -> dict[Symbol, Statement]:
        return self.writers.computed_from(self.model.unit, self.variables)

    @cached_property
    def _in_skeleton(self) -> dict[Symbol, Statement]:
        """Only what stands above the card counts, unless a loop or a jump may lead back to it."""
        unit = self.model.skeleton.unit
        above = [s for s in unit.body[: unit.body.index(self.card)] if isinstance(s, Statement)]
        loops = any(
            s.label or (effects.DO_HEAD.match(s.text) and not s.span.assignment()) for s in above
        )
        return self.writers.computed_from(unit, self._seeds(unit), None if loops else above)

    def _seeds(self, unit: Unit) -> list[Symbol]:
        named = (self.writers.symbol(unit, variable.name) for variable in self.variables)
        commons = self.model.project.declarations(unit).commons
        sharing = (
            s for v in self.variables for s in commons.get(v.common or "", []) if self._shares(s, v)
        )
        return [*filter(None, named), *sharing]

    def _shares(self, first: Symbol, second: Symbol) -> bool:
        if first is second or first.common is None or first.common != second.common:
            return first is second
        try:
            return place_of(self.model.scope, first).overlaps(place_of(self.model.scope, second))
        except DifplugError:
            return True

    def source(self, symbol: Symbol, definition: Definition) -> Statement | None:
        """A statement that may have computed the input from the variables."""
        if not self.variables or not self.model.scope.type_of(symbol).is_real:
            return None
        return next(self._sources(symbol, definition), None)

    def _sources(self, symbol: Symbol, definition: Definition) -> Iterator[Statement]:
        model = self.model
        is_shared = symbol.common is not None or symbol.unit.kind == "MODULE"
        if is_shared:
            yield from (s for other, s in self.in_model.items() if self._shares(other, symbol))
        elif self.writers.of(symbol.unit, symbol.name) and symbol in self.in_model:
            outside = [s for s in model.unit.statements if s not in definition.statements]
            found = self.writers.computed_from(
                model.unit, [*self.variables, *self.in_model], outside
            )
            yield from [found[symbol]] if symbol in found else []
        if model.skeleton.unit is not model.unit:
            own = model.skeleton.symbol(symbol.name)
            for other, statement in self._in_skeleton.items():
                if self._shares(other, symbol) or (other is own and not is_shared):
                    yield statement
        # A routine that sets the input itself does not share it with the others of its file.
        if (is_shared or symbol.unit is not model.unit) and not self.writers.of(
            model.unit, symbol.name
        ):
            for unit in self._neighbours(symbol):
                found = self.writers.computed_from(unit, self._seeds(unit))
                yield from (s for other, s in found.items() if self._shares(other, symbol))

    def _neighbours(self, symbol: Symbol) -> Iterator[Unit]:
        project = self.model.project
        for unit in project.units:
            if unit in (self.model.unit, self.model.skeleton.unit) or not unit.body:
                continue
            if symbol.common is None:
                sees = any(
                    scope.uses or scope.unit is symbol.unit for scope in project.scopes(unit)
                )
                sharing = [symbol] if sees else []
            else:
                sharing = [
                    s
                    for scope in project.scopes(unit)
                    for s in scope.commons.get(symbol.common, [])
                ]
            if any(self.writers.of(unit, other.name) for other in sharing):
                yield unit
