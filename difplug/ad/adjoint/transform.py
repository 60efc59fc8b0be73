"""The adjoint of a whole program."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from difplug.ad.adjoint.blocks import Sink
from difplug.ad.adjoint.hazards import Hazards
from difplug.ad.adjoint.loops import adjoint_of_loop
from difplug.ad.adjoint.procedures import adjoint_of_invoke, with_plain_arguments
from difplug.ad.adjoint.stack import Context, Stack
from difplug.ad.adjoint.sums import turning
from difplug.ad.adjoint.sweep import Shared, Sweep, adjoint_rule
from difplug.analysis.activity import active_variables, feeding
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Block,
    Do,
    Invoke,
    Loop,
    Step,
    Store,
    operands,
    targets,
    walk,
    with_procedures,
)
from difplug.ir.types import DOUBLE, promoted
from difplug.passes.blocks import in_short_blocks

adjoint_rule.register(Do, adjoint_of_loop)
adjoint_rule.register(Loop, adjoint_of_loop)
adjoint_rule.register(Invoke, adjoint_of_invoke)


class Gradient(NamedTuple):
    """The partials of the value that a scalar has at the end are added where `sink` says."""

    function: Node
    sink: Sink
    # The variable in which those places lie.
    target: Variable


def adjoint(
    steps: list[Step],
    gradients: Sequence[Gradient],
    wanted: Iterable[Variable] = (),
    checkpoints: int | None = None,
) -> list[Step]:
    """The steps, and then their backward sweep. Of their private variables, it spares `wanted`.

    Any kept call must stand outside loops, which may run again: see passes.replay.
    """
    table = gradients[0].function.table
    steps = in_short_blocks(with_plain_arguments(steps))
    every = with_procedures(steps)
    nodes = cone(node for step in walk(every) for node in (*operands(step), *targets(step)))
    stack = Stack(table, reduce(promoted, (n.type for n in nodes if n.type.is_real), DOUBLE))
    functions = [each.function.value for each in gradients]
    sweep = Sweep(
        Shared(stack, Hazards(steps, functions), checkpoints), steps, [*functions, *wanted]
    )
    varied = active_variables(sweep.primal, gradients[0].sink)
    seeds = []
    for function, sink, _ in gradients:
        lane = sweep.add_lane(varied & feeding(sweep.primal, [function.value]), sink)
        seeds += [Store(lane.of(function), function.like(1))] if function.value in varied else []
    turn = [*sweep.cleared(sweep.active), Block(seeds)]
    sweeps = turning(sweep, sweep.primal, Context(), turn, {each.target for each in gradients})
    return [*stack.setup, *sweeps.forward, *sweeps.backward]
