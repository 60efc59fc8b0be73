"""How a sparse card lays out its entries, where that is not a plain list."""

from dataclasses import dataclass

from difplug.ir.nodes import Node


@dataclass(frozen=True)
class IndexArray:
    """An integer array of the user's: its first element, and its size where that is known."""

    first: Node
    capacity: Node | None

    @property
    def name(self) -> str:
        return str(self.first.value.name)

    def __getitem__(self, place: Node | int) -> Node:
        """Places count from 1, whatever the lower bound is."""
        subscript = self.first.args[0]
        place = subscript.like(place).to(subscript.type)
        return self.first.table.load(self.first.value, [subscript + (place - 1)])


@dataclass(frozen=True)
class Starts:
    """STARTS(IA): a CPAT card's first index array says where each row starts."""

    starts: IndexArray


@dataclass(frozen=True)
class GivenPattern:
    """PATTERN=(IA,JA): the entries of the k-th row are in the places IA(k) to IA(k+1)-1.

    A row is a value of the card's first range, and JA holds values of its second.
    """

    starts: IndexArray
    indices: IndexArray
    # What it lacks is known to be zero but for rounding.
    is_complete: bool = False


Form = Starts | GivenPattern
