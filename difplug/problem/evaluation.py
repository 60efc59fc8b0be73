"""One definition as a program that stands alone: its inputs bound, its variables its own."""

from collections.abc import Sequence
from dataclasses import replace

from difplug.analysis.guesses import first_guesses
from difplug.analysis.intervals import elements_read
from difplug.analysis.liveness import Liveness
from difplug.errors import Diagnostic, DifplugError
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.effects import Interval
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Assign,
    Call,
    Invoke,
    Label,
    Mark,
    Refusal,
    Step,
    operands,
    read,
    targets,
    variables_in,
    walk,
    with_procedures,
    written,
)
from difplug.lower.expressions import user_rules
from difplug.lower.library.expansion import with_rules
from difplug.passes.dead_code import pruned
from difplug.passes.flags import with_flags
from difplug.passes.jumps import tidy
from difplug.passes.propagate import propagated
from difplug.passes.rename import Renaming
from difplug.problem import checks
from difplug.problem.definitions import Result
from difplug.problem.finalization import check_finalizers
from difplug.problem.inputs.above import assigned_above, steps_above
from difplug.problem.inputs.aliasing import check_aliases
from difplug.problem.inputs.binding import Inputs
from difplug.problem.inputs.caches import without_caches
from difplug.problem.inputs.constancy import Constancy
from difplug.problem.inputs.first_calls import as_on_first_call
from difplug.problem.inputs.first_values import FirstValues, at_read
from difplug.problem.inputs.holds import bind_procedures, held_steps
from difplug.problem.inputs.sources import Sources
from difplug.problem.request import Function
from difplug.problem.results import Output
from difplug.problem.skeleton import Model


def evaluation(
    sources: Sources, results: Sequence[Result], unroll: bool
) -> tuple[list[Step], list[Function]]:
    """The steps of one definition, and a function for each of the results that are wanted of it."""
    model, definition = sources.model, results[0].definition
    checks.check_entrances(model, definition)
    bind_procedures(model, definition)
    body = model.steps(definition.items, definition.entry)
    _refuse(model, [step for step in body[:1] if isinstance(step, Refusal) and step.derails])
    is_plain = all(isinstance(step, Assign | Label | Mark) for step in body)
    outputs = [Output(model, result) for result in results]
    holds = held_steps(model, definition)
    for output in outputs:
        output.check_assigned(body, holds)
    inputs = Inputs(sources, definition, {output.variable for output in outputs}, written(body))
    if definition.entry:
        body = tidy([*body, *(step for output in outputs for step in _kept_state(sources, output))])
        is_plain = is_plain and not inputs.results & sources.variables.keys()
    if holds:
        body = propagated([*holds, *body])
    body = without_caches(inputs, as_on_first_call(inputs, body, inputs.results))
    above = steps_above(inputs, holds, body)
    inputs.assigned |= written(above)
    whole = [*model.entry, *above, *body]
    constancy = Constancy(sources, definition, {s.origin for s in walk(with_procedures(whole))})
    order = max(1, *(request.order for request in sources.requests))
    whole = with_rules(whole, model, sources.variables, order)
    steps = _needed(inputs, whole, unroll, holds)
    _check_constant(inputs, constancy, steps)
    check_finalizers(sources, whole, inputs.results)
    if sources.indices:
        checks.warn_of_bisections(sources, whole, steps)

    renaming = Renaming(steps)
    steps, changed = renaming.steps, written(renaming.steps)
    for output in outputs:
        output.locate(renaming, changed)
    holders = list(dict.fromkeys(v for output in outputs for v in output.holders.values()))
    if any(map(renaming.is_split, renaming.twins)):
        steps = pruned(steps, holders)
    unsure = Liveness(steps, holders).at_start
    live = unsure & read(steps)
    if not live.isdisjoint(holders):
        live = Liveness(steps, (), lambda step: True).at_start
    if any(variable.is_private for variable in live):
        steps = FirstValues(inputs, renaming, steps, constancy).given(live, holders)
        unsure = Liveness(steps, holders).at_start if live.intersection(holders) else unsure
    by_call = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    flagged = [v for v in holders if v in unsure and v not in by_call]
    steps, flags = with_flags(steps, flagged)
    if definition.entry:
        checks.check_variables_read(sources, definition, steps, written(whole))
    return steps, [output.function(flags, is_plain and not above) for output in outputs]


def _needed(inputs: Inputs, steps: list[Step], unroll: bool, holds: list[Step]) -> list[Step]:
    """What the results need, reading its inputs where they live."""
    sources, model = inputs.sources, inputs.sources.model
    steps = propagated(inputs.bound(steps), unroll)
    inputs.stores = [step for step in walk(steps) if targets(step)]
    changed, steps = written(steps), pruned(steps, inputs.results)
    _refuse(model, steps)
    if (read(steps) & changed) - written(steps):
        # What is assigned only where nothing needs it is an input after all.
        steps = inputs.bound(steps)
    if not model.keeps_calls:
        checks.check_flat(sources, steps)
    user_rules.check_reach(model, steps, {*changed, *sources.variables})
    check_aliases(sources, steps, changed)
    if any(isinstance(step, Call) for step in walk(steps)):
        checks.check_calls(sources, steps, changed | assigned_above(inputs, holds))
    return steps


def _check_constant(inputs: Inputs, constancy: Constancy, steps: list[Step]) -> None:
    """For the inputs that are read where they live."""
    sources, model = inputs.sources, inputs.sources.model
    reads: dict[Variable, list[tuple[Interval, ...]]] = {}
    for source, picks in elements_read(steps):
        if source.location and source.type.is_real:
            reads.setdefault(source, []).append(picks)
    asked = {v: reads[source] for v, source in sources.stored.items() if source in reads}
    errors: list[Diagnostic] = []
    guesses = first_guesses(steps, inputs.results)
    for variable, found in constancy.verdicts(asked).items():
        if not (verdict := found.for_guess(guesses.get(sources.stored[variable]))):
            continue
        diagnostic = verdict.diagnostic(inputs.definition)
        if not verdict.is_sure:
            model.project.report.add(diagnostic)
            continue
        step = next(s for s in walk(steps) if sources.stored[variable] in variables_in(operands(s)))
        if isinstance(step, Invoke):
            model.keep_in_sight(steps, {sources.stored[variable]: variable})
        error = inputs.advised(variable, DifplugError([diagnostic]))
        errors += at_read(error, model.symbols[variable], step).diagnostics
    if errors:
        raise DifplugError(errors)


def _kept_state(sources: Sources, output: Output) -> list[Step]:
    """Where the variables are updated in place, an element that is left alone is a result too."""
    view, code = output.view, Builder(sources.model.table)
    if output.variable not in sources.variables:
        return []
    if None in view.extents:
        view = replace(view, bounds=sources.rows_of(output.result.name, view.bounds))
    with views.each_place(code, view.extents) as places:
        code.set(view.nth(places), view.nth(places))
    return code.steps


def _refuse(model: Model, steps: list[Step]) -> None:
    refusals = [step for step in walk(steps) if isinstance(step, Refusal)]
    for step in refusals:
        if step.within:
            model.lessons.refuse(model.project, step.error, step.within)
    if refusals:
        raise DifplugError(cause for step in refusals for cause in step.error.diagnostics)
