"""A loop that the model runs in parallel stays so, wherever its trips are still independent."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from difplug.analysis.liveness import ArrayLiveness, Live
from difplug.backend.fortran.lines import Line
from difplug.backend.fortran.listing import Listing
from difplug.frontend.directives import is_parallel_loop
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Do,
    Exit,
    Reserve,
    Step,
    Store,
    Terms,
    accesses,
    defined,
    named_by,
    operands,
    store_operands,
    targets,
    variables_in,
    walk,
)


class Sharing(NamedTuple):
    private: list[Variable]
    sums: list[Variable]


def parallel_loops(steps: list[Step], results: Iterable[Variable]) -> dict[Step, Sharing]:
    """The outermost ones."""
    loops = [
        s for s in walk(steps) if isinstance(s, Do) and s.origin and is_parallel_loop(s.origin)
    ]
    live = ArrayLiveness(steps, results, lambda step: True) if loops else None
    found: dict[Step, Sharing] = {}
    inner: set[Step] = set()
    for loop in loops:
        if live and loop not in inner and (sharing := _sharing(loop, live.at(loop))):
            found[loop] = sharing
            inner.update(walk(loop.body))
    return found


def directive(sharing: Sharing, listing: Listing, start: int) -> Line:
    """For the loop whose lines begin at `start`. The temporaries in them are private too."""
    code = " ".join(line.text for line in listing.lines[start + 1 :] if not line.is_comment)
    temporaries = sorted(listing.temporaries.intersection(re.findall(r"\bDIF\w+(?==[^=])", code)))
    private = [*map(listing.variable, sharing.private), *temporaries]
    text = "PARALLEL DO" + f" PRIVATE({','.join(private)})" * bool(private)
    text += f" REDUCTION(+:{','.join(map(listing.variable, sharing.sums))})" * bool(sharing.sums)
    return Line(text, is_directive=True)


def _sharing(loop: Do, live: Live) -> Sharing | None:
    inside = list(walk(loop.body))
    for step in inside:
        is_growing = isinstance(step, Allocate) and not step.bounds[-1][1]
        leaves = isinstance(step, Exit) and step.label not in inside
        if leaves or is_growing or isinstance(step, Call | Reserve | Terms):
            return None
    changed = defined(loop.body)
    if loop.index.value in live or not changed.isdisjoint(variables_in(operands(loop))):
        return None
    sharing = Sharing([], [])
    for variable in named_by(loop.body):
        if variable not in changed or _is_apart(variable, loop, inside):
            continue
        if variable.is_private and variable not in live:
            sharing.private.append(variable)
        elif variable.is_private and not variable.bounds and _is_sum(variable, inside):
            sharing.sums.append(variable)
        else:
            return None
    return sharing


def _is_apart(array: Variable, loop: Do, inside: list[Step]) -> bool:
    """Whether all its uses have one subscript in common that differs from trip to trip."""
    uses = [
        a
        for step in inside
        for a in (*accesses(operands(step)), *targets(step))
        if a.value is array
    ]
    if any(use.op == "whole" for use in uses) or any(
        isinstance(s, Allocate) and s.array.value is array for s in inside
    ):
        return False
    uses, changed = [use for use in uses if use.op == "load"], defined(loop.body)

    def is_own(subscript: Node) -> bool:
        if subscript.op not in ("add", "sub"):
            return subscript is loop.index
        moving = [a for a in subscript.args if variables_in([a]) & {loop.index.value, *changed}]
        return len(moving) == 1 and is_own(moving[0])

    columns = zip(*(use.args for use in uses), strict=True)
    return any(len(set(column)) == 1 and is_own(column[0]) for column in columns)


def _is_sum(total: Variable, inside: list[Step]) -> bool:
    def is_addition(value: Node, own: Node) -> bool:
        if value.op not in ("add", "sub"):
            return value is own
        has = [total in variables_in([side]) for side in value.args]
        is_subtracted = value.op == "sub" and has[1]
        return sum(has) == 1 and not is_subtracted and is_addition(value.args[has[1]], own)

    for step in inside:
        stores = (
            step.stores
            if isinstance(step, Block)
            else [Store(step.target, step.value)]
            if isinstance(step, Assign)
            else None
        )
        if stores is None and total in variables_in([*operands(step), *targets(step)]):
            return False
        for store in stores or ():
            is_own = store.target.value is total
            others = (
                store_operands(store)[1:] if is_own and not store.adds else store_operands(store)
            )
            if total in variables_in(others) or (
                is_own and not (store.adds or is_addition(store.value, store.target))
            ):
                return False
    return True
