"""The trips of a loop: run as they are, run while keeping what is needed, and run backwards."""

from dataclasses import replace

from difplug.ad.adjoint.stack import Context, Sweeps
from difplug.ad.adjoint.sweep import Sweep
from difplug.ir.builder import Builder, trip_count
from difplug.ir.nodes import Node
from difplug.ir.steps import Block, Do, If, Invoke, Label, Loop, Step, Store, copied, walk
from difplug.ir.types import LONG
from difplug.passes.exits import breaking_to, is_break

_ENDLESS = 2**62
# Space for this many trips is asked for at once, though a break may come first.
_FEW = 1000


def is_innermost(loop: Do | Loop) -> bool:
    return not any(isinstance(step, Do | Loop | Invoke) for step in walk(loop.body))


def final_index(loop: Do) -> Node:
    """The index of the last trip, if no break comes."""
    first, last, stride = loop.first, loop.last, loop.stride
    if stride.equals(1) or stride.equals(-1):
        return last
    return first + (trip_count(first, last, stride) - 1).apply("mul", stride)


class Trips:
    """After a run, `last` is the index of the last trip, and `part` the break that ended it.

    The bounds of the loop must have their values in the backward sweep.
    """

    def __init__(self, loop: Do | Loop, sweep: Sweep, context: Context) -> None:
        self.sweep = sweep
        self.table = sweep.table
        code = Builder(self.table)
        if isinstance(loop, Loop):
            index = code.scalar("TRIP", type=LONG)
            one = index.like(1)
            loop = Do(index, one, index.like(_ENDLESS), one, loop.body, origin=loop.origin)
        self.loop = loop
        self.breaks = sum(map(is_break, loop.body))
        self.last = code.scalar("LAST", type=loop.index.type)
        self.part = code.scalar("PART")
        context = context._replace(lost=context.lost - {loop.index.value}, repeats=True)
        self.plain: list[Step] = []
        self.taped: list[Step] = []
        self.backward: list[Step] = []
        for number, (stretch, leaving) in enumerate(_stretches(loop.body)):
            sweeps = sweep.steps(stretch, context)
            noted = [self._noting(leaving, number + 1)] if leaving else []
            self.plain += [*stretch, *noted]
            self.taped += [*sweeps.forward, *noted]
            if number and sweeps.backward:
                self.backward[:0] = [If(self.part.apply("gt", number), sweeps.backward)]
            else:
                self.backward[:0] = sweeps.backward
        self.backward += self.unbroken() if self.backward else []

    def _noting(self, leaving: If, number: int) -> Step:
        note = Block([Store(self.last, self.loop.index), Store(self.part, self.part.like(number))])
        return replace(leaving, then=[note, *leaving.then])

    def unbroken(self) -> list[Step]:
        return [Block([Store(self.part, self.part.like(self.breaks + 1))])] * bool(self.breaks)

    def count(self, first: Node, last: Node) -> Node:
        return trip_count(first.to(LONG), last.to(LONG), self.loop.stride.to(LONG))

    def after(self, index: Node, trips: Node) -> Node:
        """The index so many trips later."""
        return index + trips.to(index.type) * self.loop.stride.to(index.type)

    def start(self) -> list[Step]:
        return [
            Block([Store(self.last, final_index(self.loop).to(self.last.type))]),
            *self.unbroken(),
        ]

    def run(
        self,
        body: list[Step],
        first: Node,
        last: Node,
        done: Label | None = None,
        at_once: bool = True,
    ) -> list[Step]:
        """Its breaks go to `done`, or else to its end."""
        end = done or Label()
        ahead: list[Step] = []
        trips = self.count(first, last)
        is_bounded = not self.breaks or (trips.is_constant and trips.value <= _FEW)
        if at_once and is_bounded and is_innermost(self.loop):
            ahead, body = self.sweep.stack.reserved_at_once(body, trips)
        loop = replace(self.loop, first=first, last=last, body=breaking_to(end, copied(body)))
        return [*ahead, loop, *([] if done else [end])]

    def undo(self, last: Node, first: Node) -> Step:
        loop = self.loop
        return replace(loop, first=last, last=first, stride=-loop.stride, body=self.backward)

    @property
    def ending(self) -> list[Node]:
        """The scalars that tell how the loop ended."""
        return [self.last, self.part] if self.breaks else []

    def all_taped(self, repeats: bool) -> Sweeps:
        loop = self.loop
        ending = self.sweep.stack.saved(self.ending, repeats)
        ahead = [
            *(self.start() if self.breaks else []),
            *self.run(self.taped, loop.first, loop.last),
        ]
        back = self.undo(self.last if self.breaks else final_index(self.loop), loop.first)
        return Sweeps([*ahead, *ending.forward], [*ending.backward, back])


def _stretches(body: list[Step]) -> list[tuple[list[Step], If | None]]:
    """The steps between breaks, each stretch with the break that ends it."""
    found: list[tuple[list[Step], If | None]] = []
    stretch: list[Step] = []
    for step in body:
        if is_break(step):
            found.append((stretch, step))
            stretch = []
        else:
            stretch.append(step)
    return [*found, (stretch, None)]
