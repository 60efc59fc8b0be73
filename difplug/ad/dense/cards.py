"""The sweeps that a group of dense cards takes, each in the direction that costs less."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce
from itertools import islice
from math import prod

from difplug.ad.dense.arguments import with_copied_variables
from difplug.ad.dense.jobs import Job, Plan
from difplug.ad.dense.sweeps import sweep
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, cone
from difplug.ir.steps import If, Step, operands, variables_in, walk
from difplug.ir.types import DOUBLE
from difplug.passes.replay import recorded
from difplug.passes.sizes import with_sized_parameters
from difplug.problem.request import Program, Range, Request, are_fixed

# How many directions share a sweep. Past this, registers run out and nothing more is gained.
_TANGENT_LANES, _ADJOINT_LANES = 4, 2
# With more operations than this, one lane is enough for the compiler.
_MOST_FOR_LANES = 3000
# An adjoint lane costs about as much as this many tangent lanes.
_ADJOINT_COST = 2.5


def dense_steps(
    program: Program, requests: Sequence[Request], checkpoints: int | None
) -> list[Step]:
    code = Builder(requests[0].table)
    along = code.scalar("J")
    plans = [Plan(request, along) for request in requests]
    shared: list[Job] = []
    repeated: list[tuple[Plan, Range | None, Node]] = []
    for plan in plans:
        code.steps += plan.setup.steps
        shared += [plan.clearing()] if plan.entangled else []
        column, in_reverse = _direction(plan)
        jobs = (
            _few_jobs(plan, column if in_reverse.value else None)
            if in_reverse.is_constant
            else None
        )
        if jobs is None:
            repeated.append((plan, column, in_reverse))
        shared += jobs or []
    steps = with_copied_variables(program, code.table)
    if repeated or any(job.column for job in shared):
        first, steps = recorded(
            with_sized_parameters(steps, code.table), code.table, program.shared
        )
        code.steps += first
    program = replace(program, steps=steps)
    code.steps += sweep(program, shared, checkpoints) if shared else []
    for plan, column, in_reverse in repeated:
        ways: list[list[Step]] = [[], []]
        for way, own, condition in zip(
            ways, (column, None), (in_reverse, ~in_reverse), strict=True
        ):
            with code.into(way):
                if not condition.equals(False):
                    _repeat(code, program, plan, own, checkpoints)
        code.steps += [*ways[0], *ways[1]] if in_reverse.is_constant else [If(in_reverse, *ways)]
    return code.steps


def _count(each: Range) -> Node:
    return (each.last - each.first + 1).to(DOUBLE)


def _direction(plan: Plan) -> tuple[Range | None, Node]:
    """The index of derivative that an adjoint could take, and whether that costs less."""
    request, table = plan.request, plan.request.table
    column = next((each for each in request.columns if each.first is not each.last), None)
    if not column:
        return None, table.false
    rows = prod((_count(plan.box[each]) for each in request.rows), start=table.constant(1, DOUBLE))
    is_cheaper = (rows * _ADJOINT_COST).apply("lt", _count(plan.box[column]))
    # For a few functions, an adjoint is never far behind, and the code is half as long.
    return column, table.true if rows.equals(1) and not is_cheaper.is_constant else is_cheaper


def _few_jobs(plan: Plan, column: Range | None) -> list[Job] | None:
    """All the card's jobs, if they are known and few enough for one sweep."""
    looped, most = [plan.box[each] for each in plan.looped(column)], _TANGENT_LANES
    single = {each.index.value: each.first for each in looped if each.first is each.last}
    looped = [each for each in looped if each.first is not each.last]
    if not are_fixed(looped) or (len(looped) > 1 and not column):
        return None
    found = list(islice(plan.request.combinations(looped, single), most + 1))
    return [plan.job(column, indices) for indices in found] if len(found) <= most else None


def _repeat(
    code: Builder, program: Program, plan: Plan, column: Range | None, checkpoints: int | None
) -> None:
    """Loops over the fixed indices. The innermost goes several values at a time."""
    looped = sorted(
        (plan.box[each] for each in plan.looped(column)), key=lambda r: r.first is not r.last
    )
    size = len(cone(node for step in walk(program.steps) for node in operands(step)))
    width = _ADJOINT_LANES if column else _TANGENT_LANES
    if (
        not looped
        or plan.entangled
        or size > _MOST_FOR_LANES
        or looped[-1].first is looped[-1].last
    ):
        width = 1
    with ExitStack() as nest:
        indices = {}
        for each in looped:
            stride = width if each is looped[-1] else 1
            index = code.scalar(each.index.value.name)
            indices[each.index.value] = nest.enter_context(
                code.loop(each.first, each.last, stride, index)
            )
        jobs = [plan.job(column, indices)]
        for lane in range(1, width):
            # The last sweep may do the last value more than once.
            value = code.scalar(index.value.name, (index + lane).apply("MIN", looped[-1].last))
            jobs.append(plan.job(column, indices | {looped[-1].index.value: value}))
        nest.enter_context(code.when(reduce(Node.__or__, map(_may_be_wanted, jobs))))
        code.steps += sweep(program, jobs, checkpoints)


def _may_be_wanted(job: Job) -> Node:
    open_indices = {each.index.value for each in (*job.request.ranges, job.column) if each}
    return (
        job.wanted if open_indices.isdisjoint(variables_in([job.wanted])) else job.wanted.table.true
    )
