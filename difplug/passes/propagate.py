"""Partial evaluation: constants are carried on, dead branches dropped, short loops unrolled."""

from dataclasses import replace

from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Assign,
    Call,
    Converges,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Loop,
    Mark,
    Step,
    copied,
    mapped,
    targets,
    walk,
    written,
)
from difplug.passes.jumps import tidy

_LONGEST_UNROLLED = 40
_UNROLLED_STEPS = 4000

# What each variable, or each element of it, is known to hold. None where nothing can run.
Facts = dict[Variable, dict[Node, Node]]


class TooLargeError(Exception):
    """Unrolling would make too much code."""


def propagated(steps: list[Step], unroll: bool = False) -> list[Step]:
    # What a loop seemed to change is known once it turns out never to repeat.
    while True:
        jumps = sum(isinstance(step, Exit | Loop) for step in walk(steps))
        done: list[Step] = []
        _Evaluator(steps, unroll).run(steps, {}, done)
        steps = tidy(done)
        if sum(isinstance(step, Exit | Loop) for step in walk(steps)) >= jumps:
            return steps


def _meet(first: Facts | None, second: Facts | None) -> Facts | None:
    if first is None or second is None:
        return second if first is None else first
    return {
        variable: {load: v for load, v in known.items() if second[variable].get(load) is v}
        for variable, known in first.items()
        if variable in second
    }


def _without(facts: Facts | None, changed: set[Variable]) -> Facts | None:
    """A copy, less what is known of the changed variables."""
    if facts is None:
        return None
    return {variable: dict(known) for variable, known in facts.items() if variable not in changed}


class _Evaluator:
    def __init__(self, steps: list[Step], unroll: bool) -> None:
        # The trips of a converged loop are judged by the arrays that their loops fill.
        self.unroll = unroll and not any(isinstance(step, Converges) for step in walk(steps))
        self.budget = _UNROLLED_STEPS
        self.changing = written(steps)
        self.has_calls = any(isinstance(s, Call) and not s.is_pure for s in walk(steps))
        self.pending: dict[Step, Facts | None] = {}

    def run(self, steps: list[Step], facts: Facts | None, done: list[Step]) -> Facts | None:
        for step in steps:
            if isinstance(step, Label):
                facts = _meet(facts, self.pending.pop(step, None))
                done.append(step)
            elif facts is not None:
                facts = self._step(step, facts, done)
        return facts

    def _step(self, step: Step, facts: Facts, done: list[Step]) -> Facts | None:
        def known(load: Node) -> Node | None:
            return facts[load.value].get(load) if load.value in facts else None

        step = mapped(step, lambda node: node.table.rewrite([node], known)[0] if facts else node)
        if isinstance(step, If):
            return self._branch(step, facts, done)
        if isinstance(step, Do):
            return self._loop(step, facts, done)
        if isinstance(step, Loop):
            body: list[Step] = []
            repeats = self.run(step.body, _without(facts, written([step])), body) is not None
            done += [replace(step, body=body)] if repeats else body
            return None
        done.append(replace(step) if isinstance(step, Exit | Halt | Mark) else step)
        if isinstance(step, Exit):
            self.pending[step.label] = _meet(self.pending.get(step.label), facts)
        if isinstance(step, Exit | Halt):
            return None
        for target in targets(step):
            if isinstance(step, Assign) and all(s.is_constant for s in target.args):
                facts.get(target.value, {}).pop(target, None)
                if self._lasts(step.value):
                    facts.setdefault(target.value, {})[target] = step.value
            else:
                facts.pop(target.value, None)
        return facts

    def _lasts(self, value: Node) -> bool:
        """Whether the value is cheap, and the same wherever it is evaluated."""
        if value.is_constant:
            return True
        if not value.type.is_integer or any(arg.args for arg in value.args):
            return False
        return not self.has_calls and not any(
            load.value in self.changing or (load.args and load.op == "load")
            for load in value.table.loads(value)
        )

    def _branch(self, step: If, facts: Facts, done: list[Step]) -> Facts | None:
        if step.condition.is_constant:
            return self.run(step.then if step.condition.value else step.otherwise, facts, done)
        done.append(branch := If(step.condition, [], origin=step.origin))
        taken = self.run(step.then, _without(facts, set()), branch.then)
        return _meet(taken, self.run(step.otherwise, facts, branch.otherwise))

    def _loop(self, step: Do, facts: Facts, done: list[Step]) -> Facts | None:
        trips = trip_count(step.first, step.last, step.stride)
        counted = trips.is_constant and step.first.is_constant and step.stride.is_constant
        if counted and trips.value <= (_LONGEST_UNROLLED if self.unroll else 0):
            return self._unrolled(step, max(0, trips.value), facts, done)
        after = _without(facts, written([step]))
        done.append(loop := replace(step, body=[]))
        self.run(step.body, _without(after, set()), loop.body)
        return after

    def _unrolled(self, loop: Do, trips: int, known: Facts, done: list[Step]) -> Facts | None:
        facts: Facts | None = known
        for trip in range(trips + 1):
            body = copied(loop.body) if trip < trips else []
            self.budget -= sum(1 for _ in walk(body))
            if self.budget < 0:
                raise TooLargeError
            index = Assign(loop.index, loop.first + loop.stride * trip, origin=loop.origin)
            facts = self.run([index, *body], facts, done)
        return facts
