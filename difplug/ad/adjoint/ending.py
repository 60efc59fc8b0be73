"""Sums at the end of a program, whose weights in the function are known before they run.

Such a loop runs once, for its value and its derivatives together.
"""

from difplug.ad.adjoint.blocks import adjoint_stores
from difplug.ad.adjoint.sums import Independence
from difplug.ad.adjoint.sweep import Sweep
from difplug.ad.variables import in_order
from difplug.ir.builder import Builder
from difplug.ir.nodes import Variable
from difplug.ir.steps import Block, Do, Loop, Step, Store, read, written
from difplug.passes.shapes import allocations


class Ending:
    """`steps` is the longest end of the program that can be undone before it runs."""

    def __init__(self, sweep: Sweep, sinks: set[Variable]) -> None:
        self.sweep = sweep
        self.sinks = sinks
        self._sums: dict[Step, Independence] = {}
        # What the steps so far need to stay as it was before the ending.
        self._early: set[Variable] = set()
        start = len(sweep.primal)
        for place in reversed(range(start)):
            if not self._takes(sweep.primal[place]):
                break
            start = place if sweep.primal[place] in self._sums else start
        self.before, self.steps = sweep.primal[:start], sweep.primal[start:]

    def _takes(self, step: Step) -> bool:
        sweep, changed = self.sweep, written([step])
        if allocations([step]) or not changed.isdisjoint(self._early | self.sinks):
            return False
        if changed.isdisjoint(sweep.active):
            return True
        if isinstance(step, Block):
            self._early |= read([self._undone(step)])
            return True
        if not isinstance(step, Do | Loop):
            return False
        trips = Independence(step, sweep)
        if not trips.holds or trips.overwritten or any(v.bounds for v in changed & sweep.active):
            return False
        self._sums[step] = trips
        self._early |= (read([step]) & sweep.active) - changed
        return True

    def _undone(self, block: Block) -> Block:
        lanes, hazards = self.sweep.lanes, self.sweep.shared.hazards
        return Block([store for lane in lanes for store in adjoint_stores(block, lane, hazards)])

    def sweeps(self) -> list[Step]:
        sweep = self.sweep
        back, ahead = Builder(sweep.table), []
        for step in reversed(self.steps):
            if step not in self._sums:
                back.steps += [self._undone(step)] if isinstance(step, Block) else []
                ahead.append([step])
                continue
            own = in_order(written([step]) & sweep.active, [step])
            adjoints = [each for v in own for each in sweep.adjoints_of(sweep.table.load(v))]
            weights = Block([Store(each, back.scalar("WEIGHT", each)) for each in adjoints])
            later = sweep.stack.saved(adjoints, repeats=False)
            ahead.append([*later.forward, weights, *self._sums[step].fused(), *later.backward])
        return [*back.steps, *(step for steps in reversed(ahead) for step in steps)]
