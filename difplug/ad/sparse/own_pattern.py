"""Values from loops, in the places of a pattern that is written out.

Unrolling can show more zeros than loops do, and the values must follow the pattern of CPAT.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from difplug.ad.sparse.choice import sparse_method
from difplug.ad.sparse_arrays import check_capacity
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Step
from difplug.ir.types import INTEGER
from difplug.problem.request import Program, Request
from difplug.problem.sparse_forms import GivenPattern, IndexArray, Starts

# What is written out has far fewer entries than a square of this size.
_LONGEST_SIDE = 3000


def in_own_pattern(
    written_out: Callable[[Sequence[Request]], list[Step]], program: Program, request: Request
) -> list[Step]:
    """For a list of values with two indices. `program` has its loops."""
    code = Builder(request.table)
    one, count = request.table.integer(1), code.scalar("NNZ")
    rows, columns = (_length(*request.hull(each)) for each in request.ranges)
    most = rows.apply("MIN", _LONGEST_SIDE) * columns.apply("MIN", _LONGEST_SIDE)
    starts, indices = (
        IndexArray(request.table.load(code.array(name, INTEGER, ((one, size),)), [one]), size)
        for name, size in (("IA", rows + 1), ("JA", most))
    )
    pattern = replace(
        request,
        card=replace(request.card, keyword="PAT"),
        targets=[count, starts.first, indices.first],
        capacities=[None, starts.capacity, indices.capacity],
        form=Starts(starts),
    )
    code.add(*written_out([pattern]))
    check_capacity(request, count, code)
    given = replace(request, form=GivenPattern(starts, indices, is_complete=True))
    method = sparse_method(program, [given])
    assert method
    return [*code.steps, *method()]


def _length(first: Node, last: Node) -> Node:
    return (last - first + 1).apply("MAX", 0)
