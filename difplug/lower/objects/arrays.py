"""Array syntax: elements, sections, constructors and assignment."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.frontend.units import take_type
from difplug.ir import views
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Bounds, Node
from difplug.ir.steps import accesses, operands, variables_in, walk
from difplug.ir.types import INTEGER, STRUCTURE, Type
from difplug.ir.views import Value, View
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope

Keep = Callable[[Node], Node]


def selection(
    scope: Scope, bounds: Bounds, syntax: Syntax, keep: Keep
) -> tuple[Bounds, Callable[[Sequence[Node]], list[Node]], bool]:
    """The bounds of a section, the way to its elements, and whether they are contiguous.

    `keep` may copy each subscript, so that it cannot change.
    """
    if len(syntax.parts) != len(bounds):
        raise syntax.error(
            f"{syntax.text} has {len(bounds)} dimension(s), not {len(syntax.parts)}",
            "give one subscript for each dimension",
        )
    picks = [
        _pick(scope, syntax, part, *bound, keep)
        for part, bound in zip(syntax.parts, bounds, strict=True)
    ]
    runs = [pick for pick in picks if isinstance(pick, View)]

    def subscripts(places: Sequence[Node]) -> list[Node]:
        remaining = iter(places)
        return [pick.nth([next(remaining)]) if isinstance(pick, View) else pick for pick in picks]

    extents = [extent for run in runs for extent in run.extents if extent]
    return views.from_one(extents), subscripts, _is_contiguous(syntax.parts, picks)


def selected(scope: Scope, array: View, syntax: Syntax, keep: Keep = lambda node: node) -> View:
    """An element or a section."""
    bounds, subscripts, is_contiguous = selection(scope, array.bounds, syntax, keep)
    start = None
    if array.start and is_contiguous:
        first = subscripts([low for low, _ in bounds])
        if array.type.is_complex:
            start = views.storage_of(array.at(first))
        elif array.start.value.bounds is array.bounds:
            start = scope.table.whole(array.start.value, first)
        elif array.start.args:
            start = views.advanced(array.start, views.offset_of(scope.table, array.bounds, first))
    return View(
        array.type, bounds, lambda places: array.at(subscripts(places)), start, array.assignable
    )


def _is_contiguous(parts: Sequence[Syntax], picks: Sequence[Value]) -> bool:
    runs = sum(isinstance(pick, View) for pick in picks)
    return all(
        part.kind == "range"
        and all(end.kind == "missing" for end in part.parts[2 if place == runs - 1 else 0 :])
        for place, part in enumerate(parts[:runs])
    )


def _pick(
    scope: Scope, array: Syntax, part: Syntax, low: Node, high: Node | None, keep: Keep
) -> Value:
    if part.kind == "range":
        first, last, stride = (
            default if end.kind == "missing" else keep(scope.integer(end))
            for end, default in zip(part.parts, (low, high, low.like(1)), strict=True)
        )
        if not (first and last and stride):
            raise part.error(f"the size of {array.text} is not known", "give the last subscript")
        extent = trip_count(first, last, stride)
        return View(
            INTEGER, views.from_one([extent]), lambda p: (p[0] - 1).apply("mul", stride) + first
        )
    value = scope.value(part)
    if not value.type.is_numeric or (isinstance(value, View) and len(value.bounds) > 1):
        raise part.error("this cannot be a subscript", "use an integer")
    if isinstance(value, View):
        return views.rebased(value, [low.like(1)])
    subscript = value.to(INTEGER)
    is_below = subscript.apply("lt", low) is scope.table.true
    if subscript.is_constant and (
        is_below or (high and subscript.apply("gt", high) is scope.table.true)
    ):
        raise part.error(
            f"the subscript {subscript.value} lies outside the declared bounds of {array.text}",
            "correct the subscript or the declaration",
        )
    return keep(subscript)


def loop_of(scope: Scope, implied: Syntax) -> tuple[Sequence[Syntax], str, list[Node]]:
    at = next(i for i, part in enumerate(implied.parts) if part.kind == "keyword")
    control = implied.parts[at]
    bounds = [scope.integer(part) for part in (control.parts[0], *implied.parts[at + 1 :])]
    if len(bounds) not in (2, 3) or (len(bounds) == 3 and bounds[2].equals(0)):
        raise control.error("this implied DO does not parse", "write it as (item,I=first,last)")
    return implied.parts[:at], control.text, [*bounds, scope.table.integer(1)][:3]


def implied_values(scope: Scope, implied: Syntax) -> Iterator[Syntax]:
    """The items of an implied DO with constant bounds. Its index is set while each is in hand."""
    items, name, bounds = loop_of(scope, implied)
    if not all(bound.is_constant for bound in bounds):
        raise implied.error("the bounds of this implied DO are not constant", "use constants")
    first, last, stride = (bound.value for bound in bounds)
    for value in range(first, last + (1 if stride > 0 else -1), stride):
        outer = scope.overrides
        for item in items:
            scope.overrides = outer | {
                name: views.of_node(scope.default_integer(scope.table.integer(value)))
            }
            try:
                yield item
            finally:
                scope.overrides = outer


def constructed(scope: Scope, syntax: Syntax) -> View:
    code, (type, items) = scope.code, _typed(scope, syntax)
    with code.into([]) as steps:
        listed = _listed(scope, items)
    if listed or (type and listed is not None):
        code.steps += steps
        return holding(scope, listed, type or listed[0].type)
    type, one = type or _item_type(scope, syntax), scope.table.integer(1)
    runs = [_run(scope, item) for item in items]
    if all(runs):
        return _joined(scope, [run for run in runs if run], type)
    count, growing = code.scalar("N", 0), views.allocated(code, "W", type, ((one, None),))
    for item, run in zip(items, runs, strict=True):
        _append(scope, run or item, growing, count)
    start = None if type.is_complex else growing.start
    return View(type, views.from_one([count]), growing.at, start)


def _run(scope: Scope, item: Syntax) -> View | None:
    """The elements of an item, unless their number shows only as an implied DO runs."""
    if item.kind != "implied":
        given = scope.value(item)
        return given if isinstance(given, View) else views.of_node(given)
    with scope.code.into([]) as steps:
        inner, name, (first, last, stride) = loop_of(scope, item)
    with scope.code.into([]), scope.overriding({name: views.of_node(scope.code.scalar("I"))}):
        value = scope.value(inner[0]) if len(inner) == 1 and inner[0].kind != "implied" else None
    if not isinstance(value, Node):
        return None
    scope.code.steps += steps

    def at(places: Sequence[Node]) -> Node:
        index = scope.default_integer((places[0] - 1).apply("mul", stride) + first)
        with scope.overriding({name: views.of_node(index)}):
            return scope.scalar(inner[0])

    return View(value.type, views.from_one([trip_count(first, last, stride)]), at)


def _joined(scope: Scope, runs: Sequence[View], type: Type) -> View:
    code, ends = scope.code, [scope.table.integer(0)]
    for run in runs:
        sizes = (extent.apply("MAX", 0) for extent in run.extents if extent)
        size = reduce(partial(scope.table.apply, "mul"), sizes, ends[0].like(1))
        ends.append(code.held(ends[-1] + size))
    joined = views.allocated(code, "W", type, views.from_one(ends[-1:]))
    for run, before in zip(runs, ends, strict=False):
        bounds = views.from_one([extent for extent in run.extents if extent])
        with views.each_place(code, run.extents) as places:
            place = before + views.offset_of(scope.table, bounds, places) + 1
            code.set(joined.at([place]), run.nth(places))
    return joined


def holds_structures(scope: Scope, constructor: Syntax) -> bool:
    first = constructor.parts[0] if constructor.parts and scope.project.all_types else None
    return bool(first and first.kind != "range") and _item_type(scope, constructor) == STRUCTURE


def _typed(scope: Scope, syntax: Syntax) -> tuple[Type | None, Sequence[Syntax]]:
    """The type before a `::`, which is read as a range, and the items."""
    if not syntax.parts or syntax.parts[0].kind != "range":
        return None, syntax.parts
    (first, *others), text = syntax.parts, syntax.statement.text
    typed = take_type(Span(syntax.statement, first.offset, len(text)))
    if not typed or not typed[1].starts_with("::"):
        raise syntax.error("this array constructor does not parse", "leave out its type")
    type = kinds.declared_type(typed[0], None, scope.whole_number, scope.table.kinds)
    return type, [item for item in (first.parts[2], *others) if item.kind != "missing"]


def holding(scope: Scope, nodes: Sequence[Node], type: Type) -> View:
    bounds, nodes = views.from_one([scope.table.integer(len(nodes))]), [n.to(type) for n in nodes]
    if nodes and all(
        each.is_constant for n in nodes for each in (n.args if n.op == "pair" else [n])
    ):
        return views.of_constants(scope.table, "C", type, bounds, [*nodes])
    array = views.allocated(scope.code, "W", type, bounds)
    for element, node in zip(array.elements(scope.table), nodes, strict=True):
        scope.code.set(element, node)
    return array


def _listed(scope: Scope, items: Sequence[Syntax]) -> list[Node] | None:
    """The elements, if their number is known and they are few or constant."""
    nodes: list[Node] = []
    for item in items:
        if item.kind == "implied":
            if not all(bound.is_constant for bound in loop_of(scope, item)[2]):
                return None
            parts = (_listed(scope, [inner]) for inner in implied_values(scope, item))
        else:
            value = scope.value(item)
            if isinstance(value, View) and (value.shape is None or max(value.shape) > 10_000):
                return None
            parts = (
                part
                for part in [[*value.elements(scope.table)] if isinstance(value, View) else [value]]
            )
        for part in parts:
            if part is None or len(nodes) > (10_000 if nodes and nodes[-1].is_constant else 1000):
                parts.close()
                return None
            nodes += part
    return nodes


def _item_type(scope: Scope, syntax: Syntax) -> Type:
    if not syntax.parts:
        raise syntax.error("this array has no elements", "give it one")
    first = syntax.parts[0]
    with scope.code.into([]):
        if first.kind != "implied":
            return scope.value(first).type
        with scope.overriding({loop_of(scope, first)[1]: views.of_node(scope.code.scalar("I"))}):
            return _item_type(scope, first)


def _append(scope: Scope, item: Syntax | View, array: View, count: Node) -> None:
    code, run = scope.code, item if isinstance(item, View) else _run(scope, item)
    if run:
        with views.each_place(code, run.extents) as places:
            code.set(count, count + 1)
            code.set(array.at([count]), run.nth(places))
    elif isinstance(item, Syntax):
        inner, name, (first, last, stride) = loop_of(scope, item)
        with code.loop(first, last, stride) as index:
            named = views.of_node(scope.default_integer(index))
            with scope.overriding({name: named}):
                for each in inner:
                    _append(scope, each, array, count)


def _stores(target: Node) -> list[Node]:
    """The elements that a store into this may change."""
    if target.op == "load":
        return [target]
    inner = target.args[:1] if target.op == "substring" else target.args[-2:]
    return [store for each in inner for store in _stores(each)]


def assign(scope: Scope, target: View, value: Value, mask: View | None = None) -> None:
    """The whole right side is worked out before any element is stored."""
    code = scope.code
    if not target.bounds and isinstance(value, Node):
        code.set(target.at(()), value)
        return
    with code.into([]) as steps:
        places = [code.scalar("I") for _ in target.bounds]
        element = target.nth(places)
        code.scalar("V", value.nth(places) if isinstance(value, View) else value)
    reads = accesses([node for step in walk(steps) for node in operands(step)])
    stores = _stores(element)
    changed = {store.value for store in stores}
    if isinstance(value, Node):
        value = code.scalar("V", value) if variables_in([value]) else value
    elif any(read.value in changed and read not in stores for read in reads):
        value = views.stored(code, value)
    with (
        views.each_place(code, target.extents) as places,
        code.when(mask.nth(places) if mask else scope.table.true),
    ):
        code.set(target.nth(places), value.nth(places) if isinstance(value, View) else value)
