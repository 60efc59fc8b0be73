"""Handing a row to a layout: straight from slots that are in the usual order, else sorted."""

from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple

from difplug.ad.sparse.indices import is_safe
from difplug.ad.sparse.layouts.base import Layout, Put
from difplug.ad.sparse.layouts.dense import Dense
from difplug.ad.sparse.ranges import Ranges
from difplug.ad.sparse.slots.lists import Entries, Lists
from difplug.ad.sparse.slots.typical import Typical
from difplug.ad.sparse.staging.partials import Partials, first_order
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import variables_in
from difplug.ir.types import INTEGER, Type
from difplug.problem.request import Indices

# Up to this length, sorting by insertion beats Shell's method.
_SHORT = 24


class _Entry(NamedTuple):
    column: Node
    value: Node
    present: Node


class Rows:
    def __init__(
        self,
        layout: Layout,
        ranges: Ranges,
        typical: Typical,
        lists: Lists,
        varying: set[Variable],
        setup: Builder,
    ) -> None:
        """`varying` has the variables that change from row to row."""
        self.layout = layout
        self.ranges = ranges
        self.typical = typical
        self.lists = lists
        self.varying = varying
        self.setup = setup
        self.type: Type = lists.values.variable.type
        self._buffers: dict[Node, tuple[Vector, Vector]] = {}
        first, last = ranges.hull()
        self._length = last - first + 1
        self._places = Vector(
            setup.table, setup.array("PLACE", INTEGER, ((first, last),), first.like(0))
        )

    def deliver(
        self, code: Builder, indices: Indices, slots: Partials, rest: Entries | None, assigned: Node
    ) -> None:
        """For a row that the card's ranges have."""
        entries = []
        for column, (value, present, _, _) in first_order(slots):
            is_asked = self.ranges.has_column(indices, column)
            if not (is_safe(column) or present.is_constant or is_asked.is_constant):
                is_asked = code.scalar("ASKED", present.choose(is_asked, code.table.false))
            if not is_asked.equals(False):
                entries.append(_Entry(column, value, present & is_asked))
        entries.sort(key=lambda entry: self.typical(entry.column))
        if isinstance(self.layout, Dense):
            self._into_dense(code, self.layout, indices, entries, rest)
            return
        with self.layout.row(code, indices, assigned) as put:
            if rest and rest.is_empty.equals(False):
                self._sorted(code, indices, entries, rest, put)
                return
            merged, is_usual = self._in_usual_order(code, entries)
            with code.when(is_usual & rest.is_empty if rest else is_usual) as branch:
                self._unsorted(code, indices, merged, None, put)
            if not branch.condition.is_constant:
                with code.into(branch.otherwise):
                    self._sorted(code, indices, entries, rest, put)

    def _into_dense(
        self,
        code: Builder,
        layout: Dense,
        indices: Indices,
        entries: list[_Entry],
        rest: Entries | None,
    ) -> None:
        """A row that fills its band need not be cleared."""
        gaps = [self.ranges.algebra.difference(b.column, a.column) for a, b in pairwise(entries)]
        is_full = code.table.false
        if entries and not rest and all(gap.equals(1) for gap in gaps):
            tests = (entry.present for entry in entries)
            is_full = reduce(Node.__and__, tests, layout.is_filled_by(indices, len(entries)))
        with code.when(is_full) as branch:
            for column, value, _ in entries:
                code.set(layout.element(indices, column), value)
        if not is_full.equals(True):
            with (
                code.into(code.steps if is_full.is_constant else branch.otherwise),
                layout.row(code, indices, code.table.true) as put,
            ):
                self._unsorted(code, indices, entries, rest, put)

    def _unsorted(
        self, code: Builder, indices: Indices, entries: list[_Entry], rest: Entries | None, put: Put
    ) -> None:
        for column, value, present in entries:
            with code.when(present):
                put(column, value)

        def put_asked(columns: list[Node], value: Node) -> None:
            with code.when(self.ranges.has_column(indices, columns[0])):
                put(columns[0], value)

        if rest:
            rest.visit(put_asked)

    def _in_usual_order(self, code: Builder, entries: list[_Entry]) -> tuple[list[_Entry], Node]:
        """The entries with those added that are usually one, and the test that this is right."""
        table, algebra = code.table, self.ranges.algebra
        gaps = [algebra.difference(b.column, a.column) for a, b in pairwise(entries)]
        is_fixed = self.varying.isdisjoint(variables_in(gaps)) and all(map(is_safe, gaps))
        if is_fixed and all(self.typical(gap) > 0 for gap in gaps):
            tests = dict.fromkeys(gap.apply("gt", 0) for gap in gaps)
            return entries, reduce(Node.__and__, tests, table.true)
        is_usual, last = code.scalar("USUAL", table.true), code.scalar("LAST", 1 - 2**31)
        merged = []
        for _, run in groupby(entries, lambda entry: self.typical(entry.column)):
            alike, column, is_any = list(run), code.scalar("INDEX", 0), table.false
            for entry in alike:
                with code.when(entry.present):
                    if not is_any.equals(False):
                        code.set(is_usual, is_usual & (~is_any | column.apply("eq", entry.column)))
                    code.set(column, entry.column)
                is_any |= entry.present
            with code.when(is_any):
                code.set(is_usual, is_usual & column.apply("gt", last))
                code.set(last, column)
            values = [e.present.choose(e.value, 0) if alike[1:] else e.value for e in alike]
            merged.append(_Entry(column, reduce(lambda a, b: a.apply("add", b), values), is_any))
        return merged, is_usual

    def _sorted(
        self, code: Builder, indices: Indices, entries: list[_Entry], rest: Entries | None, put: Put
    ) -> None:
        """A list has its latest entry first, so the buffer is filled from its end."""
        end = self._length.apply("MAX", 0) if rest else code.table.integer(len(entries))
        if end not in self._buffers:
            self._buffers[end] = (
                self.setup.vector("COLUMNS", INTEGER, end + 1),
                self.setup.vector("VALUES", self.type, end + 1),
            )
        columns, values = self._buffers[end]
        start = code.scalar("START", end + 1)

        def prepend(column: Node, value: Node) -> None:
            code.set(start, start - 1)
            code.set(columns[start], column)
            code.set(values[start], value)

        def merge(column: Node, value: Node) -> None:
            place = code.scalar("PLACE", self._places[column])
            is_there = place.apply("ge", start).choose(
                columns[place].apply("eq", column), code.table.false
            )
            with code.when(is_there) as branch:
                code.set(values[place], values[place] + value)
            with code.into(branch.otherwise):
                prepend(column, value)
                code.set(self._places[column], start)

        if rest:
            self._unsorted(code, indices, [], rest, merge)
        self._unsorted(code, indices, entries[::-1], None, merge if rest else prepend)
        _sort(code, columns, values, start, end, may_be_long=bool(rest))
        with code.loop(start, end) as place:
            is_repeated = place.apply("lt", end).choose(
                columns[place + 1].apply("eq", columns[place]), code.table.false
            )
            with code.when(code.table.true if rest else ~is_repeated) as branch:
                put(columns[place], values[place])
            with code.into(branch.otherwise):
                code.set(values[place + 1], values[place + 1] + values[place])


def _sort(
    code: Builder, columns: Vector, values: Vector, start: Node, end: Node, may_be_long: bool
) -> None:
    def insert(gap: Node) -> None:
        with code.loop(start + gap, end) as place:
            column, value = (
                code.scalar("INDEX", columns[place]),
                code.scalar("VALUE", values[place]),
            )
            at = code.scalar("AT", place)
            is_before = columns[at - gap].apply("gt", column)
            with code.repeat((at - gap).apply("ge", start).choose(is_before, code.table.false)):
                code.set(columns[at], columns[at - gap])
                code.set(values[at], values[at - gap])
                code.set(at, at - gap)
            code.set(columns[at], column)
            code.set(values[at], value)

    if may_be_long:
        with code.when((end - start).apply("ge", _SHORT)):
            is_sorted = code.scalar("SORTED", code.table.true)
            with code.loop(start + 1, end) as place:
                code.set(is_sorted, is_sorted & columns[place - 1].apply("lt", columns[place]))
            gap = code.scalar("GAP", 1)
            with code.repeat(~is_sorted & gap.apply("lt", (end - start) / 6)):
                code.set(gap, gap * 3 + 1)
            with code.repeat(gap.apply("gt", 1)):
                insert(gap)
                code.set(gap, gap / 3)
    insert(start.like(1))
