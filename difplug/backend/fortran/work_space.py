"""The code's own arrays: small ones are declared, the others allocated and perhaps grown."""

from math import prod

from difplug.backend.fortran.assignments import Assignments
from difplug.backend.fortran.declarations import ALLOCATABLE, deferred_shape
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Reserve, Step, walk
from difplug.ir.types import INTEGER

# Larger arrays are allocated, so that they cannot overflow the stack.
_LARGEST_ON_STACK = 1024
_FIRST_LENGTH = 256


class WorkSpace:
    def __init__(self, assignments: Assignments, steps: list[Step]) -> None:
        self.assignments = assignments
        self.listing = assignments.listing
        self._on_heap: dict[Variable, None] = {}
        self._fills: dict[Variable, Node | None] = {}
        self._capacities: dict[Variable, str] = {}
        allocations: dict[Variable, list[Allocate]] = {}
        for step in walk(steps):
            if isinstance(step, Allocate):
                allocations.setdefault(step.array.value, []).append(step)
        for array, (first, *others) in allocations.items():
            shape = Variable("", array.type, first.bounds).shape
            is_fixed = shape and all(other.bounds == first.bounds for other in others)
            if not (shape and is_fixed and prod(shape) <= _LARGEST_ON_STACK):
                self._on_heap[array] = None
            self.listing.declarations.array(array, None if array in self._on_heap else first.bounds)
            self._fills[array] = first.fill
        unrepeated = set(steps)
        self._first = {each[0] for each in allocations.values() if each[0] in unrepeated}

    def release_all(self) -> None:
        for array in self._on_heap:
            self._release(array)

    def _release(self, array: Variable) -> None:
        name = self.listing.variable(array)
        self.listing.say(f"IF ({self.listing.function('ALLOCATED')}({name})) DEALLOCATE({name})")

    def _capacity(self, array: Variable) -> str:
        """The variable that holds the last upper bound of a growing array."""
        if array not in self._capacities:
            self._capacities[array] = self.listing.declarations.declare(f"L{array.name}", INTEGER)
        return self._capacities[array]

    def allocate(self, step: Allocate) -> None:
        listing, array = self.listing, step.array.value
        name = listing.variable(array)
        if array in self._on_heap:
            if step not in self._first:
                self._release(array)
            pairs = [(low, high or low + (_FIRST_LENGTH - 1)) for low, high in step.bounds]
            ends = self.assignments.values([bound for pair in pairs for bound in pair])
            if step.bounds[-1][1] is None:
                listing.say(f"{self._capacity(array)}={ends[-1]}")
            shape = (
                f"{a}:{b}".removeprefix("1:") for a, b in zip(ends[::2], ends[1::2], strict=True)
            )
            listing.say(f"ALLOCATE({name}({','.join(shape)}))")
        if step.fill:
            listing.say(f"{name}={listing.printer.text(step.fill)}")

    def reserve(self, step: Reserve) -> None:
        listing = self.listing
        (last,) = self.assignments.values([step.last])
        capacity = self._capacity(step.arrays[0].value)
        with listing.when(f"{last}.GT.{capacity}"):
            listing.say(f"{capacity}={last}")
            listing.say(f"{capacity}={capacity}+{listing.function('ABS')}({capacity})")
            for array in step.arrays:
                self._grow(array.value, capacity)

    def _grow(self, array: Variable, capacity: str) -> None:
        listing, rank = self.listing, len(array.bounds)
        name, lower, upper = listing.variable(array), *map(listing.function, ("LBOUND", "UBOUND"))
        spare = listing.declarations.once("GROWN", array.type, deferred_shape(array), ALLOCATABLE)
        leading = "".join(f"{lower}({name},{d}):{upper}({name},{d})," for d in range(1, rank))
        listing.say(f"ALLOCATE({spare}({leading}{lower}({name},{rank}):{capacity}))")
        if fill := self._fills[array]:
            listing.say(f"{spare}={listing.printer.text(fill)}")
        listing.say(f"{spare}({':,' * (rank - 1)}:{upper}({name},{rank}))={name}")
        listing.say(f"CALL {listing.function('MOVE_ALLOC')}({spare},{name})")
