"""Which variables can carry a derivative, and which depend on X at all."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import Assign, Block, Step, operands, targets, variables_in, walk


def _flows(steps: list[Step]) -> Iterator[tuple[Node, Sequence[Node]]]:
    for step in walk(steps):
        if isinstance(step, Assign):
            yield step.target, [step.value]
        elif isinstance(step, Block):
            yield from ((store.target, [store.value]) for store in step.stores)
        else:
            passed = [n.table.load(n.value) if n.op == "whole" else n for n in operands(step)]
            yield from ((target, passed) for target in targets(step))


def active_variables(steps: list[Step], is_variable: Callable[[Node], object]) -> set[Variable]:
    """The real variables that are assigned from a load for which `is_variable` holds."""
    feeds: dict[Variable, list[Variable]] = {}
    seeds = []
    for target, values in _flows(steps):
        for load in smooth_loads(values) if target.type.is_real else ():
            if is_variable(load):
                seeds.append(target.value)
            feeds.setdefault(load.value, []).append(target.value)
    return _spread(seeds, feeds)


def _spread(seeds: Iterable[Variable], feeds: dict[Variable, list[Variable]]) -> set[Variable]:
    pending = list(seeds)
    reached: set[Variable] = set()
    while pending:
        if (variable := pending.pop()) not in reached:
            reached.add(variable)
            pending += feeds.get(variable, [])
    return reached


def feeding(steps: list[Step], ends: Iterable[Variable]) -> set[Variable]:
    """These variables, and those from which a derivative can pass to one of them."""
    sources: dict[Variable, list[Variable]] = {}
    for target, values in _flows(steps) if (ends := list(ends)) else ():
        sources.setdefault(target.value, []).extend(load.value for load in smooth_loads(values))
    return _spread(ends, sources)


def depending(steps: list[Step], seeds: Iterable[Variable]) -> set[Variable]:
    """These variables, and those whose values are computed from one of them in any way."""
    feeds: dict[Variable, list[Variable]] = {}
    for target, values in _flows(steps):
        for variable in variables_in([*values, *target.args]):
            feeds.setdefault(variable, []).append(target.value)
    return _spread(seeds, feeds)
