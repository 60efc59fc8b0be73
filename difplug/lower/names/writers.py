"""Which statements may assign a name, told from their text and that of what they call."""

from collections.abc import Iterator
from typing import NamedTuple

from difplug.analysis.graphs import reachable
from difplug.frontend import effects
from difplug.frontend.cards import RequestCard
from difplug.frontend.library.signatures import signature_of
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit, association
from difplug.lower.names.intrinsic_names import is_intrinsic


class Invoked(NamedTuple):
    """`unit` is the source of what is called, if it was given."""

    call: effects.Invocation
    unit: Unit | None

    def pairs(self) -> Iterator[tuple[str | None, Span]]:
        """Each argument, with the name of its dummy where that is known."""
        dummies = self.unit.arguments if self.unit else []
        for place, argument in enumerate(self.call.arguments):
            keyword, value = argument.assignment() or (None, argument)
            yield (
                keyword.text if keyword else dummies[place] if place < len(dummies) else None,
                value,
            )


class Writers:
    def __init__(self, project: Project) -> None:
        self.project = project
        self._by_name: dict[Unit, dict[str, list[Statement]]] = {}
        self._calls: dict[Statement, list[Invoked]] = {}
        self._below: dict[Unit, set[Unit]] = {}

    def symbol(self, unit: Unit, name: str) -> Symbol | None:
        meaning = self.project.lookup(unit, name) or self.project.implicit_symbol(unit, name)
        return meaning if isinstance(meaning, Symbol) else None

    def calls(self, unit: Unit, statement: Statement) -> list[Invoked]:
        if statement not in self._calls:
            names = effects.applied_names(statement.span)
            called = {name for name in names if self._may_be_routine(unit, name)}
            found = effects.invocations(statement.span) if called else []
            self._calls[statement] = [
                Invoked(call, source)
                for call in found
                if call.name in called
                for source in [self._source(unit, call.name)]
                if source or call.is_call
            ]
        return self._calls[statement]

    def is_procedure(self, routine: Unit, name: str) -> bool:
        """Whether the argument of that name is one, or a label."""
        symbol = self.symbol(routine, name) if name != "*" else None
        if not symbol:
            return True
        if symbol.dimensions or (symbol.type and symbol.type.starts_with("CHAR")):
            return False
        applied = (effects.applied_names(s.span) for s in routine.statements if name in s.text)
        return "EXTERNAL" in symbol.attributes or any(name in names for names in applied)

    def may_call(self, unit: Unit, statement: Statement) -> bool:
        """Whether it calls a routine, or a function that need not have source."""
        sides = statement.span.guarded().assignment()
        names = effects.applied_names(sides[1]) if sides else ()
        return bool(self.calls(unit, statement)) or any(
            self._may_be_routine(unit, n) for n in names
        )

    def _may_be_routine(self, unit: Unit, name: str) -> bool:
        symbol = self.symbol(unit, name) if name else None
        if symbol and "EXTERNAL" not in symbol.attributes:
            return not (symbol.dimensions or is_intrinsic(name))
        return True

    def _source(self, unit: Unit, name: str) -> Unit | None:
        meaning = self.project.lookup(unit, name) if name else None
        if isinstance(meaning, Unit) and meaning in self.project.implemented:
            return meaning
        return next(iter(self.project.externals.get(name, [])), None)

    def of(self, unit: Unit, name: str) -> list[Statement]:
        """The statements of the unit, and of what it contains, that may assign the name."""
        if unit not in self._by_name:
            found = self._by_name[unit] = {}
            for inner, own in self._nested(unit, frozenset()):
                for statement in inner.statements:
                    for each in dict.fromkeys(self.assigned(inner, statement)):
                        if each not in own:
                            found.setdefault(each, []).append(statement)
        return self._by_name[unit].get(name.partition("%")[0], [])

    def _nested(self, unit: Unit, hidden: frozenset[str]) -> Iterator[tuple[Unit, frozenset[str]]]:
        """The unit and all that it contains, each with the names that mean something else there."""
        yield unit, hidden
        for inner in unit.contained.values():
            yield from self._nested(inner, hidden.union(self.project.declarations(inner).symbols))

    def is_passed(self, symbol: Symbol, statement: Statement | None) -> bool:
        """Whether the statement is a call that may assign it."""
        is_call = statement and not statement.span.guarded().assignment()
        return bool(is_call and statement in self.of(symbol.unit, symbol.name))

    def is_target(self, symbol: Symbol) -> bool:
        """Whether a card in its unit assigns it."""
        cards = (item for item in symbol.unit.body if isinstance(item, RequestCard))
        targets = (t for card in cards if card.keyword != "CHK" for t in card.targets)
        starts = f"STARTS({symbol.name})"
        return any(each.take_name()[0] == symbol.name or each.text == starts for each in targets)

    def assigned(self, unit: Unit, statement: Statement) -> Iterator[str]:
        yield from effects.assigned(statement.span)
        yield from self.in_namelists(unit, statement)
        action = statement.span.guarded()
        if sides := association(action):
            yield sides[0].take_name()[0]
        elif action.starts_with(("DEALLOCATE(", "NULLIFY(")) and not action.assignment():
            listed = action.cut(action.text.index("(") + 1, len(action.text) - 1)
            yield from (item.take_name()[0] for item in listed.split())
        for invoked in self.calls(unit, statement):
            known = not invoked.unit and signature_of(
                invoked.call.name, len(invoked.call.arguments)
            )
            for place, (dummy, argument) in enumerate(invoked.pairs()):
                if known:
                    yield from [variable_in(argument)] if place in known.outputs else []
                elif not (invoked.unit and dummy) or self.of(invoked.unit, dummy):
                    yield variable_in(argument)

    def callees(self, unit: Unit) -> list[Unit]:
        calls = (call for each in unit.statements for call in self.calls(unit, each))
        return [call.unit for call in calls if call.unit]

    def below(self, unit: Unit) -> set[Unit]:
        """The unit, and the routines that it leads to."""
        if unit not in self._below:
            self._below[unit] = reachable([unit], self.callees)
        return self._below[unit]

    def is_set_below(self, unit: Unit, symbol: Symbol) -> bool:
        """Whether one of those may assign a variable of that name."""
        return any(self.of(each, symbol.name) for each in self.below(unit))

    def in_namelists(self, unit: Unit, statement: Statement) -> Iterator[str]:
        """The names that a READ sets by naming their group."""
        if statement.span.guarded().starts_with("READ"):
            names, project = effects.mentioned(statement.span), self.project
            for owner in project.units if unit.host or project.declarations(unit).uses else [unit]:
                groups = project.declarations(owner).namelists
                yield from (
                    member for group in groups if group in names for member in groups[group]
                )

    def reach(self, unit: Unit, seen: frozenset[Unit] = frozenset()) -> frozenset[str] | None:
        """The COMMON blocks and modules that a call of the unit can touch, if that is known."""
        areas: set[str] = set()
        for scope in self.project.scopes(unit):
            areas |= {*scope.commons, *(use.module for use in scope.uses), scope.unit.name}
        callees = {call.unit for s in unit.statements for call in self.calls(unit, s)}
        for callee in callees - seen - {unit}:
            if not callee or (further := self.reach(callee, seen | {unit})) is None:
                return None
            areas |= further
        return frozenset(areas)


def variable_in(argument: Span) -> str:
    """The name of the variable that is passed, or '' for an expression."""
    name, rest = argument.take_name()
    while rest.starts_with(("(", "%")):
        rest = rest.take_group()[1] if rest.starts_with("(") else rest.cut(1).take_name()[1]
    return "" if rest else name
