"""The storage for derivatives: beside each variable, a slot for each partial that it can have."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.staging.partials import Key
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate
from difplug.ir.types import INTEGER, LOGICAL, Type

_BITS = 31


class Shadows:
    """A scalar's slots are scalars. An array has one array of values, and bits for their presence.

    The keys of an array's slots are formulas of its subscripts.
    """

    def __init__(self, type: Type, algebra: IndexAlgebra) -> None:
        self.type = type
        self.algebra = algebra
        self.table = algebra.table
        self.slots: dict[Variable, dict[Key, int]] = {}
        # For each array of stored columns, the array whose partials are taken by them.
        self.owners: dict[Variable, Variable] = {}
        self._made: dict[Variable, dict[tuple[str, object], Variable]] = {}

    def _variable(self, owner: Variable, prefix: str, which: object, type: Type) -> Variable:
        made = self._made.setdefault(owner, {})
        if (prefix, which) not in made:
            made[prefix, which] = Variable(prefix + owner.name, type, owner.bounds)
        return made[prefix, which]

    def _slot(self, array: Variable, key: Key) -> int:
        slots = self.slots.setdefault(array, {})
        return slots.setdefault(key, len(slots))

    def value(self, place: Node, key: Key) -> Node:
        if not place.args:
            return self.table.load(self._variable(place.value, "D", key, self.type))
        values = self._variable(place.value, "D", None, self.type)
        slot = self.table.integer(self._slot(place.value, key) + 1)
        values.bounds = (
            (slot.like(1), slot.like(len(self.slots[place.value]))),
            *place.value.bounds,
        )
        return self.table.load(values, [slot, *place.args])

    def present(self, place: Node, key: Key) -> Node:
        if not place.args:
            return self.table.load(self._variable(place.value, "HAS", key, LOGICAL))
        mask, bit = self.bit(place, key)
        return mask.apply("BTEST", bit)

    def bit(self, element: Node, key: Key) -> tuple[Node, int]:
        word, bit = divmod(self._slot(element.value, key), _BITS)
        mask = self._variable(element.value, "MASK", word, INTEGER)
        return self.table.load(mask, element.args), bit

    def head(self, place: Node, order: int) -> Node:
        """Of the list of the partials of this order that have no slot."""
        return self.table.load(self._variable(place.value, "LIST", order, INTEGER), place.args)

    def provide(self, element: Node, keys: Iterable[Key], orders: Iterable[int]) -> None:
        """Makes these slots and lists part of the array's allocations."""
        for key in keys:
            self.value(element, key)
            self.bit(element, key)
        for order in orders:
            self.head(element, order)

    def column(self, array: Variable, number: int) -> Node:
        """The key of a slot whose column is stored with each element."""
        columns = self._variable(array, "COL", number, INTEGER)
        self.owners[columns] = array
        return self.table.load(columns, [*map(self.algebra.subscript, range(len(array.bounds)))])

    def columns_of(self, arrays: Iterable[Variable]) -> list[Variable]:
        made = (each for array in arrays for each in self._made.get(array, {}).values())
        return [each for each in made if each in self.owners]

    def allocations(self, step: Allocate, clears_values: bool) -> Iterator[Allocate]:
        array = step.array.value
        for (prefix, _), shadow in self._made.get(array, {}).items():
            whole, is_values = self.table.whole(shadow), prefix == "D"
            needs_fill = clears_values if is_values else prefix != "COL"
            bounds = (*shadow.bounds[:is_values], *step.bounds)
            yield replace(
                step, array=whole, bounds=bounds, fill=whole.like(0) if needs_fill else None
            )
