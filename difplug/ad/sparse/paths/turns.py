"""A program in which the paths that X could choose take turns.

Both sides of a branch run, one after the other, each from the state at the branch. Where paths
meet, a variable comes to depend on all that it did in either. The values computed mean nothing.
"""

from dataclasses import replace

from difplug.ad.sparse.paths.journal import Journal
from difplug.ad.sparse.paths.suspension import Wait, Waits
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table
from difplug.ir.steps import Allocate, Block, Do, Exit, Halt, If, Label, Step, Store, walk
from difplug.ir.types import INTEGER


class Turns:
    def __init__(self, steps: list[Step], waits: Waits, table: Table) -> None:
        self.waits = waits
        self.table = table
        self.setup, self.code = Builder(table), Builder(table)
        # Whether any path is running.
        self.on = self.setup.scalar("ON", table.true)
        self.either = self.setup.scalar("EITHER", table.true)
        arrays = (v for wait in waits.waits for v in wait.clobbered if v.bounds)
        self.journals = {
            array: Journal(array, self.setup)
            for array in dict.fromkeys(arrays)
            if array in waits.active
        }
        self.rooms = {
            s: _Room(self, waits.labels.get(s), holds_many=True)
            for s in walk(steps)
            if isinstance(s, Label)
        }
        self._list(steps)
        self.steps = [*self.setup.steps, *self.code.steps]

    def _list(self, steps: list[Step]) -> None:
        """Some path is running at the start."""
        may_be_off = False
        for step in steps:
            if isinstance(step, Label):
                self.rooms[step].resume()
                continue
            with self.code.when(self.on if may_be_off else self.table.true):
                self._step(step)
            may_be_off = may_be_off or _has_jumps(step)

    def _step(self, step: Step) -> None:
        code = self.code
        if isinstance(step, Exit | Halt):
            if isinstance(step, Exit):
                self.rooms[step.label].park()
            code.set(self.on, self.table.false)
        elif isinstance(step, If) and step in self.waits.branches:
            self._both_sides(step)
        elif isinstance(step, If):
            then, otherwise = self._apart(step.then), self._apart(step.otherwise)
            code.add(replace(step, then=then, otherwise=otherwise))
        elif isinstance(step, Do):
            body, done = self._apart(step.body), Label()
            leaving = [If(~self.on, [Exit(done)])] if _has_jumps(step) else []
            code.add(replace(step, body=[*body, *leaving]), done)
        else:
            if isinstance(step, Allocate) and step.array.value in self.journals:
                code.add(*self.journals[step.array.value].allocated(step))
            for store in step.stores if isinstance(step, Block) else ():
                if store.target.value in self.journals:
                    self.journals[store.target.value].log(code, store)
            code.add(step)

    def _apart(self, steps: list[Step]) -> list[Step]:
        with self.code.into([]) as made:
            self._list(steps)
        return made

    def _both_sides(self, step: If) -> None:
        code = self.code
        second, end = (_Room(self, wait, holds_many=False) for wait in self.waits.branches[step])
        with code.when(self.waits.may_be(step.condition, False)):
            second.park()
        with code.when(self.waits.may_be(step.condition, True)):
            self._list(step.then)
            with code.when(self.on):
                end.park()
        code.set(self.on, self.table.false)
        second.resume()
        with code.when(self.on):
            self._list(step.otherwise)
        end.resume()


def _has_jumps(step: Step) -> bool:
    return any(isinstance(inner, Exit | Halt) for inner in walk([step]))


class _Room:
    """Where paths wait, with what they need. Without a `wait`, nothing runs in the meantime."""

    def __init__(self, turns: Turns, wait: Wait | None, holds_many: bool) -> None:
        self.turns = turns
        self.holds_many = holds_many
        setup, waits = turns.setup, turns.waits
        self.paths = setup.scalar("PATHS", 0)
        clobbered = wait.clobbered if wait else {}
        self.copies = {
            load: setup.scalar(variable.name, type=variable.type)
            for variable, load in clobbered.items()
            if not variable.bounds and (variable in waits.active or variable not in waits.unknown)
        }
        # For each array, how long its journal was when each of the paths came.
        self.times = {
            turns.journals[variable]: setup.stack("CAME")
            if holds_many
            else setup.vector("CAME", INTEGER, turns.table.integer(2))
            for variable in clobbered
            if variable in turns.journals
        }

    def park(self) -> None:
        code = self.turns.code
        is_held = self.paths.apply("gt", 0) if self.holds_many else code.table.false
        self._gather(is_held, {copy: load for load, copy in self.copies.items()})
        code.set(self.paths, self.paths + 1)
        if self.holds_many and self.times:
            code.reserve(self.paths + 1, *self.times.values())
        for journal, times in self.times.items():
            code.set(times[self.paths], journal.count)

    def resume(self) -> None:
        turns, code = self.turns, self.turns.code
        with code.when(self.paths.apply("gt", 0)):
            self._gather(turns.on, self.copies)
            for journal, times in self.times.items():
                journal.replay(code, times, self.paths, turns.on, turns.either)
            code.set(turns.on, turns.table.true)
            code.set(self.paths, 0)

    def _gather(self, is_held: Node, sources: dict[Node, Node]) -> None:
        """Each variable gets its source's value, besides the one it may hold."""
        either = self.turns.either
        joined = [Store(to, either.choose(to, new)) for to, new in sources.items()]
        fresh = [Store(to, new) for to, new in sources.items()]
        choice = If(is_held, [Block(joined)], [Block(fresh)])
        self.turns.code.add(Block(fresh) if is_held.equals(False) else choice)
