"""Backward jumps as loops, so that every jump that remains goes forwards."""

from difplug.ir.builder import Builder
from difplug.ir.nodes import Table
from difplug.ir.steps import (
    Block,
    Do,
    Goto,
    If,
    Label,
    Step,
    Store,
    cycles,
    expanded,
    walk,
    with_bodies,
)

_ENDLESS = 2**31 - 2


def is_cycle(loop: Do) -> bool:
    """Whether only a jump ends the loop."""
    return loop.last.equals(_ENDLESS)


def nested(steps: list[Step], table: Table) -> list[Step]:
    while spans := cycles(steps):
        first, last = min(spans.items())
        loop = _as_loop(steps[:first], steps[first : last + 1], table)
        steps = [*loop, *steps[last + 1 :]]
    return [with_bodies(step, lambda body: nested(body, table)) for step in steps]


def _as_loop(before: list[Step], span: list[Step], table: Table) -> list[Step]:
    """A jump from `before` into the span sets a flag, and goes on from the top of the loop."""
    code, (head, *body), again, done = Builder(table), span, Label(), Label()
    entered = {step.label for step in walk(before) if isinstance(step, Goto)}
    flags = {step: code.scalar("ENTERS", type=table.true.type) for step in body if step in entered}
    assert isinstance(head, Label)

    def from_outside(step: Step) -> list[Step]:
        if isinstance(step, Goto) and step.label in flags:
            return [Block([Store(flags[step.label], table.true)]), Goto(head)]
        return [step]

    def from_inside(step: Step) -> list[Step]:
        return [Goto(again) if isinstance(step, Goto) and step.label is head else step]

    cleared = [Store(flag, table.false) for flag in flags.values()]
    entries = [
        If(flag, [Block(cleared), Goto(label)])
        for label, flag in flags.items()
        if isinstance(label, Label)
    ]
    trip = [*entries, *expanded(body, from_inside), Goto(done), again]
    origin = next((step.origin for step in walk(body) if step.origin), None)
    one = table.integer(1)
    loop = Do(code.scalar("TRIP"), one, table.integer(_ENDLESS), one, trip, origin=origin)
    return [Block(cleared), *expanded(before, from_outside), head, loop, done]
