"""A card's program in stages, ready for sparse propagation, or the reason why it cannot be."""

from collections.abc import Iterator

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.paths.reshaping import Reshaped, with_own_names, with_sizes_first
from difplug.ad.sparse.staging.linearization import Linearization, mark_weights
from difplug.ad.sparse.staging.partials import unit
from difplug.ad.sparse.staging.returns import Bailout, may_lose_partials, with_bailouts
from difplug.ad.sparse.staging.stages import Stage, Update, stages
from difplug.ad.sparse.staging.subscripts import Tracing, with_arrays_split
from difplug.ad.sparse.staging.sums import by_terms
from difplug.analysis.activity import depending
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Block, Step, Store, operands, variables_in, walk
from difplug.problem.request import Program, Request, Value
from difplug.problem.sparse_forms import GivenPattern


class Staged:
    """`setup` and `steps` compute `root`. For a Hessian, each update of `root` is a term of it."""

    def __init__(
        self,
        program: Program,
        steps: list[Step],
        request: Request,
        function: Value,
        wanted: set[Variable],
    ) -> None:
        self.request = request
        self.function = function
        self.position = program.position
        self.span = program.span
        table = request.table
        self.algebra = IndexAlgebra(table)
        setup, code = Builder(table), Builder(table)
        self.setup = setup.steps
        self.root = function.node
        if request.order == 2 and self.root.args and not request.rows:
            self.root = table.load(Variable("F", self.root.type))
            code.add(Block([Store(self.root, self.root.like(0))]))
            with code.when(function.assigned):
                code.add(Block([Store(self.root, function.node)]))
        steps, wanted = [*steps, *code.steps], wanted | variables_in([self.root])
        # The variables whose values depend on X, if the structure must not.
        self.following_x: set[Variable] = set()
        # Whether a row has entries, and whether those get values.
        self.has_entries, self.has_values = function.assigned, table.true
        contention, self.has_bailouts = None, False
        if request.sparse and not isinstance(request.form, GivenPattern):
            steps = with_own_names(with_sizes_first(steps, setup), wanted, table)
            steps = with_bailouts(program, steps, wanted)
            self.has_bailouts = any(isinstance(step, Bailout) for step in walk(steps))
            reshaped = Reshaped(
                program, steps, wanted, table, frees_switches=True, keeps_values=True
            )
            setup.set(reshaped.chance, table.true)
            steps, contention = reshaped.steps, reshaped.contention
            if contention.branches:
                # A path that no X takes may read past the ends of X.
                self.span = (None, None)
        else:
            steps = with_own_names(steps, wanted, table)
        linear = Linearization(program, steps, request.order, contention, self.algebra)
        self.obstacle = next(iter(linear.obstacles), None)
        if self.obstacle:
            return
        if request.is_sum:
            mark_weights(linear.steps, function.node)
        self.steps = with_arrays_split(Tracing(linear.steps, self.algebra).steps, self.root.value)
        if contention:
            self._part_structure_from(depending(steps, contention.unknown | linear.chosen))
        if (
            self.has_bailouts
            and not self.root.args
            and may_lose_partials(self.steps, self.root.value)
        ):
            self.obstacle = "X decides on a return before the function is overwritten"
        if request.order == 2:
            total = table.load(Variable("TOTAL", self.root.type))
            last = Stage(updates=[Update(total, unit(self.root, total), table.true)])
            self.steps, self.root = by_terms([*self.steps, last], total), total

    def _part_structure_from(self, following_x: set[Variable]) -> None:
        self.following_x, assigned = following_x, self.function.assigned
        if not following_x.isdisjoint(variables_in(list(self._structure()))):
            self.obstacle = "a subscript or a size depends on X"
        if not following_x.isdisjoint(variables_in([assigned])):
            self.has_values = assigned
        # A row that was never assigned has no partials, so its flag need not be kept.
        (self.has_entries,) = assigned.table.rewrite(
            [assigned], lambda load: load.table.true if load.type.base == "LOGICAL" else None
        )

    def _structure(self) -> Iterator[Node]:
        """All that decides which partials there are."""
        for step in walk(self.steps):
            yield from operands(step)
        for update in (update for stage in stages(self.steps) for update in stage.updates):
            yield from (s for load in (update.target, *update.loads) for s in load.args)
            yield from (partial.present for partial in update.partials.values())
