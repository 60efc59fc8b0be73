"""Finding an input that is computed from the variables where difplug does not follow it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from difplug.errors import DifplugError
from difplug.frontend import effects
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node, Variable
from difplug.lower.names.storage import place_of
from difplug.lower.names.writers import variable_in
from difplug.problem.definitions import Definition
from difplug.problem.outside.confirmation import is_passive
from difplug.problem.outside.dependence import Dependence, Found
from difplug.problem.skeleton import Model


class Taint:
    """`suspects` is as for Dependence."""

    def __init__(self, model: Model, card: Card, variables: list[Symbol], suspects: bool) -> None:
        self.model = model
        self.project = model.project
        self.writers = model.writers
        self.dependence = Dependence(model.writers, suspects, model.unit)
        self.card = card
        self.variables = variables
        self._elsewhere: dict[frozenset[Unit], Found] = {}

    @cached_property
    def in_model(self) -> Found:
        return self.dependence.in_unit(self.model.unit, self.variables)

    @cached_property
    def _before_card(self) -> list[Statement]:
        """Only what stands above the card counts, unless a loop or a jump may lead back to it."""
        unit = self.model.skeleton.unit
        above = [s for s in unit.body[: unit.body.index(self.card)] if isinstance(s, Statement)]
        labels, depth = {statement.label for statement in above}, 0
        for statement in above:
            head = effects.DO_HEAD.match(statement.text)
            if head and not statement.span.assignment():
                depth += not head[1] or int(head[1]) not in labels
            depth -= statement.text.startswith("ENDDO") and statement.label is None
        jumps = (n for s in unit.statements[len(above) :] for n in effects.jump_targets(s.span))
        return unit.statements if depth > 0 or not labels.isdisjoint(jumps) else above

    @cached_property
    def _in_skeleton(self) -> Found:
        unit = self.model.skeleton.unit
        return self.dependence.among(unit, self._seeds(unit, self.variables), self._before_card)

    def _seeds(self, unit: Unit, known: list[Symbol]) -> list[Symbol]:
        """The unit's own names for the variables, and for the known symbols that it can see."""
        pairs = ((self.writers.symbol(unit, each.name), each) for each in self.variables)
        named = [own for own, each in pairs if own and (own.dimensions or not each.dimensions)]
        sets = (
            {m.take_name()[0] for m in each}
            for each in self.project.declarations(unit).equivalences
        )
        aliases = [
            n for each in sets if any(own.name in each for own in named) for n in sorted(each)
        ]
        members = (
            s for scope in self.project.scopes(unit) for b in scope.commons.values() for s in b
        )
        return [
            *named,
            *filter(None, (self.writers.symbol(unit, name) for name in aliases)),
            *(member for member in members if any(self._shares(member, s) for s in known)),
            *(symbol for symbol in known if symbol.unit is unit or symbol.unit.kind == "MODULE"),
        ]

    def _shares(self, first: Symbol, second: Symbol) -> bool:
        if first is second or first.common is None or first.common != second.common:
            return first.unit is second.unit and first.name == second.name.partition("%")[0]
        try:
            return place_of(self.model.scope, first).overlaps(place_of(self.model.scope, second))
        except DifplugError:
            return True

    def source(
        self, variable: Variable, element: Sequence[Node], definition: Definition
    ) -> Statement | None:
        """A statement that may have computed an input, or an element of it, from the variables."""
        if not self.variables or not variable.type.is_real:
            return None
        symbol, own = self.model.symbols[variable], set(self.model.unit.statements)
        found = self._sources(symbol, definition)
        first = next(found, None)
        suspects = {*self.variables, *self.in_model} if first in own else ()
        if suspects and is_passive(self.model, variable, element, suspects):
            return next((statement for statement in found if statement not in own), None)
        return first

    def _sources(self, symbol: Symbol, definition: Definition) -> Iterator[Statement]:
        model = self.model

        def among(found: Found) -> list[Statement]:
            return [statement for other, statement in found.items() if self._shares(other, symbol)]

        if symbol.is_shared:
            yield from among(self.in_model)
        elif self.writers.of(symbol.unit, symbol.name) and among(self.in_model):
            outside = [s for s in model.unit.statements if s not in definition.statements]
            seeds = [*self.variables, *self.in_model]
            yield from among(self.dependence.among(model.unit, seeds, outside))
        if model.skeleton.unit is not model.unit:
            yield from among(self._in_skeleton)
            own = model.skeleton.symbol(symbol.name.partition("%")[0])
            if own and own in self._in_skeleton and not symbol.is_shared:
                yield self._in_skeleton[own]
        if symbol.is_shared or symbol.unit is not model.unit:
            rivals = self._rivals(symbol, definition)
            if any(unit not in rivals for unit in self.other_writers(symbol)):
                yield from among(self._in_program(rivals))
            if self.dependence.suspects and model.skeleton.unit is not model.unit:
                yield from self._unknown_calls()

    def _unknown_calls(self) -> Iterator[Statement]:
        """The skeleton's calls that take the variables and have no source may set anything."""
        unit = self.model.skeleton.unit
        for statement in self._before_card:
            for invoked in self.writers.calls(unit, statement):
                names = {name for _, value in invoked.pairs() for name in value.names()}
                if not invoked.unit and any(each.name in names for each in self.variables):
                    yield statement

    def _rivals(self, symbol: Symbol, definition: Definition) -> frozenset[Unit]:
        """The other problems of a collection: they set the same results, and share storage with
        this one only by turns."""
        takes_variables = any(variable.is_dummy for variable in self.variables)
        if takes_variables or not self.writers.of(self.model.unit, symbol.name):
            return frozenset()
        names = [result.take_name()[0] for result in definition.card.results]
        return frozenset(
            unit
            for unit in self.project.units
            if unit is not self.model.unit and unit.arguments == self.model.unit.arguments
            if any(self.writers.of(unit, name) for name in names)
        )

    def _in_program(self, rivals: frozenset[Unit]) -> Found:
        """What any routine may compute from the variables, or from what another has shared."""
        if rivals not in self._elsewhere:
            skipped = rivals | {self.model.skeleton.unit}
            units = [unit for unit in self.project.units if unit.body and unit not in skipped]
            known = self._aliases(units) + [s for s in self._in_skeleton if s.is_shared]
            found = self._elsewhere[rivals] = {}
            size = -1
            while size < len(known):
                size = len(known)
                for unit in units:
                    reached = self.dependence.in_unit(unit, self._seeds(unit, known))
                    seen = self.in_model if unit is self.model.unit else found
                    found.update({s: at for s, at in reached.items() if s not in seen})
                    for new in (symbol for symbol in reached if symbol.is_shared):
                        known += [] if any(self._shares(new, old) for old in known) else [new]
        return self._elsewhere[rivals]

    def _aliases(self, units: list[Unit]) -> list[Symbol]:
        """The variables, and what their routine's callers pass for them."""
        known = [*self.variables, *self._seeds(self.model.skeleton.unit, [])]
        for symbol in (symbol for symbol in known if symbol.is_dummy):
            for unit in units:
                statements = (s for s in unit.statements if symbol.unit.name in s.text)
                calls = (c for s in statements for c in self.writers.calls(unit, s))
                pairs = (
                    pair for call in calls if call.unit is symbol.unit for pair in call.pairs()
                )
                names = (variable_in(value) for dummy, value in pairs if dummy == symbol.name)
                actuals = (self.writers.symbol(unit, name) for name in names if name)
                known += [actual for actual in actuals if actual and actual not in known]
        return known

    def other_writers(self, symbol: Symbol) -> Iterator[Unit]:
        """The routines but the model's that may assign a shared symbol."""
        for unit in self.project.units:
            if unit is self.model.unit or not unit.body:
                continue
            scopes = list(self.project.scopes(unit))
            if symbol.common is not None:
                members = (s for scope in scopes for s in scope.commons.get(symbol.common, []))
                names = [member.name for member in members if self._shares(member, symbol)]
            else:
                renames = (use.renames.items() for scope in scopes for use in scope.uses)
                names = [local for pairs in renames for local, name in pairs if name == symbol.name]
                names += [symbol.name] * any(s.uses or s.unit is symbol.unit for s in scopes)
            if any(self.writers.of(unit, name) for name in names):
                yield unit
