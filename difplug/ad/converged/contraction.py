"""How many trips the derivative of an iteration takes to forget where it started."""

from collections.abc import Callable

from difplug.ad.converged.copies import Copies
from difplug.ad.tangent import Tangent
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Step
from difplug.ir.types import DOUBLE, FORMATS

# From here on, the count is given up where twice as many trips have brought no progress.
_PATIENCE = 4096
_PROGRESS = 0.99
_DIVERGED = 1e20


def trips_needed(
    code: Builder,
    trip: list[Step],
    state: list[Variable],
    lasting: list[Variable],
    copies: Copies,
    message: str,
) -> Node:
    """The tangent of a trip is applied to an arbitrary change until that has died away.

    It starts from the difference that one trip makes, which is zero in what no trip assigns.
    """
    table = code.table
    tangent = Tangent(
        table, copies.moved(trip), [lambda load: None], [copies.twins[v] for v in state]
    )
    slopes = {v: tangent.variables[0][copies.twins[v]] for v in state}
    for variable in (each for each in lasting if each.bounds):
        if slope := tangent.variables[0].get(copies.twins[variable]):
            code.add(Allocate(table.whole(slope), copies.shapes.current[variable]))
    place = code.scalar("PLACE", 0)

    def each_slope(change: Callable[[Node, Node], None]) -> None:
        code.set(place, 0)
        for variable in state:
            with copies.elements(code, variable, variable) as at:
                code.set(place, place + 1)
                change(
                    table.load(slopes[variable], at), 1 + 0.5 * place.to(variable.type).apply("SIN")
                )

    each_slope(code.set)
    count, checked_at = code.scalar("TRIPS", 0), code.scalar("CHECK", _PATIENCE)
    size, largest, earlier = (
        code.scalar(name, 0, DOUBLE) for name in ("SIZE", "LARGEST", "EARLIER")
    )
    first = code.scalar("FIRST", 0, DOUBLE)
    small = float(max((FORMATS[min(8, v.type.kind)].epsilon for v in state), default=1)) / 16
    with code.repeat(count.apply("eq", 0) | size.apply("gt", largest * small)):
        code.add(*tangent.steps)
        code.set(count, count + 1)
        with code.when(count.apply("eq", 1)):
            each_slope(lambda slope, start: code.set(slope, slope - start))
        code.set(size, 0)
        each_slope(lambda slope, _: code.set(size, size + slope.apply("ABS").to(DOUBLE)))
        code.set(first, count.apply("eq", 1).choose(size, first))
        code.halt(~size.apply("le", first * _DIVERGED), message)
        code.set(largest, largest.apply("MAX", size))
        with code.when(count.apply("eq", checked_at)):
            code.halt(count.apply("gt", _PATIENCE) & size.apply("gt", earlier * _PROGRESS), message)
            code.set(earlier, size)
            code.set(checked_at, checked_at * 2)
    return count
