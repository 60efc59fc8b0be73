"""The cards that the sparse methods take, and the choice among those methods."""

from collections.abc import Sequence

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
    expanded,
    read,
    targets,
    variables_in,
    walk,
)
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.passes.exits import copied
from difplug.problem.request import Program, Request


def takes(program: Program, requests: Sequence[Request]) -> bool:
    """Whether the cards are sparse, or dense ones that are best filled nonzero by nonzero."""
    if requests[0].sparse:
        return True
    derivatives = [request for request in requests if request.order]
    if len(derivatives) != 1 or _foreign_step(program):
        return False
    (request,) = derivatives
    if bool(request.rows) != (request.order == 1) or (request.rows and request.is_sum):
        return False
    method = _Cards(program, requests).by_slots()
    is_assigned = request.order == 1 or method.staged.function.assigned.equals(True)
    return not method.obstacle and is_assigned and not method.has_lists


def sparse_steps(program: Program, requests: Sequence[Request]) -> list[Step]:
    """For a program with every call inlined."""
    if step := _foreign_step(program):
        card = requests[0].card.position
        raise refusal(
            step.origin.position if step.origin else card,
            f"the sparse card at {card} cannot follow which elements this statement reads",
            "ask for a dense result",
        )
    cards = _Cards(program, requests)
    method = cards.by_slots()
    if method.obstacle:
        return sparse_by_tape(program, cards.steps, cards.request, cards.function)
    steps, slow, done = [*method.steps(), *cards.values], Label(), Label()
    if not any(isinstance(step, Bailout) for step in walk(steps)):
        return steps
    steps = expanded(steps, lambda step: [Exit(slow) if isinstance(step, Bailout) else step])
    by_tape = sparse_by_tape(program, copied(cards.steps), cards.request, cards.function)
    return [*steps, Exit(done), slow, *by_tape, done]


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
        return BySlots(Staged(self.program, self.steps, self.request, self.function, self.wanted))
