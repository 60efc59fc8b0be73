"""Nonzeros written straight into their places, with no tape."""

from functools import reduce

from difplug.ad.outputs import each_row
from difplug.ad.sparse.layouts.base import Layout
from difplug.ad.sparse.layouts.dense import Dense
from difplug.ad.sparse.layouts.given import InGivenPattern
from difplug.ad.sparse.layouts.listed import ByColumns, ByRows
from difplug.ad.sparse.ranges import Ranges
from difplug.ad.sparse.slots.lists import Entries, Lists
from difplug.ad.sparse.slots.matrix import Matrix
from difplug.ad.sparse.slots.order import RowOrder
from difplug.ad.sparse.slots.propagation import Outlet, Propagation
from difplug.ad.sparse.slots.recurrences import recurrence
from difplug.ad.sparse.slots.rows import Rows
from difplug.ad.sparse.slots.shadows import Shadows
from difplug.ad.sparse.slots.sparsity import NONE, Analysis, Assignment
from difplug.ad.sparse.slots.typical import Typical
from difplug.ad.sparse.staging.cycles import Cycles
from difplug.ad.sparse.staging.partials import Partials
from difplug.ad.sparse.staging.program import Staged
from difplug.ad.sparse.staging.stages import stages, updates
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Block, Do, Exit, Halt, If, Label, Step, variables_in, walk
from difplug.ir.types import REAL, promoted
from difplug.passes.dead_code import pruned
from difplug.problem.request import Request
from difplug.problem.sparse_forms import GivenPattern

# The partials of all updates, beyond this many for each local one, make more code than is worth it.
_FREE_PARTIALS, _PARTIALS_FOR_EACH = 4000, 6
# The entries of all the statements that assign the function, if each is to hand its own on.
_MOST_STREAMED = 120
# The steps that may run once more to find the structure.
_REPEATABLE = (Allocate, Block, Do, Exit, Halt, If, Label)


class BySlots:
    """It takes the card unless there is an `obstacle`."""

    def __init__(self, staged: Staged, is_narrow: bool) -> None:
        """A dense target `is_narrow` if there are few variables."""
        self.staged = staged
        self.is_narrow = is_narrow
        self.request = request = staged.request
        self.obstacle = _unfit_ranges(request) or staged.obstacle
        if self.obstacle:
            return
        steps = staged.steps
        types = (load.type for each in updates(steps) for load in (each.target, *each.loads))
        shadows = Shadows(reduce(promoted, types, promoted(REAL, staged.root.type)), staged.algebra)
        self.typical = Typical(steps, request, staged.algebra)
        cycles = Cycles(steps, staged.root.value, is_sum=request.order == 2)
        self.analysis = Analysis(
            steps, cycles, shadows, self.typical, staged.position, request.sparse
        )
        self.assignments: list[Assignment] = [
            each for plan in self.analysis.plans.values() for each in plan.assignments
        ]
        self.obstacle = self.analysis.obstacle or recurrence(self.analysis)
        local = sum(len(each.update.partials) for each in self.assignments)
        most = _FREE_PARTIALS + _PARTIALS_FOR_EACH * local
        if sum(len(each.found) for each in self.assignments) > most:
            self.obstacle = "the code would be too long"
        arrays = shadows.slots.keys() - {staged.root.value}
        if is_narrow and not request.sparse and arrays:
            self.obstacle = "a sweep for each of the few variables is as good"
        if not (request.sparse or request.rows or staged.function.assigned.equals(True)):
            self.obstacle = (
                "the target is cleared before it is known whether the function is assigned"
            )

    @property
    def _may_repeat(self) -> bool:
        own = (step for stage in stages(self.staged.steps) for step in walk(stage.steps))
        return all(isinstance(step, _REPEATABLE) for step in own)

    def steps(self) -> list[Step]:
        staged, request = self.staged, self.request
        setup, code = Builder(request.table), Builder(request.table)
        self.ranges = Ranges(request, staged.span, staged.algebra)
        self.layout = self._layout()
        self.lists = Lists(self.ranges, self.analysis.shadows.type, setup, self._may_repeat)
        varying = {each.index.value for each in request.ranges}
        varying = varying.union(*self.analysis.cycles.changed.values())
        self.rows = Rows(self.layout, self.ranges, self.typical, self.lists, varying, setup)
        if request.order == 2:
            self._hessian(setup, code)
        elif not (row := self._streamed_row()):
            self._stored(code)
        elif self.layout.takes_any_order:
            self._streamed(row, code)
        else:
            with code.when(self._row_order(row).test(code)) as branch:
                self._streamed(row, code)
            if not branch.condition.is_constant:
                with code.into(branch.otherwise):
                    self._stored(code)
        steps = [*staged.setup, *self.lists.with_space([*setup.steps, *code.steps])]
        return (
            pruned(steps, (), lambda step: isinstance(step, Halt)) if request.is_pattern else steps
        )

    def _layout(self) -> Layout:
        request = self.request
        if isinstance(request.form, GivenPattern):
            return InGivenPattern(request, request.form)
        if not request.sparse:
            return Dense(request, self.staged.function, self.ranges, self.is_narrow)
        is_count = request.is_pattern and not request.targets[1:]
        is_by_rows = is_count or request.ranges[-1] is self.ranges.column
        return ByRows(request) if is_by_rows else ByColumns(request)

    def _propagation(
        self,
        code: Builder,
        has_values: bool,
        outlet: tuple[Variable, Outlet] | Matrix | None = None,
    ) -> Propagation:
        left_out = None if has_values else self.staged.following_x
        watched = self.staged.root.value if self.staged.has_bailouts else None
        return Propagation(self.analysis, self.lists, code, outlet, left_out, watched)

    def _hessian(self, setup: Builder, code: Builder) -> None:
        matrix = Matrix(self.analysis, self.rows)
        for has_values in self.layout.passes(code):
            self._propagation(code, has_values, matrix).run(self.staged.steps)
            if not self.layout.takes_any_order:
                matrix.deliver(code, self.staged.function.assigned)
        setup.add(*matrix.allocations())

    def _stored(self, code: Builder) -> None:
        """The function keeps its partials as any variable does, to be read out at the end."""
        staged, request = self.staged, self.request
        self._propagation(code, not request.is_pattern).run(staged.steps)
        row = self.analysis.operand(staged.root, self.analysis.final)
        ends = variables_in([end for each in request.rows for end in (each.first, each.last)])
        is_asked = (
            self.ranges.has_row({}) if self.ranges.column.index.value in ends else code.table.true
        )
        for _ in self.layout.passes(code):
            with each_row(request, code), code.when(is_asked & staged.has_entries):
                self.rows.deliver(
                    code,
                    {},
                    row.partials,
                    self.lists.entries(code, row.heads.get(1)),
                    staged.has_values,
                )

    def _streamed_row(self) -> Node | None:
        """The row as a formula of the function's subscript, if it can go out once assigned."""
        root, algebra, rows = self.staged.root, self.staged.algebra, self.request.rows
        own = [each for each in self.assignments if each.update.target.value is root.value]
        is_read = any(n.value is root.value for each in self.assignments for n in each.operands)
        if (
            not len(rows) == len(root.args) == 1
            or not own
            or is_read
            or sum(len(each.found) + 2 for each in own) > _MOST_STREAMED
            or (isinstance(self.layout, Dense) and not self.layout.band)
            or not self._may_repeat
        ):
            return None
        index = rows[0].index
        row = algebra.by_subscripts(index, root.args, lambda variable: variable is index.value)
        inputs = variables_in([row]) - {algebra.subscript(0).value}
        is_inverse = algebra.substituted(root.args[0], {index.value: row}) is algebra.subscript(0)
        return row if is_inverse and not any(each.is_private for each in inputs) else None

    def _streamed(self, row: Node, code: Builder) -> None:
        def deliver(element: Node, slots: Partials, rest: Entries | None) -> None:
            indices = {self.request.rows[0].index.value: self.staged.algebra.at(row, element.args)}
            with code.when(self.ranges.has_row(indices)):
                self.rows.deliver(code, indices, slots, rest, code.table.true)

        for has_values in self.layout.passes(code):
            outlet = (self.staged.root.value, deliver)
            self._propagation(code, has_values, outlet).run(self.staged.steps)

    def _row_order(self, row: Node) -> RowOrder:
        """To clear the function first is harmless."""
        root, algebra = self.staged.root.value, self.staged.algebra
        rows: dict[Step, list[Node]] = {}
        for stage, plan in self.analysis.plans.items():
            earlier = self.analysis.before[stage].get(root, NONE)
            for each in (each for each in plan.assignments if each.update.target.value is root):
                if each.found or each.lists or earlier.keys or earlier.lists:
                    rows.setdefault(stage, []).append(algebra.at(row, each.update.target.args))
        return RowOrder(self.staged.steps, rows, algebra)


def _unfit_ranges(request: Request) -> str | None:
    if request.order == 2 and request.rows:
        return "the card asks for a Hessian of each function"
    if request.sparse and request.columns[-1] not in (request.ranges[0], request.ranges[-1]):
        return "the variables' index stands between two others"
    return None
