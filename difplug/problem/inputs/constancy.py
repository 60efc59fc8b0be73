"""Whether an input may be held constant: it must not be computed from the variables."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, prod

from difplug.analysis import aliases
from difplug.analysis.intervals import interval
from difplug.analysis.provenance.facts import Chain, Fact, Match
from difplug.analysis.provenance.tracer import Tracer
from difplug.errors import Diagnostic, DifplugError
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import ANY_SHARED, SOME_VARIABLES, Interval, Reference, Region
from difplug.ir.locations import InCommon, InModule, Named
from difplug.ir.nodes import Variable
from difplug.ir.steps import Mark, Step
from difplug.problem.definitions import Definition
from difplug.problem.inputs.sources import Sources

# For each read of an input, the values that its subscripts can have.
Reads = Sequence[tuple[Interval, ...]]


@dataclass(frozen=True)
class Verdict:
    """Why an input is not constant, or may not be. `parts` has the offsets of those elements."""

    name: str
    is_sure: bool
    is_same_storage: bool
    chain: Chain
    parts: tuple[range, ...] | None

    def for_guess(self, is_sure: bool | None) -> "Verdict | None":
        """What is left of it if the input is surely a first guess, may be one, or is none."""
        return self if is_sure is None else None if is_sure else replace(self, is_sure=False)

    def diagnostic(self, definition: Definition) -> Diagnostic:
        name, notes = self.name, tuple((each.position, text) for each, text in self.chain)
        where = f" at {notes[0][0]}" if notes else ""
        held = f"if it is meant as a constant, {definition.holding(name)}"
        if self.is_sure:
            cause = "shares its storage with" if self.is_same_storage else "is computed from"
            advice = (
                "use the variables themselves"
                if self.is_same_storage
                else "compute it in the definition before it is read"
            )
            return Diagnostic(
                None, f"{name} {cause} the variables{where}", f"{advice}; or, {held}", notes=notes
            )
        cause = (
            "pass the variables for it" if self.is_same_storage else "compute it from the variables"
        )
        return Diagnostic(
            notes[0][0] if notes else definition.card.position,
            f"{name} is taken for a constant, though this may {cause}",
            f"compute it in the definition, with the source of all that it calls; or, {held}",
            "warning",
            notes,
        )


class Constancy:
    """`evaluated` has the statements that the generated code repeats."""

    def __init__(
        self, sources: Sources, definition: Definition, evaluated: set[Statement | None]
    ) -> None:
        self.sources = sources
        self.model = sources.model
        self.graph = sources.graph
        self.definition = definition
        self.evaluated = evaluated
        self._copies: dict[Unit, list[tuple[Region, Match]]] = {}

    def verdicts(self, inputs: Mapping[Variable, Reads]) -> dict[Variable, Verdict]:
        model, held = self.model, self.definition.constants
        inputs = {
            variable: reads
            for variable, reads in inputs.items()
            if variable.type.is_real and variable not in self.sources.variables
            if model.symbols[variable].title not in held and variable in self.sources.stored
        }
        if not (inputs and self.sources.slots and self.sources.indices is not None):
            return {}
        outer = {v: self._regions(self.sources.stored[v], reads) for v, reads in inputs.items()}
        own = {
            v: self._regions(v, reads)
            for v, reads in inputs.items()
            if model.area_of(v) is None and model.symbols[v].unit in self._hosts
        }
        found = _by_region([*self._at_card(_all(outer)), *self._in_model(_all(own))])
        hits = {
            v: [h for r in (*outer[v], *own.get(v, ())) for h in found.get(r, ())] for v in inputs
        }
        return {variable: self._verdict(variable, each) for variable, each in hits.items() if each}

    @cached_property
    def _hosts(self) -> list[Unit]:
        return [scope.unit for scope in self.model.project.scopes(self.model.unit)]

    def _verdict(self, variable: Variable, hits: list[tuple[Fact, Chain]]) -> Verdict:
        fact, chain = min(hits, key=lambda hit: (not hit[0].is_sure, len(hit[1])))
        wholes = [
            each[0]
            for v in (self.sources.stored[variable], variable)
            if (each := self._regions(v, [()]))
        ]
        parts = [_offsets(each.part or each.asked, wholes, variable) for each, _ in hits]
        known = tuple(part for part in parts if part is not None)
        name = self.model.symbols[variable].title
        return Verdict(
            name,
            fact.is_sure,
            fact.part is None,
            chain,
            known if len(known) == len(parts) else None,
        )

    def _regions(self, variable: Variable | None, reads: Reads) -> list[Region]:
        """The storage that such reads of a variable, the model's or the skeleton's, can reach."""
        if not variable:
            return []
        location, symbol = variable.location, self.model.symbols.get(variable)
        if isinstance(location, InCommon):
            size = variable.type.size * prod(variable.shape or ())
            whole = Region(location.block, location.offset, location.offset + size)
        else:
            if isinstance(location, Named):
                symbol = self.model.skeleton.symbol(location.name)
            elif isinstance(location, InModule):
                symbol = self.model.scope_of(self.model.project.modules[location.module]).symbol(
                    location.name
                )
            if not symbol:
                return []
            whole = self.graph.region(symbol)
            if whole.path or "POINTER" in symbol.attributes:
                pointer = (
                    (whole.path[-1] if whole.path else symbol)
                    if "POINTER" in symbol.attributes
                    else None
                )
                targets = self.graph.aliases(Reference(symbol.name, whole, pointer=pointer))
                return [whole, *(each.region for each in targets or ())]
        bounds = [
            (interval(low, {})[0], interval(high, {})[1] if high else inf)
            for low, high in variable.bounds
        ]
        regions = (whole.elements(bounds, variable.type.size, picks) for picks in reads)
        return _merged(regions)

    @cached_property
    def _own_variables(self) -> list[Region]:
        """Where the generated code reads the variables, as far as the cards ask for them."""
        found = []
        for variable, slots in self.sources.variables.items():
            with suppress(DifplugError):
                start = self.sources.shape_of(variable).start
                for slot in slots:
                    picks = tuple(interval(each, {}) for each in slot.element)
                    picks = (
                        (self.sources.indices,)
                        if slot.first is None and self.sources.indices
                        else picks
                    )
                    found += self._regions(start.value if start else None, [picks])
        return found

    @cached_property
    def _variables(self) -> list[tuple[Region, Region]]:
        """All storage that holds them, in any routine: how far it may reach, and the sure part."""
        own = [self.graph.region(slot.symbol) for slot in self.sources.slots]
        areas = {region.area for region in self._own_variables}
        regions = [*self._own_variables, *(each for each in own if each.area not in areas)]
        return self._with_actuals(regions)

    def _with_actuals(self, regions: Iterable[Region]) -> list[tuple[Region, Region]]:
        found = {region: region for region in regions}
        pending = list(found)
        while pending and len(found) < _MOST_ALIASES:
            for actual, sure in aliases.actuals(pending.pop(), self.graph):
                pending += [] if actual in found else [actual]
                found.setdefault(actual, sure)
        return list(found.items())

    def _is_variable(self, reference: Reference) -> bool:
        """In a routine whose callers are not known, a namesake is taken to hold them too."""
        if any(reference.region.shared_with(region) for region, _ in self._variables):
            return True
        symbol = reference.symbol
        return symbol is not None and any(
            symbol.name == slot.symbol.name
            and (symbol.dimensions or not slot.symbol.dimensions)
            and symbol.unit not in (self.model.unit, self.model.skeleton.unit)
            and self._is_called_from_outside(symbol.unit)
            for slot in self.sources.slots
        )

    def _is_called_from_outside(self, unit: Unit) -> bool:
        if unit.kind == "MODULE":
            return not self.graph.main
        if unit.kind == "PROGRAM":
            return self.graph.is_root(self.model.skeleton.unit)
        return any(map(self.graph.is_root, (unit, *unit.entries)))

    def _matches(self, reference: Reference, is_same_storage: bool, routine: Unit) -> Match | None:
        region, variables = reference.region, self._variables
        if is_same_storage:
            is_shared = reference.is_exact and any(
                region.shared_with(sure) for _, sure in variables
            )
            return Match() if is_shared else None
        if region == ANY_SHARED:
            return Match(False) if any(aliases.is_shared(each) for each, _ in variables) else None
        if region == SOME_VARIABLES or self._is_variable(reference):
            return Match()
        if reference.pointer and any(aliases.may_be_pointed_at(each) for each, _ in variables):
            return Match(False)
        if not (reference.symbol and (reference.symbol.dimensions or region.path)):
            return None
        holders = (each.area.unit for each, _ in variables if isinstance(each.area, Symbol))
        units = dict.fromkeys([routine, self.model.skeleton.unit, *holders])
        copies = (pair for unit in units for pair in self._copied_in(unit))
        return next((match for each, match in copies if each.shared_with(region)), None)

    def _copied_in(self, routine: Unit) -> list[tuple[Region, Match]]:
        """The arrays from which a routine copies the variables."""

        def is_array(reference: Reference, is_same_storage: bool, _: Unit) -> Match | None:
            has_elements = reference.symbol and (
                reference.symbol.dimensions or reference.region.path
            )
            return Match() if has_elements and not is_same_storage else None

        if routine not in self._copies:
            tracer, steps = (
                Tracer(self.graph, is_array, only_copies=True),
                self.graph.flow(routine).successors,
            )
            hits = tracer.within(routine, steps, [region for region, _ in self._variables])
            self._copies[routine] = [
                (region, Match(False, chain))
                for fact, chain in hits.items()
                for region, _ in self._with_actuals([fact.region])
            ]
        return self._copies[routine]

    def _marks(self, unit: Unit, card: Card) -> dict[Unit, list[Step]]:
        """For each entry of the unit, the place of a card."""
        return {
            each: [
                s
                for s in self.graph.flow(each).successors
                if isinstance(s, Mark) and s.card is card
            ]
            for each in (unit, *unit.entries)
        }

    def _at_card(self, regions: list[Region]) -> Iterator[tuple[Fact, Chain]]:
        skeleton = self.model.skeleton.unit
        for region in regions:
            if any(region.shared_with(each) for each in self._own_variables):
                yield Fact(region, region), ()
            elif aliases.dummy_of(region, skeleton):
                for each, match in self._copied_in(skeleton):
                    if each.shared_with(region):
                        yield Fact(region, region, region, is_sure=False), match.chain
        starts = self._marks(skeleton, self.sources.card)
        yield from (
            Tracer(self.graph, self._matches).anywhere(starts, regions, self._is_doubtful).items()
        )

    def _in_model(self, regions: list[Region]) -> Iterator[tuple[Fact, Chain]]:
        """What the routine itself leaves in its own names, or has there at the definition."""
        tracer, unit = Tracer(self.graph, self._matches, self.evaluated), self.model.unit
        is_beside = unit is self.model.skeleton.unit and not self.definition.entry
        for entry, marks in self._marks(unit, self.definition.card).items() if regions else ():
            ends = [] if is_beside else [self.graph.flow(entry).end]
            yield from tracer.within(entry, [*marks, *ends], regions).items()
        for host in self._hosts[1:] if regions and not is_beside else ():
            if host.kind != "MODULE" and host is not self.model.skeleton.unit:
                own = [region for region in regions if getattr(region.area, "unit", None) is host]
                yield from tracer.within(host, self.graph.flow(host).successors, own).items()

    def _is_doubtful(self, root: Unit) -> bool:
        """Whether what an earlier call of it left may well be meant as a constant.

        So it is with the skeleton, and with the other problems of a collection: they set the same
        results, and use the same COMMON only by turns.
        """
        model, root = self.model, root.main or root
        if root is model.unit or root is model.skeleton.unit:
            return root is not model.unit
        names = [result.take_name()[0] for result in self.definition.card.results]
        return (
            root.arguments == model.unit.arguments
            and not any(slot.symbol.is_dummy for slot in self.sources.slots)
            and any(model.writers.of(root, name) for name in names)
            and self._sets_shared_data
        )

    @cached_property
    def _sets_shared_data(self) -> bool:
        model = self.model
        inputs = (
            symbol
            for v, symbol in model.symbols.items()
            if v in self.sources.stored and v not in self.sources.variables
        )
        return any(each.is_shared and model.writers.of(model.unit, each.name) for each in inputs)


_MOST_ALIASES = 1000


def _all(regions: Mapping[Variable, list[Region]]) -> list[Region]:
    return list(dict.fromkeys(region for each in regions.values() for region in each))


def _by_region(hits: Iterable[tuple[Fact, Chain]]) -> dict[Region, list[tuple[Fact, Chain]]]:
    found: dict[Region, list[tuple[Fact, Chain]]] = {}
    for hit in hits:
        found.setdefault(hit[0].asked, []).append(hit)
    return found


def _merged(regions: Iterable[Region]) -> list[Region]:
    """Parts of one variable, with those that touch joined."""
    merged: list[Region] = []
    for region in sorted(set(regions), key=lambda each: each.start):
        if merged and region.start <= merged[-1].end:
            region = region._replace(start=merged[-1].start, end=max(region.end, merged.pop().end))
        merged.append(region)
    return merged


def _offsets(part: Region, wholes: list[Region], variable: Variable) -> range | None:
    whole = next((each for each in wholes if each.area == part.area), None)
    if not whole or whole.path or math.isinf(part.end - whole.start):
        return None
    size = variable.type.size
    return range(int(part.start - whole.start) // size, math.ceil((part.end - whole.start) / size))
