"""One piece of storage under the names that a caller and its callee have for it."""

from collections.abc import Iterator
from math import inf

from difplug.analysis.call_graph import CallGraph
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.effects import Reference, Region
from difplug.ir.nodes import Node


def dummy_of(region: Region, routine: Unit) -> Symbol | None:
    """The dummy or the result of the routine that the region lies in."""
    area = region.area
    is_own = isinstance(area, Symbol) and area.unit is (routine.main or routine)
    return area if isinstance(area, Symbol) and is_own and area.is_dummy else None


def is_shared(region: Region) -> bool:
    """Whether it is in COMMON or a module."""
    return isinstance(region.area, str) or (
        isinstance(region.area, Symbol) and region.area.is_shared
    )


def outlives(region: Region, routine: Unit, graph: CallGraph) -> bool:
    """Whether the routine can reach it other than as an argument, and it is there between calls."""
    area, unit = region.area, routine.main or routine
    if not isinstance(area, Symbol):
        return not isinstance(area, Node)
    if graph.is_static(area):
        return True
    # A target may be reached through a pointer, and a host's variable by its name.
    is_visible = "TARGET" in area.attributes or any(
        s.unit is area.unit for s in graph.project.scopes(unit)
    )
    return area.unit is not unit and is_visible


def may_be_pointed_at(region: Region) -> bool:
    area = region.area
    if isinstance(area, Symbol):
        return bool(area.attributes & {"TARGET", "POINTER"} or region.path)
    return isinstance(area, str)


def _origin(actual: Reference) -> float | None:
    """Where a dummy starts in its argument's area, if that is known."""
    return actual.region.start if actual.is_exact and not actual.region.path else None


def reach(actual: Reference, dummy: Region) -> Reference:
    """All that a callee can reach through an argument. A dummy of known size may run past it."""
    region, origin = actual.onwards or actual.region, _origin(actual)
    if origin is not None and dummy.end < inf:
        region = region._replace(end=origin + dummy.end)
    elif dummy.end < inf and actual.onwards:
        region = region._replace(end=min(region.end, actual.region.end + dummy.end))
    is_scalar = isinstance(dummy.area, Symbol) and not dummy.area.dimensions
    return actual if is_scalar else actual._replace(region=region)


def as_dummy(region: Region, actual: Reference, dummy: Region) -> Region:
    """A part of an argument, in the callee's terms."""
    origin, path = _origin(actual), region.path[len(actual.region.path) :]
    if (
        origin is None
        or actual.pointer
        or region.area != actual.region.area
        or _is_elemental(dummy)
    ):
        return dummy._replace(path=path)
    return Region(dummy.area, region.start - origin, region.end - origin, path)


def as_actual(region: Region, actual: Reference, dummy: Region) -> Region:
    """A part of a dummy, in the caller's terms."""
    whole, origin = reach(actual, dummy).region, _origin(actual)
    whole = whole._replace(path=whole.path + region.path)
    if origin is None or _is_elemental(dummy):
        return whole
    moved = whole._replace(start=origin + region.start, end=origin + region.end)
    return moved.shared_with(whole) or moved


def _is_elemental(dummy: Region) -> bool:
    return isinstance(dummy.area, Symbol) and not dummy.area.dimensions


def actuals(region: Region, graph: CallGraph) -> Iterator[tuple[Region, Region]]:
    """What any caller passes for a part of a dummy: how far that may reach, and the sure part."""
    dummy = region.area
    if not (isinstance(dummy, Symbol) and dummy.is_dummy):
        return
    for _, argument in graph.passed_for(dummy):
        for named in argument.references if argument.is_variable else ():
            for each in graph.aliases(named) or [named]:
                # A routine that passes itself a part of its own dummy would go on for ever.
                each = each._replace(is_exact=each.is_exact and each.region.area != dummy)
                actual = as_actual(region, each, graph.region(dummy))
                is_bounded = actual.end < max(each.region.end, inf if region.end < inf else 0)
                yield (
                    actual,
                    (actual if is_bounded else each.region) if each.is_exact else Region(None),
                )
