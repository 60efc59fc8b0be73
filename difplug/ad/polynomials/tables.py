"""Loops over tables of constants. However long they are, they take no time to compile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise

from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.types import DOUBLE, Type

_ADDRESS = Type("INTEGER", 8)


class Records:
    """The current one of a list of records, in a loop over them."""

    def __init__(self, index: Node) -> None:
        self.index = index

    def integers(self, name: str, records: Sequence[Sequence[int]]) -> list[Node]:
        """A field that goes up in equal steps needs no table."""
        fields = list(zip(*records, strict=True))
        known = [self._progression(field) for field in fields]
        listed = [field for field, node in zip(fields, known, strict=True) if not node]
        numbers = [number for record in zip(*listed, strict=True) for number in record]
        loads = iter(self._fields(integers(self.index, name, numbers), len(listed)))
        return [node or next(loads) for node in known]

    def paired(self, name: str, records: Sequence[Sequence[int]]) -> list[Node]:
        """As `integers`, with one load for two fields: loads are what these loops run short of.

        The numbers must not be negative, and a record must have an even count of them.
        """
        numbers = [number for record in records for number in record]
        bits = 8 if max(numbers) < 1 << 7 else 16
        if len(records) < 8 or max(numbers) >= 1 << 15:
            return self.integers(name, records)
        words = [
            low + (high << bits) for low, high in zip(numbers[::2], numbers[1::2], strict=True)
        ]
        loads = self._fields(integers(self.index, name, words), len(records[0]) // 2)
        return [
            field
            for word in (load.to(_ADDRESS) for load in loads)
            for field in (word.apply("IAND", (1 << bits) - 1), word.apply("ISHFT", -bits))
        ]

    def _progression(self, field: Sequence[int]) -> Node | None:
        step = field[1] - field[0] if len(field) > 1 else 0
        is_regular = all(b - a == step for a, b in pairwise(field))
        return self.index * step + field[0] if is_regular else None

    def reals(self, name: str, records: Sequence[Sequence[float]]) -> list[Node]:
        constant = self.index.table.constant
        values = [constant(value, DOUBLE) for record in records for value in record]
        return self._fields(constants(self.index, name, DOUBLE, values), len(records[0]))

    def _fields(self, vector: Vector, width: int) -> list[Node]:
        return [vector[self.index * width + (place + 1)] for place in range(width)]


def constants(like: Node, name: str, type: Type, values: Sequence[Node]) -> Vector:
    bounds = ((like.table.integer(1), like.table.integer(len(values))),)
    return Vector(like.table, Variable(name, type, bounds, values=list(values)))


def integers(like: Node, name: str, numbers: Sequence[int]) -> Vector:
    """Of the narrowest kind that holds them."""
    bits = max(map(abs, numbers), default=0).bit_length()
    type = Type("INTEGER", 1 if bits < 8 else 2 if bits < 16 else 4)
    return constants(like, name, type, [*map(like.table.integer, numbers)])


def product(factors: Sequence[Node]) -> Node:
    """From left to right."""
    return reduce(lambda a, b: a.apply("mul", b), factors)


@contextmanager
def each_record(code: Builder, index: Node, count: int) -> Iterator[Records]:
    with code.loop(0, count - 1, index=index):
        yield Records(index)
