"""Arrays as views: a shape, and a way to each element. Array syntax and arguments need no copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from math import prod

from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Table, Variable, mapped_bounds
from difplug.ir.steps import variables_in
from difplug.ir.types import INTEGER, Type


@dataclass(frozen=True)
class View:
    """With no bounds, a scalar. `start` is the first element, where the others follow it."""

    type: Type
    bounds: Bounds
    at: Callable[[Sequence[Node]], Node]
    start: Node | None = None
    assignable: bool = False

    @property
    def extents(self) -> list[Node | None]:
        return extents_of(self.bounds)

    @property
    def shape(self) -> list[int] | None:
        known = [max(0, e.value) for e in self.extents if e and e.is_constant]
        return known if len(known) == len(self.bounds) else None

    def nth(self, places: Sequence[Node]) -> Node:
        """An element by its places, which count from 1."""
        return self.at([p + (low - 1) for p, (low, _) in zip(places, self.bounds, strict=True)])

    def elements(self, table: Table) -> Iterator[Node]:
        """In storage order. The shape must be constant."""
        for places in product(*(range(1, n + 1) for n in reversed(self.shape or []))):
            yield self.nth([*map(table.integer, reversed(places))])


Value = Node | View


def extents_of(bounds: Bounds) -> list[Node | None]:
    return [high and high - low + 1 for low, high in bounds]


def from_one(extents: Sequence[Node]) -> Bounds:
    return tuple((extent.like(1), extent) for extent in extents)


def offset_of(table: Table, bounds: Bounds, subscripts: Sequence[Node]) -> Node:
    offset = table.integer(0)
    triples = zip(bounds, extents_of(bounds), subscripts, strict=True)
    for (low, _), extent, subscript in reversed(list(triples)):
        offset = subscript - low + (offset.apply("mul", extent) if extent else offset)
    return offset


def subscripts_at(bounds: Bounds, offset: Node) -> list[Node]:
    subscripts = []
    for (low, _), extent in zip(bounds[:-1], extents_of(bounds), strict=False):
        assert extent
        subscripts.append(offset.apply("MOD", extent) + low)
        offset = offset / extent
    return [*subscripts, offset + bounds[-1][0]] if bounds else []


def of_variable(table: Table, variable: Variable) -> View:
    start = table.whole(variable, [low for low, _ in variable.bounds])
    return View(
        variable.type,
        variable.bounds,
        lambda subscripts: table.load(variable, subscripts),
        start,
        assignable=variable.values is None,
    )


def of_reals(reals: View) -> View:
    """Complex numbers, from reals whose first dimension has the two parts of each."""
    table = reals.bounds[0][0].table

    def at(subscripts: Sequence[Node]) -> Node:
        return table.pair(*(reals.at([table.integer(k), *subscripts]) for k in (1, 2)))

    type = Type("COMPLEX", reals.type.kind)
    return View(type, reals.bounds[1:], at, reals.start, reals.assignable)


def as_reals(table: Table, numbers: View) -> View:
    """The reverse of `of_reals`."""

    def at(subscripts: Sequence[Node]) -> Node:
        part, (real, imaginary) = subscripts[0], numbers.at(subscripts[1:]).args
        is_stored = real.op == imaginary.op == "load" and real.value is imaginary.value
        if part.is_constant or not is_stored:
            return part.apply("eq", 1).choose(real, imaginary)
        pairs = zip(real.args, imaginary.args, strict=True)
        return table.load(real.value, [(part - 1).apply("mul", b - a) + a for a, b in pairs])

    bounds = (*from_one([table.integer(2)]), *numbers.bounds)
    return View(Type("REAL", numbers.type.kind), bounds, at, numbers.start, numbers.assignable)


def allocated(code: Builder, name: str, type: Type, bounds: Bounds) -> View:
    """A new array."""
    if type.is_complex:
        bounds = (*from_one([code.table.integer(2)]), *bounds)
        return of_reals(allocated(code, name, Type("REAL", type.kind), bounds))
    return of_variable(code.table, code.array(name, type, bounds))


def storage_of(element: Node) -> Node | None:
    """The storage from an element on, if the node is one."""
    first = element.args[0] if element.op == "pair" else element
    return first.table.whole(first.value, first.args) if first.op == "load" else None


def of_node(node: Node) -> View:
    return View(node.type, (), lambda _: node)


def of_constants(
    table: Table, name: str, type: Type, bounds: Bounds, values: list[Node | None]
) -> View:
    if type.is_complex:
        bounds = (*from_one([table.integer(2)]), *bounds)
        reals = [part for value in values for part in (value.args if value else (None, None))]
        return of_reals(of_constants(table, name, Type("REAL", type.kind), bounds, reals))
    return of_variable(table, Variable(name, type, bounds, values=values))


def advanced(start: Node, offset: Node) -> Node:
    """The element that lies `offset` elements further on in storage."""
    table, variable = start.table, start.value
    if offset.equals(0):
        return start
    place = offset_of(table, variable.bounds, start.args) + offset
    return table.whole(variable, subscripts_at(variable.bounds, place))


def over(start: Node, bounds: Bounds) -> View:
    """Storage from `start` on, seen with other bounds: FORTRAN's sequence association."""
    table, variable = start.table, start.value
    # The dimensions that must match for subscripts to carry over one by one.
    leading = len(bounds) - (len(bounds) == len(variable.bounds))
    direct = (
        len(bounds) <= len(variable.bounds)
        and extents_of(bounds)[:leading] == extents_of(variable.bounds)[:leading]
        and all(
            s is low for s, (low, _) in zip(start.args[:leading], variable.bounds, strict=False)
        )
    )

    def at(subscripts: Sequence[Node]) -> Node:
        if not direct:
            return table.load(variable, advanced(start, offset_of(table, bounds, subscripts)).args)
        moved = [
            subscript + (first - low)
            for subscript, first, (low, _) in zip(subscripts, start.args, bounds, strict=False)
        ]
        return table.load(variable, [*moved, *start.args[len(moved) :]])

    return View(variable.type, bounds, at, start, assignable=variable.values is None)


# In the subscripts of a section, these stand for an element's place in each dimension.
_PLACES = [Variable(f"PLACE{dimension}", INTEGER, location=dimension) for dimension in range(1, 16)]


def section(table: Table, view: View) -> Node:
    """An array whose elements are not contiguous, as an argument."""
    element = view.nth([table.load(place) for place in _PLACES[: len(view.bounds)]])
    return table.whole(element.value, element.args)


def can_be_section(table: Table, view: View) -> bool:
    """Whether its elements are those of one variable."""
    return view.nth([table.load(place) for place in _PLACES[: len(view.bounds)]]).op == "load"


def is_section(argument: Node) -> bool:
    return not variables_in(argument.args).isdisjoint(_PLACES)


def of_section(argument: Node, bounds: Bounds) -> View:
    table = argument.table

    def at(subscripts: Sequence[Node]) -> Node:
        places = (s - (low - 1) for s, (low, _) in zip(subscripts, bounds, strict=True))
        return table.load(
            argument.value,
            table.substitute(argument.args, dict(zip(_PLACES, places, strict=False))),
        )

    return View(argument.type, bounds, at, assignable=argument.value.values is None)


def rebased(view: View, lows: Sequence[Node]) -> View:
    """The same elements under other lower bounds."""
    bounds = tuple((low, e and e + (low - 1)) for low, e in zip(lows, view.extents, strict=True))

    def at(subscripts: Sequence[Node]) -> Node:
        return view.nth([s - (low - 1) for s, low in zip(subscripts, lows, strict=True)])

    return View(view.type, bounds, at, view.start, view.assignable)


def elementwise(function: Callable[..., Node], values: Sequence[Value], code: Builder) -> Value:
    arrays = [value for value in values if isinstance(value, View)]
    if not arrays:
        return function(*values)

    def at(places: Sequence[Node]) -> Node:
        return function(*(v.nth(places) if isinstance(v, View) else v for v in values))

    shaped = next((array for array in arrays if array.shape), arrays[0])
    with code.into([]):
        type = at([code.scalar("I") for _ in shaped.bounds]).type
    return View(type, from_one([extent for extent in shaped.extents if extent]), at)


@contextmanager
def each_place(code: Builder, extents: Sequence[Node | None]) -> Iterator[list[Node]]:
    """Loops over the places of an array in storage order."""
    with ExitStack() as nest:
        yield [nest.enter_context(code.loop(1, e)) for e in reversed(extents) if e][::-1]


def fixed(code: Builder, view: View) -> View:
    """With the bounds that it has now, whatever is assigned later."""
    bounds = mapped_bounds(
        view.bounds, lambda end: end if end.is_constant else code.scalar("N", end)
    )
    return View(view.type, bounds, view.at, view.start, view.assignable)


def stored(code: Builder, view: View) -> View:
    """A copy in an array of its own."""
    if view.shape is not None and prod(view.shape) <= 10_000:
        with code.into([]) as effects:
            first = next(view.elements(code.table), None)
            values = [*view.elements(code.table)] if first and first.is_constant else []
        if values and not effects and all(value.is_constant for value in values):
            return of_constants(code.table, "C", view.type, view.bounds, [*values])
    copy = allocated(code, "W", view.type, view.bounds)
    with each_place(code, view.extents) as places:
        code.set(copy.nth(places), view.nth(places))
    return copy
