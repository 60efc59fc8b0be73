"""The cards that the sparse methods take, and the choice among those methods."""

from collections.abc import Callable, Sequence
from functools import partial

from difplug.ad.outputs import Outputs, fill
from difplug.ad.sparse.by_tape import sparse_by_tape
from difplug.ad.sparse.slots.method import BySlots
from difplug.ad.sparse.staging.program import Staged
from difplug.ad.sparse.staging.returns import Bailout
from difplug.analysis.activity import active_variables
from difplug.errors import refusal
from difplug.ir.builder import Builder
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Exit,
    Label,
    Step,
    accesses,
    copied,
    expanded,
    operands,
    read,
    targets,
    variables_in,
    walk,
)
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.problem.request import Program, Request

_FEW_COLUMNS = 16


def sparse_method(program: Program, requests: Sequence[Request]) -> Callable[[], list[Step]] | None:
    """What writes the code, for sparse cards and for dense ones that have few nonzeros.

    The program of a sparse card must have every call inlined.
    """
    derivatives = [request for request in requests if request.order]
    step, card = _foreign_step(program), requests[0].card.position
    if step and requests[0].sparse:
        raise refusal(
            step.origin.position if step.origin else card,
            f"the sparse card at {card} cannot follow which elements this statement reads",
            "ask for a dense result",
        )
    if step or len(derivatives) != 1 or not (requests[0].sparse or _may_pay(program, *derivatives)):
        return None
    cards = _Cards(program, requests)
    if not (method := cards.by_slots()).obstacle:
        return partial(cards.steps_by, method)
    return cards.steps_by_tape if requests[0].sparse else None


def _may_pay(program: Program, request: Request) -> bool:
    """For a dense card."""
    if request.rows:
        return request.order == 1 and not request.is_sum
    return request.order == 2 and not _is_narrow(program, request)


def _is_narrow(program: Program, request: Request) -> bool:
    first, last = request.hull(request.columns[0])
    loads = accesses([node for step in walk(program.steps) for node in operands(step)])
    indices = {index for load in loads if (index := program.position(load))}
    are_few = len(indices) <= _FEW_COLUMNS and all(index.is_constant for index in indices)
    return are_few or (last - first).apply("lt", _FEW_COLUMNS).equals(True)


def _foreign_step(program: Program) -> Step | None:
    """A step that passes derivatives on in a way of its own."""
    active = active_variables(program.steps, program.position)
    for step in walk(program.steps):
        if not isinstance(step, Assign | Block | Allocate | Call) and targets(step):
            loads = [n.table.load(n.value, n.args) for n in accesses(targets(step))]
            if any(load.value in active for load in loads):
                return step
    return None


class _Cards:
    """One card that asks for derivatives, and perhaps others that ask for values."""

    def __init__(self, program: Program, requests: Sequence[Request]) -> None:
        self.program = program
        self.request = max(requests, key=lambda request: request.order)
        code, values = Builder(self.request.table), Builder(self.request.table)
        code.steps += program.steps
        outputs = Outputs(program, code)
        self.function = outputs.of(self.request)
        for request in requests:
            if not request.order:
                fill(request, outputs.of(request), values)
        self.values = values.steps
        self.wanted = variables_in([self.function.node, self.function.assigned]) | read(self.values)
        self.steps = pruned(in_blocks(code.steps), self.wanted)

    def by_slots(self) -> BySlots:
        staged = Staged(self.program, self.steps, self.request, self.function, self.wanted)
        return BySlots(staged, _is_narrow(self.program, self.request))

    def steps_by(self, method: BySlots) -> list[Step]:
        steps, slow, done = [*method.steps(), *self.values], Label(), Label()
        if not any(isinstance(step, Bailout) for step in walk(steps)):
            return steps
        steps = expanded(steps, lambda step: [Exit(slow) if isinstance(step, Bailout) else step])
        return [*steps, Exit(done), slow, *self.steps_by_tape(), done]

    def steps_by_tape(self) -> list[Step]:
        return sparse_by_tape(self.program, copied(self.steps), self.request, self.function)
