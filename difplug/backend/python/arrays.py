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
