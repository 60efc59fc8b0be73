"""Where each partial of a row is stored, in a dense target or a sparse one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, permutations

from difplug.ad.sparse_arrays import check_capacity, index_arrays, row_lengths, value_array
from difplug.ad.written_out.clearing import zero_fill
from difplug.ad.written_out.forward import Key, UnfitError
from difplug.ad.written_out.ordering import in_best_order
from difplug.ad.written_out.rows import Row, Rows
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Store, variables_in
from difplug.problem.request import Indices, Program, Range, Request, are_fixed
from difplug.problem.sparse_forms import Starts

# Clearing an array takes as long to start as storing this many zeros one by one.
_LISTED_ZEROS = 230


def entries(request: Request, row: Row, keys: Iterable[Key]) -> Iterator[tuple[Key, Indices, Node]]:
    """For each partial and each order of its indices: those, and when the card asks for it."""
    for key in keys:
        for numbers in dict.fromkeys(permutations(key)):
            indices = row.indices | {
                v.value: v.like(n) for v, n in zip(request.variables, numbers, strict=True)
            }
            asked = row.picked & request.holds(request.ranges, indices)
            if asked is not request.table.false:
                yield key, indices, asked


def _store(target: Node, value: Node, guard: Node, row: Row) -> Store:
    return Store(
        target, value.to(target.type), None if guard.equals(True) else guard, origin=row.origin
    )


def dense_stores(
    request: Request, program: Program, rows: list[Row], is_whole: bool, code: Builder
) -> list[Store]:
    stores = _nonzeros(request, rows)
    most = len(stores) + _LISTED_ZEROS + len(stores) // 4
    listed = every_entry(request, rows, most) if request.order else []
    if listed is None:
        zero_fill(request, program, rows, is_whole, code)
    for row, indices in listed or ():
        target, asked = request.target(indices), row.picked & request.holds(request.ranges, indices)
        stores.setdefault(
            (target, asked), _store(target, target.like(0), asked & row.assigned, row)
        )
    return _ordered(stores.values(), is_cleared=listed is None)


def _nonzeros(request: Request, rows: list[Row]) -> dict[tuple[Node, Node], Store]:
    return {
        (target, asked): _store(target, row.partials[key], asked & row.assigned, row)
        for row in rows
        for key, indices, asked in entries(request, row, row.partials)
        for target in [request.target(indices)]
    }


def _ordered(stores: Iterable[Store], is_cleared: bool) -> list[Store]:
    kept = [store for store in stores if not (store.guard and store.guard.equals(False))]
    return in_best_order(kept, is_cleared)


def unguarded_stores(request: Request, rows: list[Row]) -> tuple[Node, list[Store]] | None:
    """For bounds that are known only at run time: the test that they take in every nonzero, as
    they nearly always do, and the stores for that case."""
    numbers = [number for row in rows for key in row.partials for number in key]
    own = {each.index.value for each in request.ranges}
    covers, ranges = request.table.true, []
    for each in request.ranges:
        indices = [row.indices[each.index.value] for row in rows if each in request.rows]
        if not all(index.is_constant for index in indices):
            return None
        values = [index.value for index in indices] or numbers
        ends = []
        for end, op, pick in ((each.first, "le", min), (each.last, "ge", max)):
            if values and not end.is_constant and own.isdisjoint(variables_in([end])):
                covers &= end.apply(op, pick(values))
                end = end.like(pick(values))
            ends.append(end)
        ranges.append(Range(each.index, *ends))
    if covers.is_constant:
        return None
    return covers, _ordered(_nonzeros(replace(request, ranges=ranges), rows).values(), True)


def every_entry(request: Request, rows: list[Row], most: int) -> list[tuple[Row, Indices]] | None:
    """All that the card asks for, if that is known now and is not much."""
    if not are_fixed(request.ranges) or not all(
        i.is_constant for row in rows for i in row.indices.values()
    ):
        return None
    if not are_fixed(request.rows):
        return None
    every = (
        (row, indices)
        for row in rows
        for indices in request.combinations(request.columns, row.indices)
    )
    listed = list(islice(every, most + 1))
    return listed if len(listed) <= most else None


def sparse_stores(rows: Rows, code: Builder) -> list[Store]:
    """The values or the pattern. Where the ranges are known only at run time, so are the places."""
    request, table = rows.request, rows.request.table
    found = [
        (row, key, indices, present)
        for row in rows.rows
        for key, indices, asked in entries(request, row, row.partials)
        if (present := asked & rows.counts(row.partials[key])) is not table.false
    ]
    ranks = {row: rank for rank, row in enumerate(rows.rows)}
    if len(request.rows) > 1 and not all(
        i.is_constant for row in rows.rows for i in row.indices.values()
    ):
        raise UnfitError

    def order(row: Row, indices: Indices) -> list[int]:
        values = (indices[each.index.value] for each in request.ranges)
        return [value.value if value.is_constant else ranks[row] for value in values]

    stores, count = [], table.integer(0)
    lengths: dict[Node, Node] = {}
    for row, key, indices, present in sorted(found, key=lambda entry: order(entry[0], entry[2])):
        if request.is_pattern:
            for array, each in index_arrays(request):
                stores.append(_store(array[count + 1], indices[each.index.value], present, row))
        else:
            target = value_array(request)[count + 1]
            stores.append(_store(target, row.partials[key], present & row.assigned, row))
        one = present.choose(count.like(1), 0)
        count += one
        leading = indices[request.ranges[0].index.value]
        lengths[leading] = lengths.get(leading, count.like(0)) + one
    check_capacity(request, count, code)
    if isinstance(request.form, Starts):
        with row_lengths(request, request.form, code) as length_of:
            for leading, length in lengths.items():
                with code.when(length.apply("gt", 0)):
                    code.set(length_of(leading), length_of(leading) + length)
    if request.is_pattern:
        stores.append(Store(request.targets[0], count.to(request.targets[0].type)))
    return [store for store in stores if store.guard is not table.false]
