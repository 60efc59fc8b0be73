"""A program that can run again and again, though the routines that it calls run only once.

A first run records what each kept call leaves behind. The later runs read that record.
"""

from collections.abc import Set as AbstractSet

from difplug.analysis.flow import Flow
from difplug.analysis.liveness import has_effect
from difplug.ir.builder import Builder, Vector
from difplug.ir.evaluation import evaluated_when, replaced
from difplug.ir.nodes import Node, Table, Variable, cone
from difplug.ir.steps import (
    Halt,
    Invoke,
    Step,
    expanded,
    mapped,
    operands,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import Type
from difplug.passes.dead_code import pruned
from difplug.passes.exits import copied
from difplug.passes.shapes import Shapes, each_element


def runs_once(step: Step) -> bool:
    return has_effect(step) and not isinstance(step, Halt | Invoke)


def recorded(
    steps: list[Step], table: Table, shared: AbstractSet[Variable]
) -> tuple[list[Step], list[Step]]:
    """The first run and the later ones. `shared` is what the calls can reach on their own."""
    if not any(map(runs_once, walk(steps))):
        return [], steps
    shapes = Shapes(steps, table)
    record = _Record(shapes, shared)
    first, later = (expanded(shapes.steps, each) for each in (record.writing, record.reading))
    logs = [log.variable for log, _ in record.logs.values()]
    start = Builder(table)
    for _, place in record.logs.values():
        start.set(place, 0)
    first = pruned([*record.setup.steps, *copied([*start.steps, *first])], logs)
    return first, [*start.steps, *later]


class _Record:
    def __init__(self, shapes: Shapes, shared: AbstractSet[Variable]) -> None:
        self.shapes = shapes
        self.table = shapes.table
        self.setup = Builder(self.table)
        self.logs: dict[Type, tuple[Vector, Node]] = {}
        # What is read after the last call still has that value in the later runs.
        flow, steps = Flow(shapes.steps), [*walk(shapes.steps)]
        early = flow.before(filter(runs_once, steps))
        reads = (
            n for step in steps if step in early and not runs_once(step) for n in operands(step)
        )
        self.changing = shared & variables_in([*reads])

    def _next(self, type: Type, code: Builder, grows: bool) -> Node:
        if type not in self.logs:
            self.logs[type] = self.setup.stack("LOG", type), self.setup.scalar("LOGGED")
        log, place = self.logs[type]
        code.set(place, place + 1)
        if grows:
            code.reserve(place, log)
        return log[place]

    def _moved(self, place: Node, code: Builder, writes: bool) -> None:
        entry = self._next(place.type, code, writes)
        code.set(*((entry, place) if writes else (place, entry)))

    def _results(self, step: Step, code: Builder, writes: bool) -> None:
        for target in (target for target in targets(step) if target.value.is_private):
            array = target.value
            if target.op == "load" or not array.bounds:
                self._moved(self.table.load(array, target.args), code, writes)
                continue
            *leading, (low, high) = self.shapes.filled(array)
            self._moved(high := code.scalar("HIGH", high), code, writes)
            with each_element(code, (*leading, (low, high))) as subscripts:
                self._moved(self.table.load(array, subscripts), code, writes)

    def _with_copies(self, step: Step, code: Builder, writes: bool) -> Step:
        """The step reads a copy of each shared value that a later call may change."""
        roots = operands(step)
        loads = [n for n in cone(roots) if n.op == "load" and n.value in self.changing]
        if not loads or isinstance(step, Invoke):
            return step
        needed, copies = evaluated_when(roots), {}
        for load in loads:
            is_text = load.type.base == "CHARACTER"
            blank = self.table.string("") if is_text else self.table.constant(0, load.type)
            when = needed[load].choose(load, blank) if load.args else load
            copies[load] = code.scalar(load.value.name, when if writes else None, load.type)
            self._moved(copies[load], code, writes)
        return mapped(step, lambda node: replaced([node], copies)[0])

    def writing(self, step: Step) -> list[Step]:
        code = Builder(self.table)
        if runs_once(step):
            code.add(step)
            self._results(step, code, writes=True)
        else:
            code.add(self._with_copies(step, code, writes=True))
        return code.steps

    def reading(self, step: Step) -> list[Step]:
        code = Builder(self.table)
        code.origin = step.origin
        if runs_once(step):
            self._results(step, code, writes=False)
        else:
            code.add(self._with_copies(step, code, writes=False))
        return code.steps
