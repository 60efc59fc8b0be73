"""A program that takes every path which some X could take, for a pattern that holds at all X.

Jumps become flags, so that both sides of a branch can run, one after the other. An assignment then
adds to what a variable depends on, instead of replacing it, wherever a path that is waiting its
turn still needs the variable. The values that such a program computes mean nothing.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from difplug.calculus.nodes import Node, Variable
from difplug.calculus.table import Table
from difplug.errors import refusal
from difplug.program.activity import active_variables, depending
from difplug.program.builder import Builder
from difplug.program.liveness import Live, Liveness
from difplug.program.request import Program
from difplug.program.steps import (
    Block,
    Do,
    Goto,
    Halt,
    If,
    Label,
    Step,
    Store,
    accesses,
    cycles,
    operands,
    targets,
    variables_in,
    walk,
    written,
)


class EveryPath:
    """`steps` is the new program, or None if no path depends on X. `unknown` must not be read."""

    def __init__(
        self, program: Program, steps: list[Step], wanted: Iterable[Variable], table: Table
    ) -> None:
        self.table = table
        every = list(walk(steps))
        reads = accesses([node for step in every for node in operands(step)])
        self.unknown = depending(steps, {load.value for load in reads if program.position(load)})
        self.steps: list[Step] | None = None
        if not any(
            isinstance(step, If | Do) and self._is_unknown(*operands(step)) for step in every
        ):
            return
        self.active = active_variables(steps, program.position)
        self.scalars = [
            t
            for t in dict.fromkeys(t for s in every for t in targets(s))
            if t.value in self.active and not t.args
        ]
        self.live = Liveness(steps, wanted, lambda step: True)
        self.places = {step: place for place, step in enumerate(every)}
        self.undecided: set[Step] = set()
        while True:
            known = len(self.unknown) + len(self.undecided)
            self.steps = self._attempt(steps)
            self.unknown = depending(steps, self.unknown)
            if len(self.unknown) + len(self.undecided) == known:
                break

    def _is_unknown(self, *nodes: Node) -> bool:
        return not self.unknown.isdisjoint(variables_in(nodes))

    def _attempt(self, steps: list[Step]) -> list[Step]:
        code = self.code = Builder(self.table)
        self.on = code.scalar("ON", self.table.true)
        self.either = code.scalar("EITHER", self.table.true)
        self.flags = {
            s: code.scalar("JUMPED", self.table.false) for s in walk(steps) if isinstance(s, Label)
        }
        # For each place where a path waits, what that path needs.
        self.waiting: dict[float, Live] = {}
        self.cycle_starts: list[tuple[Step, set[float]]] = []
        self._list(steps)
        return code.steps

    def _list(self, steps: list[Step]) -> None:
        spans, place = cycles(steps), 0
        while place < len(steps):
            end = spans.get(place, place)
            if end > place:
                self._cycle(steps[place : end + 1])
            else:
                self._step(steps[place])
            place = end + 1

    def _end(self, first: Step, steps: list[Step]) -> float:
        """A place between the last of the steps and the next. Of those that end there, outer comes later."""
        return self.places[first] + sum(1 for _ in walk(steps)) - 1 + 1 / (2 + self.places[first])

    def _needed(self) -> Live:
        return set().union(*self.waiting.values())

    def _step(self, step: Step) -> None:
        code = self.code
        if isinstance(step, Label):
            self.waiting.pop(self.places[step], None)
            code.set(self.on, self.on | self.flags[step])
            code.set(self.flags[step], self.table.false)
        elif isinstance(step, Goto | Halt):
            if isinstance(step, Goto):
                self._jump(step)
            code.set(self.on, self.table.false)
        elif isinstance(step, If):
            self._branch(step)
        elif isinstance(step, Do):
            self._loop(step)
        else:
            needed = self._needed()
            self.unknown |= written([step]) & needed
            if isinstance(step, Block):
                step = replace(
                    step,
                    stores=[
                        self._widened(s) if s.target.value in needed else s for s in step.stores
                    ],
                )
            with code.when(self.on):
                code.add(step)

    def _widened(self, store: Store) -> Store:
        return store._replace(value=self.either.choose(store.value, store.target))

    def _jump(self, jump: Goto) -> None:
        place = self.places[jump.label]
        if place < self.places[jump]:
            first, before = next(
                c for c in reversed(self.cycle_starts) if self.places[c[0]] <= place
            )
            if self.waiting.keys() - before:
                self.undecided.add(first)
        elif any(other < place for other in self.waiting):
            self.waiting[place] = self.live.at_label.get(jump.label, set())
        self.code.set(self.flags[jump.label], self.flags[jump.label] | self.on)

    def _may_be(self, condition: Node, truth: bool) -> Node:
        if not self._is_unknown(condition):
            return condition if truth else ~condition
        if condition.op == "not":
            return self._may_be(condition.args[0], not truth)
        if condition.op in ("and", "or"):
            first, second = (self._may_be(side, truth) for side in condition.args)
            return first & second if (condition.op == "and") == truth else first | second
        return self.table.true

    def _forget(self, live: Live) -> None:
        """What is no longer needed must not be taken for what a waiting path left in it."""
        needed = live | self._needed()
        with self.code.when(self.on):
            self.code.add(
                Block([Store(t, t.like(0)) for t in self.scalars if t.value not in needed])
            )

    def _branch(self, step: If) -> None:
        code, false = self.code, self.table.false
        at_then, at_otherwise, after = self.live.at_branch[step]
        is_open = self._is_unknown(step.condition)
        middle, end = self._end(step, [Step(), *step.then]), self._end(step, [step])
        if is_open:
            self._forget(at_then | at_otherwise)
            self.waiting[middle] = at_otherwise
        otherwise = code.scalar("ELSE", self.on.choose(self._may_be(step.condition, False), false))
        code.set(self.on, self.on.choose(self._may_be(step.condition, True), false))
        self._list(step.then)
        came_through = code.scalar("THEN", self.on)
        code.set(self.on, otherwise)
        self.waiting.pop(middle, None)
        if is_open and not (step.then and isinstance(step.then[-1], Goto | Halt)):
            self.waiting[end] = after
        self._list(step.otherwise)
        self.waiting.pop(end, None)
        code.set(self.on, self.on | came_through)

    def _loop(self, step: Do) -> None:
        code = self.code
        if self._is_unknown(*operands(step)):
            self.unknown.add(step.index.value)
            with self._undecided([step], self.live.at_loop[step]):
                self._list(step.body)
                code.set(self.on, self.table.true)
            return
        # A path that leaves in one trip is still waiting in the next.
        before = set(self.waiting)
        with code.into([]) as body:
            self._list(step.body)
        if self.waiting.keys() != before:
            with code.into([]) as body:
                self._list(step.body)
        self.unknown |= {step.index.value} & self._needed()
        done = Label()
        code.add(If(self.on, [replace(step, body=[*body, If(~self.on, [Goto(done)])])]), done)

    def _cycle(self, steps: list[Step]) -> None:
        code, false = self.code, self.table.false
        labels = [step for step in steps if isinstance(step, Label)]
        left, pending = code.scalar("LEFT", false), false
        for label in labels:
            pending |= self.flags[label]
        self.cycle_starts.append((steps[0], set(self.waiting)))
        live = set().union(*(self.live.at_label.get(label, ()) for label in labels))
        if steps[0] in self.undecided:
            entered = code.scalar("ON", self.on)
            code.set(self.on, self.on | pending)
            passes = self._undecided(steps, live, entered)
        else:
            passes = code.repeat(self.on | pending)
        with passes:
            for step in steps:
                self._step(step)
            code.set(left, left | self.on)
            code.set(self.on, false)
        self.cycle_starts.pop()
        for label in labels:
            code.set(self.flags[label], false)
        code.set(self.on, left)

    @contextmanager
    def _undecided(
        self, steps: list[Step], live: Live, entered: Node | None = None
    ) -> Iterator[None]:
        """A loop whose trips X decides. After two for each value in it, more would add nothing."""
        changed = written(steps) - {s.index.value for s in walk(steps) if isinstance(s, Do)}
        places = {t for step in walk(steps) for t in targets(step) if t.value in self.active}
        moving = next(
            (t for t in places if not variables_in(t.args).isdisjoint(written(steps))), None
        )
        if moving:
            origin = next(step.origin for step in walk(steps) if step.origin)
            raise refusal(
                origin.position,
                f"X decides how often this loop runs over {moving.value.name}, so it has no fixed pattern",
                "ask for a dense result",
            )
        self._forget(live)
        self.waiting[end := self._end(steps[0], steps)] = changed
        jumps = sum(isinstance(step, Goto) for step in walk(steps))
        with self.code.when(self.on):
            self.code.set(self.on, entered or self.on)
            with self.code.loop(1, (2 * len(places) + 1) * (jumps + 1)):
                yield
        del self.waiting[end]
