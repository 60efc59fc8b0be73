"""Refusals that need a definition's whole program to be known."""

import re
from collections.abc import Callable

from difplug.analysis.activity import active_variables
from difplug.errors import DifplugError, refusal
from difplug.frontend.text import Statement
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Call,
    CallSite,
    Invoke,
    Step,
    called_from,
    procedures_in,
    variables_in,
    walk,
)
from difplug.passes.inlining import not_written_out
from difplug.passes.propagate import propagated
from difplug.problem.definitions import Result
from difplug.problem.skeleton import Model
from difplug.problem.sources import Sources

_CONSTANT_ELEMENT = re.compile(r"\w+\([\d,]+\)(?==)")


def check_calls(sources: Sources, steps: list[Step], changed: set[Variable]) -> None:
    """A kept call must see nothing active, and nothing that only the code's own copy has."""
    model = sources.model
    variables = {*sources.positions.slots, *sources.variables}
    active = _active(sources, steps)
    hidden = {model.area_of(v): v.name for v in model.symbols if v in changed or v in variables}
    hidden.pop(None, None)
    for call in (step for step in walk(steps) if isinstance(step, Call)):
        is_step = call.result and not call.result.type.is_real and not call.changed
        if not is_step and not active.isdisjoint(variables_in(call.arguments)):
            raise _unfollowed(model, call, "its arguments depend on the variables")
        for area, name in hidden.items():
            if call.reaches is None or area in call.reaches:
                raise _unfollowed(model, call, f"it may use {name}, which is shared")


def check_flat(sources: Sources, steps: list[Step]) -> None:
    """Where all is to be written out, a routine that cannot be is called, if it is passive."""
    model = sources.model
    for call in (step for step in walk(steps) if isinstance(step, Invoke)):
        unit, procedure = call.procedure.unit, call.procedure
        error = not_written_out(call, procedure in procedures_in(procedure.body))
        if unit and _active(sources, steps).isdisjoint(variables_in(call.arguments)):
            model.lessons.refuse(model.project, error, [CallSite(unit, None)])
        raise error


def _active(sources: Sources, steps: list[Step]) -> set[Variable]:
    variables = {*sources.positions.slots, *sources.variables}
    return variables | active_variables(steps, lambda load: load.value in variables)


def _unfollowed(model: Model, call: Call, cause: str) -> DifplugError:
    for unit, reason in model.lessons.kept.items():
        if unit.name == call.name:
            return reason
    advice = f"give difplug the source of {call.name}"
    if call.result:
        advice += f", a card such as CRULE,{call.name}(A)=..., or its dimensions if it is an array"
    origin = call.origin
    position = origin.position_at(max(0, origin.text.find(call.name))) if origin else None
    error = refusal(position, f"{call.name} has neither source nor rule, and {cause}", advice)
    return called_from(error, call.within)


def check_final(
    model: Model, result: Result, assigns: Callable[[Step], bool], holds: list[Step]
) -> None:
    """The one statement under a CFN card must be the last to assign its function."""
    definition = result.definition
    (own,), place = definition.statements, definition.card.position
    writers = model.writers.of(model.unit, result.name)
    symbol = model.scope.symbol(result.name)
    is_shared = symbol and (symbol.common is not None or symbol.unit is not model.unit)
    has_calls = is_shared and any(model.writers.calls(model.unit, s) for s in model.unit.statements)
    if own not in writers or not (
        has_calls or any(_may_be_same(own, s) for s in writers if s is not own)
    ):
        return
    live = walk(propagated([*holds, *model.whole]) if holds else model.whole)
    rivals = {step.origin for step in live if assigns(step) and not isinstance(step, Call)} - {own}
    mark = model.marks.get(definition.card)
    after = model.flow.after([mark]) if mark else set()
    again = [statement for statement in writers[writers.index(own) + 1 :] if statement in rivals]
    for step in (s for s in walk(model.whole) if mark and s.origin in rivals and assigns(s)):
        if step.origin and model.flow.end in model.flow.after([step], {mark or step}):
            if step in after:
                again.append(step.origin)
            elif step.origin not in again:
                model.project.report.warn(
                    step.origin.position,
                    f"the routine can end with this value, which {place} leaves out",
                    "to include it, put CFN above it and CFNEND below the last assignment",
                )
    if again:
        raise again[0].span.error(
            f"{result.written.text} is assigned again after its definition at {place}",
            "put CFNEND after its last assignment, or after the first to mean only that",
        )


def _may_be_same(first: Statement, second: Statement) -> bool:
    one, other = (_CONSTANT_ELEMENT.match(statement.text) for statement in (first, second))
    return not (one and other) or one[0] == other[0]
