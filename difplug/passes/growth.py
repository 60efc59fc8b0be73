"""Space in arrays whose length is known only as they are used."""

from dataclasses import replace

from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Allocate,
    Do,
    Exit,
    Reserve,
    Step,
    accesses,
    expanded,
    operands,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.passes.shapes import allocations

_LINEAR = ("add", "sub", "neg", "mul")


def with_reserves(steps: list[Step]) -> list[Step]:
    """The steps, with a Reserve before each use of a growing array that may lie past its end.

    Where the bounds of a loop tell how far its trips reach, one before the loop serves them all.
    """
    growing = {
        step.array.value
        for step in walk(steps)
        if isinstance(step, Allocate) and step.bounds[-1][1] is None and not step.reserved_by_hand
    }

    def reserved(step: Step) -> list[Step]:
        reaches: dict[Variable, Node] = {}
        before: list[Step] = []
        for access in [*accesses(operands(step)), *targets(step)]:
            if access.value in growing and access.op in ("load", "whole") and access.args:
                last = access.args[-1]
                if any(inner.value in growing for inner in accesses([last])):
                    before += _reserves(reaches)
                _extend(reaches, access.value, last)
        if isinstance(step, Do) and not any(isinstance(s, Exit) for s in walk(step.body)):
            before += _reserves(reaches)
            step = replace(
                step, body=_hoisting(step.body, step, written(step.body), growing, reaches)
            )
        return [*(replace(s, origin=step.origin) for s in [*before, *_reserves(reaches)]), step]

    return expanded(steps, reserved) if growing else steps


def _hoisting(
    body: list[Step],
    loop: Do,
    changed: set[Variable],
    growing: set[Variable],
    reaches: dict[Variable, Node],
) -> list[Step]:
    """The body without the Reserves that are added to `reaches`, to go before the loop."""
    allocated = allocations(loop.body)
    kept: list[Step] = []
    for step in body:
        array = step.arrays[0].value if isinstance(step, Reserve) else None
        if (
            isinstance(step, Reserve)
            and array in growing - allocated.keys()
            and _is_convex(step.last, loop.index, changed)
        ):
            for end in (loop.first, loop.last):
                _extend(
                    reaches,
                    step.arrays[0].value,
                    end.table.substitute([step.last], {loop.index.value: end})[0],
                )
        else:
            kept.append(step)
    return kept


def _is_convex(node: Node, index: Node, changed: set[Variable]) -> bool:
    """Whether it is greatest at an end of the loop, and is safe to evaluate there."""
    if node.op == "MAX":
        return all(_is_convex(arg, index, changed) for arg in node.args)
    products = [each.args for each in cone([node]) if each.op == "mul"]
    return (
        all(
            each.op in _LINEAR or (each.op in ("load", "constant") and not each.args)
            for each in cone([node])
        )
        and changed.isdisjoint(variables_in([node]))
        and not any(all(index.value in variables_in([arg]) for arg in args) for args in products)
    )


def _extend(reaches: dict[Variable, Node], array: Variable, last: Node) -> None:
    known = reaches.get(array, last)
    is_further = last.apply("gt", known)
    reaches[array] = (
        is_further.choose(last, known) if is_further.is_constant else known.apply("MAX", last)
    )


def _reserves(reaches: dict[Variable, Node]) -> list[Step]:
    steps: list[Step] = [Reserve([last.table.whole(v)], last) for v, last in reaches.items()]
    reaches.clear()
    return steps
