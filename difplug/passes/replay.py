"""A program that can run again and again, though the routines that it calls run only once.

A first run records what each kept call leaves behind. The later runs read that record.
"""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet

from difplug.analysis.flow import Flow
from difplug.analysis.liveness import has_effect
from difplug.ir.builder import Builder, Vector
from difplug.ir.evaluation import evaluated_when, replaced
from difplug.ir.nodes import Node, Table, Variable, cone
from difplug.ir.steps import (
    Allocate,
    Do,
    Halt,
    Invoke,
    Loop,
    Step,
    accesses,
    bodies,
    copied,
    expanded,
    mapped,
    operands,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import Type
from difplug.passes.dead_code import pruned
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
    first, later = record.run(writes=True), record.run(writes=False)
    logs = [log.variable for log, _ in record.logs.values()]
    start = Builder(table)
    for _, place in record.logs.values():
        start.set(place, 0)
    first = pruned([*record.setup.steps, *copied([*start.steps, *first])], logs)
    return first, [*start.steps, *later]


def _depths(steps: list[Step], depth: int = 0) -> Iterator[tuple[Step, int]]:
    for step in steps:
        yield step, depth
        for body in bodies(step):
            yield from _depths(body, depth + isinstance(step, Do | Loop))


def _worth_copying(steps: list[Step], changing: AbstractSet[Variable]) -> list[Variable]:
    """The scalars, and the arrays that are read more often than the calls come."""
    calls = max(depth for step, depth in _depths(steps) if runs_once(step))
    reads = (
        access
        for step, depth in _depths(steps)
        for access in (() if runs_once(step) else accesses(operands(step)))
        if access.op == "whole" or (access.op == "load" and (depth > calls or not access.args))
    )
    found = dict.fromkeys(access.value for access in reads if access.value in changing)
    return [each for each in found if all(high for _, high in each.bounds)]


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
        # A copy is brought up to date after each call. Of the others, each read is recorded.
        self.copies = {
            each: Variable(each.name, each.type, each.bounds)
            for each in _worth_copying(shapes.steps, self.changing)
        }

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
        step = mapped(step, lambda node: self.table.rewrite([node], self._in_copy)[0])
        roots = operands(step)
        loads = [n for n in cone(roots) if n.op == "load" and n.value in self.changing]
        if not loads:
            return step
        needed, copies = evaluated_when(roots), {}
        for load in loads:
            is_text = load.type.base == "CHARACTER"
            blank = self.table.string("") if is_text else self.table.constant(0, load.type)
            when = needed[load].choose(load, blank) if load.args else load
            copies[load] = code.scalar(load.value.name, when if writes else None, load.type)
            self._moved(copies[load], code, writes)
        return mapped(step, lambda node: replaced([node], copies)[0])

    def _in_copy(self, access: Node) -> Node | None:
        is_copied = access.value in self.copies and access.op in ("load", "whole")
        return self.table.same_access(access, self.copies[access.value]) if is_copied else None

    def _whole(self, shared: Variable, code: Builder, writes: bool) -> None:
        with each_element(code, shared.bounds) as subscripts:
            copy = self.table.load(self.copies[shared], subscripts)
            if writes:
                code.set(copy, self.table.load(shared, subscripts))
            self._moved(copy, code, writes)

    def _update(self, shared: Variable, code: Builder, writes: bool) -> None:
        """An array is recorded again only if the call has changed it."""
        if not shared.bounds:
            self._whole(shared, code, writes)
            return
        differs = code.scalar("DIFFERS", self.table.false)
        if writes:
            with each_element(code, shared.bounds) as subscripts:
                old, new = (self.table.load(v, subscripts) for v in (self.copies[shared], shared))
                code.set(
                    differs,
                    differs | old.apply("neqv" if old.type.base == "LOGICAL" else "ne", new),
                )
        self._moved(differs, code, writes)
        with code.when(differs):
            self._whole(shared, code, writes)

    def run(self, writes: bool) -> list[Step]:
        """The steps that write the record, or those that read it."""

        def one(step: Step) -> list[Step]:
            code = Builder(self.table)
            code.origin = None if writes else step.origin
            if not runs_once(step):
                code.add(self._with_copies(step, code, writes))
                return code.steps
            code.steps += [step] if writes else []
            self._results(step, code, writes)
            for shared in self.copies:
                self._update(shared, code, writes)
            return code.steps

        start = Builder(self.table)
        for shared, copy in self.copies.items():
            start.steps += [Allocate(self.table.whole(copy), copy.bounds)] if copy.bounds else []
            self._whole(shared, start, writes)
        return [*start.steps, *expanded(self.shapes.steps, one)]
