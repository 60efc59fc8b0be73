"""The intrinsic functions of whole arrays, as loops and views."""

from collections.abc import Callable, Sequence
from functools import partial

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.types import FORMATS, INTEGER, Number, Type, promoted
from difplug.ir.views import Value, View
from difplug.lower.names.intrinsic_names import ARRAY_FUNCTIONS
from difplug.lower.names.scope import Scope

_OPERATIONS = {
    "SUM": "add",
    "COUNT": "add",
    "PRODUCT": "mul",
    "MAXVAL": "MAX",
    "MINVAL": "MIN",
    "NORM2": "add",
    "ANY": "or",
    "ALL": "and",
}


def array_function(scope: Scope, call: Syntax, arguments: list[Value | None]) -> Value:
    code, name = scope.code, call.text
    first, second, third = [*arguments, None, None][:3]
    result: Value | None = None
    if name == "SPREAD" and first and isinstance(second, Node) and isinstance(third, Node):
        result = _spread(first, second, third)
    elif (
        not isinstance(first, View)
        or len(arguments) > len(ARRAY_FUNCTIONS[name].split())
        or not _have_ranks(name, [len(a.bounds) for a in arguments if isinstance(a, View)])
    ):
        pass
    elif name == "TRANSPOSE":
        result = View(first.type, first.bounds[::-1], lambda s: first.at(s[::-1]))
    elif name in _OPERATIONS or name.endswith("LOC"):
        dimension, mask = (None, second) if isinstance(second, View) else (second, third)
        if first.type.is_numeric != (name in ("COUNT", "ANY", "ALL")):
            result = _reduced(code, name, first, dimension, mask)
    elif isinstance(second, View) and name == "RESHAPE":
        result = _reshaped(code, first, second)
    elif isinstance(second, View) and first.type.is_numeric and second.type.is_numeric:
        result = _product(code, first, second)
    if result is None:
        raise call.error(f"difplug cannot follow this use of {name}", "write it as a DO loop")
    return result


def _have_ranks(name: str, ranks: list[int]) -> bool:
    allowed = {"TRANSPOSE": [[2]], "DOT_PRODUCT": [[1, 1]], "MATMUL": [[1, 2], [2, 1], [2, 2]]}
    return ranks in allowed[name] if name in allowed else name == "RESHAPE" or len(set(ranks)) == 1


def _spread(source: Value, dimension: Node, copies: Node) -> View | None:
    view = source if isinstance(source, View) else views.of_node(source)
    if not (dimension.is_constant and 0 < dimension.value <= len(view.bounds) + 1):
        return None
    at, extents = dimension.value - 1, [extent for extent in view.extents if extent]
    bounds = views.from_one([*extents[:at], copies.to(INTEGER), *extents[at:]])
    return View(view.type, bounds, lambda places: view.nth([*places[:at], *places[at + 1 :]]))


def _reshaped(code: Builder, source: View, shape: View) -> View | None:
    if not (shape.shape and shape.type.is_integer):
        return None
    bounds = views.from_one([extent.to(INTEGER) for extent in shape.elements(code.table)])

    def at(places: Sequence[Node]) -> Node:
        return source.at(
            views.subscripts_at(source.bounds, views.offset_of(code.table, bounds, places))
        )

    return views.over(source.start, bounds) if source.start else View(source.type, bounds, at)


def _tabulated(
    code: Builder, type: Type, extents: Sequence[Node | None], element: Callable[[list[Node]], Node]
) -> Value:
    if not extents:
        return element([])
    bounds = views.from_one([extent for extent in extents if extent])
    result = views.of_variable(code.table, code.array("W", type, bounds))
    with views.each_place(code, extents) as places:
        code.set(result.at(places), element(places))
    return result


def _product(code: Builder, left: View, right: View) -> Value:
    type, kept = promoted(left.type, right.type), len(left.bounds) - 1

    def element(places: list[Node]) -> Node:
        total = code.scalar("SUM", 0, type)
        with views.each_place(code, left.extents[-1:]) as inner:
            term = left.nth([*places[:kept], *inner]).apply(
                "mul", right.nth([*inner, *places[kept:]])
            )
            code.set(total, total.apply("add", term))
        return total

    return _tabulated(code, type, [*left.extents[:-1], *right.extents[1:]], element)


def _reduced(
    code: Builder, name: str, array: View, dimension: Node | None, mask: Value | None
) -> Value | None:
    rank, extents = len(array.bounds), array.extents
    if dimension and not (dimension.is_constant and 0 < dimension.value <= rank):
        return None
    start, stop = (dimension.value - 1, dimension.value) if dimension else (0, rank)
    locates = name.endswith("LOC")
    if locates and stop - start > 1:
        return None
    type = INTEGER if locates or name == "COUNT" else array.type

    def element(outer: list[Node]) -> Node:
        total = code.scalar(name, _neutral(name, type), type)
        best = code.scalar("BEST", 0, array.type)
        with views.each_place(code, extents[start:stop]) as inner:
            places = [*outer[:start], *inner, *outer[start:]]
            chosen = mask.nth(places) if isinstance(mask, View) else mask
            with code.when(chosen or code.table.true):
                value = array.nth(places)
                if not locates:
                    value = value.choose(total.like(1), 0) if name == "COUNT" else value
                    code.set(total, total.apply(_OPERATIONS[name], value))
                else:
                    better = value.apply("gt" if name == "MAXLOC" else "lt", best)
                    with code.when(total.apply("eq", 0) | better):
                        code.set(best, value)
                        code.set(total, inner[0])
        return total

    if locates and not dimension:
        return _tabulated(code, type, [code.table.integer(1)], lambda _: element([]))
    if name == "NORM2":
        squares = views.elementwise(lambda a: a.apply("mul", a), [array], code)
        assert isinstance(squares, View)
        total = _reduced(code, "SUM", squares, dimension, None)
        return total and views.elementwise(partial(code.table.apply, "SQRT"), [total], code)
    return _tabulated(code, type, [*extents[:start], *extents[stop:]], element)


def _neutral(name: str, type: Type) -> Number:
    if name in ("MAXVAL", "MINVAL"):
        huge = FORMATS[type.kind].huge if type.is_real else 2 ** (8 * type.kind - 1) - 1
        return -huge if name == "MAXVAL" else huge
    return int(name in ("PRODUCT", "ALL"))
