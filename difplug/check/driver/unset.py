"""The COMMON and module data that a definition reads and that nothing in the sources sets."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from difplug.check.driver.arguments import Arguments
from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.ir.folding import FoldingTable
from difplug.lower.names.lessons import Place
from difplug.lower.names.storage import place_of
from difplug.lower.names.writers import Writers
from difplug.problem.skeleton import Skeleton


class SharedData:
    def __init__(self, writers: Writers) -> None:
        self._writers, self._project = writers, writers.project
        self._scope = Skeleton(writers, FoldingTable(), self._project.units[0]).scope
        self._named: dict[str, list[Symbol]] = defaultdict(list)
        self._members: dict[str, list[Symbol]] = defaultdict(list)
        for unit in self._project.units:
            for symbol in self._project.declarations(unit).symbols.values():
                self._named[symbol.name] += [symbol] * symbol.is_shared
                self._members[symbol.common or ""] += [symbol] * (symbol.common is not None)
        self._place = cache(self._place_of)
        self._set_in = cache(self._places_set)
        self._open = cache(self._open_symbols)

    def unset_inputs(self, arguments: Arguments) -> Iterator[Symbol]:
        """Left at zero, they would hide every term that they multiply."""
        taken = [*arguments.given, *(symbol for symbol, _ in arguments.slots), *arguments.targets]
        read = {name for probe in arguments.probes for name in probe.names}
        for symbol in (symbol for name in sorted(read) for symbol in self._open(name)):
            with suppress(DifplugError):
                is_free = not any(self._overlap(symbol, other) for other in taken)
                if is_free and self._scope.type_of(symbol).is_real and arguments.place(symbol):
                    taken.append(symbol)
                    yield symbol

    def _open_symbols(self, name: str) -> list[Symbol]:
        """One for each place."""
        found: dict[object, Symbol] = {}
        for symbol in self._named[name]:
            with suppress(DifplugError):
                if symbol.common is None:
                    found |= {} if self._is_set(symbol) else {symbol: symbol}
                elif not any(map(self._place(symbol).overlaps, self._set_in(symbol.common))):
                    found.setdefault(self._place(symbol), symbol)
        return list(found.values())

    def _place_of(self, symbol: Symbol) -> Place:
        return place_of(self._scope, symbol)

    def _places_set(self, block: str) -> set[Place]:
        return {self._place(symbol) for symbol in self._members[block] if self._is_set(symbol)}

    def _overlap(self, first: Symbol, second: Symbol) -> bool:
        if first.common is None or first.common != second.common:
            return first is second
        return self._place(first).overlaps(self._place(second))

    def _is_set(self, symbol: Symbol) -> bool:
        has_data = symbol.initial or symbol.name in self._project.declarations(symbol.unit).data
        units = self._project.units if symbol.unit.kind == "MODULE" else [symbol.unit]
        is_assigned = any(self._writers.of(unit, symbol.name) for unit in units)
        return bool(has_data or is_assigned or "EQUIVALENCE" in symbol.attributes)
