"""Constants that a routine sets once, in another mode or by DATA, and then keeps.

The generated code holds no state, so it sets its own copies at each evaluation.
"""

from collections.abc import Container, Iterable

from difplug.analysis.liveness import Liveness
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Call,
    Do,
    Exit,
    Loop,
    Refusal,
    Step,
    read,
    targets,
    walk,
    written,
)
from difplug.lower import data
from difplug.passes.dead_code import pruned
from difplug.passes.slicing import leading_steps
from difplug.problem.inputs.binding import Inputs


def invariant_steps(inputs: Inputs, variable: Variable) -> list[Step]:
    """The steps that give a local variable its value, if that is the same whenever they run."""
    model = inputs.sources.model
    stores = {
        routine: [s for s in walk(routine.steps) if any(t.value is variable for t in targets(s))]
        for routine in model.routines
    }
    routine, own = max(stores.items(), key=lambda pair: len(pair[1]))
    origins = {step.origin for step in own}
    if not own or data.initialized(model.scope, model.symbols[variable]):
        return []
    if any(step.origin not in origins for others in stores.values() for step in others):
        return []
    loops = (s for s in walk(routine.steps) if isinstance(s, Do | Loop) and own[-1] in walk(s.body))
    last, flow = next(loops, own[-1]), routine.flow
    steps, unsure = leading_steps(routine.steps, flow, last, inclusive=True)
    # No path may leave, or reach the definition, with the value half made.
    after = [s.label for s in walk([last]) if isinstance(s, Exit) and s.label not in walk([last])]
    stops = after if isinstance(last, Loop) and len(set(after)) == 1 else flow.successors[last][-1:]
    escapes = flow.after(own, stops) & {flow.end, routine.marks.get(inputs.definition.card)}
    if unsure or escapes or not set(own) <= set(walk(steps)):
        return []
    steps = pruned(
        [*steps, *(stops if isinstance(last, Loop) else [])], [variable], lambda step: False
    )
    return steps if is_constant(inputs, steps, [variable]) and not _has_calls(steps) else []


def patched_elements(inputs: Inputs, array: Variable) -> list[tuple[Node, ...]] | None:
    """The subscripts at which a DATA table is assigned, if the definition alone does that."""
    model, graph = inputs.sources.model, inputs.sources.graph
    symbol = model.symbols[array]
    is_own = (model.area_of(array) is None or inputs.is_saved(array)) and array.shape is not None
    if not (is_own and data.initialized(model.scope, symbol)):
        return None
    own = [(s, t) for s in inputs.stores for t in targets(s) if t.value is array]
    if not graph.stores_to(graph.region(symbol)) <= {step.origin for step, _ in own}:
        return None
    return [target.args if target.op == "load" else () for _, target in own]


def _has_calls(steps: list[Step]) -> bool:
    return any(isinstance(step, Call) for step in walk(steps))


def is_constant(
    inputs: Inputs, steps: list[Step], wanted: Iterable[Variable], given: Container[Variable] = ()
) -> bool:
    """Whether the steps read nothing but DATA, what is given, and what they have assigned."""
    made, live = written(steps), Liveness(steps, wanted).at_start & read(steps)
    named = inputs.sources.model.symbols
    is_refused = any(isinstance(step, Refusal) for step in walk(steps))
    return not is_refused and all(
        v.bounds or v.type.is_text or v not in named if v in made else inputs.is_data(v)
        for v in live
        if v.is_private and v not in given
    )
