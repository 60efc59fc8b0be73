"""Constants that a routine sets in another branch, or on its first call, and then keeps."""

from difplug.calculus.nodes import Variable
from difplug.errors import DifplugError
from difplug.model import data
from difplug.model.inputs import Inputs
from difplug.program.leading import leading_steps
from difplug.program.liveness import Liveness, pruned
from difplug.program.steps import Call, Do, Refusal, Step, read, targets, walk, written


def constant_setup(inputs: Inputs, variable: Variable) -> list[Step]:
    """The steps that give a local variable its value, if that is the same whenever they run."""
    model = inputs.sources.model
    writers = [s for s in walk(model.whole) if any(t.value is variable for t in targets(s))]
    has_first_value = data.initialized(model.scope, model.symbols[variable])
    if not writers or has_first_value or variable in inputs.assigned:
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
    loops = (step for step in walk(steps) if isinstance(step, Do) and inner in set(walk(step.body)))
    return next(loops, inner)
