"""Which variables can carry a derivative, and which depend on X at all."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from difplug.analysis.graphs import reachable
from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Assign,
    Block,
    Invoke,
    Procedure,
    Step,
    operands,
    procedures_in,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import INTEGER

_ANYWHERE = Variable("", INTEGER)
# For each parameter that a procedure assigns, those from which it can get a derivative.
_Summary = dict[Variable, list[Variable]]


def _summaries(steps: list[Step]) -> dict[Procedure, _Summary]:
    procedures = procedures_in(steps)
    summaries: dict[Procedure, _Summary] = {each: {} for each in procedures}
    callers: dict[Procedure, list[Procedure]] = {each: [] for each in procedures}
    for caller in procedures:
        for step in walk(caller.body):
            if isinstance(step, Invoke):
                callers[step.procedure].append(caller)
    pending = dict.fromkeys(procedures)
    while pending:
        del pending[procedure := next(iter(pending))]
        sources = _sources(_flows(procedure.body, summaries))
        reached = {each: _spread([each], sources) for each in procedure.assigned}
        summary = {p: [q for q in procedure.parameters if q in reached[p]] for p in reached}
        if summary != summaries[procedure]:
            summaries[procedure] = summary
            pending |= dict.fromkeys(callers[procedure])
    return summaries


def as_load(node: Node) -> Node:
    """For storage that is passed, a load that stands for any of its elements."""
    if node.op != "whole":
        return node
    return node.table.load(node.value, [node.table.load(_ANYWHERE)] * len(node.value.bounds))


def _flows(
    steps: list[Step], summaries: dict[Procedure, _Summary] | None = None
) -> Iterator[tuple[Node, Sequence[Node]]]:
    """Each target, with what its value is computed from. Without summaries, a procedure's
    results are computed from all its arguments."""
    for step in walk(steps):
        if isinstance(step, Assign):
            yield step.target, [step.value]
        elif isinstance(step, Block):
            yield from ((store.target, [store.value]) for store in step.stores)
        elif isinstance(step, Invoke) and summaries is not None:
            arguments = dict(step.pairs)
            for result, sources in summaries[step.procedure].items():
                yield arguments[result], [as_load(arguments[each]) for each in sources]
        else:
            passed = [*map(as_load, operands(step))]
            yield from ((target, passed) for target in targets(step))


def _sources(flows: Iterable[tuple[Node, Sequence[Node]]]) -> dict[Variable, list[Variable]]:
    sources: dict[Variable, list[Variable]] = {}
    for target, values in flows:
        sources.setdefault(target.value, []).extend(load.value for load in smooth_loads(values))
    return sources


def active_variables(steps: list[Step], is_variable: Callable[[Node], object]) -> set[Variable]:
    """The real variables that are assigned from a load for which `is_variable` holds."""
    feeds: dict[Variable, list[Variable]] = {}
    seeds = []
    for target, values in _flows(steps, _summaries(steps)):
        for load in smooth_loads(values) if target.type.is_real else ():
            if is_variable(load):
                seeds.append(target.value)
            feeds.setdefault(load.value, []).append(target.value)
    return _spread(seeds, feeds)


def _spread(seeds: Iterable[Variable], feeds: dict[Variable, list[Variable]]) -> set[Variable]:
    return reachable(seeds, lambda variable: feeds.get(variable, ()))


def feeding(steps: list[Step], ends: Iterable[Variable]) -> set[Variable]:
    """These variables, and those from which a derivative can pass to one of them."""
    ends = list(ends)
    return _spread(ends, _sources(_flows(steps, _summaries(steps)))) if ends else set()


def depending(steps: list[Step], seeds: Iterable[Variable]) -> set[Variable]:
    """These variables, and those whose values are computed from one of them in any way."""
    feeds: dict[Variable, list[Variable]] = {}
    for target, values in _flows(steps):
        for variable in variables_in([*values, *target.args]):
            feeds.setdefault(variable, []).append(target.value)
    return _spread(seeds, feeds)
