"""A function such as SQRT(S), whose gradient is a multiple of that of a sum.

The adjoint then starts from S with a weight of 1, so a loop that sums S runs once and not twice.
"""

from dataclasses import replace
from functools import partial

from difplug.ad.expressions.chain_rule import local_jacobian
from difplug.analysis.activity import active_variables
from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Block, Do, Invoke, Loop, Step, variables_in, walk
from difplug.passes.blocks import in_short_blocks
from difplug.problem.request import Program, Value

# Each sum takes a lane, and a lane costs little only where it needs no arrays.
_MOST_SUMS = 2


class LastBlock:
    """`steps` is the program, whose last block assigns new scalars and so spoils nothing."""

    def __init__(self, program: Program, steps: list[Step]) -> None:
        self.program = program
        self.steps = steps
        self._renamed: dict[Node, Node] = {}
        self._formulas: dict[Node, Node] = {}
        *before, last = in_short_blocks(steps) or [Step()]
        repeats = any(isinstance(step, Do | Loop | Invoke) for step in walk(before))
        if repeats and isinstance(last, Block) and not any(s.target.args for s in last.stores):
            for target, value, *_ in last.stores:
                self._renamed[target] = target.table.load(Variable(target.value.name, target.type))
                self._formulas[self._renamed[target]] = value
            stores = [store._replace(target=self._renamed[store.target]) for store in last.stores]
            self.steps = [*before, replace(last, stores=stores)]
        self._active = active_variables(before, program.position) if self._formulas else set()
        self._has_arrays = any(each.bounds for each in self._active)

    def value(self, value: Value) -> Value:
        node, assigned = replaced([value.node, value.assigned], self._renamed)
        return replace(value, node=node, assigned=assigned)

    def factors(self, function: Node) -> dict[Node, Node] | None:
        """The scalars that the function is made of, each with its partial, where that pays."""
        if function not in self._formulas:
            return None
        formula = self._formulas[function]
        (partials,) = local_jacobian([formula], partial(self.program.is_active, self._active))
        is_linear = self._active.isdisjoint(variables_in([*partials.values()]))
        is_few = len(partials) <= (1 if self._has_arrays else _MOST_SUMS)
        are_sums = all(load.value in self._active and not load.args for load in partials)
        return partials if is_few and are_sums and not is_linear else None
