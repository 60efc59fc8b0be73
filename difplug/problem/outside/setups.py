"""Constants that a routine sets in another branch, or on its first call, and then keeps."""

from difplug.analysis.liveness import Liveness
from difplug.errors import DifplugError
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Call,
    Do,
    Exit,
    If,
    Loop,
    Refusal,
    Step,
    expanded,
    operands,
    read,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.lower import data
from difplug.passes.dead_code import pruned
from difplug.passes.jumps import tidy
from difplug.passes.leading import leading_steps
from difplug.problem.inputs import Inputs


def constant_setup(inputs: Inputs, variable: Variable) -> list[Step]:
    """The steps that give a local variable its value, if that is the same whenever they run."""
    model = inputs.sources.model
    writers = [s for s in walk(model.whole) if any(t.value is variable for t in targets(s))]
    has_first_value = data.initialized(model.scope, model.symbols[variable])
    if not writers or has_first_value:
        return []
    last = _outermost_loop(model.whole, writers[-1])
    steps, unsure = leading_steps(model.whole, model.flow, last, inclusive=True)
    # No path may leave, or reach the definition, with the value half made.
    exits = {model.flow.end, model.marks.get(inputs.definition.card)}
    escapes = model.flow.after(writers, stops=model.flow.successors[last][-1:]) & exits
    if unsure or escapes or not set(writers) <= set(walk(steps)):
        return []
    steps = pruned(steps, [variable], lambda step: False)
    given = read(steps) - written(steps)
    carried = [v for v in Liveness(steps, [variable]).at_start - given if not v.bounds]
    if carried or any(isinstance(step, Refusal | Call) for step in walk(steps)):
        return []
    return steps if all(_is_data(inputs, other) for other in given) else []


def _is_data(inputs: Inputs, variable: Variable) -> bool:
    source = inputs.source(variable) if variable in inputs.sources.model.symbols else None
    if source is None or isinstance(source, DifplugError):
        return False
    return not (source.start and source.start.value.home)


def _outermost_loop(steps: list[Step], inner: Step) -> Step:
    """The outermost loop around a step, or the step itself."""
    loops = (
        step
        for step in walk(steps)
        if isinstance(step, Do | Loop) and inner in set(walk(step.body))
    )
    return next(loops, inner)


def without_first_calls(inputs: Inputs, steps: list[Step], wanted: set[Variable]) -> list[Step]:
    """The steps, always doing what they do on a first call, if that only sets constants."""
    model = inputs.sources.model
    switches = {v for v in written(steps) if _is_kept(inputs, v) and not v.bounds}
    switches = {v for v in switches if data.initialized(model.scope, model.symbols[v])}
    if not switches:
        return steps
    steps = tidy(steps)
    live = Liveness(steps, wanted, lambda step: True)
    # A routine that is called twice has its test twice.
    tests: dict[object, list[If]] = {}
    for step in walk(steps):
        if isinstance(step, If) and set() < variables_in([step.condition]) <= switches:
            tests.setdefault(step.origin, []).append(step)
    sure = (copies for copies in tests.values() if _is_first_call(inputs, steps, copies, live))
    always = {(copy.origin, copy.condition) for copies in sure for copy in copies}
    return expanded(
        steps, lambda s: s.then if isinstance(s, If) and (s.origin, s.condition) in always else [s]
    )


def _is_kept(inputs: Inputs, variable: Variable) -> bool:
    model = inputs.sources.model
    symbol = model.symbols.get(variable)
    return bool(symbol and model.area_of(variable) is None and model.scope.is_static(symbol))


def _is_first_call(inputs: Inputs, steps: list[Step], copies: list[If], live: Liveness) -> bool:
    model, test = inputs.sources.model, copies[0]
    switches = variables_in([test.condition])
    first = {v: data.initial_values(model.scope, v)[0] or model.table.load(v) for v in switches}
    if test.otherwise or model.table.substitute([test.condition], first)[0] is not model.table.true:
        return False
    inside = set(walk(copies))
    outside = [step for step in walk(steps) if step not in inside]
    made = written(test.then)
    named = made & model.symbols.keys()
    shared = {variable for variable in named if model.area_of(variable) is not None}
    elsewhere = {target.value for step in outside for target in targets(step)}
    kept = {variable for variable in named if variable in shared or _is_kept(inputs, variable)}
    # Without SAVE, old compilers kept a local variable all the same.
    unsaved = {v for v in named - elsewhere if not model.symbols[v].is_dummy}
    origins = {step.origin for step in inside}
    symbols = [model.symbols[variable] for variable in kept]
    own = Liveness(test.then, (), lambda step: True).at_start
    return (
        all(origins.issuperset(model.writers.of(symbol.unit, symbol.name)) for symbol in symbols)
        and not any(isinstance(step, Refusal | Call | Exit) for step in inside)
        and kept.isdisjoint(elsewhere)
        and switches.isdisjoint(variables_in([node for step in outside for node in operands(step)]))
        and all(live.at_branch[copy][2].isdisjoint(made - kept - unsaved) for copy in copies)
        and not any(any(inputs.sources.taint.other_writers(model.symbols[v])) for v in shared)
        and all(v.bounds if v in made else _is_data(inputs, v) for v in own if v.is_private)
    )
