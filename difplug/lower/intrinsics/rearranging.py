"""The intrinsic functions that give an array's elements in other places."""

from collections.abc import Callable, Sequence
from functools import reduce

from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER
from difplug.ir.views import Value, View


def at(value: Value, places: Sequence[Node]) -> Node:
    """A scalar stands for each element."""
    return value.nth(places) if isinstance(value, View) else value


def _extents(array: View) -> list[Node]:
    return [extent for extent in array.extents if extent]


def _size(array: View) -> Node:
    sizes = (extent.apply("MAX", 0) for extent in _extents(array))
    return reduce(lambda a, b: a.apply("mul", b), sizes)


def _axis(array: View, dimension: Value | None, more: int = 0) -> int | None:
    if dimension is None:
        return 0
    is_known = isinstance(dimension, Node) and dimension.is_constant
    number = dimension.value if is_known and isinstance(dimension, Node) else 0
    return number - 1 if 0 < number <= len(array.bounds) + more else None


def spread(code: Builder, source: Value, dimension: Value, copies: Value) -> View | None:
    view = source if isinstance(source, View) else views.of_node(source)
    axis, extents = _axis(view, dimension, 1), _extents(view)
    if axis is None or isinstance(copies, View):
        return None
    bounds = views.from_one([*extents[:axis], copies.to(INTEGER), *extents[axis:]])
    return View(view.type, bounds, lambda places: view.nth([*places[:axis], *places[axis + 1 :]]))


def transposed(code: Builder, matrix: View) -> View | None:
    bounds = views.from_one(_extents(matrix)[::-1])
    return View(matrix.type, bounds, lambda s: matrix.nth(s[::-1])) if len(bounds) == 2 else None


def reshaped(
    code: Builder, source: View, shape: View, pad: View | None = None, order: View | None = None
) -> View | None:
    table = code.table
    axes = (
        [each.value if each.is_constant else 0 for each in order.elements(table)] if order else []
    )
    if not (shape.shape and shape.type.is_integer) or (
        order and sorted(axes) != [*range(1, shape.shape[0] + 1)]
    ):
        return None
    bounds = views.from_one([extent.to(INTEGER) for extent in shape.elements(table)])
    if source.start and not (pad or order or source.type.is_complex):
        return views.over(source.start, bounds)
    axes = axes or [*range(1, len(bounds) + 1)]

    def element(places: Sequence[Node]) -> Node:
        offset = views.offset_of(
            table, tuple(bounds[k - 1] for k in axes), [places[k - 1] for k in axes]
        )
        if not pad:
            return source.at(views.subscripts_at(source.bounds, offset))
        size = _size(source)
        own = source.at(views.subscripts_at(source.bounds, offset.apply("MIN", size - 1)))
        beyond = (offset - size).apply("MODULO", _size(pad))
        return offset.apply("lt", size).choose(own, pad.at(views.subscripts_at(pad.bounds, beyond)))

    return View(source.type, bounds, element)


def rotated(
    code: Builder, array: View, shift: Value, dimension: Value | None = None
) -> View | None:
    axis, extents = _axis(array, dimension), _extents(array)
    if axis is None:
        return None

    def element(places: Sequence[Node]) -> Node:
        before, after = places[:axis], places[axis + 1 :]
        moved = places[axis] + at(shift, [*before, *after]).to(INTEGER)
        return array.nth([*before, (moved - 1).apply("MODULO", extents[axis]) + 1, *after])

    return View(array.type, views.from_one(extents), element)


def shifted(
    code: Builder,
    array: View,
    shift: Value,
    boundary: Value | None = None,
    dimension: Value | None = None,
) -> View | None:
    axis, extents, type = _axis(array, dimension), _extents(array), array.type
    if axis is None:
        return None
    filling = boundary or (
        code.table.string("").to(type) if type.is_text else code.table.constant(0, type)
    )

    def element(places: Sequence[Node]) -> Node:
        before, after = places[:axis], places[axis + 1 :]
        moved = places[axis] + at(shift, [*before, *after]).to(INTEGER)
        nearest = moved.apply("MAX", 1).apply("MIN", extents[axis])
        inside = array.nth([*before, nearest, *after])
        return nearest.apply("eq", moved).choose(inside, at(filling, [*before, *after]))

    return View(type, views.from_one(extents), element)


def packed(code: Builder, array: View, mask: Value, vector: View | None = None) -> View:
    count = code.scalar("N", 0)
    result = views.allocated(code, "W", array.type, views.from_one([_size(vector or array)]))
    with views.each_place(code, array.extents) as places, code.when(at(mask, places)):
        code.set(count, count + 1)
        code.set(result.at([count]), array.nth(places))
    if not vector:
        return View(array.type, views.from_one([count]), result.at)
    with code.loop(count + 1, _size(vector)) as place:
        code.set(result.at([place]), vector.nth([place]))
    return result


def unpacked(code: Builder, vector: View, mask: View, field: Value) -> View:
    count = code.scalar("N", 0)
    result = views.allocated(code, "W", vector.type, views.from_one(_extents(mask)))
    with views.each_place(code, mask.extents) as places:
        code.set(result.at(places), at(field, places))
        with code.when(mask.nth(places)):
            code.set(count, count + 1)
            code.set(result.at(places), vector.nth([count]))
    return result


# With a letter for each argument: a is an array, v any value, and capitals may be left out.
FUNCTIONS: dict[str, tuple[Callable[..., View | None], str]] = {
    "SPREAD": (spread, "vvv"),
    "TRANSPOSE": (transposed, "a"),
    "RESHAPE": (reshaped, "aaAA"),
    "CSHIFT": (rotated, "avV"),
    "EOSHIFT": (shifted, "avVV"),
    "PACK": (packed, "avA"),
    "UNPACK": (unpacked, "aav"),
}
