"""Returns for an X that the model does not accept. They are left to the tape, at run time."""

from dataclasses import dataclass, replace
from itertools import takewhile

from difplug.ad.sparse.paths.contention import Contention
from difplug.ad.sparse.staging.stages import Stage
from difplug.ir.nodes import Variable
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import Block, Do, Exit, Halt, If, Label, Step, expanded, walk, written
from difplug.problem.request import Program


@dataclass(eq=False)
class Bailout(Halt):
    """The path ends here for the slots, and the tape starts over."""

    message: str = ""


def with_bailouts(program: Program, steps: list[Step], wanted: set[Variable]) -> list[Step]:
    """A return that X decides, and that it can always avoid, becomes a bailout.

    That keeps the pattern if no element loses a partial later: see `may_lose_partials`.
    """
    contention = Contention(program, steps, wanted, set())
    active = contention.active
    ends = list(takewhile(lambda step: active.isdisjoint(written([step])), reversed(steps)))

    def is_return(body: list[Step]) -> bool:
        if not (body and isinstance(body[-1], Exit) and body[-1].label in ends):
            return False
        blocks = [step for step in body if isinstance(step, Block)]
        values = [s.value for block in blocks for s in block.stores if s.target.value in active]
        is_passive = not any(program.is_active(active, load) for load in smooth_loads(values))
        return is_passive and not any(isinstance(step, Label | If | Do) for step in body)

    def changed(step: Step) -> list[Step]:
        if isinstance(step, If) and contention.is_unknown(step.condition):
            if is_return(step.then) and contention.may_be(step.condition, False).equals(True):
                return [replace(step, then=[Bailout()])]
            if is_return(step.otherwise) and contention.may_be(step.condition, True).equals(True):
                return [replace(step, otherwise=[Bailout()])]
        return [step]

    # Without loops, both ways are simply followed.
    return expanded(steps, changed) if any(isinstance(step, Do) for step in walk(steps)) else steps


def may_lose_partials(steps: list[Step], scalar: Variable) -> bool:
    """Whether an update of a staged program can drop a partial that an earlier one gave."""
    repeated = {each for step in walk(steps) if isinstance(step, Do) for each in walk(step.body)}
    has_any = False
    for stage in (step for step in walk(steps) if isinstance(step, Stage)):
        for update in (each for each in stage.updates if each.target.value is scalar):
            own = update.partials.get((update.target,))
            if (has_any or stage in repeated) and not (own and own.present.is_constant):
                return True
            has_any |= bool(update.partials)
    return False
