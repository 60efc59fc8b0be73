"""Keeping the section of an array that a nest of loops reads, once, for all its trips.

A stencil reads each element several times, and a copy of a whole section is quick.
"""

from collections.abc import Iterator, Sequence

from difplug.ad.adjoint.stack import Stack, Sweeps, can_keep, size_of
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, split_offset
from difplug.ir.steps import (
    Do,
    Loop,
    Step,
    accesses,
    bodies,
    operands,
    variables_in,
    walk,
    with_accesses,
    written,
)
from difplug.ir.types import LONG
from difplug.passes.exits import is_break
from difplug.passes.shapes import Shapes, each_element

# Past this gap between the elements that are read, a copy would hold too many others.
_WIDEST_GAP = 8
_FEWEST_TRIPS = 5

_Range = tuple[Node, Node]
# A section is told by its array, and by its subscripts less their constant parts.
_Key = tuple[Variable, tuple[Node | None, ...]]


def _key(load: Node) -> _Key:
    return load.value, tuple(split_offset(subscript)[0] for subscript in load.args)


class Sections:
    """`arrays` has those of the candidates whose every read lies in a section."""

    def __init__(self, loop: Do | Loop, candidates: set[Variable], shapes: Shapes) -> None:
        self.shapes = shapes
        self._changed = written([loop])
        self._bounds: dict[_Key, list[_Range]] = {}
        self.arrays = {
            each
            for each in candidates
            if each in shapes.current and can_keep(each.type) and each.type != LONG
        }
        for load, nest in _reads([loop], ()) if self.arrays else ():
            if load.value in self.arrays and not self._take(load, nest):
                self.arrays.remove(load.value)

    def _take(self, load: Node, nest: Sequence[Do]) -> bool:
        loops = {each.index.value: each for each in nest}
        indices = [i for s in load.args for i in variables_in([s]) if i in loops]
        ranges = [self._range(subscript, loops) for subscript in load.args]
        if load.op != "load" or len(set(indices)) < len(indices) or None in ranges:
            return False
        is_ragged = any(variables_in(operands(loops[i])) & loops.keys() for i in indices)
        if is_ragged and sum(not _is_narrow(loops[i]) for i in indices) > 1:
            return False
        own = [each for each in ranges if each]
        known = self._bounds.get(_key(load), own)
        merged = [
            (_either("MIN", a, c), _either("MAX", b, d))
            for (a, b), (c, d) in zip(own, known, strict=True)
        ]
        self._bounds[_key(load)] = merged
        spans = [high - low for low, high in merged]
        return not indices or not all(s.is_constant and s.value < _FEWEST_TRIPS for s in spans)

    def _range(self, node: Node, loops: dict[Variable, Do]) -> _Range | None:
        """The least and greatest value of an expression that moves with at most one index."""
        if any(load.args for load in accesses([node])):
            return None
        moving = variables_in([node]) & self._changed
        if not moving:
            return node, node
        loop = loops.get(next(iter(moving))) if len(moving) == 1 else None
        slope = _slope(node, loop.index) if loop else None
        if not (loop and slope and loop.stride.is_constant):
            return None
        ends = [self._range(end, loops) for end in (loop.first, loop.last)]
        first, last = ends[:: 1 if loop.stride.value > 0 else -1]
        if not (first and last) or abs(slope * loop.stride.value) > _WIDEST_GAP:
            return None
        low, high = (
            node.table.substitute([node], {loop.index.value: end})[0] for end in (first[0], last[1])
        )
        return (low, high) if slope > 0 else (high, low)

    def kept(self, backward: list[Step], stack: Stack) -> tuple[Sweeps, list[Step], list[Node]]:
        """The steps around the loop, the backward steps reading the copies, and the scalars that
        tell where those lie."""
        loads = accesses([node for step in walk(backward) for node in operands(step)])
        keys = dict.fromkeys(_key(load) for load in loads if load.value in self.arrays)
        if not keys:
            return Sweeps(), backward, []
        code = Builder(stack.table)
        scalars = [start := code.scalar("START", stack.top)]
        layouts = {key: self._copy(key, stack, code) for key in keys}
        scalars += [each for layout in layouts.values() for each in layout if not each.is_constant]

        def copy_of(load: Node) -> Node | None:
            if load.value not in self.arrays:
                return None
            return stack.value([stack.at(_place(layouts[_key(load)], load.args))], load.type)

        back = Builder(stack.table)
        back.set(stack.top, start)
        return Sweeps(code.steps, back.steps), with_accesses(backward, copy_of), scalars

    def _copy(self, key: _Key, stack: Stack, code: Builder) -> list[Node]:
        """Gives the place of the element with all subscripts 0, and the stride of each."""
        array, type = key[0], stack.top.type
        bounds = [
            (_either("MAX", low, least), _either("MIN", high, most) if most else high)
            for (low, high), (least, most) in zip(
                self._bounds[key], self.shapes.current[array], strict=True
            )
        ]
        bounds = [
            (_held(code, "LOW", a.to(type)), _held(code, "HIGH", b.to(type))) for a, b in bounds
        ]
        code.add(stack.reserve(size_of(bounds)))
        strides = [stack.top.like(1)]
        for low, high in bounds[:-1]:
            strides.append(_held(code, "STRIDE", strides[-1] * (high - low + 1)))
        first = _place([stack.top.like(0), *strides], [low for low, _ in bounds])
        layout = [code.scalar("BASE", stack.top - first + 1), *strides]
        with each_element(code, tuple(bounds)) as subscripts:
            (word,) = stack.words(code.table.load(array, subscripts))
            code.set(stack.at(_place(layout, subscripts)), word)
        code.set(stack.top, stack.top + size_of(bounds).to(type))
        return layout


def _is_narrow(loop: Do) -> bool:
    span = loop.last - loop.first
    return span.is_constant and abs(span.value) <= _WIDEST_GAP


def _held(code: Builder, name: str, value: Node) -> Node:
    return value if value.is_constant else code.scalar(name, value)


def _place(layout: Sequence[Node], subscripts: Sequence[Node]) -> Node:
    place, *strides = layout
    for stride, subscript in zip(strides, subscripts, strict=True):
        place += stride * subscript.to(place.type)
    return place


def _either(op: str, first: Node, second: Node) -> Node:
    is_less = first.apply("le", second)
    if is_less.is_constant:
        return first if is_less.value == (op == "MIN") else second
    return first.apply(op, second)


def _slope(node: Node, index: Node) -> int | None:
    """How much the expression grows with the index, if that is a constant."""
    if index.value not in variables_in([node]):
        return 0
    if node is index:
        return 1
    slopes = [slope for arg in node.args if (slope := _slope(arg, index)) is not None]
    if len(slopes) < len(node.args) or not node.type.is_integer:
        return None
    if node.op == "mul":
        constants = [arg.value for arg in node.args if arg.is_constant]
        return sum(slopes) * constants[0] if constants else None
    signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,), "convert": (1,)}.get(node.op)
    return sum(a * b for a, b in zip(signs, slopes, strict=True)) if signs else None


def _reads(
    steps: list[Step], nest: tuple[Do, ...], is_sure: bool = True
) -> Iterator[tuple[Node, tuple[Do, ...]]]:
    """Each read, with its loops. Those that may be skipped or cut short are left out."""
    for step in steps:
        yield from ((load, nest) for load in accesses(operands(step)))
        if isinstance(step, Do | Loop):
            is_whole = is_sure and not any(map(is_break, step.body))
            inner = (*nest, step) if is_whole and isinstance(step, Do) else nest
            yield from _reads(step.body, inner, is_sure)
        else:
            for body in bodies(step):
                yield from _reads(body, nest, is_sure=False)
