"""One run of the program, with the tangents and adjoints that some jobs need."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from difplug.ad.adjoint.transform import Gradient, adjoint
from difplug.ad.dense.in_place import stored_at_once
from difplug.ad.dense.jobs import Direction, Job
from difplug.ad.outputs import Outputs
from difplug.ad.tangent import Tangent
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Step, read
from difplug.ir.types import promoted
from difplug.passes.exits import copied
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
        return replace(value, node=node)

    code = _Code(program, steps, jobs)
    for job in jobs:
        parts = [
            replace(p, function=f"{p.function}{k or ''}") for k, p in enumerate(job.request.parts)
        ]
        functions = {
            new.function: _mapped(program.functions[old.function], partial(along, path))
            for old, new, path in zip(job.request.parts, parts, job.directions, strict=True)
        }
        outputs = Outputs(replace(program, functions=functions), code.during)
        code.take(job, outputs.of(replace(job.request, parts=parts)))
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

    def take(self, job: Job, value: Value) -> None:
        if not job.column:
            is_shared = len(self.jobs) > 1
            # An adjoint runs parts of the program again, with values that are not the final ones.
            runs_once = not any(each.column for each in self.jobs)
            if runs_once and (steps := stored_at_once(self.during.steps, job, value, is_shared)):
                self.during.steps = steps
                return
            with job.request.looping(self.during, job.request.ranges, {}):
                _store(self.during, job, value)
            return
        code, column, target = self.during, job.column, job.request.targets[0]
        assigned = (
            value.assigned if value.assigned.is_constant else code.scalar("HAS", value.assigned)
        )
        function = value.node
        if not (assigned.equals(True) and function.op == "load" and not function.args):
            function = code.scalar("F", function.like(0))
            with code.when(assigned):
                code.set(function, value.node)
        type = promoted(target.type, function.type)
        if job.is_alone and job.wanted.is_constant and not job.adds and type == target.type:
            early = self.before if assigned.is_constant else code
            with early.when(assigned), early.loop(column.first, column.last, index=column.index):
                early.set(target, 0)
        else:
            sums = self.before.array(
                "GRAD", type, ((column.first, column.last),), code.table.constant(0, type)
            )
            target = code.table.load(sums, [column.index])
            with self.after.loop(column.first, column.last, index=column.index):
                _store(self.after, job, Value(target, assigned))
        self.gradients.append(Gradient(function, partial(self._sink, column, target), target.value))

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
