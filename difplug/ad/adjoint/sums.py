"""Loops whose trips pass no derivative to each other, such as sums.

Each trip is undone as soon as it has run, so nothing piles up on the stack.
"""

from dataclasses import replace
from functools import cached_property

from difplug.ad.adjoint.blocks import added_terms, adjoint_stores
from difplug.ad.adjoint.stack import Context, Sweeps, can_keep
from difplug.ad.adjoint.sweep import Sweep, sliced
from difplug.ad.adjoint.trips import final_index
from difplug.ad.variables import in_order
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, split_offset
from difplug.ir.steps import (
    Allocate,
    Block,
    Do,
    Exit,
    If,
    Label,
    Loop,
    Step,
    Store,
    copied,
    operands,
    read,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.ir.types import LOGICAL
from difplug.passes.exits import breaking_to, is_break
from difplug.passes.replay import runs_once
from difplug.passes.shapes import allocations


class Independence:
    """What the trips of a loop share. `outliving` is what they assign that is used later."""

    def __init__(self, loop: Do | Loop, sweep: Sweep) -> None:
        self.loop = loop
        self.sweep = sweep
        live = sweep.liveness.at(loop)
        for leaving in (step.then[-1] for step in loop.body if is_break(step)):
            assert isinstance(leaving, Exit)
            live |= sweep.liveness.at(leaving.label)
        self.outliving = written(loop.body) & live
        used: set[Variable] = set()
        self.overwritten: set[Variable] = set()
        for step in walk(loop.body):
            if not isinstance(step, Block):
                used |= variables_in([*operands(step), *targets(step)])
            for store in step.stores if isinstance(step, Block) else ():
                terms = added_terms(store.value, store.target)
                used |= variables_in(
                    [*store.target.args, *([store.value] if terms is None else terms)]
                )
                self.overwritten |= {store.target.value} if terms is None else set()
        self.overwritten &= (self.outliving & sweep.active) - _swept_once(loop)
        # What one trip may read of another.
        self.carried = self.outliving & used

    @cached_property
    def holds(self) -> bool:
        loop, sweep = self.loop, self.sweep
        if any(v.bounds or v in sweep.active or not can_keep(v.type) for v in self.carried):
            return False
        if any(runs_once(step) or self._reshapes(step) for step in walk(loop.body)):
            return False
        # Only the last of two stores to one element counts, so those trips must run backwards.
        is_reversible = isinstance(loop, Do) and not self.carried
        return not self.overwritten or (is_reversible and not any(map(is_break, loop.body)))

    def _reshapes(self, step: Step) -> bool:
        if not isinstance(step, Allocate):
            return False
        return step.array.value in self.outliving or step.array.value in self.sweep.shapes.previous

    def fused(self) -> list[Step]:
        """The loop, with the backward sweep of each trip after its forward sweep."""
        sweep, loop, end = self.sweep, self.loop, Label()
        left = sweep.table.load(Variable("LEFT", LOGICAL))
        context = Context(varying=frozenset(written([loop])))
        trip = turning(sweep, _nested(loop.body, left), context, [], set())
        spoiled = in_order(self.outliving & written(trip.backward), [loop])
        saved = sweep.stack.saved([sweep.table.load(v) for v in spoiled if not v.bounds], False)
        body = [*trip.forward, *saved.forward, *trip.backward, *saved.backward]
        if any(map(is_break, loop.body)):
            body = [Block([Store(left, left.table.false)]), *body, If(left, [Exit(end)])]
        loop = replace(loop, body=copied(body))
        if self.overwritten and isinstance(loop, Do):
            loop = replace(loop, first=final_index(loop), last=loop.first, stride=-loop.stride)
        return [loop, end]

    def sweeps(self, repeats: bool) -> Sweeps:
        """The forward sweep keeps nothing but what the first trip starts from."""
        sweep = self.sweep
        again = sliced(self.fused(), {*sweep.results, sweep.stack.top.value})
        entry = in_order(again.at_start & self.outliving, [self.loop])
        saved = sweep.stack.saved([*map(sweep.table.load, entry)], repeats)
        end = Label()
        plain = replace(self.loop, body=breaking_to(end, self.loop.body))
        return Sweeps([*saved.forward, plain, end], [*saved.backward, *again.steps])


def _swept_once(loop: Do | Loop) -> set[Variable]:
    """The arrays of which each trip assigns elements of its own."""
    places: dict[Variable, set[tuple[int, Node]]] = {}
    for target in (target for step in walk(loop.body) for target in targets(step)):
        index = loop.index if isinstance(loop, Do) and target.op == "load" else None
        own = {
            (k, at) for k, at in enumerate(target.args) if index and split_offset(at)[0] is index
        }
        places[target.value] = places.get(target.value, own) & own
    return {array for array, common in places.items() if common}


def _nested(body: list[Step], left: Node) -> list[Step]:
    """The body with a branch for each break, which sets `left`."""
    for place, step in enumerate(body):
        if is_break(step):
            then = [*step.then[:-1], Block([Store(left, left.table.true)])]
            return [
                *body[:place],
                replace(step, then=then, otherwise=_nested(body[place + 1 :], left)),
            ]
    return body


class _Ending:
    """Sums at the end of some steps, whose weights in the function are known before they run.

    Such a loop runs once, for its value and its derivatives together. `steps` is that end, and
    `before` the rest. No step of the end assigns one of the `sinks`.
    """

    def __init__(self, sweep: Sweep, steps: list[Step], sinks: set[Variable]) -> None:
        self.sweep = sweep
        self.sinks = sinks
        self._sums: dict[Step, Independence] = {}
        # What the steps so far need to stay as it was before the ending.
        self._early: set[Variable] = set()
        start = len(steps)
        for place in reversed(range(start)):
            if not self._takes(steps[place]):
                break
            start = place if steps[place] in self._sums else start
        self.before, self.steps = steps[:start], steps[start:]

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


def turning(
    sweep: Sweep, steps: list[Step], context: Context, turn: list[Step], sinks: set[Variable]
) -> Sweeps:
    """For steps whose backward sweep follows at once. `turn` sets the first adjoints."""
    ending = _Ending(sweep, steps, sinks)
    head = sweep.steps(ending.before, context._replace(lost=frozenset(written(ending.steps))))
    return Sweeps([*head.forward, *turn, *ending.sweeps()], head.backward)
