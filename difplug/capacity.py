"""Refusing a sparse target that is too small, where only running the model's loops can tell."""

from contextlib import suppress
from dataclasses import replace

from difplug.ad.choice import derivative_steps
from difplug.ad.sparse_arrays import check_capacity, entry_arrays
from difplug.backend.python.arrays import Array
from difplug.backend.python.translation import translated
from difplug.errors import DifplugError
from difplug.ir.builder import Builder
from difplug.ir.locations import Named
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Do, Loop, Step, expanded, with_accesses
from difplug.ir.types import INTEGER
from difplug.problem.group import Group
from difplug.problem.request import Request, are_fixed
from difplug.problem.sparse_forms import GivenPattern

# Past these, the count is left to the check in the generated code.
_LARGEST_TARGET = 50_000
_MOST_TRIPS = 500_000


def check_targets(group: Group, request: Request) -> None:
    if isinstance(request.form, GivenPattern):
        return
    arrays = entry_arrays(request)
    sizes = [each.capacity.value for each in arrays if each.capacity and each.capacity.is_constant]
    if sizes and min(sizes) <= _LARGEST_TARGET and are_fixed([*request.ranges, *request.summed]):
        count = None
        with suppress(DifplugError):
            count = _count(group, request)
        if count is not None:
            check_capacity(request, request.table.integer(count), Builder(request.table))


def _count(group: Group, request: Request) -> int | None:
    """The number of nonzeros, if it follows from constants alone."""
    table, skeleton = request.table, group.skeleton
    one = table.integer(1)
    result = Variable("NNZ", INTEGER, ((one, one),), Named(""))
    card = replace(request.card, keyword="PAT")
    count = table.load(result, [one])
    counting = replace(request, card=card, targets=[count], capacities=[None], form=None)

    def constant(access: Node) -> Node | None:
        location, shape = access.value.location, access.value.shape
        if location and shape and access.op == "extent":
            return table.integer(shape[access.args[0].value - 1])
        symbol = (
            skeleton.symbol(location.name)
            if isinstance(location, Named) and location.name
            else None
        )
        if symbol and "PARAMETER" in symbol.attributes and access.op == "load":
            return skeleton.scope.view_of(symbol).at(access.args)
        return None

    steps = with_accesses(derivative_steps(group.program, [counting], True), constant)
    translation = translated(_limited(steps, Builder(table)))
    if translation.inputs != [result] or translation.callees:
        return None
    translation.run(counts := Array(result.name, [(1, 1)]))
    return int(counts[1])


def _limited(steps: list[Step], code: Builder) -> list[Step]:
    trips = code.scalar("TRIPS", 0)

    def counted(step: Step) -> list[Step]:
        if not isinstance(step, Do | Loop):
            return [step]
        with code.into([]) as tick:
            code.set(trips, trips + 1)
            code.halt(trips.apply("gt", _MOST_TRIPS), "too many trips")
        return [replace(step, body=[*tick, *step.body])]

    return [*code.steps, *expanded(steps, counted)]
