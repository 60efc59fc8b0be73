"""Derivatives written out entry by entry: the way for straight-line code and small models."""

from collections.abc import Sequence

from difplug.ad.expressions.powers import with_shared_powers
from difplug.ad.polynomials.difact import Polynomials
from difplug.ad.polynomials.tuned import Tabled, nest
from difplug.ad.written_out.entries import dense_stores, sparse_stores, unguarded_stores
from difplug.ad.written_out.forward import Forward, UnfitError
from difplug.ad.written_out.rows import Row, Rows
from difplug.errors import Position, refusal
from difplug.frontend.text import Statement
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Block, If, Step, Store
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.problem.request import Program, Request
from difplug.problem.sparse_forms import GivenPattern

# What may be written out for any model, and beyond that for each operation of the model's own.
_FREE_OPERATIONS, _GROWTH = 8000, 8
# For so many entries, a second version with no tests of the card's bounds pays.
_WRITTEN_TWICE = range(30, 2000)


class TooLongError(UnfitError):
    """The code could be written out, but that would not pay."""


def written_out(program: Program, requests: Sequence[Request], optimize: bool) -> list[Step]:
    if isinstance(requests[0].form, GivenPattern):
        raise UnfitError
    table = requests[0].table
    before, code = Builder(table), Builder(table)
    asked = [Rows(request, program, before) for request in requests]
    steps, origins = _through_last_block(
        program, [row for each in asked for row in each.rows], requests[0].card.position
    )
    is_low = all(request.order <= 2 for request in requests)
    polynomials = Polynomials(program, asked) if is_low and not optimize else None
    tabled = [Tabled(program, each) for each in asked if optimize and is_low]
    taken = {*(polynomials.terms if polynomials else ()), *(r for t in tabled for r in t.rows)}
    rest = [(each.request, [row for row in each.rows if row not in taken]) for each in asked]
    forward = Forward(
        program,
        steps,
        [row.value for _, rows in rest for row in rows],
        max(r.order for r in requests),
    )
    for order in (1, 2, 3):
        rows = [row for request, rows in rest if request.order == order for row in rows]
        for row, partials in zip(
            rows, forward.partials([row.value for row in rows], order), strict=True
        ):
            row.partials = {key: slope for key, slope in partials.items() if len(key) == order}
        if optimize and order <= 2 and not requests[0].is_pattern:
            nest(program, rows, order)
    first, left = requests[0], [row for _, rows in rest for row in rows]
    has_other_way = not first.sparse or (len(first.ranges) == 2 and not first.is_pattern)
    if has_other_way and _is_too_long(program, forward, left):
        raise TooLongError
    _share_powers([row for _, rows in rest for row in rows if not requests[0].is_pattern])
    stores: list[Store] = []
    unguarded: list[Store] = []
    covers = table.true
    for each, (request, rows) in zip(asked, rest, strict=True):
        for row in rows if not request.order else ():
            row.partials = {(): row.value}
        if request.sparse:
            stores += sparse_stores(each, code)
        elif rows or not each.rows:
            own = dense_stores(request, program, rows, len(rows) == len(each.rows), code)
            test, usual = unguarded_stores(request, rows) or (table.true, own)
            covers, stores, unguarded = covers & test, stores + own, unguarded + usual
    if not covers.is_constant and len(stores) in _WRITTEN_TWICE:
        code.add(If(covers, [Block(unguarded, origins)], [Block(stores, origins)]))
    else:
        code.add(Block(stores, origins))
    if polynomials:
        polynomials.write(code)
    for each_table in tabled:
        each_table.write(code)
    # A pattern runs none of the model, not even for its effects.
    return code.steps if requests[0].is_pattern else [*before.steps, *forward.steps(), *code.steps]


def _is_too_long(program: Program, forward: Forward, rows: list[Row]) -> bool:
    """Whether loops over the model's own code are better, for the time that it takes to compile."""
    size = len(cone([*forward.carried, *(p for row in rows for p in row.partials.values())]))
    return size > _FREE_OPERATIONS + (0 if program.is_unrolled else _GROWTH * forward.size)


def _share_powers(rows: list[Row]) -> None:
    shared = iter(with_shared_powers([slope for row in rows for slope in row.partials.values()]))
    for row in rows:
        row.partials = {key: next(shared) for key in row.partials}


def _through_last_block(
    program: Program, rows: list[Row], position: Position
) -> tuple[list[Step], dict[Node, Statement]]:
    """The steps before the last block. The rows are restated as formulas of what holds there."""
    if not rows:
        return [], {}
    code = Builder(rows[0].value.table)
    outputs = [(code.scalar("F", row.value), code.scalar("HAS", row.assigned)) for row in rows]
    wanted = [output.value for pair in outputs for output in pair]
    *steps, last = pruned(in_blocks([*program.steps, *code.steps]), wanted) or [Step()]
    stores = {store.target: store for store in last.stores} if isinstance(last, Block) else {}
    if not isinstance(last, Block) or outputs[0][0] not in stores:
        raise refusal(position, "the definition never comes to its end", "check its jumps")
    for row, (value, assigned) in zip(rows, outputs, strict=True):
        row.value, row.assigned, row.origin = (
            stores[value].value,
            stores[assigned].value,
            stores[value].origin,
        )
    return steps, last.origins
