"""Refusals that need a definition's whole program to be known."""

import re
from collections.abc import Callable

from difplug.calculus.nodes import Variable
from difplug.errors import refusal
from difplug.model.definitions import Result
from difplug.model.skeleton import Model
from difplug.model.sources import Sources
from difplug.program.activity import active_variables
from difplug.program.steps import Call, Step, variables_in, walk, written
from difplug.source.text import Statement

_CONSTANT_ELEMENT = re.compile(r"\w+\([\d,]+\)(?==)")


def check_calls(sources: Sources, steps: list[Step]) -> None:
    """A kept call must see nothing that is active, and nothing of which the code has its own copy."""
    model = sources.model
    calls = [step for step in walk(steps) if isinstance(step, Call)]
    if not calls:
        return
    variables = (
        set(sources.positions.slots) | set(sources.variables) if sources.taint.variables else set()
    )
    active = variables | active_variables(steps, lambda load: load.value in variables)
    changed = written(steps)
    hidden = {
        area: variable.name
        for variable in model.symbols
        if variable in changed or (variables and variable in sources.variables)
        if (area := _area(model, variable)) is not None
    }
    for call in calls:
        is_step = call.result and not call.result.type.is_real and not call.changed
        passed = [] if is_step else sorted(v.name for v in variables_in(call.arguments) & active)
        shared = [
            name for area, name in hidden.items() if call.reaches is None or area in call.reaches
        ]
        if not (passed or shared):
            continue
        reasons = [error for unit, error in model.lessons.kept.items() if unit.name == call.name]
        cause = (
            "its arguments depend on the variables"
            if passed
            else f"it may use {shared[0]}, which is shared"
        )
        advice = f"a card such as CRULE,{call.name}(A)=..., " if call.result else ""
        raise (
            reasons[0]
            if reasons
            else refusal(
                call.origin.position_at(max(0, call.origin.text.find(call.name)))
                if call.origin
                else None,
                f"{call.name} has neither source nor rule, and {cause}",
                f"give difplug {advice}its source file, or its dimensions if it is an array",
            )
        )


def _area(model: Model, variable: Variable) -> str | None:
    cell, unit = model.storage.cells.get(variable), model.symbols[variable].unit
    if cell and isinstance(cell.area, str):
        return cell.area
    return unit.name if unit.kind == "MODULE" else None


def check_final(model: Model, result: Result, assigns: Callable[[Step], bool]) -> None:
    """The one statement under a CFN card must be the last to assign its function."""
    definition = result.definition
    (own,) = definition.statements
    writers = model.writers.of(model.unit, result.name)
    below = writers[writers.index(own) + 1 :] if own in writers else []
    if not any(_may_be_same(own, other) for other in below):
        return
    steps = list(walk(model.whole))
    last = max((i for i, step in enumerate(steps) if step.origin is own), default=None)
    later = model.flow.after([steps[last]], stops=set(steps[:last])) if last is not None else set()
    again = [
        step.origin
        for step in steps[last:]
        if step in later and step.origin is not own and assigns(step) and not isinstance(step, Call)
    ]
    if statement := below[0] if last is None else next(iter(again), None):
        raise statement.span.error(
            f"{result.written.text} is assigned again below its definition at {definition.card.position}",
            "put CFNEND after its last assignment",
        )


def _may_be_same(first: Statement, second: Statement) -> bool:
    elements = [_CONSTANT_ELEMENT.match(statement.text) for statement in (first, second)]
    return not (elements[0] and elements[1]) or elements[0][0] == elements[1][0]
