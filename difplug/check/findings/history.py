"""What the traced assignments did, read back from the trace."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from operator import attrgetter, itemgetter
from pathlib import Path

from difplug.analysis.graphs import reachable
from difplug.check.findings.expressions import Formula, compiled, parts_in
from difplug.check.harness.tracing import Traced
from difplug.check.log import Key, Sample
from difplug.frontend.units import Unit

# A name and its subscripts.
Element = tuple[str, tuple[int, ...]]


@dataclass(eq=False, slots=True)
class Execution:
    """Of one assignment, for one element. `sources` stored its operands, where that is known."""

    traced: Traced
    time: int
    operands: list[float]
    sources: "list[Execution | None]"
    value: float
    address: int


# When an element had a value, and what stored that.
Event = tuple[int, float, Execution | None]


def slice_of(last: Execution) -> list[Execution]:
    """All that it depends on, in the order of time."""
    found = reachable([last], lambda each: filter(None, each.sources))
    return sorted(found, key=lambda each: each.time)


class History:
    """Of one run. `stores` has, by the id of a sample, what stored each of its entries."""

    def __init__(
        self, path: Path, records: dict[int, tuple[Traced, int | None]], samples: Iterable[Sample]
    ) -> None:
        content = path.read_bytes()
        numbers = array("d", content[: len(content) // 24 * 24])
        self.stores: dict[int, dict[Key, Execution]] = {}
        self._by_unit: dict[Unit, list[Execution]] = defaultdict(list)
        self._all: list[Execution] = []
        self._memory: dict[int, Execution] = {}
        self._assigned: dict[Unit, set[str]] = defaultdict(set)
        self._records = records
        self.elements = cache(self._elements_of)
        done = 0
        for sample in sorted(samples, key=lambda each: each.traced):
            self._take(numbers[3 * done : 3 * sample.traced], done)
            done = sample.traced
            self.stores[id(sample)] = self._stores(sample)

    def _take(self, numbers: "array[float]", start: int) -> None:
        memory, records = self._memory, self._records
        pending: dict[int, list[tuple[float, Execution | None]]] = {}
        element, current, fields = 0, None, iter(numbers)
        for time, (number, place, value) in enumerate(
            zip(fields, fields, fields, strict=True), start
        ):
            if number < 0:
                memory.clear()
                continue
            (traced, slot), address = records[int(number)], int(place)
            if traced is not current or (element and slot is not None):
                pending, element, current = {}, 0, traced
            if slot is not None:
                source = memory.get(address)
                # An assignment that is not traced may have come in between.
                is_source = source is not None and source.value == value
                pending.setdefault(slot, []).append((value, source if is_source else None))
                continue
            lists = [pending.get(slot, []) for slot in range(len(traced.operands))]
            read = [_nth(each, element) for each in lists]
            operands = [
                value if is_real or value != value else int(value)
                for (value, _), (_, is_real) in zip(read, traced.operands.values(), strict=True)
            ]
            made = Execution(traced, time, operands, [each for _, each in read], value, address)
            memory[address] = made
            self._by_unit[traced.unit].append(made)
            self._all.append(made)
            self._assigned[traced.unit].add(traced.target.text)
            element += 1

    def _stores(self, sample: Sample) -> dict[Key, Execution]:
        """An array that was passed as a copy has other addresses: there the values must tell."""
        found, lost = {}, defaultdict(list)
        for key, entry in sample.entries.items():
            last = self._memory.get(entry.address)
            if last and (
                last.value == entry.hand or (math.isnan(last.value) and math.isnan(entry.hand))
            ):
                found[key] = last
            elif entry.hand:
                lost[entry.hand].append(key)
        alike = defaultdict(list)
        for each in self._memory.values() if lost else ():
            if each.value in lost:
                alike[each.value].append(each)
        for value, keys in lost.items():
            if len(keys) == len(alike[value]) == 1:
                found[keys[0]] = alike[value][0]
        return found

    def _elements_of(self, unit: Unit) -> dict[Element, list[Event]]:
        """For each that the routine names: each time that it was read or stored."""
        found, namers = defaultdict(list), cache(_namers)
        for each in self._by_unit[unit]:
            events = [
                (each.time - 1, *read) for read in zip(each.operands, each.sources, strict=True)
            ]
            events.append((each.time, each.value, each))
            for namer, event in zip(namers(each.traced), events, strict=True):
                subscripts = [formula(each.operands, 0) for formula in namer[1]] if namer else []
                if namer and all(map(math.isfinite, subscripts)):
                    found[namer[0], tuple(map(int, subscripts))].append(event)
        return found

    def is_stored(self, unit: Unit, element: Element) -> bool:
        return element[0] in self._assigned[unit]

    def between(self, first: Execution, last: Execution) -> list[Execution]:
        start, end = (bisect_left(self._all, e.time, key=attrgetter("time")) for e in (first, last))
        return self._all[start : end + 1]

    def event_at(self, unit: Unit, element: Element, time: int) -> Event:
        """The last store, or else the nearest reading. The value is NaN if there is neither."""
        events = self.elements(unit).get(element, [])
        place = bisect_left(events, time, key=itemgetter(0))
        before, after = events[max(0, place - 1) : place], events[place : place + 1]
        if not (before and before[0][2]):
            before += (event for event in after if not event[2] or event[2].time < time)
        return min(before, key=lambda event: abs(event[0] - time), default=(time, math.nan, None))


def _nth(
    read: list[tuple[float, Execution | None]], element: int
) -> tuple[float, Execution | None]:
    """A scalar goes with every element."""
    place = element if len(read) > 1 else 0
    return read[place] if place < len(read) else (math.nan, None)


def _namers(traced: Traced) -> list[tuple[str, list[Formula]] | None]:
    """The name and the subscripts of each operand, then of the target. None for an array."""
    named = [*(syntax for syntax, _ in traced.operands.values()), traced.target]
    return [
        None
        if (syntax.kind == "name" and syntax.text in traced.wholes)
        or any(part.kind == "range" for part in parts_in(syntax))
        else (syntax.text, [compiled(part, traced.slots) for part in syntax.parts])
        for syntax in named
    ]
