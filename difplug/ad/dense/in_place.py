"""An array of results that the program stores in the target itself, with no copy at its end."""

from collections.abc import Sequence
from dataclasses import replace

from difplug.ad.dense.jobs import Job
from difplug.ir.nodes import Node, split_offset
from difplug.ir.steps import (
    Block,
    Step,
    Store,
    accesses,
    expanded,
    operands,
    read,
    targets,
    walk,
    with_accesses,
)
from difplug.passes.blocks import in_short_blocks
from difplug.passes.shapes import allocations
from difplug.problem.request import Indices, Range, Value


def stored_at_once(steps: list[Step], job: Job, value: Value, is_shared: bool) -> list[Step] | None:
    """The steps that do so, where they can. `is_shared` tells that another job reads the array."""
    request, element = job.request, value.node
    bases = [split_offset(subscript)[0] for subscript in element.args]
    rows = [each.index for each in request.ranges]
    is_plain = job.wanted.equals(True) and not (job.adds or job.clears or request.is_sum)
    if not (is_plain and rows and len(bases) == len(rows) and set(bases) == set(rows)):
        return None
    steps = in_short_blocks(steps)
    made = allocations(steps).get(element.value, [])
    others = [step for step in walk(steps) if not isinstance(step, Block)]
    used = accesses([node for step in others for node in (*operands(step), *targets(step))])
    if len(made) != 1 or made[0].fill or any(each.value is element.value for each in used):
        return None

    def indices(subscripts: Sequence[Node]) -> Indices:
        pairs = zip(map(split_offset, element.args), subscripts, strict=True)
        return {base.value: (at - offset).to(base.type) for (base, offset), at in pairs if base}

    def in_target(access: Node) -> Node | None:
        return request.target(indices(access.args)) if access.value is element.value else None

    lows, highs = [low for low, _ in made[0].bounds], [high for _, high in made[0].bounds if high]
    is_covered = len(highs) == len(lows) and all(
        _is_inside(each, indices(lows), indices(highs)) for each in request.ranges
    )
    is_alike = element.type == request.targets[0].type
    if is_covered and is_alike and job.is_alone and not is_shared:
        return with_accesses(expanded(steps, lambda s: [] if s is made[0] else [s]), in_target)
    if element.value in read(steps):
        return None

    def copying(step: Step) -> list[Step]:
        stores = []
        for store in step.stores if isinstance(step, Block) else ():
            if place := in_target(store.target):
                guard = (
                    None
                    if is_covered
                    else request.holds(request.ranges, indices(store.target.args))
                )
                stores.append(Store(place, store.value.to(place.type), guard, origin=store.origin))
        return [
            replace(step, stores=[*step.stores, *stores])
            if stores and isinstance(step, Block)
            else step
        ]

    return expanded(steps, copying)


def _is_inside(wanted: Range, lows: Indices, highs: Indices) -> bool:
    index = wanted.index.value
    return (lows[index].apply("ge", wanted.first) & highs[index].apply("le", wanted.last)).equals(
        True
    )
