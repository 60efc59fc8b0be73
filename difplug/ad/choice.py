"""Choosing the method for a group of cards, by what its program turns out to be."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from difplug.ad.converged.limit import at_limits, has_limits
from difplug.ad.dense.arguments import is_sized, passed_whole
from difplug.ad.dense.cards import dense_steps
from difplug.ad.entrywise import TooLongError, written_out
from difplug.ad.outputs import check_defined
from difplug.ad.sparse.choice import sparse_method
from difplug.ad.sparse.own_pattern import in_own_pattern
from difplug.ad.written_out.forward import UnfitError
from difplug.analysis.activity import active_variables
from difplug.errors import DifplugError
from difplug.ir.builder import Builder
from difplug.ir.steps import (
    Do,
    Loop,
    Step,
    accesses,
    copied,
    operands,
    procedures_in,
    walk,
    written,
)
from difplug.passes.dead_code import pruned
from difplug.passes.growth import with_reserves
from difplug.passes.linearization import with_plain_values
from difplug.passes.propagate import TooLargeError
from difplug.passes.replay import recorded
from difplug.problem.request import Program, Request

# An adjoint costs about as much as carrying this many partials through a loop.
_MOST_CARRIED = 6


def derivative_steps(
    program_of: Callable[[bool, bool], Program],
    requests: Sequence[Request],
    optimize: bool,
    checkpoints: int | None = None,
) -> list[Step]:
    """`program_of` gives the program: with its short loops unrolled or not, and with its large
    routines as procedures or not."""
    program_of = partial(_with_limits, program_of, requests)
    keeps_calls = not requests[0].sparse
    are_matrices = not any(each.directions or each.vectors for each in requests)
    for unroll in (True, False) if are_matrices else ():
        with suppress(TooLargeError, UnfitError):
            program = program_of(unroll, keeps_calls)
            if not procedures_in(program.steps) and not _wants_adjoint(program, requests):
                try:
                    return _finished(program, requests, written_out(program, requests, optimize))
                except TooLongError:
                    if requests[0].sparse:
                        pattern = partial(written_out, program, optimize=optimize)
                        steps = in_own_pattern(pattern, program_of(False, False), *requests)
                        return _finished(program, requests, steps)
    program = program if are_matrices else program_of(False, keeps_calls)
    if not all(map(is_sized, passed_whole(program))):
        # Variables of assumed size cannot be copied for a procedure. If it cannot be written out
        # either, the size is what the refusal should ask for.
        with suppress(DifplugError):
            program = program_of(False, False)
    if method := _by_nonzeros(program, requests):
        return _finished(program, requests, method())
    return _finished(program, requests, _in_sweeps(program, requests, checkpoints))


def _by_nonzeros(program: Program, requests: Sequence[Request]) -> Callable[[], list[Step]] | None:
    is_beyond = any(each.directions or each.vectors or each.order > 2 for each in requests)
    return None if is_beyond else sparse_method(program, requests)


def _in_sweeps(
    program: Program, requests: Sequence[Request], checkpoints: int | None
) -> list[Step]:
    """Among several cards for derivatives, some may still be filled nonzero by nonzero."""
    rest, derivatives = list(requests), [request for request in requests if request.order]
    if len(derivatives) < 2:
        return dense_steps(program, requests, checkpoints)
    first, repeatable = recorded(program.steps, requests[0].table, program.shared)
    steps: list[Step] = []
    for request in derivatives:
        if method := _by_nonzeros(replace(program, steps=copied(repeatable)), [request]):
            steps += method()
            rest.remove(request)
    if not steps:
        return dense_steps(program, requests, checkpoints)
    others = dense_steps(replace(program, steps=repeatable), rest, checkpoints) if rest else []
    return [*first, *steps, *others]


def _with_limits(
    program_of: Callable[[bool, bool], Program],
    requests: Sequence[Request],
    unroll: bool,
    keeps_calls: bool,
) -> Program:
    program = program_of(unroll, keeps_calls)
    if not has_limits(program):
        return program
    return at_limits(
        program_of(unroll, False) if procedures_in(program.steps) else program, requests
    )


def _wants_adjoint(program: Program, requests: Sequence[Request]) -> bool:
    """Whether the cards ask for gradients, of which loops would have to carry many partials."""
    derivatives = [each for each in requests if each.order]
    if not derivatives or any(each.order > 1 or each.rows or each.sparse for each in derivatives):
        return False
    loops = [step for step in walk(program.steps) if isinstance(step, Do | Loop)]
    if not loops or written(loops).isdisjoint(active_variables(program.steps, program.position)):
        return False
    loads = accesses([node for step in walk(program.steps) for node in operands(step)])
    return len(set(filter(None, map(program.position, loads)))) > _MOST_CARRIED


def _finished(program: Program, requests: Sequence[Request], steps: list[Step]) -> list[Step]:
    code = Builder(requests[0].table)
    for request in requests:
        check_defined(program, request, code)
    return with_reserves(pruned([*code.steps, *with_plain_values(steps)]))
