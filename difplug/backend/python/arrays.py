"""Arrays while the steps run: mappings from a subscript, or a tuple of them, to a value."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from math import nan
from typing import Any

from difplug.errors import refusal
from difplug.ir.types import Type

Extents = Sequence[tuple[int, int]]
Subscripts = int | tuple[int, ...]


def subscripts(bounds: Extents) -> Iterator[Subscripts]:
    """In storage order."""
    ranges = [range(low, high + 1) for low, high in reversed(bounds)]
    return iter(ranges[0]) if len(ranges) == 1 else (at[::-1] for at in product(*ranges))


def unset(type: Type) -> Any:
    return {"REAL": nan, "INTEGER": 0, "LOGICAL": False}.get(type.base, "")


class Array(dict[Subscripts, Any]):
    """An input. To read an element that was not given is an error."""

    def __init__(self, name: str, bounds: Extents, values: Iterable[Any] = ()) -> None:
        super().__init__(zip(subscripts(bounds), values, strict=False))
        self.name = name
        self.bounds = bounds

    def __missing__(self, at: Subscripts) -> Any:
        shown = ",".join(map(str, at)) if isinstance(at, tuple) else at
        raise refusal(
            None,
            f"the model reads {self.name}({shown}), which has no value",
            f"give more elements of {self.name}, or correct the sizes",
        )

    def lower(self, dimension: int) -> int:
        return self.bounds[dimension - 1][0]

    def extent(self, dimension: int) -> int:
        low, high = self.bounds[dimension - 1]
        return max(0, high - low + 1)


class WorkArray(Array):
    """It takes room only for what is stored, so it need not be told to grow."""

    def __init__(self, fill: Any, *bounds: tuple[int, int]) -> None:
        self.fill = fill
        self.bounds = bounds

    def __missing__(self, at: Subscripts) -> Any:
        return self.fill

    def reach(self, last: int) -> None:
        *leading, (low, high) = self.bounds
        self.bounds = (*leading, (low, max(high, last)))


class Window:
    """An array parameter: the elements of another array from some place on, in storage order."""

    def __init__(self, array: "Array | Window", start: int, bounds: Extents) -> None:
        self.array = array
        self.start = start
        self.bounds = bounds

    def _in_array(self, at: Subscripts) -> Subscripts:
        place, found = self.start + _place(self.bounds, at if isinstance(at, tuple) else (at,)), []
        for low, high in self.array.bounds[:-1]:
            place, within = divmod(place, high - low + 1)
            found.append(low + within)
        last = self.array.bounds[-1][0] + place
        return (*found, last) if found else last

    def __getitem__(self, at: Subscripts) -> Any:
        return self.array[self._in_array(at)]

    def __setitem__(self, at: Subscripts, value: Any) -> None:
        self.array[self._in_array(at)] = value


def _place(bounds: Extents, at: Sequence[int]) -> int:
    place = at[-1] - bounds[-1][0]
    for subscript, (low, high) in zip(at[-2::-1], bounds[-2::-1], strict=True):
        place = place * (high - low + 1) + subscript - low
    return place


def seen_as(array: Array | Window, at: Sequence[int], bounds: Extents) -> Array | Window:
    """The array from the element `at` on, or from its start, with other bounds."""
    start = _place(array.bounds, at) if at else 0
    is_alike = [*bounds[:-1]] == [*array.bounds[:-1]] and bounds[-1][0] == array.bounds[-1][0]
    return array if is_alike and not start else Window(array, start, bounds)
