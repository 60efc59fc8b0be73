"""The user's sources with their CCHK cards live, and their own names and line numbers kept."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property

from difplug.backend.fortran.lines import Line
from difplug.check.harness.blanks import Holders
from difplug.check.harness.calling import Calling
from difplug.check.harness.edits import Edits
from difplug.check.harness.exact import Exact
from difplug.check.harness.probe import Differences, Probe, Site
from difplug.check.harness.returns import Passage, entry_line, routine_at
from difplug.check.harness.tracing import Tracer
from difplug.errors import Diagnostic, DifplugError, Position, refusal
from difplug.frontend.cards import DefinitionCard, RequestCard
from difplug.frontend.effects import applied_names
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.generation import Generator, deep_recursion
from difplug.ir.locations import Named
from difplug.ir.steps import read
from difplug.lower.names.intrinsic_names import is_intrinsic
from difplug.problem.group import Group


class Instrumented:
    """`refused` has the causes for each card with AT= that cannot be checked; the others go on."""

    def __init__(self, project: Project, tolerance: float | None, differences: Differences) -> None:
        self.project = project
        self._tolerance, self._differences = tolerance, differences
        self.refused: dict[RequestCard, tuple[Diagnostic, ...]] = {}
        self.cards: list[RequestCard] = []
        sites = self._sites()
        if not self.cards:
            raise refusal(
                Position(project.files[-1].path) if project.files else None,
                "none of the files has a CCHK card, so nothing can be compared",
                "add one where the hand-coded values are ready, as in CCHK  G(J)=F,J=1,N",
            )
        self._generator = Generator(project)
        self.writers = self._generator.writers
        self.holders = Holders(self.writers)
        self._edits: dict[SourceFile, Edits] = {}
        self.tracer = Tracer(self.holders, self.edits)
        self._passages: dict[Unit, Passage] = {}
        self.probes: list[Probe] = []
        for site in sites:
            with self.working_on(site.card):
                self._check_place(site)
                self.probes.append(self._probe(site))
        project.report.raise_errors()

    @contextmanager
    def working_on(self, *cards: RequestCard) -> Iterator[None]:
        try:
            with deep_recursion(cards[0].position):
                yield
        except DifplugError as error:
            if all(card.at for card in cards):
                self.refused |= dict.fromkeys(cards, error.diagnostics)
            else:
                self.project.report.errors += error.diagnostics

    def _sites(self) -> list[Site]:
        """A card with AT= moves to the start of the routine that it names."""
        found = [
            (unit, item)
            for unit in self.project.units
            for item in unit.body
            if isinstance(item, RequestCard) and item.keyword == "CHK"
        ]
        for unit in {unit for unit, card in found if card.at}:
            unit.body[:] = [i for i in unit.body if not (isinstance(i, RequestCard) and i.at)]
        self.cards = [card for _, card in found]
        sites = []
        for number, (unit, card) in enumerate(found, 1):
            with self.working_on(card):
                entry = routine_at(self.project, card) if card.at else None
                if entry:
                    unit = entry.main or entry
                    place = unit.body.index(entry.header) + 1 if entry.main and entry.header else 0
                    unit.body.insert(place, card)
                sites.append(Site(number, card, unit, entry))
        return sites

    def _check_place(self, site: Site) -> None:
        edits = self.edits(site.unit.file)
        if not site.entry:
            edits.check_place(site.unit, site.card)
        elif site.unit not in self._passages:
            self._passages[site.unit] = Passage(self.writers, edits, site.unit)

    def _probe(self, site: Site) -> Probe:
        group = self._generator.group(site.unit, [site.card])

        def made(exact: Exact | None, calling: Calling | None) -> Probe:
            sizes = self.holders.sizes_in(site.unit)
            probe = Probe(site, group, exact, calling, self._tolerance, sizes)
            probe.held(site.card.at_holds)
            return probe

        is_asked = self._differences is Differences.ALWAYS
        try:
            exact = Exact(group)
        except DifplugError as refused:
            try:
                probe = made(None, calling := self._calling(site, group))
                probe.consult(calling, Differences.ALONE)
            except DifplugError as error:
                raise DifplugError([*refused.diagnostics, *error.diagnostics * is_asked]) from None
            if is_asked:
                return probe
            if calling.is_marked:
                raise
            *others, last = refused.diagnostics
            advice = "; ".join(filter(None, [last.help, "or check with --differences"]))
            raise DifplugError([*others, replace(last, help=advice)]) from None
        probe = made(exact, None)
        try:
            if self._differences:
                calling = self._calling(site, group)
                if is_asked or not calling.opens_files:
                    probe.consult(calling, self._differences)
        except DifplugError as error:
            for cause in error.diagnostics * is_asked:
                self.project.report.warn(cause.position, cause.message, cause.help)
        return probe

    @cached_property
    def _marks(self) -> dict[str, dict[Unit, list[DefinitionCard]]]:
        found: dict[str, dict[Unit, list[DefinitionCard]]] = defaultdict(dict)
        for unit in self.project.units:
            for card in (item for item in unit.body if isinstance(item, DefinitionCard)):
                for result in card.results:
                    found[result.take_name()[0]].setdefault(unit, []).append(card)
        return found

    @cached_property
    def _routines(self) -> dict[str, Unit]:
        return {unit.name: unit for unit in self.project.routines}

    def _calling(self, site: Site, group: Group) -> Calling:
        """Of the routine after IN=, or of the one that has the CFN cards."""
        card, (request,) = site.card, group.requests
        marks = [self._marks[part.function] for part in request.parts]
        models = [self._routines.get(card.routine)]
        if not card.routine:
            models = list(
                {u for each in marks for u in ([site.unit] if site.unit in each else each)}
            )
        if len(models) != 1 or not models[0]:
            raise refusal(
                card.position,
                "differences need one routine that computes the card's functions",
                "name it after IN=",
            )
        cards = [mark for each in marks for mark in each.get(models[0], ()) if not card.holds]
        return Calling(group.skeleton, site.entry or site.unit, request, models[0], cards)

    def edits(self, file: SourceFile) -> Edits:
        if file not in self._edits:
            self._edits[file] = Edits(self.project, file)
        return self._edits[file]

    def declare_externals(self) -> None:
        """A card's code needs -std=legacy, where intrinsics would hide the user's functions."""
        project = self.project
        names = {
            n for n in project.externals if is_intrinsic(n) and not project.options.has_intrinsic(n)
        }
        for unit in project.units if names else ():
            for name in names & {n for each in unit.statements for n in applied_names(each.span)}:
                meaning = project.lookup(unit, name) or Symbol(name, unit)
                is_open = isinstance(meaning, Symbol) and meaning.unit is unit and name != unit.name
                if is_open and not (meaning.dimensions or meaning.attributes):  # type: ignore[union-attr]
                    self.edits(unit.file).say(unit.declared_to, Line(f"EXTERNAL {name}"))

    def blank_targets(self) -> None:
        for symbol, target in self.holders.of_targets(self.probes).items():
            line = entry_line(self.writers, symbol.unit)
            if line is not None and self.holders.is_undefined_at_entry(symbol):
                with suppress(DifplugError):
                    steps = self.holders.blanking(symbol, target)
                    self.edits(symbol.unit.file).add(symbol.unit, self.cards[0], steps, line)

    def add_probes(self) -> None:
        by_entry: dict[Unit | None, list[Probe]] = defaultdict(list)
        for probe in self.probes:
            by_entry[probe.entry].append(probe)
        for probe in by_entry[None]:
            self._watch_variables(probe)
        for unit, passage in self._passages.items():
            for entry in (unit, *unit.entries):
                with passage.entering(entry) as line:
                    for probe in by_entry[entry]:
                        self._add(probe, line)
        for probe in by_entry[None]:
            self._add(probe, None)
        for unit, passage in self._passages.items():
            with passage.leaving() as line:
                for probe in (p for entry in (unit, *unit.entries) for p in by_entry[entry]):
                    with self.working_on(probe.card):
                        self.edits(unit.file).add(unit, probe.card, probe.steps_on_return(), line)
        self.project.report.raise_errors()
        self.probes = [probe for probe in self.probes if probe.card not in self.refused]

    def _add(self, probe: Probe, line: int | None) -> None:
        edits = self.edits(probe.unit.file)
        if probe.differences is Differences.ON_DEMAND:
            # The call may need a name that the routine uses otherwise.
            with suppress(DifplugError), deep_recursion(None):
                edits.add(probe.unit, probe.card, probe.steps(), line)
                return
            probe.calling, probe.differences = None, Differences.UNUSED
        with self.working_on(probe.card):
            edits.add(probe.unit, probe.card, probe.steps(), line)

    def _watch_variables(self, probe: Probe) -> None:
        """If the routine gets its variables from outside and may assign them."""
        unit, writers = probe.unit, self.writers
        line = entry_line(writers, unit)
        if unit.kind == "PROGRAM" or line is None:
            return
        calls = any(writers.calls(unit, statement) for statement in unit.statements)
        steps = probe.steps_on_entry()
        names = [v.location.name for v in read(steps) if isinstance(v.location, Named)]
        symbols = [writers.symbol(unit, name.partition("%")[0]) for name in names]
        unsure = {"INTENT(OUT)", "ALLOCATABLE", "POINTER", "OPTIONAL"}
        is_given = all(
            s and (s.is_shared or s.name in unit.arguments) and not s.attributes & unsure
            for s in symbols
        )
        may_change = any(
            writers.of(unit, each.variable.name) or (calls and each.slot.symbol.is_shared)
            for each in probe.unknowns
        )
        if is_given and may_change:
            self.edits(unit.file).add(unit, probe.card, steps, line)

    @property
    def has_extras(self) -> bool:
        """Whether the code holds more than the check needs."""
        is_consulting = any(probe.differences is Differences.ON_DEMAND for probe in self.probes)
        return is_consulting or bool(self.tracer.records)

    def modules_used(self, file: SourceFile) -> set[str]:
        return self.edits(file).modules_used() if file in self._edits else set()

    def content(self, file: SourceFile) -> bytes:
        return self.edits(file).edited()
