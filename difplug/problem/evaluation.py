"""One definition as a program that stands alone: its inputs bound, its variables its own."""

from collections.abc import Sequence

from difplug.analysis.liveness import Liveness
from difplug.errors import DifplugError
from difplug.frontend.cards import RequestCard
from difplug.ir.steps import Assign, Call, Label, Refusal, Step, read, targets, walk, written
from difplug.lower.expressions import user_rules
from difplug.passes.dead_code import pruned
from difplug.passes.flags import with_flags
from difplug.passes.propagate import propagated
from difplug.passes.rename import Renaming
from difplug.problem import checks
from difplug.problem.definitions import Definition, Result, jumps_into
from difplug.problem.inputs import Inputs
from difplug.problem.outside.exposure import Exposure
from difplug.problem.outside.prelude import Prelude
from difplug.problem.outside.setups import without_first_calls
from difplug.problem.request import Function
from difplug.problem.results import Output
from difplug.problem.skeleton import Model
from difplug.problem.sources import Sources


def evaluation(
    sources: Sources, card: RequestCard, results: Sequence[Result], unroll: bool
) -> tuple[list[Step], list[Function]]:
    """The steps of one definition, and a function for each of the results that are wanted of it."""
    model, definition = sources.model, results[0].definition
    jumps_into(definition)
    body = model.steps(definition.items)
    _refuse(model, [step for step in body[:1] if isinstance(step, Refusal) and step.derails])
    is_plain = all(isinstance(step, Assign | Label) for step in body)
    outputs = [Output(model, result) for result in results]
    holds = _holds(model, definition)
    for output in outputs:
        output.check_assigned(body, holds)
    wanted = {output.variable for output in outputs}

    inputs = Inputs(sources, definition, wanted, written(body), is_lenient=card.keyword == "PAT")
    if holds:
        body = propagated([*holds, *body])
    model.keep_in_sight(body, [v for v in written(body) if inputs.is_saved(v)])
    body = without_first_calls(inputs, body, wanted)
    prelude = Prelude(inputs, card, holds, Liveness(body, wanted).at_start & read(body))
    above = prelude.steps(written(body))
    inputs.assigned |= written(above)
    steps = propagated(inputs.bound([*model.entry, *above, *body]), unroll)
    inputs.stores = [step for step in walk(steps) if targets(step)]
    changed, steps = written(steps), pruned(steps, wanted)
    _refuse(model, steps)
    if (read(steps) & changed) - written(steps):
        # What is assigned only where nothing needs it is an input after all.
        steps = inputs.bound(steps)
    if not model.keeps_calls:
        checks.check_flat(sources, steps)
    user_rules.check_reach(model, steps, {*changed, *sources.variables})
    if any(isinstance(step, Call) for step in walk(steps)):
        changed |= written(prelude.above) if prelude.is_called else set()
        checks.check_calls(sources, steps, changed)

    renaming = Renaming(steps)
    unrenamed, steps, changed = steps, renaming.steps, written(renaming.steps)
    for output in outputs:
        output.locate(renaming, changed)
    holders = list(dict.fromkeys(v for output in outputs for v in output.holders.values()))
    if any(map(renaming.is_split, renaming.twins)):
        steps = pruned(steps, holders)
    unsure = Liveness(steps, holders).at_start
    exposed = unsure & read(steps)
    if not exposed.isdisjoint(holders):
        exposed = Liveness(steps, (), lambda step: True).at_start
    exposure = Exposure(inputs, renaming, card)
    try:
        steps = exposure.covered(steps, exposed)
    except DifplugError:
        model.keep_in_sight(unrenamed, (renaming.sources[v][0] for v in exposed if v.is_private))
        raise
    unsized = (v for v, view in exposure.copied.items() if None in view.extents)
    model.keep_in_sight(unrenamed, (renaming.sources[v][0] for v in (*exposure.checked, *unsized)))
    passed = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    model.keep_in_sight(unrenamed, (renaming.sources[v][0] for v in holders if v in unsure))
    steps, flags = with_flags(steps, [v for v in holders if v in unsure and v not in passed])
    return steps, [output.function(flags, is_plain and not above) for output in outputs]


def _refuse(model: Model, steps: list[Step]) -> None:
    refusals = [step for step in walk(steps) if isinstance(step, Refusal)]
    for step in refusals:
        if step.within:
            model.lessons.refuse(model.project, step.error, step.within)
    if refusals:
        raise DifplugError(cause for step in refusals for cause in step.error.diagnostics)


def _holds(model: Model, definition: Definition) -> list[Step]:
    scope = model.scope
    steps: list[Step] = []
    for name, written_value in definition.card.holds.items():
        if name in definition.constants:
            continue
        syntax = scope.parse(written_value)
        view, value = scope.view(syntax.made("name", name)), scope.constants(syntax)[0]
        if view.bounds or not view.assignable or view.type.is_numeric != value.type.is_numeric:
            raise written_value.error(
                f"{name} cannot be held at this value",
                "hold a scalar variable at a constant of its type",
            )
        steps.append(Assign(view.at(()), value.to(view.type), origin=definition.card.statement))
    return steps
