"""Finding an input that is computed from the variables where difplug does not follow it."""

from collections.abc import Iterator
from functools import cached_property

from difplug.errors import DifplugError
from difplug.model.definitions import Definition
from difplug.model.dependence import Dependence, Found
from difplug.model.skeleton import Model
from difplug.model.storage import place_of
from difplug.source import effects
from difplug.source.cards import Card
from difplug.source.symbols import Symbol
from difplug.source.text import Statement
from difplug.source.units import Unit


class Taint:
    """`suspects` is as for Dependence."""

    def __init__(self, model: Model, card: Card, variables: list[Symbol], suspects: bool) -> None:
        self.model = model
        self.writers = model.writers
        self.dependence = Dependence(model.writers, suspects)
        self.card = card
        self.variables = variables

    @cached_property
    def in_model(self) -> Found:
        return self.dependence.in_unit(self.model.unit, self.variables)

    @cached_property
    def _in_skeleton(self) -> Found:
        """Only what stands above the card counts, unless a loop or a jump may lead back to it."""
        unit = self.model.skeleton.unit
        above = [s for s in unit.body[: unit.body.index(self.card)] if isinstance(s, Statement)]
        if any(
            s.label or (effects.DO_HEAD.match(s.text) and not s.span.assignment()) for s in above
        ):
            above = unit.statements
        return self.dependence.among(unit, self._seeds(unit), above)

    def _seeds(self, unit: Unit) -> list[Symbol]:
        named = (self.writers.symbol(unit, variable.name) for variable in self.variables)
        commons = self.model.project.declarations(unit).commons
        members = ((s, v) for v in self.variables for s in commons.get(v.common or "", []))
        return [*filter(None, named), *(s for s, v in members if self._shares(s, v))]

    def _shares(self, first: Symbol, second: Symbol) -> bool:
        if first is second or first.common is None or first.common != second.common:
            return first.unit is second.unit and first.name == second.name.partition("%")[0]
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

        def among(found: Found) -> list[Statement]:
            return [statement for other, statement in found.items() if self._shares(other, symbol)]

        is_shared = symbol.common is not None or symbol.unit.kind == "MODULE"
        if is_shared:
            yield from among(self.in_model)
        elif self.writers.of(symbol.unit, symbol.name) and among(self.in_model):
            outside = [s for s in model.unit.statements if s not in definition.statements]
            seeds = [*self.variables, *self.in_model]
            yield from among(self.dependence.among(model.unit, seeds, outside))
        if model.skeleton.unit is not model.unit:
            yield from among(self._in_skeleton)
            own = model.skeleton.symbol(symbol.name.partition("%")[0])
            if own and own in self._in_skeleton and not is_shared:
                yield self._in_skeleton[own]
        # A routine that sets the input itself does not share it with the others of its file.
        is_foreign = is_shared or symbol.unit is not model.unit
        if is_foreign and not self.writers.of(model.unit, symbol.name):
            for unit in self._neighbours(symbol):
                yield from among(self.dependence.in_unit(unit, self._seeds(unit)))

    def _neighbours(self, symbol: Symbol) -> Iterator[Unit]:
        """The other routines that may assign the symbol."""
        project = self.model.project
        for unit in project.units:
            if unit in (self.model.unit, self.model.skeleton.unit) or not unit.body:
                continue
            scopes = list(project.scopes(unit))
            if symbol.common is not None:
                members = (s for scope in scopes for s in scope.commons.get(symbol.common, []))
                sharing = [member for member in members if self._shares(member, symbol)]
            else:
                sharing = [symbol] * any(
                    scope.uses or scope.unit is symbol.unit for scope in scopes
                )
            if any(self.writers.of(unit, other.name) for other in sharing):
                yield unit
