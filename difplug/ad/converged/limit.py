"""A marked loop as a passive run to its limit, and then trips that only carry derivatives.

In those trips every value is held at the limit. So they are all alike, and their adjoint needs the
memory of one (Christianson, 1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from difplug.ad.adjoint.loops import adjoint_of_loop
from difplug.ad.adjoint.stack import Context, Sweeps, can_save, joined
from difplug.ad.adjoint.sweep import Sweep, adjoint_rule, sliced
from difplug.ad.converged.contraction import trips_needed
from difplug.ad.converged.copies import Copies
from difplug.ad.converged.trip import Parts, surely_assigned
from difplug.ad.variables import in_order
from difplug.analysis.activity import active_variables, depending, feeding
from difplug.analysis.guesses import marker_of
from difplug.analysis.liveness import Liveness, has_effect
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, ends_of
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Allocate,
    Assign,
    Call,
    Converges,
    Do,
    Halt,
    If,
    Loop,
    Step,
    copied,
    defined,
    expanded,
    procedures_in,
    variables_in,
    walk,
    with_bodies,
    written,
)
from difplug.passes.shapes import Shapes
from difplug.problem.request import Program, Request


@dataclass(eq=False)
class Stationary(Do):
    """A loop whose trips compute the same values, once it has made enough of them."""


def has_limits(program: Program) -> bool:
    lists = [program.steps, *(each.body for each in procedures_in(program.steps))]
    return any(isinstance(step, Converges) for each in lists for step in walk(each))


def at_limits(program: Program, requests: Sequence[Request]) -> Program:
    """For a program without procedures."""
    order, table = max(request.order for request in requests), requests[0].table
    functions = [(program.functions[p.function], p) for request in requests for p in request.parts]
    values = [
        v for f, p in functions for v in ([f.at(p.subscripts)] if f.at else f.elements.values())
    ]
    wanted = variables_in([node for value in values for node in (value.node, value.assigned)])
    shapes = Shapes(program.steps, table)
    steps = shapes.steps
    while loops := [s for s in walk(steps) if isinstance(s, Do | Loop) and marker_of(s)]:
        limit = _Limit(replace(program, steps=steps), shapes, loops[-1], wanted)
        steps = _with(steps, loops[-1], limit.steps(order))
    steps = expanded(steps, lambda step: [] if isinstance(step, Converges) else [step])
    return replace(program, steps=steps)


def _with(steps: list[Step], old: Step, new: list[Step]) -> list[Step]:
    return [
        each
        for step in steps
        for each in (
            new if step is old else [with_bodies(step, lambda body: _with(body, old, new))]
        )
    ]


class _Limit:
    def __init__(
        self, program: Program, shapes: Shapes, loop: Do | Loop, wanted: set[Variable]
    ) -> None:
        self.program = program
        self.shapes = shapes
        self.loop = loop
        self.wanted = wanted
        self.active = active_variables(program.steps, program.position)

    def steps(self, order: int) -> list[Step]:
        loop, marker, code = self.loop, marker_of(self.loop), Builder(self.shapes.table)
        assert marker
        if not order or self.active.isdisjoint(written(loop.body)):
            return [replace(loop, body=[step for step in loop.body if step is not marker])]
        code.origin = marker.origin
        parts = Parts(loop, marker, code.scalar("WAY", 0))
        run = replace(loop, body=parts.body)
        assigned = in_order(defined([run]) - {parts.way.value}, [run])
        made_inside = {step.array.value for step in walk(run.body) if isinstance(step, Allocate)}
        lasting = [each for each in assigned if each not in made_inside]
        state = self._state(parts, lasting)

        def is_active(load: Node) -> bool:
            return self.program.is_active(self.active, load)

        values, scratch = (Copies(assigned, self.shapes, is_active) for _ in range(2))
        values.allocate(code, lasting)
        values.take(code, lasting)
        code.add(*values.moved([run, parts.done]))
        with code.into([]) as trip:
            values.hold(code, lasting)
            if isinstance(loop, Do):
                # After its last trip, the index lies beyond its range.
                end = code.table.load(values.twins[loop.index.value])
                is_beyond = parts.way.apply("eq", 0) & end.apply("ne", loop.first)
                code.set(loop.index, is_beyond.choose(end - loop.stride, end))
            code.add(*parts.trip)
        scratch.allocate(code, lasting)
        names = ",".join(each.value.name for each in marker.state)
        message = f"the derivative of the iteration for {names} does not converge"
        count = trips_needed(code, trip, state, lasting, scratch, message)
        index = code.scalar("TRIP")
        code.add(Stationary(index, index.like(1), count + count / 8 + order, index.like(1), trip))
        values.hold(code, [each for each in lasting if each in state or not each.type.is_real])
        return [*code.steps, *parts.dispatch]

    def _state(self, parts: Parts, lasting: list[Variable]) -> list[Variable]:
        """The active variables that a trip takes from the one before."""
        if call := next(
            (s for s in walk(parts.trip) if isinstance(s, Call) and has_effect(s)), None
        ):
            raise parts.error(
                f"the derivative would call {call.name} more often than the model does",
                "give its source",
            )
        place = If(parts.way.apply("lt", 0), [Halt("")])
        around = _with(self.program.steps, self.loop, [place, *parts.dispatch])
        needed = Liveness(around, self.wanted).at(place)
        named = {each.value for each in parts.marker.state}
        carried = sliced(parts.trip, needed | named).at_start
        while not (more := sliced(parts.trip, needed | named | carried).at_start) <= carried:
            carried |= more
        arrays = [step for step in walk(self.program.steps) if isinstance(step, Allocate)]
        taken = set(lasting) & Liveness([*arrays, *parts.trip], needed | named | carried).at_start
        state = [each for each in lasting if each in carried & taken and each in self.active]
        varying = depending(parts.trip, taken)
        sure, feeds = surely_assigned(parts.trip, varying), feeding(parts.trip, named)
        for variable in (each for each in state if each in written(parts.trip)):
            if variable not in sure:
                raise parts.error(
                    f"only some trips assign {variable.name}, so the loop is no smooth iteration",
                    "assign it in every trip",
                )
            if (
                variable not in feeds
                and not variable.bounds
                and _is_own_source(variable, parts.trip)
            ):
                raise parts.error(
                    f"{variable.name} is built up over the trips, so it has no limit",
                    "compute it after the loop",
                )
        return state


def _is_own_source(variable: Variable, trip: list[Step]) -> bool:
    stores = (s for s in walk(trip) if isinstance(s, Assign) and s.target.value is variable)
    return variable in feeding(trip, variables_in(smooth_loads([store.value for store in stores])))


@adjoint_rule.register
def _stationary(loop: Stationary, sweep: Sweep, context: Context) -> Sweeps:
    """The backward sweep takes the last trip again and again."""
    changed = frozenset(written([loop]))
    one = sweep.steps(copied(loop.body), Context(changed, repeats=True, varying=changed))
    needed = sliced([*one.forward, *one.backward], sweep.results).at_start - sweep.results
    needed |= variables_in(ends_of(*(sweep.shapes.current.get(each, ()) for each in needed)))
    state = in_order(needed & changed, [loop])
    inputs = in_order((needed | variables_in([loop.last])) & context.lost - changed, [loop])
    if not can_save([*state, *inputs], sweep.shapes):
        return adjoint_of_loop(loop, sweep, context)
    again = joined([sweep.stack.saved_variables(state, sweep.shapes), one])
    kept = sweep.stack.saved_variables([*state, *inputs], sweep.shapes)
    back = Do(loop.index, loop.first, loop.last, loop.stride, [*again.forward, *again.backward])
    return Sweeps([loop, *kept.forward], [*kept.backward, back])
