"""Clearing a dense target, where that is quicker than to store each zero."""

from collections.abc import Iterable
from itertools import islice

from difplug.ad.written_out.rows import Row, is_defined
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import variables_in
from difplug.problem.request import Function, Program, Request, are_fixed

_ZEROS_TO_A_TRIP = 8


def zero_fill(
    request: Request, program: Program, rows: list[Row], is_whole: bool, code: Builder
) -> None:
    """`is_whole` tells that the rows are all that the card has."""
    table, zero = request.table, request.targets[0].like(0)
    if is_whole and request.rows and all(row.assigned is table.true for row in rows):
        part = request.parts[0]
        function = program.functions[part.function]
        is_covered = function.by_element or (
            are_fixed(request.rows)
            and len(rows)
            == sum(1 for _ in islice(request.combinations(request.rows, {}), len(rows) + 1))
            and all(row.picked is table.true for row in rows)
        )
        is_box, numbers = _as_box(request, function)
        with code.when(is_box) as branch:
            _clear_columns(request, numbers, code)
        with (
            code.into(code.steps if is_box.equals(False) else branch.otherwise),
            request.looping(code, request.ranges, {}),
            code.when(table.true if is_covered else is_defined(function, part.subscripts, code)),
        ):
            code.set(request.targets[0], zero)
        return
    for row in rows:
        inside = request.holds(request.rows, row.indices)
        is_early = variables_in([inside]).isdisjoint(index.value for index in request.variables)
        with (
            code.when(row.picked & row.assigned & (inside if is_early else table.true)),
            request.looping(code, request.columns, row.indices),
            code.when(table.true if is_early else inside),
        ):
            code.set(request.target(row.indices), zero)


def _as_box(request: Request, function: Function) -> tuple[Node, range]:
    """The test that the card asks for just the rows that there are, which lie down the columns of
    a target that may have gaps between those; and these rows."""
    (part,), (each, *others), target = request.parts, request.rows, request.targets[0]
    numbers = [element[0] for element in sorted(function.elements) if element]
    indices = {each.index.value for each in request.ranges}
    ends = [end for each in request.ranges for end in (each.first, each.last)]
    if (
        others
        or not part.subscripts == target.args[:1] == (each.index,)
        or each.index.value in variables_in(target.args[1:])
        or not indices.isdisjoint(variables_in(ends))
        or numbers != [*range(numbers[0], numbers[-1] + 1)]
    ):
        return request.table.false, range(0)
    is_whole = (target.value.shape or (0,))[0] == len(numbers) and are_fixed(request.ranges)
    is_box = each.first.apply("eq", numbers[0]) & each.last.apply("eq", numbers[-1])
    return request.table.false if is_whole else is_box, range(numbers[0], numbers[-1] + 1)


def _clear_columns(request: Request, numbers: range, code: Builder) -> None:
    """gfortran clears a short column by an instruction that is slow to start, but not so."""
    index = request.rows[0].index

    def clear(rows: Iterable[Node]) -> None:
        for row in rows:
            code.set(request.target({index.value: row}), 0)

    looped = 0 if len(numbers) <= 4 * _ZEROS_TO_A_TRIP else len(numbers) // _ZEROS_TO_A_TRIP
    with request.looping(code, request.columns, {}):
        if looped:
            last = numbers[0] + (looped - 1) * _ZEROS_TO_A_TRIP
            with code.loop(numbers[0], last, _ZEROS_TO_A_TRIP, index):
                clear(index + offset for offset in range(_ZEROS_TO_A_TRIP))
        clear(map(index.like, numbers[looped * _ZEROS_TO_A_TRIP :]))
