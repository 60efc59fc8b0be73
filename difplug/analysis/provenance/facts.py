"""What the trace carries from step to step."""

from dataclasses import dataclass, field
from typing import NamedTuple

from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    Callee,
    Region,
)

# The statements that a value has passed, the latest first, each with its part.
Chain = tuple[tuple[Statement, str], ...]
_LONGEST_CHAIN = 12
# The procedures that a call passes for dummies.
Bound = frozenset[tuple[Symbol, tuple[Callee, ...]]]


class Fact(NamedTuple):
    """What `region` holds here goes into `part` of `asked`. With no part, it is that storage."""

    asked: Region
    region: Region
    part: Region | None = None
    is_sure: bool = True
    # A dummy that has been read, whatever it held: the caller may have passed the variables for it.
    is_read: bool = False

    def through(self, written: Region, region: Region, is_sure: bool) -> "Fact":
        part = self.part or written.shared_with(self.asked) or self.asked
        return Fact(self.asked, region, part, self.is_sure and is_sure)


Facts = dict[Fact, Chain]


class Match(NamedTuple):
    """Storage that holds the variables, or may. `chain` says why."""

    is_sure: bool = True
    chain: Chain = ()


@dataclass
class Frame:
    """A routine being traced. `is_near` if it runs on the way to the card, by the sources given."""

    routine: Unit
    is_near: bool
    bound: Bound = frozenset()
    is_summary: bool = False
    hits: Facts = field(default_factory=dict)


def joined(first: Facts, second: Facts) -> Facts:
    return first if second.keys() <= first.keys() else second | first


def extended(chain: Chain, more: Chain) -> Chain:
    """A long one keeps its two ends."""
    whole, half = chain + more, _LONGEST_CHAIN // 2
    return whole if len(whole) <= _LONGEST_CHAIN else whole[:half] + whole[-half:]
