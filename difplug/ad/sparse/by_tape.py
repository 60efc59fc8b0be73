"""Sparse values and patterns, read off a tape."""

from dataclasses import replace

from difplug.ad.sparse.layouts.given import InGivenPattern
from difplug.ad.sparse.paths.interleaving import Interleaving
from difplug.ad.sparse.paths.reshaping import Reshaped, with_sizes_first
from difplug.ad.sparse.taping.sweep import Sweep, each_entry
from difplug.ad.sparse.taping.tape import Tape
from difplug.ad.sparse.triplets import Triplets
from difplug.analysis.liveness import Live
from difplug.errors import DifplugError, refusal
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Block, Step, copied, operands, read, variables_in, walk
from difplug.passes.dead_code import pruned
from difplug.problem.request import Indices, Program, Request, Value
from difplug.problem.sparse_forms import GivenPattern


def sparse_by_tape(
    program: Program, steps: list[Step], request: Request, value: Value
) -> list[Step]:
    """Where X can change the path, the whole pattern goes in first, as zeros."""
    code = Builder(request.table)
    triplets = Triplets(request, value.node.type, code)
    if isinstance(request.form, GivenPattern):
        code.steps += _entries(program, steps, triplets, value, True)
        triplets.deliver(InGivenPattern(request, request.form), code, value.assigned)
        return code.steps
    try:
        pattern, has_choices = _pattern(program, steps, triplets, value, frees_switches=True)
    except DifplugError:
        pattern, has_choices = _pattern(program, steps, triplets, value, frees_switches=False)
    if has_choices or request.is_pattern:
        code.steps += pattern
    if not request.is_pattern:
        if has_choices:
            triplets.close_pattern(code)
        code.steps += _entries(program, copied(steps), triplets, value, True)
    triplets.store(code, value.assigned)
    return code.steps


def _pattern(
    program: Program, steps: list[Step], triplets: Triplets, value: Value, frees_switches: bool
) -> tuple[list[Step], bool]:
    """The steps that find the pattern, and whether it covers more than one path."""
    table = value.node.table
    wanted = variables_in([value.node, value.assigned])
    sizes = Builder(table)
    steps = with_sizes_first(steps, sizes)
    reshaped = Reshaped(program, steps, wanted, table, frees_switches)
    unknown, has_choices = reshaped.contention.unknown, bool(reshaped.contention.branches)
    if has_choices:
        steps = Interleaving(reshaped.steps, reshaped.contention, table).steps
        # A path that no X takes may read past the ends of X.
        program = replace(program, span=(None, None))
    else:
        steps = reshaped.steps
    (may_be_assigned,) = table.rewrite(
        [value.assigned], lambda load: table.true if load.value in unknown else None
    )
    found = _entries(program, steps, triplets, Value(value.node, may_be_assigned), False)
    pattern = pruned(found, triplets.variables, lambda step: False)
    _check_fixed(pattern, unknown, triplets.request)
    return [*sizes.steps, *pattern], has_choices


def _entries(
    program: Program, steps: list[Step], triplets: Triplets, value: Value, with_values: bool
) -> list[Step]:
    code, request = Builder(value.node.table), triplets.request

    def take(at: Indices, slope: Node) -> None:
        triplets.add(code, at, slope if with_values else slope.like(0))

    sweep = Sweep(Tape(program, steps, [request], code), code)
    # Growing costs a copy and fresh pages, while space that stays unused costs nothing.
    tape = sweep.tape
    code.reserve(tape.lists[0].count, *triplets.vectors)
    if request.order == 2:
        code.reserve(tape.lists[0].count, sweep.own, sweep.other, sweep.link, sweep.weight)
    each_entry(sweep, request, value, take)
    return code.steps


def _check_fixed(pattern: list[Step], unknown: Live, request: Request) -> None:
    if unknown.isdisjoint(read(pattern)):
        return
    for step in reversed(list(walk(pattern))):
        stores = step.stores if isinstance(step, Block) else []
        parts: list[Step] = [Block([store], origin=store.origin) for store in stores]
        for part in parts or [step]:
            if part.origin and not unknown.isdisjoint(variables_in(operands(part))):
                raise refusal(
                    part.origin.position,
                    "a subscript or size here depends on X, "
                    f"so the card at {request.card.position} has no fixed pattern",
                    "ask for a dense result",
                )
    raise refusal(
        request.card.position,
        "which elements the function reads depends on X, so it has no fixed pattern",
        "ask for a dense result",
    )
