"""Where a variable is first read, and whether an assignment may come before that."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Call,
    Exit,
    If,
    Invoke,
    Procedure,
    Step,
    accesses,
    operands,
    targets,
    walk,
    written,
)


class FirstRead(NamedTuple):
    """It `is_certain` if no assignment can come before it, and `is_early` if none stands above it.

    It `is_cached` if it is early, or stands under no condition while all assignments above do.
    """

    variable: Variable
    step: Step
    is_certain: bool
    is_early: bool
    is_cached: bool


def first_reads(
    steps: list[Step],
    live: Collection[Variable],
    callers: tuple[Procedure, ...] = (),
) -> Iterator[FirstRead]:
    """A procedure is looked into. Any other call may assign its argument before it reads it."""
    waiting = {variable for variable in live if variable.is_private}
    changed = written(steps)
    conditional: set[Step] = set()
    assigned: set[Variable] = set()
    plainly: set[Variable] = set()
    jumped = False
    for step in walk(steps) if waiting else ():
        changes = {target.value for target in targets(step)}
        reads = [each.value for each in accesses(operands(step)) if each.value in waiting]
        inner = _inside(step, changes.intersection(reads), callers)
        for variable in dict.fromkeys(reads):
            waiting.remove(variable)
            is_own = not (isinstance(step, Call | Invoke) and variable in changes)
            here = inner.get(variable) or FirstRead(variable, step, is_own, is_own, True)
            is_open = jumped or step in conditional or variable in assigned
            yield FirstRead(
                variable,
                step,
                variable not in changed or (here.is_certain and not is_open),
                here.is_early and variable not in assigned,
                here.is_cached and variable not in (assigned if step in conditional else plainly),
            )
        if isinstance(step, If) and step not in conditional:
            conditional.update(walk([*step.then, *step.otherwise]))
        assigned |= changes
        plainly |= set() if step in conditional or jumped else changes
        jumped |= isinstance(step, Exit)


def _inside(
    step: Step, variables: set[Variable], callers: tuple[Procedure, ...]
) -> dict[Variable, FirstRead]:
    """The first reads in a procedure, by the caller's variables."""
    if not (variables and isinstance(step, Invoke)) or step.procedure in callers:
        return {}
    given = {p: argument.value for p, argument in step.pairs if argument.value in variables}
    found = first_reads(step.procedure.body, given, (*callers, step.procedure))
    unread = {v: FirstRead(v, step, False, False, False) for v in given.values()}
    return unread | {given[each.variable]: each for each in found}
