"""The user's arrays for sparse results, and the checks that they are large enough."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from difplug.errors import refusal
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER
from difplug.problem.request import Range, Request
from difplug.problem.sparse_forms import IndexArray, Starts


def value_array(request: Request) -> IndexArray:
    return IndexArray(request.targets[0], request.capacities[0])


def index_arrays(request: Request) -> list[tuple[IndexArray, Range]]:
    """The arrays of a CPAT card that have an element for each entry, and the index in each."""
    arrays = map(IndexArray, request.targets[1:], request.capacities[1:])
    return list(zip(arrays, request.ranges, strict=False))[isinstance(request.form, Starts) :]


def entry_arrays(request: Request) -> list[IndexArray]:
    if request.is_pattern:
        return [array for array, _ in index_arrays(request)]
    return [value_array(request)]


def check_capacity(request: Request, count: Node, code: Builder) -> None:
    for array in entry_arrays(request):
        check_size(request, array, count, "the nonzeros", code)


def check_size(request: Request, array: IndexArray, size: Node, what: str, code: Builder) -> None:
    if not array.capacity:
        return
    is_short = size.apply("gt", array.capacity)
    if is_short is request.table.true and size.is_constant:
        raise refusal(
            request.card.position,
            f"{array.name} has {array.capacity.value} element(s), and this card needs {size.value}",
            f"declare it with at least {size.value}",
        )
    code.halt(is_short, f"{array.name} is too small for {what}")


def checked_row_count(request: Request, starts: IndexArray, code: Builder) -> Node:
    """How many values the card's first range has. `starts` must have one element more."""
    leading = request.ranges[0]
    rows = (leading.last - leading.first + 1).apply("MAX", 0)
    check_size(request, starts, rows + 1, "the starts of the rows and the end of the last", code)
    return rows


@contextmanager
def row_lengths(request: Request, form: Starts, code: Builder) -> Iterator[Callable[[Node], Node]]:
    """Gives a counter for each value of the first index, and turns the counts into the starts."""
    starts, first = form.starts, request.ranges[0].first
    rows = checked_row_count(request, starts, code)
    with code.loop(1, rows) as row:
        code.set(starts[row + 1], 0)
    yield lambda index: starts[index - first + 2]
    start = code.scalar("START", 1)
    code.set(starts[1], start)
    with code.loop(1, rows) as row:
        code.set(start, start + starts[row + 1].to(INTEGER))
        code.set(starts[row + 1], start)
