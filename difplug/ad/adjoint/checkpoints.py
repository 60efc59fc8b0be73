"""Long loops in bounded memory: states are kept now and then, and the trips between run again."""

from dataclasses import replace

from difplug.ad.adjoint.stack import Context, Sweeps, can_save, joined, size_of
from difplug.ad.adjoint.sweep import sliced
from difplug.ad.adjoint.trips import Trips
from difplug.ad.variables import in_order
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, ends_of
from difplug.ir.steps import (
    Do,
    Exit,
    If,
    Label,
    Loop,
    Step,
    copied,
    variables_in,
    written,
)
from difplug.ir.types import DOUBLE, LONG

# So many numbers are kept before the first checkpoint. Up to here, to run again saves nothing.
_TAPED_WORDS = 2**20
_LONGEST_SEGMENT = 1e9


class Checkpoints:
    """`state` is what a trip needs of the one before, and `inputs` the rest that would be lost."""

    def __init__(self, trips: Trips, context: Context) -> None:
        self.trips = trips
        self.stack = trips.sweep.stack
        self.shapes = trips.sweep.shapes
        loop, self._repeats = trips.loop, context.repeats
        self._wanted = {self.stack.array, self.stack.top.value, trips.last.value, trips.part.value}
        needed = sliced(trips.run(trips.taped, loop.first, loop.last), self._wanted).at_start
        arrays = [self.shapes.current.get(each, ()) for each in needed]
        needed |= variables_in(ends_of(*arrays))
        changed = written(loop.body)
        self.state = in_order(needed & changed, [loop])
        self.inputs = in_order(needed & context.lost - changed - {loop.index.value}, [loop])

    @property
    def are_possible(self) -> bool:
        return can_save([*self.state, *self.inputs], self.shapes)

    def _saved(self, variables: list[Variable], *more: Node) -> Sweeps:
        return self.stack.saved_variables(variables, self.shapes, *more)

    def _again(self, body: list[Step], first: Node, last: Node) -> list[Step]:
        wanted = self._wanted.union(self.state if body is self.trips.plain else ())
        return sliced(self.trips.run(body, first, last), wanted).steps

    def growing(self) -> Sweeps:
        """Each segment keeps about as much as all the checkpoints before it take.

        So both grow as the square root of the number of trips, which need not be known.
        """
        trips, loop, top = self.trips, self.trips.loop, self.stack.top
        code, done, full = Builder(trips.table), Label(), Label()
        code.add(*trips.start())
        start, base = code.scalar("FIRST", loop.first.to(loop.index.type)), code.scalar("BASE", top)
        # Space is asked for trip by trip, since the loop is left early.
        watched = [If((top - base).apply("gt", _TAPED_WORDS), [Exit(full)])]
        (taped,) = trips.run(trips.taped, loop.first, loop.last, done, at_once=False)
        assert isinstance(taped, Do)
        code.add(replace(taped, body=[*watched, *taped.body]), Exit(done), full)
        ahead = code.scalar("NEXT", loop.index)
        taken = (trips.count(loop.first, ahead) - 1).to(DOUBLE)
        growth = code.scalar("GROWTH", self._size() * taken / (top - base).to(DOUBLE))
        length = code.scalar("LENGTH", 1, DOUBLE)
        saved = self._saved(self.state, earlier := code.scalar("EARLIER", type=start.type))
        with code.repeat(trips.count(ahead, loop.last).apply("gt", 0)):
            code.set(earlier, start)
            code.add(*saved.forward)
            code.set(start, ahead)
            code.set(length, (length + growth).apply("MIN", _LONGEST_SEGMENT))
            count = length.to(LONG).apply("MIN", trips.count(start, loop.last))
            code.set(ahead, trips.after(start, count))
            code.add(*trips.run(trips.plain, start, ahead - loop.stride, done))
        code.add(done)

        back = Builder(trips.table)
        with back.into([]) as body:
            is_checkpoint = start.apply("ne", loop.first)
            with back.when(is_checkpoint):
                back.add(*saved.backward, *trips.unbroken())
                back.add(*self._again(trips.taped, start, trips.last))
            back.add(trips.undo(trips.last, start), If(~is_checkpoint, [Exit(end := Label())]))
            back.set(trips.last, start - loop.stride)
            back.set(start, earlier)
        ending = self.stack.saved(
            [start, *dict.fromkeys([trips.last, *trips.ending])], self._repeats
        )
        return joined(
            [Sweeps(code.steps, [*back.steps, Loop(body), end]), self._saved(self.inputs), ending]
        )

    def _size(self) -> Node:
        arrays = (size_of(self.shapes.filled(each)) for each in self.state if each.bounds)
        count = self.trips.table.constant(len(self.state) + 1, LONG)
        return sum(arrays, count).to(DOUBLE)

    def binomial(self, budget: int) -> Sweeps:
        """At most `budget` states, and one trip on the stack (Griewank, 1992)."""
        trips, loop = self.trips, self.trips.loop
        code, back = Builder(trips.table), Builder(trips.table)
        first = loop.first.to(loop.index.type)
        latest = code.scalar("LATEST", first)
        saved = self._saved(self.state, latest)
        code.add(*saved.forward, *trips.start(), *trips.run(trips.plain, loop.first, loop.last))

        back.set(latest, first)
        free = back.scalar("FREE", budget - 1, LONG)
        with back.into([]) as body:
            here = back.scalar("HERE", latest)
            back.add(*saved.backward)
            back.set(free, free + 1)
            with back.repeat(trips.count(here, trips.last).apply("gt", 1)):
                back.add(*copied(saved.forward))
                back.set(latest, here)
                ahead = _binomial_split(back, trips.count(here, trips.last), free)
                back.set(free, free - 1)
                back.add(*self._again(trips.plain, here, trips.after(here, ahead - 1)))
                back.set(here, trips.after(here, ahead))
            back.add(*trips.unbroken(), *self._again(trips.taped, here, trips.last))
            back.add(trips.undo(trips.last, here))
            back.add(If(trips.count(first, trips.last).apply("le", 1), [Exit(end := Label())]))
            back.set(trips.last, trips.last - loop.stride)
        ending = self.stack.saved([trips.last], self._repeats)
        return joined(
            [Sweeps(code.steps, [*back.steps, Loop(body), end]), self._saved(self.inputs), ending]
        )


def _binomial_split(code: Builder, trips: Node, states: Node) -> Node:
    """How far to go before the next checkpoint.

    With s states and r runs of each trip, (s+r)!/(s!r!) trips can be undone.
    """
    ahead, reach, runs = (
        code.scalar(n, k, LONG) for n, k in (("AHEAD", 1), ("REACH", 1), ("RUNS", 0))
    )
    with code.repeat(reach.apply("lt", trips)):
        code.set(ahead, reach)
        code.set(runs, runs + 1)
        code.set(reach, reach.apply("mul", states + runs) / runs)
    return ahead
