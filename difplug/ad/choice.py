"""Choosing the method for a group of cards, by what its program turns out to be."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from difplug.ad.accumulate import Accumulation, functions_in
from difplug.ad.outputs import Outputs, check_defined, fill
from difplug.ad.reverse import Reverse
from difplug.ad.sparse.choice import sparse_steps, takes
from difplug.ad.taping.sweep import Sweep, each_entry
from difplug.ad.taping.tape import Tape
from difplug.ad.written_out.direct import written_out
from difplug.ad.written_out.forward import UnfitError
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Step, read, variables_in
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.passes.growth import with_room
from difplug.passes.propagate import TooLargeError
from difplug.problem.request import Indices, Program, Request, Value


def derivative_steps(
    program_of: Callable[[bool], Program], requests: Sequence[Request], optimize: bool
) -> list[Step]:
    """`program_of` gives the program, with its short loops unrolled or not."""
    for unroll in (True, False):
        with suppress(TooLargeError, UnfitError):
            program = program_of(unroll)
            return _finished(program, requests, written_out(program, requests, optimize))
    if takes(program, requests):
        return _finished(program, requests, sparse_steps(program, requests))
    with suppress(UnfitError):
        return _finished(program, requests, _by_accumulation(program, requests))
    code = Builder(requests[0].table)
    code.steps += program.steps
    outputs = Outputs(program, code)
    values = {request: outputs.of(request) for request in requests}
    wanted = variables_in(
        [node for value in values.values() for node in (value.node, value.assigned)]
    )
    steps = pruned(in_blocks(code.steps), wanted)
    with suppress(UnfitError):
        return _finished(program, requests, _by_reverse(program, steps, values))
    return _finished(program, requests, _by_tape(program, steps, values))


def _finished(program: Program, requests: Sequence[Request], steps: list[Step]) -> list[Step]:
    code = Builder(requests[0].table)
    for request in requests:
        check_defined(program, request, code)
    return with_room(pruned([*code.steps, *steps]))


def _by_accumulation(program: Program, requests: Sequence[Request]) -> list[Step]:
    derivatives = [request for request in requests if request.order]
    if not derivatives:
        raise UnfitError
    after = Builder(requests[0].table)
    outputs = Outputs(program, after)
    for request in requests:
        if not request.order:
            fill(request, outputs.of(request), after)
    wanted = read(after.steps) | functions_in(program, derivatives)
    steps = pruned(in_blocks(program.steps), wanted)
    return [*Accumulation(program, steps, derivatives).steps(), *after.steps]


def _by_reverse(program: Program, steps: list[Step], values: dict[Request, Value]) -> list[Step]:
    derivatives = [request for request in values if request.order]
    if len(derivatives) > 1 or any(request.order > 1 or request.rows for request in derivatives):
        raise UnfitError
    sweeps = [Reverse(program, steps, request, values[request]) for request in derivatives]
    code = Builder(next(iter(values)).table)
    code.steps += sweeps[0].forward if sweeps else steps
    for request, value in values.items():
        fill(request, value, code)
    for request, sweep in zip(derivatives, sweeps, strict=True):
        with code.when(values[request].assigned):
            code.steps += sweep.backward
    return code.steps


def _by_tape(program: Program, steps: list[Step], values: dict[Request, Value]) -> list[Step]:
    code = Builder(next(iter(values)).table)
    derivatives = [request for request in values if request.order]
    sweep = Sweep(Tape(program, steps, derivatives, code), code)

    def add(request: Request, indices: Indices, value: Node) -> None:
        code.set(request.target(indices), request.target(indices) + value)

    for request, value in values.items():
        fill(request, value, code)
        if request.order:
            each_entry(sweep, request, value, partial(add, request))
    return code.steps
