"""The call graph of a project. A cross-reference tells which routines need to be lowered at all."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from math import inf

from difplug.analysis.call_graph import CallGraph
from difplug.analysis.graphs import reachable
from difplug.frontend.cards import RequestCard
from difplug.frontend.effects import applied_names, mentioned
from difplug.frontend.library.signatures import signatures
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import CallEffect, Effect, File, Reference, Region
from difplug.ir.steps import Step, expanded
from difplug.lower.effects.files import Files
from difplug.lower.effects.procedures import Procedures, is_the_compilers
from difplug.lower.effects.references import Layout
from difplug.lower.effects.statements import Effects
from difplug.lower.names.writers import Writers
from difplug.passes.jumps import tidy


class WholeProgram(CallGraph):
    def __init__(self, writers: Writers) -> None:
        super().__init__(writers.project)
        self.writers = writers
        self.layout = Layout(writers)
        self._procedures = Procedures(self.project)
        self._files = Files(self.project)
        self._units = [unit for unit in self.project.units if unit.body]
        self._names: dict[Unit, set[str]] = {}
        self._leading: dict[frozenset[Unit], set[Unit]] = {}
        self._static: dict[Symbol, bool] = {}
        self._writing: dict[Region, set[Unit]] = {}

    def effects(self, routine: Unit) -> list[Step]:
        effects = Effects(routine.main or routine, self.layout, self._procedures, self._files)
        return tidy(expanded(effects.steps(routine), effects.card_effects))

    def region(self, symbol: Symbol) -> Region:
        return self.layout.region(symbol)

    def is_static(self, symbol: Symbol) -> bool:
        if symbol not in self._static:
            self._static[symbol] = self.layout.scope(symbol.unit).is_static(symbol)
        return self._static[symbol]

    def pointed_at(self) -> Sequence[Unit]:
        return self._procedures.pointed_at

    def assigned_by_library(self, name: str) -> Sequence[int] | None:
        if name in self.project.rules:
            return ()
        if rule := self.project.call_rules.get(name):
            return [k for k, each in enumerate(rule.dummies) if each in rule.outputs]
        return signatures()[name].outputs if name in signatures() else None

    def _mentioned(self, unit: Unit) -> set[str]:
        if unit not in self._names:
            self._names[unit] = {name for s in unit.statements for name in mentioned(s.span)}
        return self._names[unit]

    @cached_property
    def _aliases(self) -> dict[Unit, list[str]]:
        """The names by which each routine may be called."""
        found: dict[Unit, list[str]] = {}
        for name, units in self._procedures.by_any_name.items():
            for unit in units:
                found.setdefault(unit, []).append(name)
        return found

    @cached_property
    def _mentioning(self) -> dict[str, list[Unit]]:
        found: dict[str, list[Unit]] = {}
        for unit in self._units:
            for name in self._mentioned(unit):
                found.setdefault(name, []).append(unit)
        return found

    @cached_property
    def _operators(self) -> set[Unit]:
        return {unit for units in self._procedures.operators.values() for unit in units}

    def naming(self, routine: Unit) -> Sequence[Unit]:
        if routine in self._operators:
            return self._units
        names = self._aliases.get(routine.main or routine, ())
        return list(dict.fromkeys(u for name in names for u in self._mentioning.get(name, ())))

    def _leading_to(self, units: frozenset[Unit]) -> set[Unit]:
        if units not in self._leading:
            self._leading[units] = reachable(units, self.naming)
        return self._leading[units]

    def writing(self, region: Region) -> set[Unit]:
        if region not in self._writing:
            self._writing[region] = self._leading_to(frozenset(self._storing(region)))
        return self._writing[region]

    def _storing(self, region: Region) -> Iterator[Unit]:
        if isinstance(region.area, File):
            return (u for u in self._units if any("WRITE(" in s.text for s in u.statements))
        stores = self._stores.get(region.area, ())
        direct = (u for each, u in stores if each.start < region.end and region.start < each.end)
        return chain(direct, self.with_pointers())

    @cached_property
    def _stores(self) -> dict[Hashable, list[tuple[Region, Unit]]]:
        """The shared and saved storage that each unit names where it could be assigned."""
        found: dict[Hashable, list[tuple[Region, Unit]]] = {}
        for unit in self._units:
            scope = self.layout.scope(unit)
            for name, is_passed in self._assignable(unit).items():
                symbol = scope.symbol(name)
                if not symbol:
                    found.setdefault(("unseen", name), []).append((Region(name), unit))
                elif symbol.unit is not unit or scope.is_static(symbol):
                    region = self.region(symbol)
                    # A callee, or a subscript, may run on past its end.
                    region = region._replace(end=inf) if is_passed else region
                    found.setdefault(region.area, []).append((region, unit))
        return found

    def _assignable(self, unit: Unit) -> dict[str, bool]:
        names: dict[str, bool] = {}
        for statement in unit.statements:
            sides, every = statement.span.assignment(), mentioned(statement.span)
            if sides and every.isdisjoint(self._procedures.by_any_name):
                names.setdefault(sides[0].take_name()[0], False)
            else:
                names |= dict.fromkeys(every, True)
                names |= dict.fromkeys(self.writers.in_namelists(unit, statement), True)
        cards = (item for item in unit.body if isinstance(item, RequestCard))
        return {each.take_name()[0]: False for card in cards for each in card.targets} | names

    def with_pointers(self) -> Sequence[Unit]:
        pointers = self._procedures.pointers
        return (
            [u for u in self._units if not pointers.isdisjoint(self._mentioned(u))]
            if pointers
            else ()
        )

    def calls_unknown(self, unit: Unit) -> bool:
        return (unit.main or unit) in self._open_ended

    @cached_property
    def _open_ended(self) -> set[Unit]:
        def is_unknown(unit: Unit, name: str) -> bool:
            if name in self._procedures.by_any_name or is_the_compilers(name):
                return False
            symbol = self.writers.symbol(unit, name)
            return not (symbol and symbol.dimensions)

        def applied(unit: Unit) -> set[str]:
            return {name for s in unit.statements for name in applied_names(s.span)} - _KEYWORDS

        units = (u for u in self._units if any(is_unknown(u, name) for name in applied(u)))
        return self._leading_to(frozenset(units))

    def stores_to(self, region: Region) -> set[Statement]:
        """The statements that may assign shared or saved storage, or pass it to be assigned."""
        found = set()
        for unit in dict.fromkeys(self._storing(region)):
            for step in (s for each in (unit, *unit.entries) for s in self.flow(each).successors):
                for reference in self._assigned(step):
                    aliases = self.aliases(reference) or [reference]
                    if step.origin and any(region.shared_with(a.region) for a in aliases):
                        found.add(step.origin)
        return found

    def _assigned(self, step: Step) -> Iterator[Reference]:
        if isinstance(step, Effect):
            yield from step.targets
        for callee in step.callees if isinstance(step, CallEffect) else ():
            assert isinstance(step, CallEffect)
            given = step.arguments if not step.result else []
            if isinstance(callee, str) and (places := self.assigned_by_library(callee)) is not None:
                given = [each for place, each in enumerate(given) if place in places]
            elif isinstance(callee, Unit) and callee in self.project.implemented:
                given = [
                    a for name, a in step.by_dummy(callee).items() if self.writers.of(callee, name)
                ]
            yield from (each for a in given if a.is_variable for each in a.references)


_KEYWORDS = {
    "",
    "IF",
    "ELSEIF",
    "DOWHILE",
    "WRITE",
    "READ",
    "OPEN",
    "CLOSE",
    "GOTO",
    "CASE",
    "ALLOCATE",
}
