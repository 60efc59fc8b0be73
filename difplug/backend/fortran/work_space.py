"""The code's own arrays: small ones are declared, the others allocated and perhaps grown."""

from collections.abc import Callable
from math import prod

from difplug.backend.fortran.assignments import Assignments
from difplug.backend.fortran.declarations import ALLOCATABLE, deferred_shape
from difplug.backend.fortran.lines import quoted
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Call, Reserve, Step, operands, variables_in, walk, written
from difplug.ir.tape import Tape
from difplug.ir.types import INTEGER, LONG
from difplug.passes.shapes import allocations

# Larger arrays are allocated, so that they cannot overflow the stack.
_LARGEST_ON_STACK = 1024
_FIRST_LENGTH = 256
# A tape that outgrows its first length takes this one at once. Pages that it does not touch cost
# nothing, and glibc keeps a block under 32 MB for the next call, which spares the page faults.
_TAPE_LENGTHS = 2048, 3_900_000
LONGEST = 2**31 - 2**20
_NO_MEMORY = f"ERROR STOP {quoted('difplug: out of memory')}"


class WorkSpace:
    """`grower` gives the name of a procedure that grows a tape, if one can be added."""

    def __init__(
        self, assignments: Assignments, steps: list[Step], grower: Callable[[Node], str] | None
    ) -> None:
        self.assignments = assignments
        self.listing = assignments.listing
        self._grower = grower
        self._on_heap: dict[Variable, None] = {}
        self._fills: dict[Variable, Node | None] = {}
        self._capacities: dict[Variable, str] = {}
        # Those that have the same bounds each time, and so need to be allocated only once.
        self._lasting: set[Variable] = set()
        found = allocations(steps)
        changed = written(steps) if found else set()
        has_calls = any(isinstance(step, Call) for step in walk(steps))
        for array, (first, *others) in found.items():
            shape = Variable("", array.type, first.bounds).shape
            is_alike = all(other.bounds == first.bounds for other in others)
            if not (shape and is_alike and prod(shape) <= _LARGEST_ON_STACK):
                self._on_heap[array] = None
            sizes = variables_in(operands(first))
            is_steady = changed.isdisjoint(sizes) and not (has_calls and sizes)
            if is_alike and (isinstance(array, Tape) or (is_steady and first.bounds[-1][1])):
                self._lasting.add(array)
            self.listing.declarations.array(array, None if array in self._on_heap else first.bounds)
            self._fills[array] = first.fill
        unrepeated = set(steps)
        self._first = {each[0] for each in found.values() if each[0] in unrepeated}

    def keep_heap(self) -> None:
        """Once glibc has freed a block this large, it keeps twice as much for the next call.

        Without that it returns the pages of several arrays on each call, and faults them in again.
        """
        if len(self._on_heap) > 1:
            spare = self.listing.declarations.once("SPARE", LONG, "(:)", ALLOCATABLE)
            status = self.listing.declarations.once("STAT", INTEGER)
            self.listing.say(f"ALLOCATE({spare}({_TAPE_LENGTHS[1]}),STAT={status})")
            self.listing.say(f"IF ({status}.EQ.0) DEALLOCATE({spare})")

    def release_all(self) -> None:
        for array in self._on_heap:
            self._release(array)

    def _is_allocated(self, array: Variable) -> str:
        return f"{self.listing.function('ALLOCATED')}({self.listing.variable(array)})"

    def _release(self, array: Variable) -> None:
        name = self.listing.variable(array)
        self.listing.say(f"IF ({self._is_allocated(array)}) DEALLOCATE({name})")

    def _capacity(self, array: Variable) -> str:
        """The last upper bound of a growing array."""
        if isinstance(array, Tape):
            return f"{self.listing.function('SIZE')}({self.listing.variable(array)})"
        if array not in self._capacities:
            self._capacities[array] = self.listing.declarations.declare(f"L{array.name}", INTEGER)
        return self._capacities[array]

    def _obtain(self, name: str, shape: str) -> None:
        status = self.listing.declarations.once("STAT", INTEGER)
        self.listing.say(f"ALLOCATE({name}({shape}),STAT={status})")
        self.listing.say(f"IF ({status}.NE.0) {_NO_MEMORY}")

    def allocate(self, step: Allocate) -> None:
        listing, array = self.listing, step.array.value
        if array in self._on_heap and step in self._first:
            self._first.remove(step)
            self._make(step)
        elif array in self._on_heap and array in self._lasting:
            with listing.when(f".NOT.{self._is_allocated(array)}"):
                self._make(step)
        elif array in self._on_heap:
            self._release(array)
            self._make(step)
        if step.fill:
            listing.say(f"{listing.variable(array)}={listing.printer.text(step.fill)}")

    def _make(self, step: Allocate) -> None:
        array = step.array.value
        length = _TAPE_LENGTHS[0] if isinstance(array, Tape) else _FIRST_LENGTH
        pairs = [(low, high or low + (length - 1)) for low, high in step.bounds]
        ends = self.assignments.values([bound for pair in pairs for bound in pair])
        if step.bounds[-1][1] is None and not isinstance(array, Tape):
            self.listing.say(f"{self._capacity(array)}={ends[-1]}")
        shape = (f"{a}:{b}".removeprefix("1:") for a, b in zip(ends[::2], ends[1::2], strict=True))
        self._obtain(self.listing.variable(array), ",".join(shape))

    def reserve(self, step: Reserve) -> None:
        listing, first = self.listing, step.arrays[0].value
        last, long = self.assignments.values([step.last, step.last.to(LONG)])
        capacity = self._capacity(first)
        with listing.when(f"{last}.GT.{capacity}"):
            if isinstance(first, Tape) and self._grower:
                for array in step.arrays:
                    listing.say(
                        f"CALL {self._grower(array)}({listing.variable(array.value)},{long})"
                    )
                return
            least = listing.function("MIN")
            if isinstance(first, Tape):
                capacity = listing.declarations.once("LENGTH", INTEGER)
                wanted = f"{listing.function('MAX')}(2*({long}),{_TAPE_LENGTHS[1]}_8)"
            else:
                wanted = f"{long}+{listing.function('ABS')}({long})"
            listing.say(f"IF ({last}.GT.{LONGEST}) {_NO_MEMORY}")
            listing.say(f"{capacity}={listing.function('INT')}({least}({wanted},{LONGEST}_8))")
            for array in step.arrays:
                self._grow(array.value, capacity)

    def _grow(self, array: Variable, capacity: str) -> None:
        listing, rank = self.listing, len(array.bounds)
        name, lower, upper = listing.variable(array), *map(listing.function, ("LBOUND", "UBOUND"))
        spare = listing.declarations.once("GROWN", array.type, deferred_shape(array), ALLOCATABLE)
        leading = "".join(f"{lower}({name},{d}):{upper}({name},{d})," for d in range(1, rank))
        self._obtain(spare, f"{leading}{lower}({name},{rank}):{capacity}")
        if fill := self._fills.get(array):
            listing.say(f"{spare}={listing.printer.text(fill)}")
        listing.say(f"{spare}({':,' * (rank - 1)}:{upper}({name},{rank}))={name}")
        listing.say(f"CALL {listing.function('MOVE_ALLOC')}({spare},{name})")
