"""A variable of its own for each unrelated use of a scalar.

Legacy code reuses its names. That one K follows X must not taint the K that is a plain subscript.
"""

from collections.abc import Container
from dataclasses import replace

from difplug.analysis.flow import Flow
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Block,
    Do,
    Step,
    Store,
    expanded,
    mapped,
    operands,
    targets,
    variables_in,
    walk,
    with_accesses,
    with_bodies,
)

# Before a step, or after it.
_Point = tuple[Step, bool]


def with_own_indices(steps: list[Step]) -> list[Step]:
    """Each loop counts in a new variable. The old one only carries the count out of the loop."""

    def counted(step: Step) -> list[Step]:
        if not isinstance(step, Do):
            return [step]
        old = step.index
        new = old.table.load(Variable(old.value.name, old.type))
        body = with_accesses(step.body, lambda access: new if access is old else None)
        inside, after = (Block([Store(old, new)]) for _ in range(2))
        return [replace(step, index=new, body=[inside, *body]), after]

    return expanded(steps, counted)


def split(steps: list[Step], kept: Container[Variable]) -> list[Step]:
    """The variables in `kept` stay as they are."""
    flow = Flow(steps)
    writers: dict[Variable, set[Step]] = {}
    readers: dict[Variable, list[Step]] = {}
    for step in walk(steps):
        for target in targets(step):
            writers.setdefault(target.value, set()).add(step)
        for variable in variables_in(operands(step)):
            readers.setdefault(variable, []).append(step)
    twins = {
        variable: _live_ranges(variable, flow, readers.get(variable, []), places)
        for variable, places in writers.items()
        if len(places) > 1
        and variable.is_private
        and not variable.bounds
        and variable not in kept
        and all(isinstance(step, Block) for step in places)
    }

    def renamed(step: Step) -> Step:
        def at(access: Node, is_after: bool) -> Node | None:
            twin = twins.get(access.value, {}).get((step, is_after))
            return access.table.load(twin) if twin else None

        def value(node: Node) -> Node:
            return node.table.rewrite([node], lambda access: at(access, False))[0]

        def place(target: Node) -> Node:
            return at(target, True) or value(target)

        changed = mapped(step, value, place)
        if isinstance(step, Do) and isinstance(changed, Do):
            changed = replace(step, first=changed.first, last=changed.last, stride=changed.stride)
        return with_bodies(changed, lambda body: [*map(renamed, body)])

    return [*map(renamed, steps)]


def _live_ranges(
    variable: Variable, flow: Flow, readers: list[Step], writers: set[Step]
) -> dict[_Point, Variable]:
    """The points that one value can pass between share a variable."""
    live = set(pending := list(readers))
    links: dict[_Point, list[_Point]] = {(step, True): [] for step in writers}

    def link(first: _Point, second: _Point) -> None:
        links.setdefault(first, []).append(second)
        links.setdefault(second, []).append(first)

    while pending:
        step = pending.pop()
        for earlier in flow.predecessors.get(step, ()):
            link((earlier, earlier in writers), (step, False))
            if earlier not in writers and earlier not in live:
                live.add(earlier)
                pending.append(earlier)
    found: dict[_Point, Variable] = {}
    for start in links:
        twin, points = Variable(variable.name, variable.type), [start]
        while points:
            if (point := points.pop()) not in found:
                found[point] = twin
                points += links[point]
    return found
