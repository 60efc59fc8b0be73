"""Allocation. The bounds of an allocatable variable, and whether it is allocated, are variables.

A component that each element of an array allocates for itself is ragged. All the elements share one
array whose bounds hold each of theirs, and which grows as they are allocated.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from difplug.errors import DifplugError, refusal
from difplug.frontend import parts
from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate
from difplug.ir.types import STRUCTURE
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.initializers import initial_view
from difplug.lower.objects.references import Reference

Ends = Sequence[tuple[Node, Node]]


def dynamic_type(reference: Reference) -> Node:
    """The number of the type that a polymorphic variable has."""
    scope = reference.scope

    def number(symbol: Symbol, subscripts: Sequence[Node]) -> Node:
        derived, is_exact = scope.dynamic_type(symbol)
        if derived and is_exact:
            return type_number(scope, derived)
        stored = scope.view_of(scope.project.part(symbol, parts.DYNAMIC_TYPE))
        return stored.at(subscripts[len(symbol.dimensions) :])

    if reference.derived and reference.is_exact:
        return type_number(scope, reference.derived)
    lows = [low for low, _ in reference.bounds]
    return references.chosen(
        (a.when, number(a.symbol, a.locate(lows))) for a in reference.alternatives
    )


def copy_type(code: Builder, target: Reference, source: Reference) -> None:
    code.set(references.inquiry(target, parts.DYNAMIC_TYPE).at(()), dynamic_type(source))


def has_type(reference: Reference, types: Sequence[DerivedType]) -> Node:
    """Whether its dynamic type is one of these."""
    scope, answer = reference.scope, reference.scope.table.false
    if reference.derived and set(scope.project.family(reference.derived)) <= set(types):
        return scope.table.true
    for each in types:
        answer |= dynamic_type(reference).apply("eq", type_number(scope, each))
    return answer


def type_number(scope: Scope, derived: DerivedType) -> Node:
    return scope.table.integer(scope.project.all_types.index(derived) + 1)


def components(scope: Scope, derived: DerivedType | None, is_exact: bool) -> list[Symbol]:
    """Those that hold data, of any type that the structure can have."""
    types = [] if not derived else [derived] if is_exact else scope.project.family(derived)
    found = (each for type in types for each in type.components.values())
    return [each for each in dict.fromkeys(found) if "EXTERNAL" not in each.attributes]


def leaves(scope: Scope, symbol: Symbol) -> Iterator[Symbol]:
    """The plain variables that hold the elements of a variable or a part."""
    type, project = scope.type_of(symbol), scope.project
    if type != STRUCTURE:
        yield project.part(symbol, parts.REALS) if type.is_complex else symbol
    for declared in components(scope, *scope.dynamic_type(symbol)):
        inner = project.part(symbol, declared)
        if not project.is_linked(inner):
            with suppress(DifplugError):
                yield from (project.part(inner, step) for step in _state(scope, inner))
                yield from leaves(scope, inner)


def _state(scope: Scope, symbol: Symbol) -> list[str]:
    if not symbol.is_deferred:
        return []
    numbers = range(1, len(symbol.dimensions) + 1) if symbol.is_ragged else ()
    return [
        parts.ASSOCIATED if "POINTER" in symbol.attributes else parts.ALLOCATED,
        *(f"{side}{k}" for k in numbers for side in (parts.LOWER, parts.UPPER)),
        *references.pointer_state(scope, symbol),
        *([parts.DYNAMIC_TYPE] if symbol.is_polymorphic else []),
    ]


def variables(scope: Scope, symbol: Symbol) -> Iterator[Variable]:
    """All that changes when it is assigned or allocated as a whole."""
    state = (scope.project.part(symbol, step) for step in _state(scope, symbol))
    for leaf in (*state, *leaves(scope, symbol)):
        with suppress(DifplugError):
            if start := scope.view_of(leaf).start:
                yield start.value


def _arrays(scope: Scope, symbol: Symbol) -> Iterator[Variable]:
    for leaf in leaves(scope, symbol):
        with suppress(DifplugError):
            if (view := scope.view_of(leaf)).start and leaf.rank:
                yield view.start.value


def allocate(reference: Reference, ends: Ends, derived: DerivedType | None = None) -> Reference:
    """The new storage, whose parts are as their types start them. `derived` is its dynamic type."""
    scope, code, symbol = reference.scope, reference.scope.code, reference.symbol
    if len(reference.holders) != 1 or len(ends) != reference.own:
        raise refusal(
            None, f"difplug cannot allocate {symbol.title} here", "name the variable itself"
        )
    symbol, ends = reference.holders[0].symbol, [(code.held(a), code.held(b)) for a, b in ends]
    if symbol.is_ragged:
        _widen(scope, symbol, ends)
        for k, pair in enumerate(ends, 1):
            for side, end in zip((parts.LOWER, parts.UPPER), pair, strict=True):
                code.set(references.inquiry(reference, f"{side}{k}").at(()), end)
    elif ends:
        _set_bounds(scope, symbol, ends)
    if symbol.is_deferred:
        code.set(references.status(reference), True)
    if symbol.is_polymorphic and (derived := derived or reference.derived):
        tag = references.inquiry(reference, parts.DYNAMIC_TYPE)
        code.set(tag.at(()), type_number(scope, derived))
    made = references.own_storage(reference)
    initialize(made)
    return made


def _set_bounds(scope: Scope, symbol: Symbol, ends: Ends) -> None:
    for (low, high), (new_low, new_high) in zip(scope.view_of(symbol).bounds, ends, strict=False):
        assert high
        scope.code.set(low, new_low)
        scope.code.set(high, new_high)
    for array in _arrays(scope, symbol):
        scope.code.add(Allocate(scope.table.whole(array), array.bounds))


def _widen(scope: Scope, symbol: Symbol, ends: Ends) -> None:
    """Make the shared array of a ragged part reach these bounds, and keep what it holds."""
    code, table = scope.code, scope.table
    pairs = [
        (a, b, *end) for (a, b), end in zip(scope.view_of(symbol).bounds, ends, strict=False) if b
    ]
    is_narrow = table.false
    for low, high, new_low, new_high in pairs:
        is_narrow |= new_low.apply("lt", low) | new_high.apply("gt", high)
    with code.when(is_narrow):
        arrays = [views.of_variable(table, array) for array in _arrays(scope, symbol)]
        saved = [views.stored(code, views.fixed(code, array)) for array in arrays]
        wider = [
            (code.held(low.apply("MIN", a)), code.held(high.apply("MAX", b)))
            for low, high, a, b in pairs
        ]
        _set_bounds(scope, symbol, wider)
        for array, copy in zip(arrays, saved, strict=True):
            with views.each_place(code, copy.extents) as places:
                old = copy.nth(places)
                code.set(array.at(old.args), old)


def release(reference: Reference) -> None:
    """It may have the dimensions of the arrays that it is a part of."""
    scope, table = reference.scope, reference.scope.table
    values = {parts.ASSOCIATED if reference.is_pointer else parts.ALLOCATED: table.false}
    for k in range(1, reference.own + 1) if reference.symbol.is_ragged else ():
        values |= {f"{parts.LOWER}{k}": table.integer(1), f"{parts.UPPER}{k}": table.integer(0)}
    for step, value in values.items():
        _fill(scope, references.inquiry(reference, step), views.of_node(value))


def start(scope: Scope, symbol: Symbol) -> None:
    """What happens to a variable as it comes into being."""
    if symbol.is_deferred:
        step = parts.ASSOCIATED if "POINTER" in symbol.attributes else parts.ALLOCATED
        scope.code.set(scope.view_of(scope.project.part(symbol, step)).at(()), False)
    elif symbol.is_structure:
        initialize(references.whole(scope, symbol))


def initialize(structure: Reference) -> None:
    """Give the components their default values, and leave the allocatable ones unallocated."""
    scope = structure.scope
    for declared in components(scope, structure.derived, structure.is_exact):
        if not (declared.is_deferred or declared.initial or scope.project.derived(declared)):
            continue
        with suppress(DifplugError):
            inner = references.part(structure, declared)
            if declared.is_deferred:
                release(inner)
            elif declared.initial:
                _fill_with_default(inner, inner.symbol)
            else:
                initialize(inner)


def _fill_with_default(target: Reference, defaulted: Symbol) -> None:
    scope = target.scope
    if target.type != STRUCTURE:
        _fill(scope, target, initial_view(scope, target.symbol, defaulted))
    for declared in components(scope, target.derived, True):
        inner = references.part(target, declared)
        release(inner) if declared.is_deferred else _fill_with_default(inner, defaulted)


def _fill(scope: Scope, target: View, value: View) -> None:
    """The value has the leading dimensions of the target."""
    with views.each_place(scope.code, target.extents) as places:
        scope.code.set(target.nth(places), value.nth(places[: len(value.bounds)]))
