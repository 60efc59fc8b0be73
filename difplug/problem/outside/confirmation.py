"""A closer look at a value that the text alone suggests is computed from the variables."""

from collections.abc import Collection, Sequence

from difplug.analysis.activity import active_variables
from difplug.analysis.liveness import Liveness
from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.ir.nodes import Node, Variable, may_coincide
from difplug.ir.steps import Assign, Refusal, Step, operands, targets, walk, with_bodies
from difplug.passes.rename import Renaming
from difplug.problem.skeleton import Model


def is_passive(
    model: Model, variable: Variable, element: Sequence[Node], suspects: Collection[Symbol]
) -> bool:
    """Whether no statement of the routine computes it from a suspect, with their order heeded.

    So a scratch name that is used twice, or another element of the array, does no harm.
    """
    steps = model.unrolled
    if any(isinstance(step, Refusal) and step.derails for step in walk(steps)):
        return False
    stores = [
        step
        for step in walk(steps)
        if any(t.value is variable and may_coincide(t.args, element) for t in targets(step))
    ]
    # With its stores set apart, it is not mistaken for the other elements.
    wanted = Variable(variable.name, variable.type)
    marked = _with_target(steps, set(stores), model.table.load(wanted))
    renaming = Renaming(marked)
    ends = set(renaming.twins.get(wanted, {}).values())
    live = Liveness(renaming.steps, (), lambda step: any(t.value in ends for t in targets(step)))
    originals = {v: renaming.sources.get(v, (v,))[0] for v in live.at_start}
    seeds = {v for v, original in originals.items() if model.symbols.get(original) in suspects}
    return ends.isdisjoint(active_variables(live.steps, lambda load: load.value in seeds))


def _with_target(steps: list[Step], stores: set[Step], target: Node) -> list[Step]:
    """Before each of the stores, a copy of it that assigns the target."""
    result: list[Step] = []
    for step in steps:
        if step in stores:
            unknown = Refusal(DifplugError([]), operands(step), [target.table.whole(target.value)])
            result.append(Assign(target, step.value) if isinstance(step, Assign) else unknown)
        result.append(with_bodies(step, lambda body: _with_target(body, stores, target)))
    return result
