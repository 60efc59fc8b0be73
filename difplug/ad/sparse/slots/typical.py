"""A guess at the value of each index in the middle of a large problem.

It decides only which order of columns is tried first, and never a result.
"""

from zlib import crc32

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.staging.stages import Stage
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Do, If, Step, bodies, walk
from difplug.problem.request import Request

# The count of variables, the length of a loop over a whole field, and any other size.
_VARIABLES, _FIELD, _SIDE = 1_000_000, 20_000, 100


class Typical:
    def __init__(self, steps: list[Step], request: Request, algebra: IndexAlgebra) -> None:
        self.algebra = algebra
        self.table = algebra.table
        # For an array of indices, a formula of its subscripts.
        self.formulas: dict[Variable, Node] = {}
        self._values: dict[Variable, Node] = {}
        flat = [
            step.last
            for step in _outermost(steps)
            if not any(isinstance(each, Do) for each in walk(step.body))
        ]
        for size, ends in ((_FIELD, flat), (_VARIABLES, [each.last for each in request.ranges])):
            for end in ends:
                if end.op == "load" and not end.args:
                    self._values[end.value] = end.like(size)
        for each in request.ranges:
            self._values[each.index.value] = self._middle(each.first, each.last)
        self._run(steps)

    def __call__(self, index: Node) -> int:
        value = self._value(index)
        return int(value.value) if value.is_constant else 0

    def _value(self, node: Node) -> Node:
        return self.table.rewrite([node], self._guess)[0]

    def _guess(self, load: Node) -> Node | None:
        if load.value in self._values:
            return self._values[load.value]
        if load.value in self.formulas:
            return self._value(self.algebra.at(self.formulas[load.value], load.args))
        if not load.type.is_integer or load.op == "whole":
            return None
        subscripts = [each.value for each in load.args if each.is_constant]
        scatter = crc32(f"{load.value.name}{subscripts}".encode())
        return load.like(_SIDE + scatter % (_FIELD if load.args and load.op == "load" else 17))

    def _middle(self, first: Node, last: Node) -> Node:
        low, high = self(first), self(last)
        length = min(abs(high - low), _VARIABLES)
        return first.like(min(low, high) + length // 2 + length // 50 % 11)

    def _run(self, steps: list[Step]) -> None:
        for step in steps:
            if isinstance(step, Do):
                self._values[step.index.value] = self._middle(step.first, step.last)
            if isinstance(step, If) and (truth := self._value(step.condition)).is_constant:
                taken, other = bodies(step)[:: 1 if truth.value else -1]
                before = dict(self._values)
                self._run(other)
                self._values |= before
                self._run(taken)
                continue
            for body in bodies(step):
                self._run(body)
            if isinstance(step, Stage) and step.block:
                found = {
                    store.target.value: self._value(store.value)
                    for store in step.block.stores
                    if not (store.target.args or store.target.type.is_real)
                }
                self._values |= {v: value for v, value in found.items() if value.is_constant}


def _outermost(steps: list[Step]) -> list[Do]:
    loops = [step for step in steps if isinstance(step, Do)]
    branches = (body for step in steps if isinstance(step, If) for body in bodies(step))
    return [*loops, *(loop for body in branches for loop in _outermost(body))]
