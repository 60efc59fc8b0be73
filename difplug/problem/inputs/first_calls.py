"""Tables that a routine sets up on its first call, and the generated code at each evaluation."""

from collections.abc import Iterable
from dataclasses import replace

from difplug.analysis.flow import Flow
from difplug.analysis.liveness import Liveness
from difplug.analysis.solver import solve
from difplug.frontend.library.signatures import signature_of
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Assign,
    Call,
    Exit,
    If,
    Refusal,
    Step,
    expanded,
    mapped,
    named_by,
    operands,
    procedures_in,
    read,
    targets,
    variables_in,
    walk,
    with_bodies,
    written,
)
from difplug.ir.types import LOGICAL
from difplug.ir.views import View
from difplug.lower import data
from difplug.lower.statements.library_calls import has_rule
from difplug.passes.dead_code import pruned
from difplug.passes.jumps import tidy
from difplug.problem.inputs.binding import Inputs
from difplug.problem.inputs.saved_state import is_constant

_ANY = Variable("ANY", LOGICAL)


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
    taken: dict[Step, list[Step]] = {}
    for copies in tests.values():
        if (truth := _first_outcome(steps, copies, first)) is not None:
            taken.update(_set_up(inputs, steps, copies, truth, wanted) or {})

    def resolved(body: list[Step]) -> list[Step]:
        return [
            each
            for step in body
            for each in (resolved(taken[step]) if step in taken else [with_bodies(step, resolved)])
        ]

    return resolved(steps)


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


def _set_up(
    inputs: Inputs, steps: list[Step], copies: list[If], truth: bool, wanted: set[Variable]
) -> dict[Step, list[Step]] | None:
    """What takes the place of each copy. None unless all set the same tables to constants."""
    tables = tables_set_by(inputs, steps, copies, truth, wanted)
    if tables is None:
        return None
    branches = [copy.then if truth else copy.otherwise for copy in copies]
    needed = [pruned(expanded(each, _with_any_file), tables) for each in branches]
    nodes = (cone(node for step in walk(each) for node in operands(step)) for each in needed)
    if len({frozenset(node for node in each if node.is_constant) for each in nodes}) > 1:
        return None
    live = {v for each in needed for v in Liveness(each, tables).at_start & read(each)}
    updated = [v for v in named_by(needed[0]) if v in live & tables and _has_start(inputs, v)]
    given = {*updated, *_scratch(inputs, steps), *_steady(inputs, steps, live - written(copies))}
    if not all(is_constant(inputs, each, tables, given) for each in needed):
        return None
    pairs = zip(copies, branches, strict=True)
    return {copy: _from_the_start(inputs, branch, updated) for copy, branch in pairs}


def _with_any_file(step: Step) -> list[Step]:
    """The name of a file is taken to be the same in every call."""
    is_open = isinstance(step, Call) and step.template.startswith("OPEN")
    return [
        mapped(step, lambda n: n.table.string("") if n.type.is_text else n) if is_open else step
    ]


def _has_start(inputs: Inputs, variable: Variable) -> bool:
    """Whether the value that it has when the program starts is known."""
    model, symbol = inputs.sources.model, inputs.sources.model.symbols[variable]
    if variable.shape is None or symbol.parent or variable.type.is_text:
        return False
    return (
        symbol.is_shared
        if not inputs.is_saved(variable)
        else bool(data.initialized(model.scope, symbol))
    )


def _steady(inputs: Inputs, steps: list[Step], variables: set[Variable]) -> set[Variable]:
    """Those that have the same value in every call, as far as the sources show."""
    model, graph = inputs.sources.model, inputs.sources.graph
    stores: dict[Variable, list[Step]] = {}
    for step in walk(steps):
        for target in targets(step):
            stores.setdefault(target.value, []).append(step)
    entering = Liveness(steps, (), lambda step: True).at_start

    def is_steady(variable: Variable, users: frozenset[Variable]) -> bool:
        if own := stores.get(variable):
            (step, *others), is_set = own, not (variable.bounds or variable in entering | users)
            return (
                is_set
                and not others
                and isinstance(step, Assign)
                and all(is_steady(each, users | {variable}) for each in variables_in([step.value]))
            )
        symbol = model.symbols.get(variable)
        if not symbol or variable in inputs.sources.variables:
            return not variable.is_private
        is_shared = symbol.is_shared and not inputs.is_saved(variable)
        return not graph.stores_to(graph.region(symbol)) if is_shared else inputs.is_data(variable)

    return {each for each in variables if is_steady(each, frozenset())}


def _from_the_start(inputs: Inputs, branch: list[Step], updated: list[Variable]) -> list[Step]:
    """A set-up that changes its data in place, as to convert units, must not do so twice.

    Shared storage must then hold what the set-up starts from, or else what it gives.
    """
    sources, table = inputs.sources, inputs.sources.model.table
    before, after = Builder(table), Builder(table)
    for variable in updated:
        own = views.of_variable(table, variable)
        first = sources.initial_view(variable, sources.model.symbols[variable])
        found = None if inputs.is_saved(variable) else _like(before, variable)
        with views.each_place(before, own.extents) as places:
            if found:
                before.set(found.nth(places), own.nth(places))
            before.set(own.nth(places), first.nth(places))
        if found:
            with views.each_place(after, own.extents) as places:
                there = found.nth(places)
                after.halt(
                    _differs(there, first.nth(places)) & _differs(there, own.nth(places)),
                    f"{variable.name} is neither as the program starts nor as the model sets it up",
                )
    return [*before.steps, *branch, *after.steps]


def _like(code: Builder, variable: Variable) -> View:
    if variable.bounds:
        return views.allocated(code, variable.name, variable.type, variable.bounds)
    return views.of_variable(code.table, Variable(variable.name, variable.type))


def _differs(a: Node, b: Node) -> Node:
    """By more than the compiler's way of rounding can explain."""
    if not a.type.is_real:
        return a.apply("neqv" if a.type.base == "LOGICAL" else "ne", b)
    return (a - b).apply("ABS").apply("gt", b.apply("ABS") * (1e-4 if a.type.kind == 4 else 1e-10))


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
    tables = (written(branches[0]) & needed) - _scratch(inputs, steps)
    if written(copies[0].otherwise if truth else copies[0].then) & needed:
        return None
    called = {u for p in procedures_in(branches[0]) if p.unit for u in model.writers.below(p.unit)}
    origins = {step.origin for step in inside}.union(*(each.statements for each in called))
    elsewhere = {t.value for step in walk(steps) if step not in inside for t in targets(step)}
    symbols = [model.symbols.get(variable) for variable in tables]
    # Without SAVE, old compilers kept a local variable all the same.
    are_own = (
        tables.isdisjoint(elsewhere)
        and all(symbol and not symbol.is_dummy for symbol in symbols)
        and all(origins >= graph.stores_to(graph.region(symbol)) for symbol in symbols if symbol)
    )
    return tables if are_own else None


def _scratch(inputs: Inputs, steps: list[Step]) -> set[Variable]:
    """The local work space and status of library calls. They are passed, but hold nothing."""
    model = inputs.sources.model
    passed = {
        argument.value
        for call in walk(steps)
        if has_rule(call, model.project)
        if (signature := signature_of(call.name, len(call.arguments)))
        for dummy, argument in zip(signature.dummies, call.arguments, strict=True)
        if dummy in ("WORK", "IWORK", "INFO") and argument.value in model.symbols
    }
    passed -= {t.value for s in walk(steps) if not isinstance(s, Call) for t in targets(s)}
    symbols = {each: model.symbols[each] for each in passed}
    return {v for v, s in symbols.items() if not (s.is_dummy or model.scope.is_static(s))}
