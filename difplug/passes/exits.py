"""Exits as flags and breaks, so that each construct is left at its end and can be run backwards.

A break is an If that stands directly in the body of a loop, and ends with an Exit to the label
right after that loop.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import TypeGuard

from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import Assign, Do, Exit, If, Label, Loop, Step
from difplug.ir.types import LOGICAL

# The labels that control may be on its way to, in a fixed order.
_Pending = dict[Label, None]


def with_breaks(steps: list[Step], table: Table) -> list[Step]:
    """The same program, in which every Exit belongs to a break."""
    return _Flagging(table).steps(steps)[0]


def is_break(step: Step) -> TypeGuard[If]:
    return isinstance(step, If) and bool(step.then) and isinstance(step.then[-1], Exit)


def breaking_to(label: Label, body: list[Step]) -> list[Step]:
    return [replace(s, then=[*s.then[:-1], Exit(label)]) if is_break(s) else s for s in body]


class _Flagging:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.flags: dict[Label, Node] = {}

    def _flag(self, label: Label) -> Node:
        return self.flags.setdefault(label, self.table.load(Variable("JUMPED", LOGICAL)))

    def _any(self, labels: Iterable[Label]) -> Node:
        return reduce(Node.__or__, map(self._flag, labels))

    def steps(self, steps: list[Step], done: Label | None = None) -> tuple[list[Step], _Pending]:
        """`done` follows the loop whose body this is."""
        own = {step: None for step in steps if isinstance(step, Label)}
        result: list[Step] = [Assign(self._flag(label), self.table.false) for label in own]
        pending: _Pending = {}
        leaving: _Pending = {}
        group, ahead = result, steps[::-1]
        while ahead:
            step = ahead.pop()
            if isinstance(step, Label):
                pending.pop(step, None)
            elif done and not pending and (plain := _plain_exit(step, own)):
                condition, label, rest = plain
                taken = [Assign(self._flag(label), self.table.true), Exit(done)]
                result.append(If(condition, taken, origin=step.origin))
                leaving[label] = None
                ahead += rest[::-1]
                for inner in (each for each in rest if isinstance(each, Label)):
                    own[inner] = None
                    result.append(Assign(self._flag(inner), self.table.false))
            else:
                new, escaping = self._step(step)
                group += new
                if not escaping:
                    continue
                outside = {label: None for label in escaping if done and label not in own}
                pending |= {label: None for label in escaping if label not in outside}
                leaving |= outside
                result += [If(self._any(outside), [Exit(done)])] if done and outside else []
            group = [] if pending else result
            result += [If(~self._any(pending), group)] if pending else []
        return result, leaving | pending

    def _step(self, step: Step) -> tuple[list[Step], _Pending]:
        if isinstance(step, Exit):
            return [Assign(self._flag(step.label), self.table.true)], {step.label: None}
        if isinstance(step, If):
            (then, first), (otherwise, second) = self.steps(step.then), self.steps(step.otherwise)
            return [replace(step, then=then, otherwise=otherwise)], first | second
        if isinstance(step, Do | Loop):
            body, escaping = self.steps(step.body, done := Label())
            return [replace(step, body=body), *([done] if escaping else [])], escaping
        return [step], {}


def _plain_exit(step: Step, own: _Pending) -> tuple[Node, Label, list[Step]] | None:
    """For an If of which one branch only leaves the loop: when, where to, and the other branch."""
    if isinstance(step, If):
        for branch, other in ((step.then, step.otherwise), (step.otherwise, step.then)):
            if len(branch) == 1 and isinstance(branch[0], Exit) and branch[0].label not in own:
                condition = step.condition if branch is step.then else ~step.condition
                return condition, branch[0].label, other
    return None
