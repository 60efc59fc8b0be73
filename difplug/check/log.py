"""The files that tallies.f90 leaves. They hold nothing but doubles."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from operator import add
from pathlib import Path
from typing import NamedTuple

Key = tuple[int, ...]


class Verdict(IntEnum):
    AGREES = 0
    WRONG = 1
    KINK = 2
    OUTSIDE = 3
    DISPUTED = 4
    SKIPPED = 5
    UNSET = 6


class Comparison(NamedTuple):
    """`estimate` is by differences, to within `margin`; a negative margin means there is none."""

    hand: float
    exact: float
    scale: float
    verdict: Verdict
    estimate: float
    margin: float
    address: int


class Counts(NamedTuple):
    wrong: int = 0
    kink: int = 0
    outside: int = 0
    disputed: int = 0
    skipped: int = 0

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*map(add, self, other))


class Change(NamedTuple):
    """Of a variable, between the entry to a routine and its card."""

    unknown: int
    element: int
    before: float
    after: float


class Oddity(NamedTuple):
    """At this pass, the routine's own value of the function is not difplug's."""

    number: int
    own: float
    value: float


@dataclass(frozen=True)
class Sample:
    """One pass, or the part of it that was worth keeping. `point` is by unknown and element.

    The first `traced` records of the file `trace` lead up to it.
    """

    number: int
    point: dict[tuple[int, int], float]
    entries: dict[Key, Comparison]
    trace: Path
    traced: int


@dataclass
class CardLog:
    passes: int = 0
    comparisons: int = 0
    nonzero: int = 0
    # The entries for which differences gave an estimate.
    estimated: int = 0
    passes_with: Counts = field(default_factory=Counts)
    worst: float = 0.0
    change: Change | None = None
    oddity: Oddity | None = None
    tallies: dict[Key, Counts] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)


def read_log(folders: Iterable[Path]) -> dict[int, CardLog]:
    """By the number of the card, over all runs. One that was killed may leave half a sample."""
    cards: dict[int, CardLog] = defaultdict(CardLog)
    for folder in folders:
        with suppress(EOFError):
            _add_samples(folder, cards)
        with suppress(EOFError):
            _add_totals(folder, cards)
    return cards


def count_passes(folder: Path) -> int:
    cards: dict[int, CardLog] = defaultdict(CardLog)
    with suppress(EOFError):
        _add_totals(folder, cards)
    return sum(card.passes for card in cards.values())


def _add_samples(folder: Path, cards: dict[int, CardLog]) -> None:
    numbers = _numbers(folder / "samples")
    while True:
        card, width, coordinates, count, number, traced = _whole(numbers, 6)
        point = {
            (int(slot), int(element)): value
            for slot, element, value in (_take(numbers, 3) for _ in range(coordinates))
        }
        entries = {}
        for _ in range(count):
            key = _whole(numbers, width)
            hand, exact, scale, verdict, estimate, margin, address = _take(numbers, 7)
            entries[key] = Comparison(
                hand, exact, scale, Verdict(int(verdict)), estimate, margin, int(address)
            )
        log = cards[card]
        log.samples.append(Sample(log.passes + number, point, entries, folder / "trace", traced))


def _add_totals(folder: Path, cards: dict[int, CardLog]) -> None:
    numbers = _numbers(folder / "totals")
    count, tallies = _whole(numbers, 2)
    for _ in range(count):
        number, passes, comparisons, nonzero, estimated, *counts = _whole(numbers, 9)
        worst, unknown, element, before, after, odd, own, value = _take(numbers, 8)
        log = cards[number]
        if unknown >= 0:
            log.change = log.change or Change(int(unknown), int(element), before, after)
        if odd:
            log.oddity = log.oddity or Oddity(log.passes + int(odd), own, value)
        log.passes += passes
        log.comparisons += comparisons
        log.nonzero += nonzero
        log.estimated += estimated
        log.passes_with = log.passes_with.plus(Counts(*counts))
        log.worst = max(log.worst, worst)
    for _ in range(tallies):
        number, width = _whole(numbers, 2)
        key, known = _whole(numbers, width), cards[number].tallies
        known[key] = Counts(*_whole(numbers, 5)).plus(known.get(key, Counts()))


def _numbers(path: Path) -> Iterator[float]:
    content = path.read_bytes() if path.exists() else b""
    return iter(array("d", content[: len(content) // 8 * 8]))


def _take(numbers: Iterator[float], count: int) -> list[float]:
    if len(taken := list(islice(numbers, count))) < count:
        raise EOFError
    return taken


def _whole(numbers: Iterator[float], count: int) -> Key:
    return tuple(map(int, _take(numbers, count)))
