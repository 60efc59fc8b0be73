"""One definition as a program that stands alone: its inputs bound, its variables its own."""

from collections.abc import Sequence
from functools import partial
from itertools import product

from difplug.calculus.nodes import Node, Variable, may_coincide
from difplug.errors import DifplugError, refusal
from difplug.model import fence
from difplug.model.definitions import Definition, Result, jumps_into
from difplug.model.inputs import Inputs
from difplug.model.prelude import Prelude
from difplug.model.skeleton import Model
from difplug.model.sources import Sources
from difplug.model.views import View
from difplug.program.flags import with_flags
from difplug.program.liveness import Liveness, pruned
from difplug.program.propagate import propagated
from difplug.program.rename import Renaming
from difplug.program.request import Function, Value
from difplug.program.steps import Assign, Call, Label, Refusal, Step, read, targets, walk, written
from difplug.source.cards import RequestCard


def element_of(model: Model, result: Result) -> tuple[int, ...]:
    """The subscripts on the card, if it has any."""
    if "(" not in result.written.text:
        return ()
    return tuple(map(model.scope.whole_number, model.scope.parse(result.written).parts))


def evaluation(
    sources: Sources, card: RequestCard, results: Sequence[Result], unroll: bool
) -> tuple[list[Step], list[Function]]:
    """The steps of one definition, and a function for each of the results that are wanted of it."""
    model, definition = sources.model, results[0].definition
    jumps_into(definition)
    body = model.body(model.scope, definition.items)
    is_plain = all(isinstance(step, Assign | Label) for step in body)
    _refuse(model, [step for step in body[:1] if isinstance(step, Refusal) and step.derails])
    views = [_result_view(model, result, body) for result in results]
    wanted = {view.start.value for view in views if view.start}
    inputs = Inputs(sources, definition, written(body), is_lenient=card.keyword == "PAT")
    if holds := _holds(model, definition):
        body = propagated([*holds, *body])
    needed = Liveness(body, wanted).at_start & read(body)
    above = Prelude(inputs, card, holds).steps(needed)
    inputs.assigned |= written(above)
    steps = inputs.bind_read_only([*model.entry, *above, *body])
    steps = pruned(propagated(steps, unroll), wanted)
    _refuse(model, steps)
    fence.check_calls(sources, steps)

    renaming = Renaming(steps)
    changed = written(renaming.steps)
    elements = [
        _elements(model, r, view, renaming, changed) for r, view in zip(results, views, strict=True)
    ]
    outputs = list(dict.fromkeys(v for found in elements for v in found.values()))
    steps = (
        pruned(renaming.steps, outputs)
        if any(map(renaming.is_split, renaming.twins))
        else renaming.steps
    )
    unsure = Liveness(steps, outputs).at_start
    exposed = unsure & read(steps)
    if exposed & set(outputs):
        exposed = Liveness(steps, (), lambda step: True).at_start
    steps = inputs.bind_exposed(steps, renaming, exposed, wanted)
    passed = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    steps, flags = with_flags(steps, [v for v in outputs if v in unsure and v not in passed])

    def value(variable: Variable, subscripts: Sequence[Node] = ()) -> Value:
        flag = (
            model.table.load(flags[variable], subscripts) if variable in flags else model.table.true
        )
        return Value(model.table.load(variable, subscripts), flag, is_plain and not above)

    def at(view: View, variable: Variable, subscripts: Sequence[Node]) -> Value:
        found = value(variable, view.at(subscripts).args)
        inside = model.table.true
        for subscript, (low, high) in zip(subscripts, view.bounds, strict=True):
            if high and high.is_constant and low.is_constant:
                inside &= subscript.apply("ge", low) & subscript.apply("le", high)
        return Value(found.node, inside.choose(found.assigned, model.table.false))

    functions = []
    for result, view, found in zip(results, views, elements, strict=True):
        function, array = Function(), next((v for v in found.values() if v.bounds), None)
        if array and not (element := element_of(model, result)) and view.bounds:
            function.at = partial(at, view, array)
        elif array:
            function.elements[element] = value(
                array, view.at([*map(model.table.integer, element)]).args
            )
        else:
            function.elements = {
                subscripts: value(variable) for subscripts, variable in found.items()
            }
        functions.append(function)
    return steps, functions


def _refuse(model: Model, steps: list[Step]) -> None:
    refusals = [step for step in walk(steps) if isinstance(step, Refusal)]
    for step in refusals:
        if step.within:
            model.lessons.refuse(model.project, step.error, step.within)
    if refusals:
        raise DifplugError(cause for step in refusals for cause in step.error.diagnostics)


def _holds(model: Model, definition: Definition) -> list[Step]:
    scope, steps = model.scope, []
    for name, written_value in definition.card.holds.items():
        syntax = scope.parse(written_value)
        view, value = scope.view(syntax.made("name", name)), scope.constants(syntax)[0]
        if view.bounds or not view.assignable or view.type.is_numeric != value.type.is_numeric:
            raise written_value.error(
                f"{name} cannot be held at this value",
                "hold a scalar variable at a constant of its type",
            )
        steps.append(Assign(view.at(()), value.to(view.type), origin=definition.card.statement))
    return [*steps]


def _result_view(model: Model, result: Result, body: list[Step]) -> View:
    definition, syntax = result.definition, model.scope.parse(result.written)
    view = model.scope.view(syntax)
    element = [*map(model.table.integer, element_of(model, result))]
    if element and len(element) != len(view.bounds):
        raise result.written.error(
            f"these subscripts do not fit {result.name}",
            "declare its dimensions, or correct the card",
        )
    if not view.start or not view.type.is_numeric:
        raise result.written.error(
            f"{result.name} is not a numeric variable", "mark a variable that the routine assigns"
        )
    place = view.at(element).args if element or not view.bounds else ()
    variable = view.start.value

    def assigns(step: Step) -> bool:
        return any(t.value is variable and may_coincide(t.args, place) for t in targets(step))

    if not any(assigns(step) or isinstance(step, Refusal) for step in walk(body)):
        raise refusal(
            definition.card.position,
            f"the definition never assigns {result.written.text}",
            "correct the name, or put the card above the statements that assign it",
        )
    if not definition.is_block:
        fence.check_final(model, result, assigns)
    return view


def _elements(
    model: Model, result: Result, view: View, renaming: Renaming, changed: set[Variable]
) -> dict[tuple[int, ...], Variable]:
    """The variable that holds each element. An array that stays one holds them all."""
    assert view.start
    original = view.start.value
    twins = {s: twin for s, twin in renaming.twins.get(original, {}).items() if twin in changed}
    if not renaming.is_split(original):
        return {element_of(model, result): twin for twin in twins.values()}
    if (element := element_of(model, result)) or not view.bounds:
        candidates = [element]
    elif original not in model.storage.cells:
        return dict(sorted((tuple(s.value for s in key), twin) for key, twin in twins.items()))
    else:
        candidates = [
            *product(*(range(low.value, high.value + 1) for low, high in view.bounds if high))
        ]
    places = {each: view.at([*map(model.table.integer, each)]).args for each in candidates}
    return {each: twins[place] for each, place in places.items() if place in twins}
