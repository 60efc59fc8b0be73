"""The user's sources with their CCHK cards live, and their own names and line numbers kept."""

import os
from collections.abc import Iterator

from difplug.backend.fortran.insertion import Insertions
from difplug.check.harness import blanks
from difplug.check.harness.probe import Probe
from difplug.errors import DifplugError, Position, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.generation import Generator, deep_recursion


class Instrumented:
    def __init__(self, project: Project, tolerance: float | None) -> None:
        self.project = project
        self._generator = Generator(project)
        self.writers = self._generator.writers
        self._insertions: dict[SourceFile, Insertions] = {}
        self.probes: list[Probe] = []
        for unit, card in self._cards():
            with project.report.collecting(), deep_recursion(card.position):
                self.insertions(unit.file).check_place(unit, card)
                group = self._generator.group(unit, [card])
                self.probes.append(Probe(group, len(self.probes) + 1, tolerance))
        project.report.raise_errors()
        if not self.probes:
            raise refusal(
                Position(project.files[-1].path) if project.files else None,
                "none of the files has a CCHK card, so nothing can be compared",
                "add one where the hand-coded values are ready, as in CCHK  G(J)=F,J=1,N",
            )
        seen: set[Symbol] = set()
        self._targets: dict[Symbol, Symbol] = {}
        for probe in self.probes:
            found = list(blanks.holders(self.writers, probe.unit, probe.target, seen))
            if found:
                self._targets |= dict.fromkeys(found, found[0])
        self.holders = list(self._targets)

    def _cards(self) -> Iterator[tuple[Unit, RequestCard]]:
        for unit in self.project.units:
            for item in unit.body:
                if isinstance(item, RequestCard) and item.keyword == "CHK":
                    yield unit, item

    def insertions(self, file: SourceFile) -> Insertions:
        if file not in self._insertions:
            self._insertions[file] = Insertions(self.project, file)
        return self._insertions[file]

    def blank_targets(self) -> None:
        for symbol in self.holders:
            line = blanks.entry_line(self.writers, symbol.unit)
            if line is not None and blanks.is_undefined_at_entry(self.writers, symbol):
                try:
                    steps = blanks.blanking(self.writers, symbol, self._targets[symbol])
                except DifplugError:
                    continue
                self.insertions(symbol.unit.file).add(symbol.unit, self.probes[0].card, steps, line)

    def add_probes(self) -> None:
        for probe in self.probes:
            with self.project.report.collecting(), deep_recursion(probe.card.position):
                self.insertions(probe.unit.file).add(probe.unit, probe.card, probe.steps)
        self.project.report.raise_errors()

    def content(self, file: SourceFile) -> bytes:
        name = os.fsencode(file.path).decode("latin-1").replace("\n", "?")
        escaped = name.replace("\\", "\\\\").replace('"', '\\"')
        return self.insertions(file).content(lambda line: f'# {line} "{escaped}"')
