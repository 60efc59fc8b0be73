"""Sparse values and patterns, read off a tape."""

from difplug.calculus.nodes import Node
from difplug.errors import refusal
from difplug.methods.every_path import EveryPath
from difplug.methods.sweep import Sweep, each_entry
from difplug.methods.tape import Tape
from difplug.methods.triplets import Triplets
from difplug.program.builder import Builder
from difplug.program.liveness import pruned
from difplug.program.request import Program, Request, Value
from difplug.program.steps import Block, Step, operands, read, relabelled, variables_in, walk


def sparse_by_tape(
    program: Program, steps: list[Step], request: Request, value: Value
) -> list[Step]:
    """Where X can change the path, the whole pattern goes in first, as zeros."""
    table = request.table
    paths = EveryPath(program, steps, variables_in([value.node]), table)
    code = Builder(table)
    triplets = Triplets(request, value.node.type, code)

    def entries(steps: list[Step], value: Value, with_values: bool) -> list[Step]:
        with code.into([]) as found:
            sweep = Sweep(Tape(program, steps, [request], code), code)
            each_entry(
                sweep,
                request,
                value,
                lambda at, slope: triplets.add(code, at, slope if with_values else slope.like(0)),
            )
        return found

    reachable = Value(value.node, _may_be_assigned(value.assigned, paths))
    pattern = pruned(
        entries(paths.steps or steps, reachable, False), triplets.variables, lambda step: False
    )
    _check_fixed(pattern, paths, request)
    if paths.steps or request.is_pattern:
        code.steps += pattern
    if not request.is_pattern:
        code.steps += entries(relabelled(steps), value, True)
    triplets.store(code, value.assigned)
    return code.steps


def _may_be_assigned(assigned: Node, paths: EveryPath) -> Node:
    """Whether the function may have been assigned."""
    return assigned.table.rewrite(
        [assigned], lambda load: load.table.true if load.value in paths.unknown else None
    )[0]


def _check_fixed(pattern: list[Step], paths: EveryPath, request: Request) -> None:
    for step in walk(pattern):
        for part in (
            [Block([store], origin=store.origin) for store in step.stores]
            if isinstance(step, Block)
            else [step]
        ):
            if part.origin and not paths.unknown.isdisjoint(variables_in(operands(part))):
                raise refusal(
                    part.origin.position,
                    f"a subscript or size here depends on X, so the card at {request.card.position} has no fixed pattern",
                    "ask for a dense result",
                )
    if not paths.unknown.isdisjoint(read(pattern)):
        raise refusal(
            request.card.position,
            "which elements the function reads depends on X, so it has no fixed pattern",
            "ask for a dense result",
        )
