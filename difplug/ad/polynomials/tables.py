"""Loops over tables of constants. However long they are, they take no time to compile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise

from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.types import DOUBLE, Type

_WORD = Type("INTEGER", 8)
_FIELD_BITS, _FIELDS_TO_A_WORD = 16, 4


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
        bits = max(map(abs, numbers), default=0).bit_length()
        type = Type("INTEGER", 1 if bits < 8 else 2 if bits < 16 else 4)
        values = [*map(self.index.table.integer, numbers)]
        loads = iter(self._fields(name, type, values, len(listed)))
        return [node or next(loads) for node in known]

    def packed(self, name: str, records: Sequence[Sequence[int]]) -> list[Node]:
        """As `integers`, with fewer loads. The numbers must not be negative."""
        if len(records) < 8 or max(map(max, records)) >= 1 << (_FIELD_BITS - 1):
            return self.integers(name, records)
        starts = range(0, len(records[0]), _FIELDS_TO_A_WORD)
        numbers = (
            sum(n << _FIELD_BITS * k for k, n in enumerate(record[i : i + _FIELDS_TO_A_WORD]))
            for record in records
            for i in starts
        )
        table = self.index.table
        words = self._fields(name, _WORD, [table.constant(n, _WORD) for n in numbers], len(starts))
        places = (divmod(k, _FIELDS_TO_A_WORD) for k in range(len(records[0])))
        shifted = (words[i].apply("ISHFT", -_FIELD_BITS * k) if k else words[i] for i, k in places)
        return [word.apply("IAND", (1 << _FIELD_BITS) - 1) for word in shifted]

    def _progression(self, field: Sequence[int]) -> Node | None:
        step = field[1] - field[0] if len(field) > 1 else 0
        is_regular = all(b - a == step for a, b in pairwise(field))
        return self.index * step + field[0] if is_regular else None

    def reals(self, name: str, records: Sequence[Sequence[float]]) -> list[Node]:
        constant = self.index.table.constant
        values = [constant(value, DOUBLE) for record in records for value in record]
        return self._fields(name, DOUBLE, values, len(records[0]))

    def _fields(self, name: str, type: Type, values: list[Node], width: int) -> list[Node]:
        vector = constants(self.index, name, type, values)
        return [vector[self.index * width + (place + 1)] for place in range(width)]


def constants(like: Node, name: str, type: Type, values: Sequence[Node]) -> Vector:
    bounds = ((like.table.integer(1), like.table.integer(len(values))),)
    return Vector(like.table, Variable(name, type, bounds, values=list(values)))


def product(factors: Sequence[Node]) -> Node:
    """From left to right."""
    return reduce(lambda a, b: a.apply("mul", b), factors)


@contextmanager
def each_record(code: Builder, index: Node, count: int) -> Iterator[Records]:
    with code.loop(0, count - 1, index=index):
        yield Records(index)
