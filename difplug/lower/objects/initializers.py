"""The values after `=` in declarations, also for the parts of a structure or a complex number."""

from math import prod

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.views import View
from difplug.lower.names.scope import Scope


def initial_view(scope: Scope, symbol: Symbol, start: Symbol | None = None) -> View:
    """A part takes its value from `start` or one of its own holders, and by default from the
    variable. It has their dimensions too."""
    path = [symbol]
    while path[0] is not start and path[0].parent:
        path.insert(0, path[0].parent)
    type = scope.type_of(symbol)
    values = [value.to(type) for value in _elements(scope, path, None)]
    bounds = tuple(
        pair for each in reversed(path) for pair in _own_bounds(scope, each, len(values))
    )
    if not bounds:
        return views.of_node(values[0])
    return views.of_constants(scope.table, symbol.name, type, bounds, [*values])


def _own_bounds(scope: Scope, symbol: Symbol, count: int) -> Bounds:
    """A constant array may leave its length to its `count` values."""
    bounds = scope.own_bounds(symbol)
    if bounds and bounds[-1][1] is None:
        return (*bounds[:-1], (bounds[-1][0], bounds[-1][0] + (count - 1)))
    return bounds


def _elements(scope: Scope, path: list[Symbol], given: tuple[Scope, Syntax] | None) -> list[Node]:
    """Those of the last part of the path, in storage order. `given` is the value of the first."""
    symbol, declared = path[0], path[0].declaration or path[0]
    if not given and declared.initial:
        owner = scope.owner(symbol.typed_in or symbol.unit)
        given = owner, owner.parse(declared.initial)
    if given and (not path[1:] or path[1].name.endswith(parts.REALS)):
        values = [v.to(scope.type_of(symbol)) for v in given[0].constants(given[1])]
        items = [[*value.args] if path[1:] else [value] for value in values]
    elif path[1:]:
        items = _of_structures(scope, path, given)
    else:
        raise refusal(symbol.position, f"{symbol.name} has no value", "give it one")
    bounds = _own_bounds(scope, symbol, len(items))
    size = prod(Variable("", scope.type_of(symbol), bounds).shape or ((-1,) if bounds else ()))
    if len(items) not in (1, size):
        raise refusal(symbol.position, f"{symbol.name} needs {size} values", "correct the list")
    return [value for item in items * (size // len(items)) for value in item]


def _of_structures(
    scope: Scope, path: list[Symbol], given: tuple[Scope, Syntax] | None
) -> list[list[Node]]:
    if not given:
        return [_elements(scope, path[1:], None)]
    owner, syntax = given
    if syntax.kind == "array":
        return [
            each for item in syntax.parts for each in _of_structures(scope, path, (owner, item))
        ]
    constant = owner.symbol(syntax.text) if syntax.kind == "name" else None
    if constant and constant.initial and not constant.parent:
        owner = scope.owner(constant.unit)
        return _of_structures(scope, path, (owner, owner.parse(constant.initial)))
    derived = scope.project.type_named(owner.unit, syntax.text) if syntax.kind == "apply" else None
    declared = path[1].declaration
    if not (derived and declared):
        raise syntax.error("difplug cannot work out this constant", "list its components")
    value = by_component(derived, syntax).get(declared.name)
    return [_elements(scope, path[1:], (owner, value) if value else None)]


def by_component(derived: DerivedType, constructor: Syntax) -> dict[str, Syntax]:
    """The arguments of a structure constructor."""
    if len(constructor.parts) > len(derived.components):
        raise constructor.error(f"{derived.name} has fewer components", "correct the constructor")
    return {
        part.text if part.kind == "keyword" else name: part.parts[0]
        if part.kind == "keyword"
        else part
        for name, part in zip(derived.components, constructor.parts, strict=False)
    }
