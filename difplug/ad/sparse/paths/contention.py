"""Where one path is suspended while others run, and what they overwrite meanwhile."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from difplug.analysis.activity import active_variables, depending
from difplug.analysis.liveness import Live, Liveness
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Do,
    Exit,
    Halt,
    If,
    Step,
    accesses,
    bodies,
    operands,
    targets,
    variables_in,
    walk,
)
from difplug.problem.request import Program


@dataclass(eq=False)
class Suspension:
    """A path is held from `start` to `end` in the text. It parted from the others at `since`."""

    since: float
    start: float
    end: float
    needs: Live
    # No other path runs when it resumes.
    is_alone: bool = False
    # What it needs that others may assign.
    clobbered: dict[Variable, Node] = field(default_factory=dict)


class Contention:
    """For steps whose jumps all go forwards. The value of an `unknown` variable follows X."""

    def __init__(self, program: Program, steps: list[Step], wanted: Live, seeds: Live) -> None:
        self.every = list(walk(steps))
        self.places = {step: place for place, step in enumerate(self.every)}
        lists = [steps, *(body for step in self.every for body in bodies(step))]
        # The steps that nothing falls through to.
        self.after_jumps = {b for each in lists for a, b in pairwise(each) if _leaves([a])}
        self.live = Liveness(steps, wanted, lambda step: True)
        self.active = active_variables(steps, program.position)
        reads = accesses([node for step in self.every for node in operands(step)])
        unknown = seeds | {load.value for load in reads if program.position(load)}
        self.unknown: Live = set()
        # For a branch that X decides, the suspensions until its second part and until its end.
        self.branches: dict[Step, tuple[Suspension, Suspension | None]] = {}
        self.labels: dict[Step, Suspension] = {}
        # The jumps that X decides.
        self.contested: set[Step] = set()
        while not unknown <= self.unknown:
            self.unknown = depending(steps, unknown)
            self._find()
            unknown = self.unknown | {
                variable
                for suspension in self.suspensions
                for variable in suspension.clobbered
                if variable.bounds or not suspension.is_alone
            }

    def is_unknown(self, *nodes: Node) -> bool:
        return not self.unknown.isdisjoint(variables_in(nodes))

    def may_be(self, condition: Node, truth: bool) -> Node:
        """Whether some X could give the condition this value."""
        if not self.is_unknown(condition):
            return condition if truth else ~condition
        if condition.op == "not":
            return self.may_be(condition.args[0], not truth)
        if condition.op in ("and", "or"):
            first, second = (self.may_be(side, truth) for side in condition.args)
            return first & second if (condition.op == "and") == truth else first | second
        return condition.table.true

    def exits(self, loop: Do) -> list[Exit]:
        inside = list(walk(loop.body))
        last = self.places[loop] + len(inside)
        return [s for s in inside if isinstance(s, Exit) and self.places[s.label] > last]

    def _find(self) -> None:
        self.branches = {
            step: self._of_branch(step)
            for step in self.every
            if isinstance(step, If) and self.is_unknown(step.condition)
        }
        self.suspensions = [
            suspension for pair in self.branches.values() for suspension in pair if suspension
        ]
        self._find_jumps()
        self.suspensions += self.labels.values()
        for suspension in self.suspensions:
            between = self.every[int(suspension.since) : int(suspension.end) + 1]
            assigned = (target for step in between for target in targets(step))
            suspension.clobbered = {t.value: t for t in assigned if t.value in suspension.needs}

    def _of_branch(self, step: If) -> tuple[Suspension, Suspension | None]:
        at_otherwise, after = self.live.at_else(step), self.live.at(step)
        place = self.places[step]
        middle, end = place + _size(step.then) + 0.5, place + _size([step]) - 0.5
        second = Suspension(place, place, middle, at_otherwise, is_alone=True)
        if _leaves(step.then):
            return second, None
        return second, Suspension(place, middle, end, after, _leaves(step.otherwise))

    def _find_jumps(self) -> None:
        """A jump is contested if some other path will resume before it lands."""
        # A path that leaves a loop in one trip is still waiting in the next.
        starts = {step: self.places[step] for step in self.every if isinstance(step, Exit)}
        for loop in reversed(self.every):
            if isinstance(loop, Do):
                starts |= dict.fromkeys(self.exits(loop), self.places[loop])
        self.labels, is_settled = {}, False
        while not is_settled:
            is_settled = True
            for jump, start in starts.items():
                place, end = self.places[jump], self.places[jump.label]
                others = (*self.suspensions, *self.labels.values())
                if rivals := [w.since for w in others if w.start < place < w.end < end]:
                    self.contested.add(jump)
                    needs = self.live.at(jump.label)
                    suspension = self.labels.setdefault(
                        jump.label, Suspension(end, end, end, needs)
                    )
                    bounds = min(suspension.since, start, *rivals), min(suspension.start, start)
                    is_settled &= bounds == (suspension.since, suspension.start)
                    suspension.since, suspension.start = bounds
        jumps = Counter(jump.label for jump in starts)
        for jump, start in starts.items():
            if jump.label in self.labels and jump.label in self.after_jumps:
                is_once = jumps[jump.label] == 1 and start == self.places[jump]
                self.labels[jump.label].is_alone = is_once


def _size(steps: Iterable[Step]) -> int:
    return sum(1 for _ in walk(steps))


def _leaves(steps: list[Step]) -> bool:
    return bool(steps) and isinstance(steps[-1], Exit | Halt)
