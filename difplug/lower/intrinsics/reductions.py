"""The intrinsic functions that combine the elements of arrays, as loops."""

from collections.abc import Callable, Sequence
from functools import partial

from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.types import FORMATS, INTEGER, Number, Type, promoted
from difplug.ir.views import Value, View
from difplug.lower.intrinsics.rearranging import at

_OPERATIONS = {
    **{"SUM": "add", "COUNT": "add", "PRODUCT": "mul", "MAXVAL": "MAX", "MINVAL": "MIN"},
    **{
        "ANY": "or",
        "ALL": "and",
        "PARITY": "neqv",
        "IALL": "IAND",
        "IANY": "IOR",
        "IPARITY": "IEOR",
    },
}
_OF_MASKS = ("COUNT", "ANY", "ALL", "PARITY")


def value(code: Builder, name: str, arguments: Sequence[Value | None]) -> Value | None:
    """None if the arguments are not of a form that can be followed."""
    array, *others = arguments
    if not isinstance(array, View) or array.type.base == "TYPE":
        return None
    if name in ("DOT_PRODUCT", "MATMUL"):
        ranks = [len(each.bounds) for each in arguments if isinstance(each, View)]
        is_right = ranks == [1, 1] if name == "DOT_PRODUCT" else ranks in ([1, 2], [2, 1], [2, 2])
        return (
            _product(code, array, others[0]) if is_right and isinstance(others[0], View) else None
        )
    sought = others.pop(0) if name == "FINDLOC" and others else None
    if others and others[0] and others[0].type.base == "LOGICAL":
        others.insert(0, None)
    dimension, mask, _, back = [*others, None, None, None, None][:4]
    rank, mask = len(array.bounds), None if name in _OF_MASKS else mask
    is_constant = (
        isinstance(dimension, Node) and dimension.is_constant and 0 < dimension.value <= rank
    )
    if (dimension and not is_constant) or (isinstance(mask, View) and len(mask.bounds) != rank):
        return None
    axis = dimension.value - 1 if isinstance(dimension, Node) else None
    if name.endswith("LOC"):
        return _located(code, _test(name, sought, back), array, axis, mask)
    if name == "NORM2":
        squares = views.elementwise(lambda a: a.apply("mul", a), [array], code)
        assert isinstance(squares, View)
        total = _reduced(code, "SUM", squares, axis, None)
        return views.elementwise(partial(code.table.apply, "SQRT"), [total], code)
    is_right = (array.type.base == "LOGICAL") == (name in _OF_MASKS) and not array.type.is_text
    return _reduced(code, name, array, axis, mask) if is_right else None


def _tabulated(
    code: Builder, type: Type, extents: Sequence[Node | None], element: Callable[[list[Node]], Node]
) -> Value:
    if not extents:
        return element([])
    result = views.allocated(code, "W", type, views.from_one([e for e in extents if e]))
    with views.each_place(code, extents) as places:
        code.set(result.at(places), element(places))
    return result


def _product(code: Builder, left: View, right: View) -> Value:
    type, kept = promoted(left.type, right.type), len(left.bounds) - 1
    add, multiply = ("or", "and") if type.base == "LOGICAL" else ("add", "mul")
    is_conjugated = left.type.is_complex and len(left.bounds) == len(right.bounds) == 1

    def element(places: list[Node]) -> Node:
        total = code.scalar("SUM", 0, type)
        with views.each_place(code, left.extents[-1:]) as inner:
            factor = left.nth([*places[:kept], *inner])
            factor = code.table.pair(factor.args[0], -factor.args[1]) if is_conjugated else factor
            term = factor.apply(multiply, right.nth([*inner, *places[kept:]]))
            code.set(total, total.apply(add, term))
        return total

    return _tabulated(code, type, [*left.extents[:-1], *right.extents[1:]], element)


def _reduced(code: Builder, name: str, array: View, axis: int | None, mask: Value | None) -> Value:
    extents, type = array.extents, INTEGER if name == "COUNT" else array.type
    start, stop = (0, len(extents)) if axis is None else (axis, axis + 1)

    def element(outer: list[Node]) -> Node:
        total = code.scalar(name, _neutral(name, type), type)
        with views.each_place(code, extents[start:stop]) as inner:
            places = [*outer[:start], *inner, *outer[start:]]
            with code.when(at(mask or code.table.true, places)):
                value = array.nth(places)
                value = value.choose(total.like(1), 0) if name == "COUNT" else value
                code.set(total, total.apply(_OPERATIONS[name], value))
        return total

    return _tabulated(code, type, [*extents[:start], *extents[stop:]], element)


def _neutral(name: str, type: Type) -> Number:
    if name in ("MAXVAL", "MINVAL"):
        huge = FORMATS[type.kind].huge if type.is_real else 2 ** (8 * type.kind - 1) - 1
        return -huge if name == "MAXVAL" else huge
    return -1 if name == "IALL" else int(name in ("PRODUCT", "ALL"))


# Whether an element takes the place of the best so far, given whether none has been found.
_Test = Callable[[Node, Node, Node], Node]


def _test(name: str, sought: Value | None, back: Value | None) -> _Test:
    def is_better(value: Node, best: Node, is_first: Node) -> Node:
        takes_last = at(back, ()) if back else value.table.false
        if sought:
            is_equal = value.apply("eqv" if value.type.base == "LOGICAL" else "eq", at(sought, ()))
            return is_equal & (is_first | takes_last)
        beats = value.apply("gt" if name == "MAXLOC" else "lt", best)
        return is_first | beats | (takes_last & value.apply("eq", best))

    return is_better


def _located(
    code: Builder, test: _Test, array: View, axis: int | None, mask: Value | None
) -> Value:
    extents = array.extents
    start, stop = (0, len(extents)) if axis is None else (axis, axis + 1)

    def search(outer: list[Node]) -> list[Node]:
        found = [code.scalar("AT", 0) for _ in range(start, stop)]
        best = code.scalar("BEST", code.table.string("") if array.type.is_text else 0, array.type)
        with views.each_place(code, extents[start:stop]) as inner:
            places = [*outer[:start], *inner, *outer[start:]]
            with code.when(at(mask or code.table.true, places)):
                value = array.nth(places)
                with code.when(test(value, best, found[0].apply("eq", 0))):
                    for target, new in zip((best, *found), (value, *inner), strict=True):
                        code.set(target, new)
        return found

    if axis is not None:
        return _tabulated(
            code, INTEGER, [*extents[:start], *extents[stop:]], lambda s: search(s)[0]
        )
    result = views.allocated(code, "W", INTEGER, views.from_one([code.table.integer(stop)]))
    for target, place in zip(result.elements(code.table), search([]), strict=True):
        code.set(target, place)
    return result
