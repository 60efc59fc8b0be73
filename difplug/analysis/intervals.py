"""Which elements of an array the steps touch."""

from collections.abc import Iterator, Mapping
from math import inf

from difplug.ir.effects import Interval
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.steps import (
    Assign,
    Block,
    Do,
    Exit,
    Step,
    accesses,
    bodies,
    operands,
    targets,
    walk,
)


def interval(node: Node, indices: Mapping[Variable, Interval]) -> Interval:
    if node.is_constant:
        return node.value, node.value
    if node.op in ("add", "sub"):
        (a, b), (c, d) = (interval(arg, indices) for arg in node.args)
        return (a + c, b + d) if node.op == "add" else (a - d, b - c)
    return indices.get(node.value, (-inf, inf)) if node.op == "load" else (-inf, inf)


def elements_read(
    steps: list[Step], indices: Mapping[Variable, Interval] | None = None
) -> Iterator[tuple[Variable, tuple[Interval, ...]]]:
    """For each read, the values that its subscripts can have. With none, it may read them all."""
    known = indices or {}
    for step in steps:
        for access in accesses(operands(step)):
            if access.op in ("load", "whole"):
                subscripts = access.args if access.op == "load" else ()
                yield access.value, tuple(interval(each, known) for each in subscripts)
        inner = dict(known)
        if isinstance(step, Do):
            (a, b), (c, d) = interval(step.first, known), interval(step.last, known)
            inner[step.index.value] = (a, d) if step.stride.equals(1) else (min(a, c), max(b, d))
        for body in bodies(step):
            yield from elements_read(body, inner)


def filled_by(loop: Do, bounds: Mapping[Variable, Bounds]) -> set[Variable]:
    """The arrays of which the loop assigns every element, and reads none before it has."""
    filled = {
        target.value
        for target, ranges in _swept(loop, {})
        if len(ranges) == len(target.args) == len(set(target.args))
        if tuple(map(ranges.get, target.args)) == bounds.get(target.value)
        if _is_set_first(target, loop)
    }
    is_left = filled and any(isinstance(step, Exit) for step in walk(loop.body))
    return set() if is_left else filled


def _swept(
    loop: Do, outer: dict[Node, tuple[Node, Node]]
) -> Iterator[tuple[Node, dict[Node, tuple[Node, Node]]]]:
    """The elements that every trip assigns, with the ranges of the loops around them."""
    ranges = outer | {loop.index: (loop.first, loop.last)}
    for step in loop.body if loop.stride.equals(1) else ():
        if isinstance(step, Do):
            yield from _swept(step, ranges)
        elif isinstance(step, Assign):
            yield step.target, ranges
        elif isinstance(step, Block):
            yield from ((s.target, ranges) for s in step.stores if not (s.guard or s.adds))


def _is_set_first(element: Node, loop: Do) -> bool:
    is_set = False
    inside: set[Step] = set()
    for step in walk([loop]):
        reads = [each for each in accesses(operands(step)) if each.value is element.value]
        adds = isinstance(step, Block) and any(
            s.adds and s.target.value is element.value for s in step.stores
        )
        if adds or (reads and not (is_set and step in inside and set(reads) == {element})):
            return False
        for body in bodies(step) if not is_set else ():
            if isinstance(step, Do) and any(element in targets(each) for each in body):
                inside = set(walk(body))
        is_set |= step in inside and element in targets(step) and _is_at_top(step, loop)
    return True


def _is_at_top(step: Step, loop: Do) -> bool:
    """Whether it stands under no condition."""
    return any(
        each is step or (isinstance(each, Do) and _is_at_top(step, each)) for each in loop.body
    )
