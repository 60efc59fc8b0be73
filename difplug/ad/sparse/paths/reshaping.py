"""Rewriting a program until X decides nothing but branches and forward jumps."""

from dataclasses import replace
from functools import cache
from itertools import takewhile
from math import prod

from difplug.ad.sparse.paths.contention import Contention
from difplug.ad.sparse.paths.live_ranges import split, with_own_indices
from difplug.analysis.activity import depending
from difplug.analysis.flow import Flow
from difplug.analysis.liveness import Live
from difplug.errors import refusal
from difplug.ir.builder import Builder, trip_count
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import (
    Allocate,
    Block,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Loop,
    Step,
    Store,
    accesses,
    copied,
    expanded,
    operands,
    read,
    targets,
    variables_in,
    walk,
    with_accesses,
    with_bodies,
    written,
)
from difplug.ir.types import LOGICAL
from difplug.passes.dead_code import pruned
from difplug.problem.request import Program

# Each tail that is copied can double the program.
_MOST_STEPS = 1500
_ENDLESS = 2**31 - 2


class Reshaped:
    """The new `steps`, and their `contention`. With `frees_switches`, see `_with_free_switches`.

    With `keeps_values`, loops whose trips X decides stay, and the steps compute what they did.
    """

    def __init__(
        self,
        program: Program,
        steps: list[Step],
        wanted: Live,
        table: Table,
        frees_switches: bool,
        keeps_values: bool = False,
    ) -> None:
        self.keeps_values = keeps_values
        self.program = program
        self.table = table
        # Stands for whatever X decides.
        self.chance = table.load(Variable("CHANCE", LOGICAL))
        # The indices of the loops whose trips have been settled.
        self.settled: Live = set()
        self.steps = with_own_names(steps, wanted, table)
        if frees_switches:
            self.steps = self._with_free_switches(self.steps)
        self.is_changed = True
        while self.is_changed:
            self.is_changed = False
            self.contention = Contention(program, self.steps, wanted, {self.chance.value})
            changed = self._changed(self.steps)
            if self.is_changed:
                self.steps = split(changed, wanted)

    def _with_free_switches(self, steps: list[Step]) -> list[Step]:
        """A test such as T.GT.1, of real inputs and the same in every trip, may go either way.

        A solver asks for the pattern once, and then changes the time or a parameter.
        """
        inputs = {v for v in read(steps) if v.location and v.type.is_real}
        settings = depending(steps, inputs)
        varying = depending(steps, written(s for s in walk(steps) if isinstance(s, Do)))

        def freed(condition: Node) -> Node:
            if condition.op in ("not", "and", "or"):
                return self.table.rebuild(condition, [*map(freed, condition.args)])
            used = variables_in([condition])
            if used & settings and not used & varying:
                return self.table.load(self.chance.value).apply("eqv", condition)
            return condition

        return expanded(
            steps, lambda s: [replace(s, condition=freed(s.condition)) if isinstance(s, If) else s]
        )

    def _changed(self, steps: list[Step]) -> list[Step]:
        """The steps after the first change that is called for, outermost first."""
        for place, step in enumerate(steps):
            before, after = steps[:place], steps[place + 1 :]
            if isinstance(step, If) and (tail := self._tail(step, after)):
                self.is_changed = True
                then, otherwise = [*step.then, *tail], [*step.otherwise, *copied(tail)]
                forked = replace(step, then=then, otherwise=otherwise)
                return [*before, forked, *after[len(tail) :]]
            if isinstance(step, Do) and not self.keeps_values and self._is_undecided(step):
                self.is_changed = True
                return [*before, *self._saturated(step), *after]
            step = with_bodies(step, lambda body: body if self.is_changed else self._changed(body))
            if self.is_changed:
                return [*before, step, *after]
        return steps

    def _steers(self, variables: Live, steps: list[Step]) -> bool:
        """Whether they pick an element that carries a derivative, or bound a loop."""
        every = list(walk(steps))
        used = accesses([node for step in every for node in (*operands(step), *targets(step))])
        live = [a for a in used if a.value in self.contention.active or self.program.position(a)]
        picks = [subscript for access in live for subscript in access.args]
        bounds = [node for step in every if isinstance(step, Do) for node in operands(step)]
        return not depending(steps, variables).isdisjoint(variables_in([*picks, *bounds]))

    def _tail(self, branch: If, after: list[Step]) -> list[Step]:
        """What uses a subscript that the branch chooses. Each side can have its own copy."""
        if self.contention.branches.keys().isdisjoint(walk([branch])):
            return []
        assigned = written([branch]) & self.contention.live.at(branch) & self.contention.unknown
        chosen = {v for v in assigned - self.contention.active if not v.bounds}
        tail = list(takewhile(lambda step: not isinstance(step, Label), after)) if chosen else []
        if not self._steers(chosen, tail):
            return []
        chosen = depending(tail, chosen) - self.contention.active
        while tail and chosen.isdisjoint(read(tail[-1:])):
            tail.pop()
        return tail if len(self.contention.every) + len(list(walk(tail))) <= _MOST_STEPS else []

    def _is_undecided(self, loop: Do) -> bool:
        """Whether X decides the trips, unless the loop must and can be run to its own end."""
        contention = self.contention
        if loop.index.value in self.settled:
            return False
        if contention.is_unknown(*operands(loop)):
            return True
        if contention.contested.isdisjoint(contention.exits(loop)):
            return False
        counters = (written(loop.body) & contention.live.at(loop)) - contention.active
        if is_endless(loop):
            return not (self._has_own_end(loop) and self._steers(counters, loop.body))
        return not (self._steers({loop.index.value, *counters}, loop.body) or self._sweeps(loop))

    def _has_own_end(self, loop: Do) -> bool:
        """Whether every trip passes a test that can end the loop, whatever X is."""
        flow, changed = Flow(loop.body), written(loop.body)
        staying = flow.before([flow.end])

        def is_test(step: Step) -> bool:
            stays = [successor in staying for successor in flow.successors[step]]
            return (
                isinstance(step, If)
                and stays[0] != stays[1]
                and bool(variables_in([self.contention.may_be(step.condition, stays[0])]) & changed)
            )

        tests = {step for step in walk(loop.body) if is_test(step)}
        return flow.start in tests or flow.end not in flow.after([flow.start], tests)

    def _sweeps(self, loop: Do) -> list[Node]:
        """The active elements that the loop assigns at subscripts which change in it."""
        changed = written([loop])
        return [t for t in self._carried(loop) if not changed.isdisjoint(variables_in(t.args))]

    def _carried(self, loop: Do) -> list[Node]:
        carried = self.contention.active & self.contention.live.at(loop)
        every = (target for step in walk(loop.body) for target in targets(step))
        return [target for target in dict.fromkeys(every) if target.value in carried]

    def _saturated(self, loop: Do) -> list[Step]:
        """Any trip may be skipped. After two for each value carried, more would add nothing."""
        one, swept = self.table.integer(1), dict.fromkeys(t.value for t in self._sweeps(loop))
        values = one.like(sum(target.value not in swept for target in self._carried(loop)))
        for array in swept:
            values += self._size(array, loop)
        trips = values * 2 + 1
        if not is_endless(loop) and not self.contention.is_unknown(*operands(loop)):
            trips = trips.apply("MIN", trip_count(loop.first, loop.last, loop.stride).to(one.type))
        index, skipped = self.table.load(Variable("TRIP", one.type)), Label()
        self.settled.add(index.value)
        lost = [Store(loop.index, self.chance.choose(loop.index.like(1), 0))]
        body = [If(self.chance, [Exit(skipped)]), Block(lost), *loop.body, skipped]
        end = Halt("") if is_endless(loop) else Block(lost)
        return [Do(index, one, trips, one, body, origin=loop.origin), end]

    def _size(self, array: Variable, loop: Do) -> Node:
        whole, one = self.table.whole(array), self.table.integer(1)
        bounds = next(
            (
                s.bounds
                for s in self.contention.every
                if isinstance(s, Allocate) and s.array is whole
            ),
            array.bounds,
        )
        extents = [(high - low + 1).to(one.type) for low, high in bounds if high]
        if len(extents) < len(bounds):
            raise refusal(
                loop.origin.position if loop.origin else None,
                f"X decides how often this loop runs over {array.name}, whose size is not known, "
                "so it has no fixed pattern",
                "declare its size, or ask for a dense result",
            )
        return prod(extents, start=one)


def with_own_names(steps: list[Step], wanted: Live, table: Table) -> list[Step]:
    """Each loop is a DO with an index of its own, and each unrelated use of a name is apart."""
    return split(pruned(with_own_indices(_counted(steps, table)), wanted), wanted)


def with_sizes_first(steps: list[Step], code: Builder) -> list[Step]:
    """To ask for the size of X is not to read it. `code` takes the questions."""

    @cache
    def hoisted(access: Node) -> Node | None:
        is_size = access.op in ("extent", "lower") and not access.value.is_private
        return code.scalar("SIZE", access) if is_size else None

    return with_accesses(steps, hoisted)


def _counted(steps: list[Step], table: Table) -> list[Step]:
    """Each Loop as a DO that never reaches its end."""
    one, endless = table.integer(1), table.integer(_ENDLESS)

    def counted(step: Step) -> list[Step]:
        if not isinstance(step, Loop):
            return [step]
        index = table.load(Variable("TRIP", one.type))
        return [Do(index, one, endless, one, step.body, origin=step.origin)]

    return expanded(steps, counted)


def is_endless(loop: Do) -> bool:
    """Whether only an exit ends the loop."""
    return loop.last.equals(_ENDLESS)
