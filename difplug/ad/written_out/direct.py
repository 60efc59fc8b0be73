"""Derivatives written out entry by entry: the way for straight-line code and small models."""

from collections.abc import Sequence

from difplug.ad.expressions.powers import with_shared_powers
from difplug.ad.polynomials.difact import Polynomials
from difplug.ad.polynomials.tuned import Tabled, nest
from difplug.ad.written_out.entries import dense_stores, sparse_stores
from difplug.ad.written_out.forward import Forward, UnfitError
from difplug.ad.written_out.rows import Row, Rows
from difplug.errors import Position, refusal
from difplug.frontend.text import Statement
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Block, Step, Store
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.problem.request import Program, Request
from difplug.problem.sparse_forms import GivenPattern


def written_out(program: Program, requests: Sequence[Request], optimize: bool) -> list[Step]:
    if isinstance(requests[0].form, GivenPattern):
        raise UnfitError
    table = requests[0].table
    before, code = Builder(table), Builder(table)
    asked = [Rows(request, program, before) for request in requests]
    steps, origins = _through_last_block(
        program, [row for each in asked for row in each.rows], requests[0].card.position
    )
    polynomials = None if optimize else Polynomials(program, asked)
    tabled = [Tabled(program, each) for each in asked if optimize]
    taken = {*(polynomials.terms if polynomials else ()), *(r for t in tabled for r in t.rows)}
    rest = [(each.request, [row for row in each.rows if row not in taken]) for each in asked]
    forward = Forward(
        program,
        steps,
        [row.value for _, rows in rest for row in rows],
        max(r.order for r in requests),
    )
    for order in (1, 2):
        rows = [row for request, rows in rest if request.order == order for row in rows]
        for row, partials in zip(
            rows, forward.partials([row.value for row in rows], order), strict=True
        ):
            row.partials = {key: slope for key, slope in partials.items() if len(key) == order}
        if optimize and not requests[0].is_pattern:
            nest(program, rows, order)
    _share_powers([row for _, rows in rest for row in rows if not requests[0].is_pattern])
    stores: list[Store] = []
    for each, (request, rows) in zip(asked, rest, strict=True):
        for row in rows if not request.order else ():
            row.partials = {(): row.value}
        if request.sparse:
            stores += sparse_stores(each, code)
        elif rows or not each.rows:
            stores += dense_stores(request, program, rows, len(rows) == len(each.rows), code)
    code.add(Block(stores, origins))
    if polynomials:
        polynomials.write(code)
    for each_table in tabled:
        each_table.write(code)
    # A pattern runs none of the model, not even for its effects.
    return code.steps if requests[0].is_pattern else [*before.steps, *forward.steps(), *code.steps]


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
