"""The values that DATA statements and initializers give a variable."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice, repeat
from math import prod

from difplug import limits
from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import DataSet, Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.types import Type, are_alike
from difplug.lower.names.scope import Scope
from difplug.lower.names.storage import equivalents, place_of
from difplug.lower.objects.arrays import implied_values, selected


def initialized(scope: Scope, symbol: Symbol) -> list[Symbol]:
    """The symbols whose initial values fall in the same storage as this one."""
    data = scope.project.declarations(symbol.unit).data
    if symbol.parent and symbol.name.endswith(parts.REALS):
        symbol = symbol.parent
    sharing = equivalents(scope.owner(symbol.unit), symbol)
    return [other for other in sharing if other.initial or other.name in data]


def initial_values(scope: Scope, variable: Variable) -> list[Node | None]:
    """In storage order, with None for an element that is given none."""
    symbol = scope.lowering.symbols[variable]
    size = prod(variable.shape or ())
    if size > limits.DATA_VALUES:
        raise refusal(
            symbol.position,
            f"{symbol.name} has more than {limits.DATA_VALUES} initial values",
            "keep it in COMMON or a module",
        )
    values: list[Node | None] = [None] * size
    cell = scope.lowering.cells.get(variable)
    for source in dict.fromkeys([*initialized(scope, symbol), *_in_block_data(scope, symbol)]):
        scope = scope.owner(source.unit)
        place = cell and place_of(scope, source)
        if cell and place and not place.overlaps(cell):
            continue
        type = scope.type_of(source)
        if (Type("REAL", type.kind) if type.is_complex else type) != variable.type:
            raise refusal(
                source.position,
                f"{symbol.name} takes its value from {source.name}, which has another type",
                "give the value in a DATA statement of its own",
            )
        skipped = (place.start - cell.start) // variable.type.size if cell and place else 0
        for offset, value in _given(scope, source):
            reals = value.to(type).args if type.is_complex else [value.to(type)]
            for place_in_cell, real in enumerate(reals, offset * len(reals) + skipped):
                if 0 <= place_in_cell < size:
                    values[place_in_cell] = real
    return values


def _in_block_data(scope: Scope, symbol: Symbol) -> Iterator[Symbol]:
    """Those with initial values in the same COMMON block, in any unit."""
    for unit in scope.project.units if symbol.common is not None else ():
        for member in scope.project.declarations(unit).commons.get(symbol.common or "", ()):
            yield from initialized(scope, member)


def _given(scope: Scope, symbol: Symbol) -> Iterator[tuple[int, Node]]:
    bounds_of = cache(scope.bounds_of)
    constant = cache(lambda value: scope.constants(scope.parse(value))[0])
    if symbol.initial:
        yield from enumerate(scope.initial_view(symbol).elements(scope.table))
    for data in scope.project.declarations(symbol.unit).data.get(symbol.name, []):
        written = (scope.parse(each) for each in data.objects)
        places = (place for each in written for place in _places(scope, each, bounds_of))
        for (name, offset), value in zip(
            islice(places, limits.DATA_VALUES), _values(scope, data), strict=False
        ):
            if name == symbol.name:
                node = constant(value)
                if not are_alike(node.type, scope.type_of(symbol)):
                    raise value.error(f"this value does not have the type of {name}", "correct it")
                yield offset, node


def _places(
    scope: Scope, syntax: Syntax, bounds_of: Callable[[Symbol], Bounds]
) -> Iterator[tuple[str, int]]:
    if syntax.kind == "implied":
        for item in implied_values(scope, syntax):
            yield from _places(scope, item, bounds_of)
        return
    symbol = scope.symbol(syntax.text) if syntax.kind in ("name", "apply") else None
    if not symbol:
        raise syntax.error("difplug cannot read this DATA object", "name a variable or an element")
    bounds = bounds_of(symbol)
    offsets = views.View(
        scope.table.integer(0).type, bounds, lambda s: views.offset_of(scope.table, bounds, s)
    )
    chosen = selected(scope, offsets, syntax) if syntax.parts else offsets
    for offset in chosen.elements(scope.table):
        if not offset.is_constant:
            raise syntax.error("this subscript is not a constant", "correct the DATA statement")
        yield symbol.name, offset.value


def _values(scope: Scope, data: DataSet) -> Iterator[Span]:
    for written in data.values:
        *count, value = written.split("*")
        yield from repeat(value, scope.whole_number(count[0]) if count else 1)
