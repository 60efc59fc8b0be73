"""Choosing the method for a group of cards, by what its program turns out to be."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from difplug.calculus.nodes import Node
from difplug.errors import refusal
from difplug.methods.direct import written_out
from difplug.methods.every_path import EveryPath
from difplug.methods.forward import UnfitError
from difplug.methods.outputs import Outputs, check_defined, each_row, fill
from difplug.methods.reverse import Reverse
from difplug.methods.sweep import Sweep
from difplug.methods.tape import Tape
from difplug.methods.triplets import Triplets
from difplug.program.blocks import in_blocks
from difplug.program.builder import Builder
from difplug.program.growth import with_room
from difplug.program.liveness import pruned
from difplug.program.propagate import TooLargeError
from difplug.program.request import Indices, Program, Request, Value
from difplug.program.steps import Block, Step, operands, read, relabelled, variables_in, walk


def derivative_steps(
    program_of: Callable[[bool], Program], requests: Sequence[Request], optimize: bool
) -> list[Step]:
    """`program_of` gives the program, with its short loops unrolled or not."""
    for unroll in (True, False):
        with suppress(TooLargeError, UnfitError):
            program = program_of(unroll)
            return _finished(program, requests, written_out(program, requests, optimize))
    code = Builder(requests[0].table)
    code.steps += program.steps
    outputs = Outputs(program, code)
    values = {request: outputs.of(request) for request in requests}
    wanted = variables_in(
        [node for value in values.values() for node in (value.node, value.assigned)]
    )
    steps = pruned(in_blocks(code.steps), wanted)
    if requests[0].sparse:
        return _finished(program, requests, _sparse(program, steps, *values.popitem()))
    with suppress(UnfitError):
        return _finished(program, requests, _by_reverse(program, steps, values))
    return _finished(program, requests, _by_tape(program, steps, values))


def _finished(program: Program, requests: Sequence[Request], steps: list[Step]) -> list[Step]:
    code = Builder(requests[0].table)
    for request in requests:
        check_defined(program, request, code)
    return with_room(pruned([*code.steps, *steps]))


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
            _each_entry(sweep, request, value, partial(add, request))
    return code.steps


def _each_entry(
    sweep: Sweep, request: Request, value: Value, take: Callable[[Indices, Node], None]
) -> None:
    code = sweep.code

    def sink(numbers: tuple[Node, ...], slope: Node) -> None:
        indices = {
            index.value: number for index, number in zip(request.variables, numbers, strict=True)
        }
        with code.when(request.holds(request.ranges, indices)):
            take(indices, slope)

    with each_row(request, code), code.when(value.assigned):
        sweep.run(sweep.tape.number(value.node), request.order, sink)


def _sparse(program: Program, steps: list[Step], request: Request, value: Value) -> list[Step]:
    """Where X can change the path, the whole pattern goes in first, as zeros."""
    table = request.table
    paths = EveryPath(program, steps, variables_in([value.node]), table)
    code = Builder(table)
    triplets = Triplets(request, value.node.type, code)

    def entries(steps: list[Step], value: Value, with_values: bool) -> list[Step]:
        with code.into([]) as found:
            sweep = Sweep(Tape(program, steps, [request], code), code)
            _each_entry(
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
