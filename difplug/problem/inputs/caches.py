"""Values that a routine keeps for as long as an input stays the same: `IF (T.NE.TOLD) THEN`.

TOLD is the key. The generated code holds no state, so it takes each such test as a miss. That is
right if the values come from their keys alone, which is either shown here or said by CRULE,CACHED.
"""

from collections.abc import Container, Iterator
from itertools import takewhile
from typing import NamedTuple

from difplug.analysis.graphs import reachable
from difplug.analysis.liveness import Liveness
from difplug.frontend.effects import mentioned
from difplug.frontend.text import Statement
from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Assign,
    Do,
    Exit,
    Halt,
    If,
    Loop,
    Step,
    bodies,
    expanded,
    mapped,
    procedures_in,
    read,
    variables_in,
    walk,
    written,
)
from difplug.passes.dead_code import pruned
from difplug.passes.jumps import tidy
from difplug.passes.propagate import propagated
from difplug.problem.inputs.binding import Inputs
from difplug.problem.inputs.first_calls import show_saved, tables_set_by
from difplug.problem.inputs.saved_state import is_constant


class _Lookup(NamedTuple):
    """A comparison of a key with the value that it is set to. It is `on_miss` if they differ."""

    comparison: Node
    key: Node
    value: Node
    on_miss: bool
    is_exact: bool


# A branch, or the assignment of a logical value, with the lookups in it.
_Tests = dict[Step, list[_Lookup]]


def without_caches(inputs: Inputs, steps: list[Step]) -> list[Step]:
    """The steps, never finding a value in a cache. The keys of the others go to `inputs.keys`."""
    model = inputs.sources.model
    inner = (_tests(inputs, procedure.body) for procedure in procedures_in(steps))
    unseen = {model.symbols[key] for tests in inner for key in _keys(tests)}
    model.keep_in_sight(steps, {v: v for v in written(steps) if model.symbols.get(v) in unseen})
    if not _tests(inputs, steps):
        return steps
    steps, declared = tidy(steps), _declared(inputs)
    copies: dict[Statement | None, _Tests] = {}
    for test, lookups in _of_caches(inputs, steps):
        copies.setdefault(test.origin, {})[test] = lookups
    show_saved(inputs, steps, written(t for o in copies.keys() - declared for t in copies[o]))
    missed: dict[Statement | None, list[_Lookup]] = {}
    for origin, own in copies.items():
        inputs.trusts_caches |= origin in declared
        if origin in declared or _is_pure(inputs, steps, own):
            missed[origin] = [each for lookups in own.values() for each in lookups]
        else:
            inputs.keys |= _keys(own)

    def resolved(step: Step) -> list[Step]:
        lookups = missed.get(step.origin)
        return [mapped(step, lambda node: _on_miss(node, lookups)) if lookups else step]

    return propagated(expanded(steps, resolved)) if missed else steps


def _of_caches(inputs: Inputs, steps: list[Step]) -> Iterator[tuple[Step, list[_Lookup]]]:
    """Not the tests for convergence, whose key is assigned first or ends a loop, nor those that
    stop the program where a value is not what it should be."""
    kept, tests = Liveness(steps, inputs.results).at_start, _tests(inputs, steps)
    loops = (step for step in walk(steps) if isinstance(step, Do | Loop))
    # For each test in a loop, the steps of the innermost one.
    around = {s: inside for loop in loops for inside in [set(walk(loop.body))] for s in inside}
    for test, found in tests.items():
        lookups = [each for each in found if each.key.value in kept]
        if isinstance(test, If):
            outcome = _on_miss(test.condition, lookups)
            miss, hit = bodies(test)[::-1] if outcome.equals(False) else bodies(test)
            labels = {step.label for step in hit if isinstance(step, Exit)}
            ends_loop = test in around and not labels <= around[test]
            if ends_loop or any(isinstance(step, Halt) for step in miss):
                continue
        yield from [(test, lookups)] if lookups else []


def _varies(inputs: Inputs, store: Assign) -> bool:
    """Whether it may assign another value next time. An argument may, whatever this call passes."""
    project, read = inputs.sources.model.project, variables_in([store.value])
    if any(each in inputs.assigned or not inputs.is_data(each) for each in read):
        return True
    sides = store.origin and store.origin.span.guarded().assignment()
    unit = project.unit_of.get(store.origin)
    return bool(sides and unit and not set(unit.dummies).isdisjoint(sides[1].names()))


def _declared(inputs: Inputs) -> set[Statement]:
    """The statements of the routines on CRULE,CACHED cards, and of all that those call."""
    model = inputs.sources.model
    named = [r.main or r for r in model.project.routines if r.name in model.project.cached]
    passed = (scope.unit for scope, _ in model.scope.procedures.values())
    named = [*named, *(passed if model.unit in named else ())]
    units = reachable(named, lambda unit: [*model.writers.callees(unit), *unit.contained.values()])
    return {statement for unit in units for statement in (unit.main or unit).statements}


def _keys(tests: _Tests) -> set[Variable]:
    return {each.key.value for lookups in tests.values() for each in lookups}


def _tests(inputs: Inputs, steps: list[Step]) -> _Tests:
    model = inputs.sources.model
    copies = {
        (_whole(step.target), _whole(step.value))
        for step in walk(steps)
        if isinstance(step, Assign) and (symbol := model.symbols.get(step.target.value))
        if model.scope.is_static(symbol) and _varies(inputs, step)
    }
    found: _Tests = {}
    for step in walk(steps) if copies else ():
        if isinstance(step, If):
            found[step] = [*_lookups(step.condition, copies)]
        elif isinstance(step, Assign) and step.value.type.base == "LOGICAL":
            found[step] = [each for each in _lookups(step.value, copies) if each.is_exact]
    return {step: lookups for step, lookups in found.items() if lookups}


def _lookups(condition: Node, copies: Container[tuple[object, object]]) -> Iterator[_Lookup]:
    for node in cone([condition]):
        sides, is_equality = node.args, node.op in ("eq", "ne")
        if node.op in ("gt", "ge", "lt", "le"):
            sides = _apart(node.args[0])
        elif not is_equality:
            continue
        elif sides[0].op == "sub" and sides[1].equals(0):
            sides = sides[0].args
        for key, value in (sides, sides[::-1]) if sides else ():
            if (_whole(key), _whole(value)) in copies:
                pair = _unconverted(key), _unconverted(value)
                is_exact = is_equality and pair == (key, value)
                yield _Lookup(node, *pair, node.op in ("ne", "gt", "ge"), is_exact)


def _apart(distance: Node, is_absolute: bool = False) -> tuple[Node, ...]:
    """A and B, of ABS(A-B) or ABS((A-B)/C)."""
    if distance.op in ("ABS", "div", "convert"):
        return _apart(distance.args[0], is_absolute or distance.op == "ABS")
    return distance.args if is_absolute and distance.op == "sub" else ()


def _unconverted(node: Node) -> Node:
    return _unconverted(node.args[0]) if node.op == "convert" else node


def _whole(node: Node) -> object:
    """An array is compared in one loop, and copied in another."""
    node = _unconverted(node)
    return node.value if node.op == "load" else node


def _on_miss(node: Node, lookups: list[_Lookup]) -> Node:
    outcomes = {each.comparison: each.comparison.like(each.on_miss) for each in lookups}
    return replaced([node], outcomes)[0]


def _is_pure(inputs: Inputs, steps: list[Step], copies: _Tests) -> bool:
    """Whether a hit finds just what a miss would compute, and the cache cannot be read as it is."""
    tests = {test: lookups for test, lookups in copies.items() if isinstance(test, If)}
    if len(tests) < len(copies):
        return False
    each_miss = {_on_miss(t.condition, [each]) for t, lookups in tests.items() for each in lookups}
    is_exact = all(each.is_exact for lookups in copies.values() for each in lookups)
    outcome = each_miss.pop()
    if each_miss or not (is_exact and outcome.is_constant):
        return False
    tables = tables_set_by(inputs, steps, [*tests], bool(outcome.value), inputs.results)
    if not tables:
        return False
    keys = _keys(copies)
    is_reached = not any(map(inputs.is_saved, tables | keys))
    if is_reached and keys.isdisjoint(inputs.sources.active(steps)):
        return False
    return all(
        _renews_keys(inputs, steps, test, miss, lookups)
        and _reads_keys_alone(inputs, test, pruned(miss, tables), lookups, tables)
        for test, lookups in tests.items()
        for miss in [test.then if outcome.value else test.otherwise]
    )


def _renews_keys(
    inputs: Inputs, steps: list[Step], test: If, miss: list[Step], lookups: list[_Lookup]
) -> bool:
    """Whether each key is set by every miss, or right after the test, and nowhere else."""
    model, graph = inputs.sources.model, inputs.sources.graph
    around = next(b for b in (steps, *(b for s in walk(steps) for b in bodies(s))) if test in b)
    after = [*takewhile(lambda step: isinstance(step, Assign), around[around.index(test) + 1 :])]
    stores = {(s.target, s.value): s.origin for s in (*miss, *after) if isinstance(s, Assign)}
    changed = written([test, *after])
    may_skip = any(isinstance(step, Exit) and step.label not in miss for step in walk(miss))
    return not may_skip and all(
        not each.key.args
        and changed.isdisjoint(variables_in([each.value]))
        and graph.stores_to(graph.region(model.symbols[each.key.value]))
        == {stores.get((each.key, each.value))}
        for each in lookups
    )


def _reads_keys_alone(
    inputs: Inputs, test: If, miss: list[Step], lookups: list[_Lookup], tables: set[Variable]
) -> bool:
    # Another call may pass other values for the arguments that are constants in this one.
    unit = inputs.sources.model.project.unit_of[test.origin]
    named = {name for step in walk(miss) if step.origin for name in mentioned(step.origin.span)}
    compared = mentioned(test.origin.span) if test.origin else ()
    if named.intersection(unit.dummies).difference(compared):
        return False
    given = {
        each.value: each.value.table.load(Variable("KEY", each.value.type)) for each in lookups
    }
    miss = expanded(miss, lambda step: [mapped(step, lambda node: replaced([node], given)[0])])
    # A saved array that is read before it is set stops the program. A shared one would be copied.
    updated = Liveness(miss, tables).at_start & read(miss) & tables
    return all(map(inputs.is_saved, updated)) and is_constant(
        inputs, miss, tables, variables_in([*given.values()])
    )
