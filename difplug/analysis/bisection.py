"""Loops that close in on a value by tests alone, as bisection does. No derivative passes a test."""

from collections.abc import Iterable, Iterator

from difplug.analysis.activity import feeding
from difplug.analysis.graphs import components, reachable
from difplug.analysis.liveness import Liveness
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
        read = smooth_loads([step.value]) if isinstance(step, Assign) else accesses(operands(step))
        for target in (each for each in targets(step) if each.type.is_real):
            found.setdefault(target.value, set()).update(each.value for each in read)
    return found


def _carried(sources: dict[Variable, set[Variable]]) -> dict[Variable, set[Variable]]:
    """Those that come from their own earlier values, each with all that it comes from."""
    found: dict[Variable, set[Variable]] = {}
    for part in components([*sources], lambda each: sources[each] & sources.keys()):
        if part[1:] or part[0] in sources[part[0]]:
            found |= dict.fromkeys(part, reachable(part, lambda each: sources.get(each, ())))
    return found


def _bracket(loop: Step, varied: set[Variable]) -> set[Variable]:
    """What is made from itself and constants alone. Nothing, if that only paces other state.

    One variable alone is the length of a step, as in a line search.
    """
    sources = _sources(loop)
    carried = _carried(sources)
    closed = {v for v, origins in carried.items() if varied.isdisjoint(origins - sources.keys())}
    moving = sources.keys() & set().union(*(carried[each] for each in closed))
    stores = [s for s in walk([loop]) if isinstance(s, Assign) and s.target.value in moving]
    shrinking = {s.target.value for s in stores if _shrinks(s.value, closed)}
    indices = {loop.index.value} if isinstance(loop, Do) else set()
    swept = {s.target.value for s in stores if indices & variables_in(s.target.args)}
    found = {v for v in closed - swept if len(carried[v] & moving) > 1}
    curved = {s.target.value for s in stores if not _is_mean(s.value, moving)}
    found = {v for v in found if carried[v] & shrinking and carried[v].isdisjoint(curved)}
    # A sum that each trip starts anew is part of its test, and no state.
    state = Liveness(bodies(loop)[0], (), lambda step: True).at_start if found else set()
    paces = any(not carried[each].isdisjoint(closed) for each in state & carried.keys() - closed)
    return set() if paces else found


def _is_mean(node: Node, moving: set[Variable]) -> bool:
    """Whether it is linear in what moves, but for its choices, or else a geometric mean."""
    own = [each for each in node.args if not moving.isdisjoint(variables_in([each]))]
    if node.op == "load" or not own:
        return True
    if node.op in ("select", "SIGN"):
        own = list(node.args[1:] if node.op == "select" else node.args[:1])
    elif node.op == "SQRT":
        return own[0].op == "mul" and all(each.op == "load" for each in own[0].args)
    elif node.op in ("mul", "div"):
        if len(own) > 1 or (node.op == "div" and own[0] is node.args[1]):
            return False
    elif node.op not in ("add", "sub", "neg", "convert"):
        return False
    return all(_is_mean(each, moving) for each in own)


def _shrinks(value: Node, ends: set[Variable]) -> bool:
    """Whether it is a mean of them, a fraction of one, or a point between two."""

    def is_own(node: Node) -> bool:
        if node.op in ("add", "sub"):
            return all(map(is_own, node.args))
        return node.op == "load" and node.value in ends

    def is_fraction(node: Node) -> bool:
        if node.op == "div":
            return is_own(node.args[0]) and node.args[1].is_constant and node.args[1].value > 1
        if node.op == "SQRT":
            return node.args[0].op == "mul" and all(map(is_own, node.args[0].args))
        pairs = (node.args, node.args[::-1]) if node.op == "mul" else ()
        return any(
            is_own(part) and (0 < by.value < 1 if by.is_constant else part.op == "sub")
            for part, by in pairs
        )

    return any(map(is_fraction, cone([value])))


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
