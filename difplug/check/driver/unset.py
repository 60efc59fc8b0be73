"""The COMMON and module data that a definition reads and that nothing in the sources sets."""

from collections.abc import Iterator
from contextlib import suppress

from difplug.check.driver.arguments import Arguments
from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.lower.names.storage import place_of


def unset_inputs(arguments: Arguments) -> Iterator[Symbol]:
    """Left at zero, they would hide every term that they multiply."""
    sources, scope = arguments.sources, arguments.skeleton.scope
    project = sources.project
    shared = [
        symbol
        for unit in project.units
        for symbol in project.declarations(unit).symbols.values()
        if symbol.is_shared
    ]
    taken = [*arguments.given, *(symbol for symbol, _ in arguments.slots), *sources.holders]

    def overlap(first: Symbol, second: Symbol) -> bool:
        if first.common is None or first.common != second.common:
            return first is second
        return place_of(scope, first).overlaps(place_of(scope, second))

    def is_set(symbol: Symbol) -> bool:
        has_data = symbol.initial or symbol.name in project.declarations(symbol.unit).data
        homes = project.units if symbol.unit.kind == "MODULE" else [symbol.unit]
        is_assigned = any(sources.writers.of(unit, symbol.name) for unit in homes)
        return bool(has_data or is_assigned or "EQUIVALENCE" in symbol.attributes)

    read = {name for probe in sources.probes for name in probe.names}
    for symbol in (symbol for symbol in shared if symbol.name in read):
        with suppress(DifplugError):
            twins = [other for other in shared if overlap(symbol, other)]
            is_open = not any(map(is_set, twins)) and not any(overlap(symbol, s) for s in taken)
            if is_open and scope.type_of(symbol).is_real and arguments.place(symbol):
                taken.append(symbol)
                yield symbol
