"""Whether the function's elements are assigned in the order of the rows, and each only once."""

from typing import NamedTuple

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.staging.stages import Stage, changed
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Do, If, Step, copied, expanded, variables_in, walk
from difplug.passes.dead_code import pruned


class _Extent(NamedTuple):
    first: Node
    last: Node


class RowOrder:
    """`rows` has the rows that each stage assigns, in the order in which it hands them on."""

    def __init__(
        self, steps: list[Step], rows: dict[Step, list[Node]], algebra: IndexAlgebra
    ) -> None:
        self.steps = steps
        self.rows = rows
        self.algebra = algebra
        self._is_proven = True

    def test(self, code: Builder) -> Node:
        """Where that cannot be told now, `code` runs what the subscripts need."""
        self._extent(self.steps)
        if self._is_proven:
            return code.table.true
        trial = Builder(code.table)
        last, least = trial.scalar("LAST", -(2**30)), trial.scalar("LEAST", 1)

        def noted(step: Step) -> list[Step]:
            if not isinstance(step, Stage):
                return [step]
            with trial.into([]) as steps:
                for row in self.rows.get(step, ()):
                    trial.set(least, least.apply("MIN", row - last))
                    trial.set(last, row)
            return [*steps, *copied([] if step.is_for_values else step.steps)]

        steps = [*trial.steps, *copied(expanded(self.steps, noted))]
        code.add(*pruned(steps, [least.value], lambda step: False))
        return least.apply("gt", 0)

    def _gap(self, later: Node, earlier: Node, least: int) -> bool:
        gap = self.algebra.difference(later, earlier)
        return gap.is_constant and gap.value >= least

    def _extent(self, steps: list[Step]) -> _Extent | None:
        """The first and last of the rows that the steps may assign, if they have any."""
        parts: list[_Extent] = []
        for step in (step for step in steps if not self.rows.keys().isdisjoint(walk([step]))):
            if isinstance(step, Do):
                parts.append(self._loop(step))
            elif isinstance(step, If):
                sides = {*filter(None, map(self._extent, (step.then, step.otherwise)))}
                self._is_proven &= len(sides) == 1
                parts.append(sides.pop())
            else:
                parts += [_Extent(row, row) for row in self.rows[step]]
        if parts[1:]:
            ends = [end for part in parts for end in part]
            # A stage with no steps of its own only marks the end of a trip.
            assigning = [step for step in steps if not isinstance(step, Stage) or step.steps]
            self._is_proven &= changed(assigning).isdisjoint(variables_in(ends)) and all(
                self._gap(later, ends[place], place % 2) for place, later in enumerate(ends[1:])
            )
        return _Extent(parts[0].first, parts[-1].last) if parts else None

    def _loop(self, loop: Do) -> _Extent:
        body, index, algebra = self._extent(loop.body), loop.index, self.algebra
        assert body

        def at(row: Node, value: Node) -> Node:
            return algebra.substituted(row, {index.value: value})

        following = at(body.first, index + loop.stride)
        steady = [algebra.difference(end, body.first) for end in (body.last, following)]
        self._is_proven &= (
            loop.stride.is_constant
            and self._gap(following, body.last, 1)
            and index.value not in variables_in(steady)
            and changed(loop.body) & variables_in([*body, loop.first, loop.last]) <= {index.value}
        )
        return _Extent(at(body.first, loop.first), at(body.last, loop.last))
