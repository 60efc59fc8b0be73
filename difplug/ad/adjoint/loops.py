"""The adjoint of a loop: what is kept once for all its trips, and how the trips are undone."""

from dataclasses import replace

from difplug.ad.adjoint.checkpoints import Checkpoints
from difplug.ad.adjoint.frontier import is_costly
from difplug.ad.adjoint.iterations import Iteration
from difplug.ad.adjoint.long_loops import may_run_long
from difplug.ad.adjoint.sections import Sections
from difplug.ad.adjoint.stack import Context, Sweeps, can_keep, joined
from difplug.ad.adjoint.sums import Independence
from difplug.ad.adjoint.sweep import Sweep
from difplug.ad.adjoint.trips import Trips, is_innermost
from difplug.ad.variables import in_order
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, cone, ends_of
from difplug.ir.steps import Do, Label, Loop, operands, read, variables_in, walk, written
from difplug.passes.exits import breaking_to


def adjoint_of_loop(loop: Do | Loop, sweep: Sweep, context: Context) -> Sweeps:
    changed = frozenset(written([loop]))
    fixed = (read([loop]) | _in_shapes(sweep)) & context.lost - changed
    scalars = {each for each in fixed if not each.bounds and can_keep(each.type)}
    sections = Sections(loop, {each for each in fixed if each.bounds}, sweep.shapes)
    inside = Context(context.lost - scalars - sections.arrays, context.repeats, changed)
    independence = Independence(loop, sweep)
    if (
        not independence.holds
        and (iteration := Iteration(loop, independence.outliving, sweep)).pays
    ):
        return iteration.sweeps(context)

    code, bounds = Builder(sweep.table), []
    if isinstance(loop, Do):
        first, last, stride = (
            code.scalar("BOUND", end)
            if variables_in([end]) & (inside.lost | sections.arrays)
            else end
            for end in operands(loop)
        )
        bounds = [end for end in (first, last, stride) if end not in operands(loop)]
        independence.loop = loop = replace(loop, first=first, last=last, stride=stride)
    is_at_hand = inside.lost.isdisjoint(read(loop.body) - changed)
    if is_at_hand and independence.holds and not (context.repeats and _is_better_kept(loop)):
        sweeps = independence.sweeps(context.repeats)
    else:
        sweeps = _in_sequence(loop, sweep, inside)
    if not sweeps.backward:
        return Sweeps([*code.steps, *sweeps.forward])

    copies, sweeps.backward, places = sections.kept(sweeps.backward, sweep.stack)
    inputs = in_order(read(sweeps.backward) & scalars, sweeps.backward)
    own: list[Node] = [*bounds, *places] if context.repeats else []
    saved = sweep.stack.saved([*map(sweep.table.load, inputs), *own], context.repeats)
    return joined([Sweeps(code.steps), copies, sweeps, saved])


def _in_shapes(sweep: Sweep) -> set[Variable]:
    shapes = (sweep.shapes.current[array] for array in sweep.shapes.previous)
    return variables_in(ends_of(*shapes))


def _is_better_kept(loop: Do | Loop) -> bool:
    """Whether to keep its results takes less time than to compute them again."""
    nodes = cone(node for step in walk(loop.body) for node in operands(step))
    return is_innermost(loop) and any(map(is_costly, nodes))


def _in_sequence(loop: Do | Loop, sweep: Sweep, context: Context) -> Sweeps:
    trips = Trips(loop, sweep, context)
    if not trips.backward:
        end = Label()
        return Sweeps([replace(loop, body=breaking_to(end, loop.body)), end])
    if sweep.stack.is_used_by(trips.taped) and may_run_long(loop):
        checkpoints, budget = Checkpoints(trips, context), sweep.shared.checkpoints
        if checkpoints.are_possible:
            return checkpoints.binomial(budget) if budget else checkpoints.growing()
    return trips.all_taped(context.repeats)
