"""Designators, and the storage that they name."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import inf, prod
from typing import NamedTuple

from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME, Span
from difplug.frontend.units import Unit
from difplug.ir.effects import Interval, Reference, Region
from difplug.ir.folding import FoldingTable
from difplug.lower.lowering import Lowering
from difplug.lower.names.kinds import real_kinds
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.scope import Scope
from difplug.lower.names.storage import place_of
from difplug.lower.names.writers import Writers

_TOKEN = re.compile(rf"\.[A-Z]+\.|\d+(?:\.(?![A-Z]+\.)\d*)?(?:[EDQ][+-]?\d+)?(?:_\w+)?|({NAME})")
_TERM = re.compile(rf"([-+]?)(?:(\d+)\*)?(\d+|{NAME})")
_ANY: Interval = (-inf, inf)


class Part(NamedTuple):
    name: str
    groups: list[Span]


class Designator(NamedTuple):
    """A name with its subscripts and components. It may turn out to be a call."""

    span: Span
    parts: list[Part]


def designators(span: Span) -> Iterator[Designator]:
    """The outermost ones. This needs no grammar, so it works on any statement."""
    text, place = span.statement.text, span.start
    while found := _TOKEN.search(text, place, span.end):
        place = found.end()
        if found[1]:
            rest = Span(span.statement, found.start(), span.end)
            parts: list[Part] = []
            while not parts or rest.starts_with("%"):
                name, rest = rest.cut(bool(parts)).take_name()
                parts.append(Part(name, []))
                with suppress(DifplugError):
                    while rest.starts_with("("):
                        inside, rest = rest.take_group()
                        parts[-1].groups.append(inside)
            place = rest.start
            yield Designator(Span(span.statement, found.start(), place), parts)


def as_designator(span: Span) -> Designator | None:
    return next((each for each in designators(span) if each.span == span), None)


class Layout:
    """Where the variables of any unit lie."""

    def __init__(self, writers: Writers) -> None:
        self._writers = writers
        self._table = FoldingTable(real_kinds(writers.project.options))
        self._lowerings: dict[Unit, Lowering] = {}
        self._regions: dict[Symbol, Region] = {}

    def scope(self, unit: Unit) -> Scope:
        if unit not in self._lowerings:
            self._lowerings[unit] = Lowering(self._writers, self._table, unit, Lessons())
        return self._lowerings[unit].scope

    def region(self, symbol: Symbol) -> Region:
        if symbol not in self._regions:
            self._regions[symbol] = self._region(symbol)
        return self._regions[symbol]

    def _region(self, symbol: Symbol) -> Region:
        name, *parts = symbol.name.split("%")
        path = [part for part in parts if part[0] not in ":?"]
        if parts and (whole := self._writers.symbol(symbol.unit, name)):
            return self.region(whole)._replace(path=tuple(path))
        if symbol.common is not None or "EQUIVALENCE" in symbol.attributes:
            with suppress(DifplugError):
                return Region(*place_of(self.scope(symbol.unit), symbol))
            return Region(symbol.unit if symbol.common is None else symbol.common, -inf, inf)
        extents = [high - low + 1 for low, high in self.bounds(symbol)]
        return Region(symbol, 0, self.size(symbol) * prod(extents) if all(extents) else 0)

    def size(self, symbol: Symbol) -> float:
        """Of one element."""
        with suppress(DifplugError):
            if not symbol.is_structure:
                return self.scope(symbol.unit).type_of(symbol).size or inf
        return inf

    def is_discrete(self, symbol: Symbol) -> bool:
        written = self._writers.project.type_of(symbol)
        text = written.text if isinstance(written, Span) else written or ""
        # Bare definitions take their types from the skeleton.
        return text.startswith(("INTEGER", "LOGICAL")) and bool(
            symbol.type or symbol.unit.header or symbol.unit.end
        )

    def bounds(self, symbol: Symbol) -> list[Interval]:
        bounds = []
        for written in symbol.dimensions:
            *lower, upper = written.split(":")
            is_deferred = symbol.attributes & {"ALLOCATABLE", "POINTER"}
            low = self.interval(symbol.unit, lower[0], {})[0] if lower and lower[0] else 1
            is_open = symbol.is_dummy and written.text == "1"
            high = inf if is_open else self.interval(symbol.unit, upper, {})[1]
            bounds.append(_ANY if is_deferred else (low, high))
        return bounds

    def interval(self, unit: Unit, span: Span, indices: Mapping[str, Interval]) -> Interval:
        """Of a sum of constants and multiples of loop indices. Anything else may have any value."""
        terms = _TERM.findall(span.text)
        if not terms or "".join(f"{s}{f}{'*' * bool(f)}{t}" for s, f, t in terms) != span.text:
            return self._constant(unit, span)
        low = high = 0.0
        for sign, factor, term in terms:
            start = span.text.index(term)
            ends = indices.get(term) or self._constant(unit, span.cut(start, start + len(term)))
            ends = (int(term), int(term)) if term.isdecimal() else ends
            scaled = sorted(
                end * int(f"{sign}{factor or 1}") if factor != "0" else 0 for end in ends
            )
            low, high = low + scaled[0], high + scaled[1]
        return low, high

    def _constant(self, unit: Unit, span: Span) -> Interval:
        symbols = [self._writers.symbol(unit, name) for name in span.names()]
        if symbols and all(symbol and "PARAMETER" in symbol.attributes for symbol in symbols):
            with suppress(DifplugError):
                value = self.scope(unit).whole_number(span)
                return value, value
        return _ANY

    def reference(
        self, unit: Unit, symbol: Symbol, named: Designator, indices: Mapping[str, Interval]
    ) -> Reference:
        (_, groups), *components = named.parts
        whole, text = self.region(symbol), named.span.text
        if components:
            region = whole._replace(path=tuple(part.name for part in components))
            return Reference(text, region, not any(part.groups for part in named.parts), symbol)
        subscripts = groups[0].split() if groups and symbol.dimensions else []
        if all(each.text == ":" for each in subscripts):
            is_whole = len(groups) == bool(subscripts) and whole.start > -inf
            return Reference(text, whole, is_whole, symbol)
        picks = [self._pick(unit, each, indices) for each in subscripts]
        region = whole.elements(self.bounds(symbol), self.size(symbol), picks)
        is_element = all(low == high for low, high in picks)
        ends = [self.interval(unit, end, {}) for end in subscripts[0].split(":")]
        is_run = len(picks) == 1 and len(ends) == 2 and all(low == high for low, high in ends)
        is_exact = (is_element or is_run) and len(groups) == 1 and region != whole
        is_exact |= is_element and region.end - region.start == self.size(symbol) < inf
        onwards = None if ":" in text else region._replace(end=max(whole.end, region.end))
        return Reference(text, region, is_exact, symbol, onwards)

    def _pick(self, unit: Unit, subscript: Span, indices: Mapping[str, Interval]) -> Interval:
        ends = [self.interval(unit, end, indices) for end in subscript.split(":")[:2]]
        return min(low for low, _ in ends), max(high for _, high in ends)
