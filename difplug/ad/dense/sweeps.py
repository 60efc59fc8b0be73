"""One run of the program, with the tangents and adjoints that some jobs need."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from difplug.ad.adjoint.transform import Gradient, adjoint
from difplug.ad.dense.factoring import LastBlock
from difplug.ad.dense.in_place import stored_at_once
from difplug.ad.dense.jobs import Direction, Job
from difplug.ad.outputs import Outputs
from difplug.ad.tangent import Tangent
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Step, copied, read
from difplug.ir.types import Type, promoted
from difplug.problem.request import Function, Program, Range, Value


def sweep(program: Program, jobs: Sequence[Job], checkpoints: int | None) -> list[Step]:
    table = jobs[0].request.table
    steps, levels = copied(program.steps), []
    paths = [path for job in jobs for path in job.directions]
    for level in range(max(map(len, paths))):
        lanes = list(dict.fromkeys(path[level] for path in paths if len(path) > level))
        tangent = Tangent(table, steps, [partial(each.seed, program) for each in lanes])
        levels.append((tangent, lanes))
        steps = tangent.steps

    def along(path: Sequence[Direction], value: Value) -> Value:
        node = value.node
        for direction, (tangent, lanes) in zip(path, levels, strict=False):
            node = tangent.of(node, lanes.index(direction)) or node.like(0)
        return last.value(replace(value, node=node)) if last else replace(value, node=node)

    last = LastBlock(program, steps) if any(job.column for job in jobs) else None
    code = _Code(program, last.steps if last else steps, jobs)
    for job in jobs:
        parts = [
            replace(p, function=f"{p.function}{k or ''}") for k, p in enumerate(job.request.parts)
        ]
        functions = {
            new.function: _mapped(program.functions[old.function], partial(along, path))
            for old, new, path in zip(job.request.parts, parts, job.directions, strict=True)
        }
        outputs = Outputs(replace(program, functions=functions), code.during)
        value = outputs.of(replace(job.request, parts=parts))
        if last and job.column:
            code.add_gradient(job, job.column, value, last.factors(value.node))
        else:
            code.add_value(job, value)
    return code.finished(checkpoints)


def _mapped(function: Function, change: Callable[[Value], Value]) -> Function:
    at = function.at
    elements = {element: change(value) for element, value in function.elements.items()}
    return Function(
        elements, at and (lambda subscripts: change(at(subscripts))), function.by_element
    )


class _Code:
    """The adjoint is that of `during`. The others go before and after it."""

    def __init__(self, program: Program, steps: list[Step], jobs: Sequence[Job]) -> None:
        table = jobs[0].request.table
        self.program = program
        self.jobs = jobs
        self.before, self.during, self.after = (Builder(table) for _ in range(3))
        self.during.steps += steps
        self.gradients: list[Gradient] = []

    def add_value(self, job: Job, value: Value) -> None:
        is_shared = len(self.jobs) > 1
        # An adjoint runs parts of the program again, with values that are not the final ones.
        runs_once = not any(each.column for each in self.jobs)
        if runs_once and (steps := stored_at_once(self.during.steps, job, value, is_shared)):
            self.during.steps = steps
            return
        with job.request.looping(self.during, job.request.ranges, {}):
            _store(self.during, job, value)

    def add_gradient(
        self, job: Job, column: Range, value: Value, factors: dict[Node, Node] | None
    ) -> None:
        """With `factors`, it is the sum of the gradients of those scalars, each times a weight."""
        code, function, assigned = self.during, value.node, value.assigned
        assigned = assigned if assigned.is_constant else code.scalar("HAS", assigned)
        is_sure = assigned.equals(True)
        if factors and is_sure:
            terms = [(each, code.scalar("WEIGHT", weight)) for each, weight in factors.items()]
        elif is_sure and function.op == "load" and not function.args:
            terms = [(function, function.like(1))]
        else:
            terms = [(code.scalar("F", function.like(0)), function.like(1))]
            with code.when(assigned):
                code.set(terms[0][0], function)
        target = job.request.targets[0]
        type = promoted(target.type, function.type)
        is_direct = job.is_alone and job.wanted.is_constant and not job.adds and type == target.type
        total = target.like(0)
        for number, (scalar, weight) in enumerate(terms):
            place = self._cleared(
                column, target if is_direct and not number else None, type, assigned
            )
            self.gradients.append(Gradient(scalar, partial(self._sink, column, place), place.value))
            is_needed = weight.apply("ne", 0) & place.apply("ne", 0)
            total += place if weight.equals(1) else is_needed.choose(weight * place, 0)
        if total is not target:
            with self.after.loop(column.first, column.last, index=column.index):
                _store(self.after, job, Value(total, assigned))

    def _cleared(self, column: Range, target: Node | None, type: Type, assigned: Node) -> Node:
        """The element to add partials to: of the target if given, and else of a new array."""
        if not target:
            zero = column.index.table.constant(0, type)
            sums = self.before.array("GRAD", type, ((column.first, column.last),), zero)
            return zero.table.load(sums, [column.index])
        code = self.before if assigned.is_constant else self.during
        with code.when(assigned), code.loop(column.first, column.last, index=column.index):
            code.set(target, 0)
        return target

    def _sink(self, column: Range, target: Node, load: Node) -> tuple[Node, Node] | None:
        index = self.program.position(load)
        if not index:
            return None
        (place,) = load.table.substitute([target], {column.index.value: index})
        return place, self.program.lies_in(index, column.first, column.last)

    def finished(self, checkpoints: int | None) -> list[Step]:
        steps = self.during.steps
        if self.gradients:
            steps = adjoint(steps, self.gradients, read(self.after.steps), checkpoints)
        return [*self.before.steps, *steps, *self.after.steps]


def _store(code: Builder, job: Job, value: Value) -> None:
    target = job.request.targets[0]
    with code.when(job.wanted), code.when(value.assigned):
        code.set(target, 0 if job.clears else target + value.node if job.adds else value.node)
