"""The adjoint of a procedure: one for the forward sweep and one for the backward sweep."""

from dataclasses import replace
from functools import partial

from difplug.ad.adjoint.stack import Context, Sweeps, can_keep, joined
from difplug.ad.adjoint.sweep import AdjointProcedures, Shared, Sweep
from difplug.ad.variables import in_order
from difplug.analysis.activity import active_variables, feeding
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, ends_of, passed_value
from difplug.ir.steps import (
    Allocate,
    Invoke,
    Procedure,
    Reserve,
    Step,
    expanded,
    read,
    variables_in,
    walk,
    written,
)
from difplug.passes.dead_code import pruned

# For each lane, the parameters that have adjoints.
_Activity = tuple[tuple[Variable, ...], ...]


def with_plain_arguments(steps: list[Step]) -> list[Step]:
    """Each real value that is passed is in a scalar of its own, which can have an adjoint."""

    def named(step: Step) -> list[Step]:
        if not isinstance(step, Invoke) or not step.arguments:
            return [step]
        code = Builder(step.arguments[0].table)
        code.origin = step.origin
        arguments = [
            code.scalar(parameter.name, passed_value(given))
            if _is_real_input(step, parameter)
            else given
            for parameter, given in step.pairs
        ]
        return [*code.steps, replace(step, arguments=arguments)]

    return expanded(steps, named)


def _is_real_input(step: Invoke, parameter: Variable) -> bool:
    is_storage = parameter.bounds or parameter in step.procedure.assigned
    return parameter.type.is_real and not is_storage


def adjoint_of_invoke(step: Invoke, sweep: Sweep, context: Context) -> Sweeps:
    primal, stack, table = step.procedure, sweep.stack, sweep.table
    activity = tuple(
        tuple(p for p, given in step.pairs if p.type.is_real and given.value in lane.adjoints)
        for lane in sweep.lanes
    )
    # An active array counts as lost at every call, so that one pair of procedures serves them all.
    lost = frozenset(
        parameter
        for parameter, given in step.pairs
        if (parameter.bounds and (given.value in context.lost or given.value in sweep.active))
        or (not can_keep(parameter.type) and variables_in([given]) & context.lost)
    )
    forward, backward, adjoints = _procedures(
        sweep.shared, primal, activity, lost | primal.assigned
    )
    sweep.shared.unfinished |= {backward: True} if backward in sweep.shared.unfinished else {}
    storage = {v: table.whole(v) for v in (stack.array, stack.top.value)}
    given = dict(step.pairs) | storage
    ahead = replace(step, procedure=forward, arguments=[given[p] for p in forward.parameters])
    given = {
        p: node if p.bounds or p in storage else passed_value(node) for p, node in given.items()
    }
    for lane, own in zip(sweep.lanes, adjoints, strict=True):
        for parameter, adjoint in own.items():
            node = given[parameter]
            given[adjoint] = lane.of(table.whole(node.value, node.args))
    arguments = [given[parameter] for parameter in backward.parameters]
    roots = [n for each in arguments for n in (each.args if each.op == "whole" else [each])]

    def invoked(values: list[Node]) -> list[Step]:
        found = iter(values)
        new = [
            table.whole(each.value, [next(found) for _ in each.args])
            if each.op == "whole"
            else next(found)
            for each in arguments
        ]
        return [replace(step, procedure=backward, arguments=new)]

    # The values are taken before the call, which may change them, and kept after it, on top.
    code = Builder(table)
    code.origin = step.origin
    held = [code.scalar("GIVEN", n) if variables_in([n]) & written([step]) else n for n in roots]
    context = context._replace(lost=context.lost | written(code.steps))
    return joined([Sweeps([*code.steps, ahead]), sweep.restated(held, context, invoked)])


def _procedures(
    shared: Shared, primal: Procedure, activity: _Activity, lost: frozenset[Variable]
) -> AdjointProcedures:
    """`lost` has the parameters whose values the backward procedure cannot be given."""
    key = (primal, activity, lost)
    if key in shared.procedures:
        return shared.procedures[key]
    stack = shared.stack
    storage = [stack.array, stack.top.value]
    sweep = Sweep(shared, with_plain_arguments(primal.body), primal.assigned, primal.parameters)
    others = set(primal.parameters)
    own = []
    for given in activity:
        varied = active_variables(sweep.primal, partial(_is_among, given))
        active = (varied & feeding(sweep.primal, primal.assigned.intersection(given))) - others
        lane = sweep.add_lane(active.union(given))
        own.append({parameter: lane.adjoints[parameter] for parameter in given})
    adjoints = [adjoint for each in own for adjoint in each.values()]
    inputs = [parameter for parameter in primal.parameters if parameter not in lost]
    forward = replace(
        primal,
        name=f"{primal.name}_FWD",
        parameters=[*primal.parameters, *storage],
        assigned=primal.assigned.union(storage),
    )
    backward = Procedure(
        f"{primal.name}_BWD",
        [*inputs, *adjoints, *storage],
        [],
        {*adjoints, *storage},
        origin=primal.origin,
    )
    shared.procedures[key] = AdjointProcedures(forward, backward, own)
    shared.unfinished[backward] = False

    context = Context(lost | (written(sweep.primal) - others), repeats=True, varying=None)
    sweeps = sweep.steps(sweep.primal, context)
    cleared = sweep.cleared(sweep.active - others)
    sizes = in_order(read(cleared) & context.lost, sweep.primal)
    saved = stack.saved([*map(sweep.table.load, sizes)])
    forward.body = pruned([*sweeps.forward, *saved.forward], forward.assigned)
    # Loops that run again need the arrays that are not passed.
    arrays = in_order(context.lost - sweep.shapes.previous.keys(), sweep.primal)
    shapes = sweep.shapes.current
    own_arrays = [
        Allocate(sweep.table.whole(each), shapes[each]) for each in arrays if each in shapes
    ]
    steps = [*saved.backward, *own_arrays, *cleared, *sweeps.backward]
    backward.body = pruned(steps, backward.assigned)
    if not shared.unfinished.pop(backward):
        _drop_unused(backward)
        if not stack.is_used_by(forward.body):
            shared.procedures[key] = AdjointProcedures(primal, backward, own)
    return shared.procedures[key]


def _is_among(variables: tuple[Variable, ...], load: Node) -> bool:
    return load.value in variables


def _drop_unused(procedure: Procedure) -> None:
    used = read(procedure.body) | written(procedure.body)
    used |= {
        a.value for step in walk(procedure.body) if isinstance(step, Reserve) for a in step.arrays
    }
    arrays = (each.bounds for each in procedure.parameters if each in used)
    used |= variables_in(ends_of(*arrays))
    procedure.parameters = [each for each in procedure.parameters if each in used]
    procedure.assigned &= used
