"""Where the forward sweep keeps values for the backward sweep."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable, split_offset
from difplug.ir.steps import Allocate, Block, Reserve, Step, Store, expanded, targets, walk
from difplug.ir.tape import Tape
from difplug.ir.types import LONG, Type
from difplug.passes.shapes import Shapes, each_element

_WORD = 2**32


class Context(NamedTuple):
    """Where a step stands, seen from its backward sweep."""

    # What may have another value by then.
    lost: frozenset[Variable] = frozenset()
    # Whether the step can run again before that, so that a scalar cannot keep its values.
    repeats: bool = False
    # What the loop around it assigns, if there is one.
    varying: frozenset[Variable] | None = None


@dataclass
class Sweeps:
    forward: list[Step] = field(default_factory=list)
    backward: list[Step] = field(default_factory=list)


def joined(parts: Sequence[Sweeps]) -> Sweeps:
    return Sweeps(
        [step for part in parts for step in part.forward],
        [step for part in reversed(parts) for step in part.backward],
    )


class Kept(NamedTuple):
    """`stores` run after `reserve`. After `pops`, `places` has each value until the next push."""

    reserve: list[Step]
    stores: list[Store]
    pops: list[Step]
    places: list[Node]

    @property
    def pushes(self) -> list[Step]:
        return [*self.reserve, Block(self.stores)] if self.stores else []


def can_keep(type: Type) -> bool:
    return type.base in ("REAL", "LOGICAL") or (type.is_integer and type.kind <= LONG.kind)


def can_save(variables: Iterable[Variable], shapes: Shapes) -> bool:
    """Not where the size of an array is not known."""
    return all(can_keep(v.type) and (not v.bounds or v in shapes.current) for v in variables)


class Stack:
    """One array of reals holds all types, so a sweep streams through one piece of memory."""

    def __init__(self, table: Table, type: Type) -> None:
        self.table = table
        self.array = Tape("STACK", type, ((table.integer(1), None),))
        self.top = table.load(Variable("TOP", table.integer(0).type))

    @property
    def setup(self) -> list[Step]:
        allocate = Allocate(self.table.whole(self.array), self.array.bounds, reserved_by_hand=True)
        return [allocate, Block([Store(self.top, self.top.like(0))])]

    def at(self, place: Node) -> Node:
        return self.table.load(self.array, [place.to(self.top.type)])

    def is_used_by(self, steps: list[Step]) -> bool:
        return any(target.value is self.array for step in walk(steps) for target in targets(step))

    def reserve(self, count: Node) -> Step:
        last = self.top + count if count.is_constant else self.top.to(LONG) + count.to(LONG)
        return Reserve([self.table.whole(self.array)], last)

    def words(self, value: Node) -> list[Node]:
        """Reals that hold the value exactly."""
        type = self.array.type
        if value.type.base == "LOGICAL":
            return [value.choose(self.table.constant(1, type), 0)]
        if value.type == LONG:
            return [(value / _WORD).to(type), value.apply("MOD", _WORD).to(type)]
        return [value.to(type)]

    @staticmethod
    def value(words: Sequence[Node], type: Type) -> Node:
        if type.base == "LOGICAL":
            return words[0].apply("ne", 0)
        return words[0].to(type) * _WORD + words[1].to(type) if type == LONG else words[0].to(type)

    def keep(self, values: Sequence[Node], repeats: bool = True) -> Kept:
        if not repeats or not values:
            copies = [self.table.load(Variable("KEPT", value.type)) for value in values]
            return Kept([], [*map(Store, copies, values)], [], copies)
        stores: list[Store] = []
        places = []
        for value in values:
            words = self.words(value)
            own = [self.at(self.top + (len(stores) + k + 1)) for k in range(len(words))]
            stores += map(Store, own, words)
            places.append(self.value(own, value.type))
        count = self.top.like(len(stores))
        pops: list[Step] = [Block([Store(self.top, self.top - count)])]
        return Kept(
            [self.reserve(count)], [*stores, Store(self.top, self.top + count)], pops, places
        )

    def saved(self, scalars: Sequence[Node], repeats: bool = True) -> Sweeps:
        """The backward part gives the scalars the values that they had in the forward part."""
        kept = self.keep(scalars, repeats)
        restored = [Block([*map(Store, scalars, kept.places)])] if scalars else []
        return Sweeps(kept.pushes, [*kept.pops, *restored])

    def saved_array(self, array: Variable, shapes: Shapes) -> Sweeps:
        """The same for an array. Any scalars that its shape reads must be restored before it."""
        ahead, back = Builder(self.table), Builder(self.table)
        *leading, (low, high) = shapes.filled(array)
        grows = shapes.current[array][-1][1] is None
        bounds = (*leading, (low, ahead.scalar("HIGH", high) if grows else high))
        width = len(self.words(self.table.load(Variable("", array.type))))
        size = size_of(bounds) * width
        ahead.add(self.reserve(size))
        back.add(Allocate(self.table.whole(array), shapes.current[array]))
        back.set(self.top, self.top - size.to(self.top.type))
        for code in (ahead, back):
            with each_element(code, bounds) as subscripts:
                element, start = self.table.load(array, subscripts), _offset(bounds, subscripts)
                own = [self.at(self.top + start * width + (k + 1)) for k in range(width)]
                if code is ahead:
                    code.add(Block([*map(Store, own, self.words(element))]))
                else:
                    code.set(element, self.value(own, array.type))
        ahead.set(self.top, self.top + size.to(self.top.type))
        return joined([Sweeps(ahead.steps, back.steps), self.saved([bounds[-1][1]] * grows)])

    def saved_variables(self, variables: list[Variable], shapes: Shapes, *more: Node) -> Sweeps:
        """The same for scalars and arrays together. `more` are further scalars."""
        scalars = [self.table.load(each) for each in variables if not each.bounds]
        arrays = [self.saved_array(each, shapes) for each in variables if each.bounds]
        return joined([*arrays, self.saved([*scalars, *more])])

    def reserved_at_once(self, body: list[Step], trips: Node) -> tuple[list[Step], list[Step]]:
        """What goes before an innermost loop so that its body need not look for space; the body."""
        own = [s for s in walk(body) if isinstance(s, Reserve) and s.arrays[0].value is self.array]
        count = sum(split_offset(step.last)[1] for step in own)
        ahead = [self.reserve(trips.to(LONG) * count)] if count else []
        return ahead, expanded(body, lambda step: [] if step in own else [step])


def size_of(bounds: Sequence[tuple[Node, Node]]) -> Node:
    size = bounds[0][0].table.constant(1, LONG)
    for low, high in bounds:
        size *= (high - low + 1).apply("MAX", 0).to(LONG)
    return size


def _offset(bounds: Sequence[tuple[Node, Node]], subscripts: Sequence[Node]) -> Node:
    offset = subscripts[0].like(0)
    for (low, high), subscript in reversed(list(zip(bounds, subscripts, strict=True))):
        offset = subscript - low + offset * (high - low + 1)
    return offset
