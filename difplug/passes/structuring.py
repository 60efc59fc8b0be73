"""Jumps as loops and forward exits. No later pass sees a GO TO.

Each list of steps is cut into basic blocks. Its strongly connected components become loops, and the
components are put in topological order. A loop with several entries starts with a dispatch.
"""

from collections import Counter
from dataclasses import dataclass, field

from difplug.analysis.graphs import components, reachable
from difplug.ir.builder import Builder, trip_count
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import (
    Assign,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Loop,
    Step,
    bodies,
    expanded,
    walk,
    with_bodies,
)
from difplug.ir.types import INTEGER


@dataclass(eq=False)
class Goto(Step):
    """A jump to any label of the routine, as the source has it."""

    label: Label


def structured(steps: list[Step], table: Table) -> list[Step]:
    jumps = Counter(step.label for step in walk(steps) if isinstance(step, Goto))
    if not jumps:
        return steps

    def as_exit(step: Step) -> list[Step]:
        return [Exit(step.label, origin=step.origin) if isinstance(step, Goto) else step]

    def opened(step: Step) -> list[Step]:
        return _flattened(step, table) if _is_entered(step, jumps) else [step]

    return _ordered(expanded(expanded(steps, as_exit), opened), table)


def _is_entered(construct: Step, jumps: Counter[Label]) -> bool:
    """Whether a jump reaches one of its bodies from elsewhere."""
    for body in bodies(construct):
        labels = [step for step in body if isinstance(step, Label) and jumps[step]]
        inner = Counter(s.label for s in walk(body) if isinstance(s, Exit)) if labels else jumps
        if any(inner[label] < jumps[label] for label in labels):
            return True
    return False


def _flattened(construct: Step, table: Table) -> list[Step]:
    """An IF or a DO as jumps, so that its labels are in the list around it."""
    code, done = Builder(table), Label()
    code.origin = construct.origin
    if isinstance(construct, If):
        code.add(If(~construct.condition, [Exit(otherwise := Label())]), *construct.then)
        code.add(Exit(done), otherwise, *construct.otherwise)
    else:
        assert isinstance(construct, Do)
        stride = code.scalar("STEP", construct.stride)
        trips = code.scalar("TRIPS", trip_count(construct.first, construct.last, stride))
        code.set(construct.index, construct.first)
        code.add(head := Label(), If(trips.apply("le", 0), [Exit(done)]), *construct.body)
        code.set(construct.index, construct.index + stride)
        code.set(trips, trips - 1)
        code.add(Exit(head))
    return [*code.steps, done]


@dataclass(eq=False)
class _BasicBlock:
    """It ends in a jump, so it can be moved."""

    label: Label
    steps: list[Step] = field(default_factory=list)

    @property
    def successors(self) -> list[Label]:
        return [step.label for step in walk(self.steps) if isinstance(step, Exit)]


def _ordered(steps: list[Step], table: Table) -> list[Step]:
    steps = [with_bodies(step, lambda body: _ordered(body, table)) for step in steps]
    if not _jumps_back(steps):
        return steps
    end = Label()
    return [*_arranged(_basic_blocks(steps, end), table), end]


def _jumps_back(steps: list[Step]) -> bool:
    passed: set[Step] = set()
    for step in steps:
        if isinstance(step, Label):
            passed.add(step)
        elif passed and any(isinstance(s, Exit) and s.label in passed for s in walk([step])):
            return True
    return False


def _basic_blocks(steps: list[Step], end: Label) -> list[_BasicBlock]:
    own = {step for step in steps if isinstance(step, Label)}
    blocks = [_BasicBlock(Label())]
    for step in steps:
        if isinstance(step, Label):
            blocks.append(_BasicBlock(step))
            continue
        blocks[-1].steps.append(step)
        if isinstance(step, Exit | Halt) or not own.isdisjoint(_BasicBlock(end, [step]).successors):
            blocks.append(_BasicBlock(Label()))
    for block, following in zip(blocks, [*(each.label for each in blocks[1:]), end], strict=True):
        if not (block.steps and isinstance(block.steps[-1], Exit | Halt)):
            block.steps.append(Exit(following))
    return blocks


def _arranged(blocks: list[_BasicBlock], table: Table) -> list[Step]:
    """The first block is where they are entered. Those that it never leads to are dropped."""
    by_label = {block.label: block for block in blocks}
    edges = {b: [by_label[s] for s in b.successors if s in by_label] for b in blocks}
    reached = reachable(blocks[:1], edges.__getitem__)
    blocks = [block for block in blocks if block in reached]
    parts = components(blocks, edges.__getitem__)
    loops = {place for place, (b, *others) in enumerate(parts) if others or b in edges[b]}
    heads = {place: _one_entry(parts[place], blocks, table) for place in sorted(loops)}
    steps: list[Step] = []
    for place, part in enumerate(parts):
        steps += _loop(heads[place], table) if place in loops else [part[0].label, *part[0].steps]
    return steps


def _one_entry(
    part: list[_BasicBlock], blocks: list[_BasicBlock], table: Table
) -> list[_BasicBlock]:
    """The blocks of a loop, with first the only one that is entered from outside."""
    inside = set(part)
    outside = [block for block in blocks if block not in inside]
    entered = {label for block in outside for label in block.successors}
    entries = [block for block in part if block.label in entered]
    if len(entries) == 1:
        return [*entries, *(block for block in part if block is not entries[0])]
    way = table.load(Variable("WAY", INTEGER))
    head = _BasicBlock(Label())
    numbers = {block.label: way.like(number) for number, block in enumerate(entries)}
    for block in blocks:
        block.steps = _through(block.steps, head.label, way, numbers)
    *others, last = numbers
    head.steps = [*(If(way.apply("eq", numbers[e]), [Exit(e)]) for e in others), Exit(last)]
    return [head, *part]


def _through(steps: list[Step], head: Label, way: Node, numbers: dict[Label, Node]) -> list[Step]:
    def redirected(step: Step) -> list[Step]:
        if isinstance(step, Exit) and step.label in numbers:
            return [Assign(way, numbers[step.label], origin=step.origin), Exit(head)]
        return [step]

    return expanded(steps, redirected)


def _loop(blocks: list[_BasicBlock], table: Table) -> list[Step]:
    head, again = blocks[0].label, Label()

    def cycling(step: Step) -> list[Step]:
        is_back = isinstance(step, Exit) and step.label is head
        return [Exit(again, origin=step.origin) if is_back else step]

    inner = [_BasicBlock(block.label, expanded(block.steps, cycling)) for block in blocks]
    inner[0].label = Label()
    body = _arranged(inner, table)
    return [head, Loop([*body, again], origin=next((s.origin for s in body if s.origin), None))]
