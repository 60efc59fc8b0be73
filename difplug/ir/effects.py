"""Steps that say what a statement reads and writes, by storage and not by name."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.steps import Step

# The least and the greatest value of an integer.
Interval = tuple[float, float]


class File(NamedTuple):
    """An external file. With no name, any."""

    name: str = ""


class Region(NamedTuple):
    """Bytes of a variable or of a COMMON block, which goes by its name; or a structure's part."""

    area: Hashable
    start: float = 0
    end: float = inf
    path: tuple[str, ...] = ()

    def shared_with(self, other: "Region") -> "Region | None":
        area = self.area
        if isinstance(area, File) and isinstance(other.area, File):
            return self if area == other.area or not (area.name and other.area.name) else None
        if area != other.area:
            return None
        short, long = sorted((self.path, other.path), key=len)
        start, end = max(self.start, other.start), min(self.end, other.end)
        is_shared = start < end and long[: len(short)] == short
        return Region(area, start, end, long) if is_shared else None

    def elements(
        self, bounds: Sequence[Interval], size: float, picks: Sequence[Interval]
    ) -> "Region":
        """Of an array that lies here, from the first to the last element that `picks` can name."""
        if len(picks) != len(bounds) or self.start == -inf or size == inf or self.path:
            return self
        start, last, stride = 0.0, 0.0, size
        for (first, final), (low, high) in zip(picks, bounds, strict=True):
            if low == -inf or stride == inf:
                return self
            start += (max(first, low) - low) * stride
            last += (min(final, high) - low) * stride
            stride *= high - low + 1
        # A constant subscript past the declared end reaches what follows in COMMON.
        if len(picks) == 1 and picks[0][0] == picks[0][1]:
            start = last = (picks[0][0] - bounds[0][0]) * size
        return self._replace(start=self.start + start, end=self.start + last + size)

    def without(self, other: "Region") -> Iterator["Region"]:
        if not self.shared_with(other) or len(other.path) > len(self.path):
            yield self
            return
        if self.start < other.start:
            yield self._replace(end=other.start)
        if other.end < self.end:
            yield self._replace(start=other.end)


# What a request card reads: the variables of its own derivative.
SOME_VARIABLES = Region(("the variables of a card",))
# What a routine without source can read besides its arguments.
ANY_SHARED = Region(("COMMON and modules",))


class Reference(NamedTuple):
    """A designator. It names something inside `region`, and all of that if it `is_exact`."""

    text: str
    region: Region
    is_exact: bool = False
    symbol: Symbol | None = None
    # For an array element, all the storage from there on, which a callee can reach.
    onwards: Region | None = None
    # The pointer that it goes through, a symbol or a component's name, and the path after that.
    pointer: Hashable | None = None
    beyond: tuple[str, ...] = ()
    is_sure: bool = True
    # No derivative passes through an integer or a logical value.
    is_discrete: bool = False


@dataclass(eq=False)
class Effect(Step):
    """The targets are computed from the sources. An exact target loses its earlier value."""

    targets: list[Reference]
    sources: list[Reference]
    is_copy: bool = False
    # Why it is not sure that they are.
    doubt: str = ""


@dataclass(eq=False)
class Association(Step):
    """A pointer is given targets. With None, they are not known."""

    pointer: Hashable
    targets: list[Reference] | None


# A routine with source, a dummy or pointer that stands for one, or the name of one without source.
Callee = Unit | Symbol | str


class Argument(NamedTuple):
    """A variable, or an expression that is computed from the references, or a procedure."""

    references: list[Reference]
    is_variable: bool = False
    procedures: tuple[Callee, ...] = ()
    keyword: str = ""


@dataclass(eq=False)
class CallEffect(Step):
    """A call of one of the callees. A type-bound one may take `receiver` among its arguments."""

    callees: list[Callee]
    arguments: list[Argument]
    result: Reference | None = None
    receiver: Argument | None = None
    # For each callee that takes the receiver, the dummy that does, or '' for the first.
    passes: dict[Unit, str] = field(default_factory=dict)

    def by_dummy(self, unit: Unit) -> dict[str, Argument]:
        dummies, bound = list(unit.arguments), {}
        if self.receiver and unit in self.passes and dummies:
            dummy = self.passes[unit] if self.passes[unit] in dummies else dummies[0]
            bound[dummy] = self.receiver
            dummies.remove(dummy)
        for place, argument in enumerate(self.arguments):
            bound[argument.keyword or "".join(dummies[place : place + 1])] = argument
        if self.result and unit.result:
            bound[unit.result] = Argument([self.result], is_variable=True)
        return {dummy: argument for dummy, argument in bound.items() if dummy.strip("*")}
