"""A Hessian that is assembled term by term: a slot for each diagonal, and a list for the rest."""

from collections.abc import Iterator
from typing import NamedTuple

from difplug.ad.sparse.indices import is_safe
from difplug.ad.sparse.slots.rows import Rows
from difplug.ad.sparse.slots.sparsity import Analysis, Sparsity
from difplug.ad.sparse.staging.partials import Key, Partial, Partials
from difplug.ad.sparse.staging.stages import Stage
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Block, Store

_MOST_DIAGONALS = 62


class _Term(NamedTuple):
    row: Node
    column: Node
    partial: Partial
    is_asked: Node


class Matrix:
    """A layout that takes entries in any order gets each term at once."""

    def __init__(self, analysis: Analysis, rows: Rows) -> None:
        self.analysis = analysis
        self.rows = rows
        self.shadows = analysis.shadows
        self.range = rows.layout.rows[0]
        self.array = Variable("H", self.shadows.type, ((self.range.first, self.range.last),))
        self._diagonals: dict[Key, bool] = {}
        self._has_lists = False

    def _element(self, row: Node) -> Node:
        return row.table.load(self.array, [row])

    def _asked(self, row: Node, column: Node) -> Node:
        indices, ranges = {self.range.index.value: row}, self.rows.ranges
        return ranges.has_row(indices) & ranges.has_column(indices, column)

    def _terms(self, partials: Partials) -> Iterator[_Term]:
        for key, partial in partials.items():
            for row, column in dict.fromkeys([key, key[::-1]]):
                if not (is_asked := self._asked(row, column)).equals(False):
                    yield _Term(row, column, partial, is_asked)

    def add(self, code: Builder, stage: Stage, partials: Partials) -> None:
        """The values must be cheap to evaluate again."""
        groups: dict[tuple[Node, Node], list[_Term]] = {}
        for term in self._terms(partials):
            present, is_asked = term.partial.present, term.is_asked
            if is_safe(term.row) and is_safe(term.column):
                present, is_asked = code.table.true, present & is_asked
            groups.setdefault((present, is_asked), []).append(term)
        for (present, is_asked), terms in groups.items():
            with code.when(present), code.when(is_asked):
                self._add_all(code, stage, terms)

    def _add_all(self, code: Builder, stage: Stage, terms: list[_Term]) -> None:
        stores, listed = [], []
        bits: dict[Node, int] = {}
        for term in terms:
            formula = self.analysis.keys.formula(stage, term.column, [term.row])
            has_space = (formula,) in self._diagonals or len(self._diagonals) < _MOST_DIAGONALS
            if formula and has_space and not self.rows.layout.takes_any_order:
                self._diagonals[formula,] = False
                slot = self.shadows.value(self._element(term.row), (formula,))
                stores.append(Store(slot, term.partial.value.to(slot.type), adds=True))
                mask, bit = self.shadows.bit(self._element(term.row), (formula,))
                bits[mask] = bits.get(mask, 0) | 1 << bit
            else:
                listed.append(term)
        code.add(*(Block([store], origin=stage.origin) for store in stores))
        for mask, more in bits.items():
            code.set(mask, mask.apply("IOR", more))
        self._reserve(code, len(listed))
        for term in listed:
            self._put(code, term.row, term.column, term.partial.value)

    def add_pair(self, code: Builder, columns: list[Node], value: Node) -> None:
        """An entry of a list: it stands for both of its orders."""
        self._reserve(code, 2)
        for row, column in (columns, columns[::-1]):
            with code.when(self._asked(row, column)):
                self._put(code, row, column, value)

    def _reserve(self, code: Builder, count: int) -> None:
        if count and not self.rows.layout.takes_any_order:
            self.rows.lists.reserve(code, count)

    def _put(self, code: Builder, row: Node, column: Node, value: Node) -> None:
        if self.rows.layout.takes_any_order:
            with self.rows.layout.row(code, {self.range.index.value: row}, code.table.true) as put:
                put(column, value)
        else:
            self._has_lists = True
            self.rows.lists.push(code, self.shadows.head(self._element(row), 1), [column], value)

    def allocations(self) -> list[Allocate]:
        """Once all terms have been added."""
        whole = self.shadows.table.whole(self.array)
        return list(
            self.shadows.allocations(Allocate(whole, self.array.bounds), clears_values=True)
        )

    def deliver(self, code: Builder, assigned: Node) -> None:
        state = {self.array: Sparsity(self._diagonals, frozenset([1] * self._has_lists))}
        row = self.analysis.operand(self._element(self.range.index), state)
        with code.loop(self.range.first, self.range.last, index=self.range.index):
            self.rows.deliver(
                code, {}, row.partials, self.rows.lists.entries(code, row.heads.get(1)), assigned
            )
