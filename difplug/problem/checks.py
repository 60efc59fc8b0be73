"""Refusals and warnings that need a definition's whole program or routine to be known."""

import re
from collections.abc import Callable

from difplug.analysis.activity import depending
from difplug.analysis.bisection import bisections
from difplug.errors import DifplugError, refusal
from difplug.frontend import effects
from difplug.frontend.text import Statement
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Call,
    CallSite,
    Invoke,
    Step,
    called_from,
    procedures_in,
    read,
    targets,
    variables_in,
    walk,
    with_procedures,
)
from difplug.passes.inlining.inliner import not_written_out
from difplug.passes.propagate import propagated
from difplug.problem.definitions import Definition, Result, is_visible
from difplug.problem.inputs.sources import Sources
from difplug.problem.routine import Routine
from difplug.problem.skeleton import Model

_CONSTANT_ELEMENT = re.compile(r"\w+\([\d,]+\)(?==)")


def check_calls(sources: Sources, steps: list[Step], changed: set[Variable]) -> None:
    """A kept call must see nothing active, and nothing that only the code's own copy has."""
    model = sources.model
    variables = {*sources.positions.slots, *sources.variables}
    active = sources.active(steps)
    hidden = {model.area_of(v): v.name for v in model.symbols if v in changed or v in variables}
    hidden.pop(None, None)
    for call in (step for step in walk(steps) if isinstance(step, Call)):
        is_step = call.result and not call.result.type.is_real and not call.changed
        is_step = is_step or (call.is_pure and not any(each.type.is_real for each in targets(call)))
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
        if sources.requests[0].sparse:
            error = refusal(
                call.origin.position if call.origin else None,
                f"a sparse card needs each call written out, and those of {procedure.name} "
                "are recursive or too many",
                "ask for a dense result or a product",
            )
        if unit and sources.active(steps).isdisjoint(variables_in(call.arguments)):
            model.lessons.refuse(model.project, error, [CallSite(unit, None)])
        raise error


def warn_of_bisections(sources: Sources, steps: list[Step], needed: list[Step]) -> None:
    """`steps` still have their loops, and `needed` is what is left of them."""
    varied = depending(steps, sources.variables)
    found = [*bisections(steps, varied)]
    calls = (step for step in walk(steps) if isinstance(step, Invoke))
    for each in procedures_in(c for c in calls if varied & variables_in(c.arguments)):
        found += bisections(each.body, depending(each.body, each.parameters))
    origins = {step.origin for step in walk(with_procedures(needed))} if found else set()
    for step in found:
        if step.origin and step.origin in origins:
            sources.model.project.report.warn(
                step.origin.position,
                "this value is found by bisection, so its derivative is not that of the root",
                "end with one Newton step, or give its function a CRULE card",
            )


def _unfollowed(model: Model, call: Call, cause: str) -> DifplugError:
    for unit, reason in model.lessons.kept.items():
        if unit.name == call.name:
            return reason
    advice = f"give difplug the source of {call.name}"
    if call.result:
        advice += f", a card such as CRULE,{call.name}(A)=..., or its dimensions if it is an array"
    else:
        advice += f", or a card such as CRULE,{call.name}(N,A(N),B(N)),OF=B,WRT=A,BY=JACOBIAN"
    origin = call.origin
    position = origin.position_at(max(0, origin.text.find(call.name))) if origin else None
    error = refusal(position, f"{call.name} has neither source nor rule, and {cause}", advice)
    return called_from(error, call.within)


def check_variables_read(
    sources: Sources, definition: Definition, steps: list[Step], assigned: set[Variable]
) -> None:
    """The variables of a whole routine are those that it is entered with."""
    assert definition.entry
    title, position = definition.entry.name, definition.card.position
    for slot in sources.slots if sources.indices else ():
        if (
            not is_visible(slot.symbol, definition.entry)
            and slot.symbol.name not in definition.unit.dummies
        ):
            raise refusal(
                position,
                f"{slot.symbol.name} is local to {title}, so it has no value on entry",
                "name the variables among its arguments or its COMMON, as in WRT=Y",
            )
    overwritten = [v for v in sources.variables if v in assigned]
    if sources.indices and overwritten and read(steps).isdisjoint(sources.positions.slots):
        sources.model.project.report.warn(
            position,
            f"{title} assigns {overwritten[0].name} before it uses it, so every derivative is zero",
            "name the variables that it is given, as in WRT=Y",
        )


def check_final(
    model: Model, result: Result, assigns: Callable[[Step], bool], holds: list[Step]
) -> None:
    """Refuse a later assignment to a one-statement definition, and warn of a way around any."""
    definition, place = result.definition, result.definition.card.position
    writers = model.writers.of(model.unit, result.name)
    own = next((each for each in writers if each in definition.statements), None)
    symbol = model.scope.symbol(result.name)
    others = [each for each in model.unit.statements if each not in definition.statements]
    is_shared = symbol and (symbol.common is not None or symbol.unit is not model.unit)
    has_calls = is_shared and any(model.writers.calls(model.unit, each) for each in others)
    outside = (each for each in writers if each not in definition.statements)
    if not (
        has_calls or any(definition.is_block or (own and _may_be_same(own, s)) for s in outside)
    ):
        return
    whole = model.routines_to(definition.card)[0]
    routine = Routine(whole.entry, propagated([*holds, *whole.steps])) if holds else whole
    flow, mark = routine.flow, routine.marks.get(definition.card)
    reached = flow.after([flow.start])
    stores = [
        s for s in walk(routine.steps) if s in reached and assigns(s) and not isinstance(s, Call)
    ]
    stores = [step for step in stores if step.origin not in definition.statements]
    ending = flow.before([flow.end], stops=[mark]) if mark else set()
    if own and not definition.is_block:
        later = set(writers[writers.index(own) + 1 :])
        after = flow.after([mark]) if mark else set()
        for step in stores:
            if step.origin and (step.origin in later or (step in after and step in ending)):
                raise step.origin.span.error(
                    f"{result.written.text} is assigned again after its definition at {place}",
                    "put CFNEND after its last assignment, or after the first to mean only that",
                )
    around = flow.after([flow.start], stops=[mark]) & ending if mark is not flow.start else set()
    for step in (step for step in stores if step in around and step.origin):
        assert step.origin
        model.project.report.warn(
            step.origin.position,
            f"the routine can end with this value of {result.name}, which {place} leaves out",
            "to include it, put CFN above it and CFNEND below the last assignment",
        )
        return


def _may_be_same(first: Statement, second: Statement) -> bool:
    one, other = (_CONSTANT_ELEMENT.match(statement.text) for statement in (first, second))
    return not (one and other) or one[0] == other[0]


def check_entrances(model: Model, definition: Definition) -> None:
    """A jump to the first statement only starts the definition; one to any other is refused."""
    if definition.entry:
        return
    for entry in (each for each in definition.unit.entries if each.header in definition.statements):
        model.project.report.warn(
            entry.position,
            f"ENTRY {entry.name} enters the definition here, and is not what is differentiated",
            f"if it is meant, ask for it with IN={entry.name}",
        )
    statements = [item for item in definition.items if isinstance(item, Statement)]
    first = next((i for i, s in enumerate(statements) if s.text != "CONTINUE"), 0)
    inside = {s.label: s for s in statements[first + 1 :] if s.label is not None}
    for statement in definition.unit.statements if inside else ():
        if statement not in definition.statements:
            for label in effects.jump_targets(statement.span):
                if (
                    label in inside
                    and inside[label].text != "RETURN"
                    and not _ends(inside[label], statements)
                ):
                    raise statement.span.error(
                        f"this jumps into the definition, to {inside[label].position}",
                        "move the CFN card above it, and hold its switch as in CFN,F,MODE=2",
                    )


def _ends(statement: Statement, statements: list[Statement]) -> bool:
    loops = any(s.text.startswith(f"DO{statement.label}") for s in statements)
    return not loops and all(
        s.text in ("CONTINUE", "RETURN") for s in statements[statements.index(statement) :]
    )
