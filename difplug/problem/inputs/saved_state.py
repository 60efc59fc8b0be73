"""Constants that a routine sets once, on its first call or in another mode, and then keeps.

The generated code holds no state, so it sets its own copies at each evaluation.
"""

from collections.abc import Container, Iterable
from dataclasses import replace

from difplug.analysis.flow import Flow
from difplug.analysis.liveness import Liveness
from difplug.analysis.solver import solve
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Assign,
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
from difplug.ir.types import LOGICAL
from difplug.lower import data
from difplug.passes.dead_code import pruned
from difplug.passes.jumps import tidy
from difplug.passes.slicing import leading_steps
from difplug.problem.inputs.binding import Inputs

_ANY = Variable("ANY", LOGICAL)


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
    is_own = model.area_of(array) is None and array.shape is not None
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


def as_on_first_call(inputs: Inputs, steps: list[Step], wanted: set[Variable]) -> list[Step]:
    """The steps, always doing what they do on a first call, if that only sets constants."""
    model = inputs.sources.model
    show_saved(inputs, steps, (v for v in written(steps) if _has_first_value(inputs, v)))
    saved = (v for v in written(steps) if inputs.is_saved(v) and not v.bounds)
    first = {
        v: value
        for v in saved
        if data.initialized(model.scope, model.symbols[v])
        if (value := data.initial_values(model.scope, v)[0])
    }
    if not first:
        return steps
    steps = tidy(steps)
    # A routine that is inlined twice has its test twice.
    tests: dict[object, list[If]] = {}
    for step in walk(steps):
        if isinstance(step, If) and set() < variables_in([step.condition]) <= first.keys():
            tests.setdefault(step.origin, []).append(step)
    show_saved(inputs, steps, written(test for copies in tests.values() for test in copies))
    taken: dict[tuple[object, Node], bool] = {}
    for copies in tests.values():
        truth = _first_outcome(steps, copies, first)
        if truth is not None and _is_set_up(inputs, steps, copies, truth, wanted):
            taken |= {(copy.origin, copy.condition): truth for copy in copies}

    def resolved(step: Step) -> list[Step]:
        if isinstance(step, If) and (step.origin, step.condition) in taken:
            return step.then if taken[step.origin, step.condition] else step.otherwise
        return [step]

    return expanded(steps, resolved)


def show_saved(inputs: Inputs, steps: list[Step], variables: Iterable[Variable]) -> None:
    """Have each call written out that takes a saved one of these."""
    inputs.sources.model.keep_in_sight(steps, {v: v for v in variables if inputs.is_saved(v)})


def _has_first_value(inputs: Inputs, variable: Variable) -> bool:
    model = inputs.sources.model
    symbol = model.symbols[variable] if inputs.is_saved(variable) else None
    return bool(
        symbol and (symbol.parent or symbol.is_deferred or data.initialized(model.scope, symbol))
    )


def _first_outcome(steps: list[Step], copies: list[If], first: dict[Variable, Node]) -> bool | None:
    """What a test gives the first time that it is reached, in whichever call that happens."""
    flow = Flow(steps)

    def successors(step: Step) -> list[Step]:
        return [flow.start] if step is flow.end else [] if step in copies else flow.successors[step]

    def transfer(step: Step, known: dict[Variable, Node]) -> dict[Variable, Node]:
        changed = {target.value for target in targets(step)} & first.keys()
        after = {v: value for v, value in known.items() if v not in changed} if changed else known
        if changed and isinstance(step, Assign):
            value = step.value.table.substitute([step.value], known)[0]
            after |= {step.target.value: value} if value.is_constant else {}
        return after

    def join(one: dict[Variable, Node], other: dict[Variable, Node]) -> dict[Variable, Node]:
        return {v: value for v, value in one.items() if other.get(v) is value}

    solved = solve({flow.start: first}, successors, transfer, join)
    outcomes = {
        c.condition.table.substitute([c.condition], solved[c])[0] for c in copies if c in solved
    }
    return (
        bool(outcomes.pop().value)
        if len(outcomes) == 1 and next(iter(outcomes)).is_constant
        else None
    )


def _is_set_up(
    inputs: Inputs, steps: list[Step], copies: list[If], truth: bool, wanted: set[Variable]
) -> bool:
    """Whether that branch sets tables, to the same constants in each copy."""
    tables = tables_set_by(inputs, steps, copies, truth, wanted)
    if tables is None:
        return False
    branches = [pruned(copy.then if truth else copy.otherwise, tables) for copy in copies]
    nodes = (cone(node for step in walk(each) for node in operands(step)) for each in branches)
    constants = {frozenset(node for node in each if node.is_constant) for each in nodes}
    return len(constants) == 1 and all(is_constant(inputs, each, tables) for each in branches)


def tables_set_by(
    inputs: Inputs, steps: list[Step], copies: list[If], truth: bool, wanted: set[Variable]
) -> set[Variable] | None:
    """What that branch sets, if nothing else changes it and the other branch sets nothing."""
    model, graph = inputs.sources.model, inputs.sources.graph
    branches = [copy.then if truth else copy.otherwise for copy in copies]
    inside = set(walk(step for branch in branches for step in branch))
    if any(isinstance(s, Exit) and s.label not in inside for s in walk(copies)):
        return None
    # What the test only decides for itself, as a count of calls does, is of no account.
    plain = expanded(
        steps,
        lambda s: (
            [replace(s, condition=s.condition.table.load(_ANY))]
            if isinstance(s, If) and s.origin is copies[0].origin
            else [s]
        ),
    )
    live = Liveness(
        plain,
        wanted,
        lambda step: (
            isinstance(step, Call | Refusal)
            or (isinstance(step, If) and step.origin is copies[0].origin)
        ),
    )
    tests = (s for s in walk(plain) if isinstance(s, If) and s.origin is copies[0].origin)
    needed = {variable for test in tests for variable in live.at(test)}
    tables = written(branches[0]) & needed
    if written(copies[0].otherwise if truth else copies[0].then) & needed:
        return None
    origins = {step.origin for step in inside}
    elsewhere = {
        target.value for step in walk(steps) if step not in inside for target in targets(step)
    }
    symbols = [model.symbols.get(variable) for variable in tables]
    # Without SAVE, old compilers kept a local variable all the same.
    are_own = (
        tables.isdisjoint(elsewhere)
        and all(symbol and not symbol.is_dummy for symbol in symbols)
        and all(origins >= graph.stores_to(graph.region(symbol)) for symbol in symbols if symbol)
    )
    return tables if are_own else None
