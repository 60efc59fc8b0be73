"""Sizes for parameters such as U(*), which a checkpoint needs in order to copy them."""

from dataclasses import replace
from math import prod

from difplug.analysis.graphs import reachable
from difplug.ir import views
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import Invoke, Procedure, Step, expanded, procedures_in, walk, with_accesses
from difplug.ir.types import INTEGER


def with_sized_parameters(steps: list[Step], table: Table) -> list[Step]:
    """Each call also passes how many elements there are, where all calls can tell."""
    return _Sizing(steps, table).steps(steps)


def _is_open(variable: Variable) -> bool:
    return bool(variable.bounds) and variable.bounds[-1][1] is None


class _Sizing:
    def __init__(self, steps: list[Step], table: Table) -> None:
        self.table = table
        procedures = procedures_in(steps)
        self._parameters = {each for procedure in procedures for each in procedure.parameters}
        passed_to: dict[Variable, list[Variable]] = {}
        for step in walk([*steps, *(step for each in procedures for step in each.body)]):
            for parameter, given in step.pairs if isinstance(step, Invoke) else ():
                if _is_open(parameter) and _is_open(given.value):
                    passed_to.setdefault(given.value, []).append(parameter)
        candidates = {each for each in self._parameters if _is_open(each) and len(each.bounds) == 1}
        unknown = reachable(passed_to.keys() - candidates, lambda each: passed_to.get(each, ()))
        self._counts = {each: Variable(f"N{each.name}", INTEGER) for each in candidates - unknown}
        self._sized = {
            each: replace(each, bounds=((low, low + table.load(count) - 1),))
            for each, count in self._counts.items()
            for low in [each.bounds[0][0]]
        }
        self._procedures: dict[Procedure, Procedure] = {}

    def steps(self, steps: list[Step]) -> list[Step]:
        return with_accesses(expanded(steps, self._call), self._access) if self._sized else steps

    def _access(self, access: Node) -> Node | None:
        sized = self._sized.get(access.value)
        return self.table.same_access(access, sized) if sized else None

    def _call(self, step: Step) -> list[Step]:
        if not isinstance(step, Invoke):
            return [step]
        counts = [self._remaining(given) for each, given in step.pairs if each in self._sized]
        procedure = self._procedure(step.procedure)
        return [replace(step, procedure=procedure, arguments=[*step.arguments, *counts])]

    def _remaining(self, given: Node) -> Node:
        array, table = given.value, self.table
        bounds = self._sized.get(array, array).bounds
        if array not in self._parameters and array.shape is None:
            lows = [table.lower(array, k) for k in range(len(bounds))]
            bounds = tuple((low, low + table.extent(array, k) - 1) for k, low in enumerate(lows))
        size = prod((each for each in views.extents_of(bounds) if each), start=table.integer(1))
        return (size - views.offset_of(table, bounds, given.args) if given.args else size).to(
            INTEGER
        )

    def _procedure(self, old: Procedure) -> Procedure:
        if old not in self._procedures:
            counts = [self._counts[each] for each in old.parameters if each in self._sized]
            new = self._procedures[old] = replace(
                old,
                parameters=[*(self._sized.get(each, each) for each in old.parameters), *counts],
                assigned={self._sized.get(each, each) for each in old.assigned},
            )
            new.body = self.steps(old.body)
        return self._procedures[old]
