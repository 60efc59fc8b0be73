"""Loops that close in on a value by tests alone, as bisection does. No derivative passes a test."""

from collections.abc import Iterable, Iterator

from difplug.analysis.activity import feeding
from difplug.analysis.graphs import reachable
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Assign,
    Do,
    If,
    Loop,
    Step,
    accesses,
    bodies,
    operands,
    targets,
    variables_in,
    walk,
    written,
)

# Fewer trips than this find no root.
_FEW_TRIPS = 10


def bisections(steps: list[Step], varied: set[Variable]) -> Iterator[Step]:
    """The first statement that moves the bracket of each, unless a correction follows."""
    order, seen = list(walk(steps)), set[Step]()
    for loop in reversed([step for step in order if _may_search(step)]):
        bracket = _bracket(loop, varied)
        tests = [*_steering(loop, bracket, varied)] if bracket else []
        own = (s for s in walk([loop]) if isinstance(s, Assign) and s.target.value in bracket)
        if tests and (first := next(own)) not in seen:
            seen.add(first)
            later = order[order.index(loop) + sum(1 for _ in walk([loop])) :]
            if not _is_corrected(bracket, tests, later, steps, varied):
                yield first


def _may_search(step: Step) -> bool:
    trips = trip_count(*operands(step)) if isinstance(step, Do) else None
    is_short = trips and trips.is_constant and trips.value < _FEW_TRIPS
    return isinstance(step, Do | Loop) and not is_short


def _sources(loop: Step) -> dict[Variable, set[Variable]]:
    """For each real that the loop assigns, those from which it gets a derivative there."""
    found: dict[Variable, set[Variable]] = {}
    for step in walk([loop]):
        read = (
            {each.value for each in smooth_loads([step.value])}
            if isinstance(step, Assign)
            else None
        )
        for target in (each for each in targets(step) if each.type.is_real):
            found.setdefault(target.value, set()).update(
                variables_in(operands(step)) if read is None else read
            )
    return found


def _carried(sources: dict[Variable, set[Variable]]) -> dict[Variable, set[Variable]]:
    """Those that come from their own earlier values, each with all that it comes from."""
    reached = {v: reachable(own, lambda each: sources.get(each, ())) for v, own in sources.items()}
    return {variable: origins for variable, origins in reached.items() if variable in origins}


def _bracket(loop: Step, varied: set[Variable]) -> set[Variable]:
    """What is made from itself and constants alone. Nothing, if that only paces other state."""
    sources = _sources(loop)
    carried = _carried(sources)
    closed = {v for v, origins in carried.items() if varied.isdisjoint(origins - sources.keys())}
    # One scalar alone is the length of a step, as in a line search.
    found = {v for v in closed if v.bounds or len(carried[v] & sources.keys()) > 1}
    paces = any(not origins.isdisjoint(closed) for v, origins in carried.items() if v not in closed)
    return set() if paces else found


def _steering(loop: Step, bracket: set[Variable], varied: set[Variable]) -> Iterator[Node]:
    """What chooses how the bracket moves, and is computed from it and from something varied."""
    guarded = [*_guarded([loop], ())]
    reads: dict[Variable, set[Variable]] = {}
    for step, tests in guarded:
        for target in targets(step):
            reads.setdefault(target.value, set()).update(variables_in([*operands(step), *tests]))
    for step, tests in guarded:
        if isinstance(step, Assign) and step.target.value in bracket:
            choices = (n for n in cone([step.value]) if n.op in ("select", "SIGN"))
            for test in (*tests, *step.target.args, *(n.args[n.op == "SIGN"] for n in choices)):
                origins = reachable(variables_in([test]), lambda each: reads.get(each, ()))
                if origins & bracket and (origins & varied) - reads.keys():
                    yield test


def _guarded(steps: list[Step], tests: tuple[Node, ...]) -> Iterator[tuple[Step, tuple[Node, ...]]]:
    for step in steps:
        yield step, tests
        for body in bodies(step):
            yield from _guarded(body, (*tests, step.condition) if isinstance(step, If) else tests)


def _inputs(nodes: Iterable[Node], steps: list[Step], varied: set[Variable]) -> set[Node]:
    """The varied elements that the nodes are computed from, and that the steps never assign."""
    reads: dict[Variable, list[Node]] = {}
    for step in walk(steps):
        for target in targets(step):
            reads.setdefault(target.value, []).extend(accesses(operands(step)))
    found = reachable(accesses([*nodes]), lambda each: reads.get(each.value, ()))
    return {each for each in found if each.value in varied and each.value not in reads}


def _is_corrected(
    bracket: set[Variable],
    tests: list[Node],
    later: list[Step],
    steps: list[Step],
    varied: set[Variable],
) -> bool:
    """Whether the value goes into an iteration, or gets a Newton step with the same inputs."""
    found, inputs = set(bracket), _inputs(tests, steps, varied)
    for step in later:
        if isinstance(step, Do | Loop):
            sources = _sources(step)
            iterated = (v for v in _carried(sources) if v in found and not v.bounds)
            if any(feeding([step], [v]) & varied - sources.keys() for v in iterated):
                return True
        elif isinstance(step, Assign):
            sides = step.value.args if step.value.op in ("add", "sub") else ()
            is_step = any(each.value in found for each in sides)
            if is_step and _inputs([step.value], steps, varied) >= inputs:
                return True
            if set() < variables_in([step.value]) <= found:
                found |= written([step])
    return False
