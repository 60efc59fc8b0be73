"""A program in which the paths that X could choose run one after another.

Both sides of a branch run, one after the other, each from the state at the branch. Where paths
meet, a variable comes to depend on all that it did in either. The values computed mean nothing.
"""

from dataclasses import replace

from difplug.ad.sparse.paths.contention import Contention, Suspension
from difplug.ad.sparse.paths.journal import Journal
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table
from difplug.ir.steps import Allocate, Block, Do, Exit, Halt, If, Label, Step, Store, walk
from difplug.ir.types import INTEGER


class Interleaving:
    def __init__(self, steps: list[Step], contention: Contention, table: Table) -> None:
        self.contention = contention
        self.table = table
        self.setup, self.code = Builder(table), Builder(table)
        # Whether any path is running.
        self.on = self.setup.scalar("ON", table.true)
        self.either = self.setup.scalar("EITHER", table.true)
        arrays = (
            v for suspension in contention.suspensions for v in suspension.clobbered if v.bounds
        )
        self.journals = {
            array: Journal(array, self.setup)
            for array in dict.fromkeys(arrays)
            if array in contention.active
        }
        self.junctions = {
            s: _Junction(self, contention.labels.get(s), holds_many=True)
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
                self.junctions[step].resume()
                continue
            with self.code.when(self.on if may_be_off else self.table.true):
                self._step(step)
            may_be_off = may_be_off or _has_jumps(step)

    def _step(self, step: Step) -> None:
        code = self.code
        if isinstance(step, Exit | Halt):
            if isinstance(step, Exit):
                self.junctions[step.label].park()
            code.set(self.on, self.table.false)
        elif isinstance(step, If) and step in self.contention.branches:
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
        second, end = (
            _Junction(self, suspension, holds_many=False)
            for suspension in self.contention.branches[step]
        )
        with code.when(self.contention.may_be(step.condition, False)):
            second.park()
        with code.when(self.contention.may_be(step.condition, True)):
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


class _Junction:
    """Where paths are held, with what they need. Without a suspension, nothing runs meanwhile."""

    def __init__(
        self, owner: Interleaving, suspension: Suspension | None, holds_many: bool
    ) -> None:
        self.owner = owner
        self.holds_many = holds_many
        setup, contention = owner.setup, owner.contention
        self.paths = setup.scalar("PATHS", 0)
        clobbered = suspension.clobbered if suspension else {}
        self.copies = {
            load: setup.scalar(variable.name, type=variable.type)
            for variable, load in clobbered.items()
            if not variable.bounds
            and (variable in contention.active or variable not in contention.unknown)
        }
        # For each array, how long its journal was when each of the paths came.
        self.times = {
            owner.journals[variable]: setup.stack("CAME")
            if holds_many
            else setup.vector("CAME", INTEGER, owner.table.integer(2))
            for variable in clobbered
            if variable in owner.journals
        }

    def park(self) -> None:
        code = self.owner.code
        is_held = self.paths.apply("gt", 0) if self.holds_many else code.table.false
        self._gather(is_held, {copy: load for load, copy in self.copies.items()})
        code.set(self.paths, self.paths + 1)
        if self.holds_many and self.times:
            code.reserve(self.paths + 1, *self.times.values())
        for journal, times in self.times.items():
            code.set(times[self.paths], journal.count)

    def resume(self) -> None:
        owner, code = self.owner, self.owner.code
        with code.when(self.paths.apply("gt", 0)):
            self._gather(owner.on, self.copies)
            for journal, times in self.times.items():
                journal.replay(code, times, self.paths, owner.on, owner.either)
            code.set(owner.on, owner.table.true)
            code.set(self.paths, 0)

    def _gather(self, is_held: Node, sources: dict[Node, Node]) -> None:
        """Each variable gets its source's value, besides the one it may hold."""
        either = self.owner.either
        joined = [Store(to, either.choose(to, new)) for to, new in sources.items()]
        fresh = [Store(to, new) for to, new in sources.items()]
        choice = If(is_held, [Block(joined)], [Block(fresh)])
        self.owner.code.add(Block(fresh) if is_held.equals(False) else choice)
