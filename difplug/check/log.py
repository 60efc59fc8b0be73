"""The two files that support.f90 leaves. Both hold nothing but doubles."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from pathlib import Path
from typing import NamedTuple

Key = tuple[int, ...]


class Verdict(IntEnum):
    AGREES = 0
    WRONG = 1
    KINK = 2
    OUTSIDE = 3
    UNSET = 4
    SKIPPED = 5


class Comparison(NamedTuple):
    hand: float
    exact: float
    scale: float
    verdict: Verdict


class Counts(NamedTuple):
    wrong: int = 0
    kink: int = 0
    outside: int = 0
    skipped: int = 0


@dataclass(frozen=True)
class Sample:
    """One pass, or the part of it that was worth keeping. `point` is by unknown and element."""

    number: int
    point: dict[tuple[int, int], float]
    entries: dict[Key, Comparison]


@dataclass
class CardLog:
    passes: int = 0
    comparisons: int = 0
    passes_with: Counts = field(default_factory=Counts)
    worst: float = 0.0
    tallies: dict[Key, Counts] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)


def read_log(folder: Path) -> dict[int, CardLog]:
    """By the number of the card. A program that was killed may have left half a sample."""
    cards = read_totals(folder)
    numbers = _numbers(folder / "samples")
    with suppress(EOFError):
        while True:
            card, width, coordinates, count, number = _whole(numbers, 5)
            point = {
                (int(slot), int(element)): value
                for slot, element, value in (_take(numbers, 3) for _ in range(coordinates))
            }
            entries = {}
            for _ in range(count):
                key, (hand, exact, scale, verdict) = _whole(numbers, width), _take(numbers, 4)
                entries[key] = Comparison(hand, exact, scale, Verdict(int(verdict)))
            cards[card].samples.append(Sample(number, point, entries))
    return cards


def read_totals(folder: Path) -> dict[int, CardLog]:
    cards: dict[int, CardLog] = defaultdict(CardLog)
    numbers = _numbers(folder / "totals")
    with suppress(EOFError):
        count, tallies = _whole(numbers, 2)
        for number in range(1, count + 1):
            passes, comparisons, *counts = _whole(numbers, 5)
            cards[number] = CardLog(passes, comparisons, Counts(*counts), _take(numbers, 1)[0])
        for _ in range(tallies):
            number, width = _whole(numbers, 2)
            key = _whole(numbers, width)
            cards[number].tallies[key] = Counts(*_whole(numbers, 4))
    return cards


def _numbers(path: Path) -> Iterator[float]:
    content = path.read_bytes() if path.exists() else b""
    return iter(array("d", content[: len(content) // 8 * 8]))


def _take(numbers: Iterator[float], count: int) -> list[float]:
    if len(taken := list(islice(numbers, count))) < count:
        raise EOFError
    return taken


def _whole(numbers: Iterator[float], count: int) -> Key:
    return tuple(map(int, _take(numbers, count)))
