"""Intrinsic assignment: an array may be allocated anew, and a structure is copied by its parts."""

from dataclasses import replace

from difplug.ir import views
from difplug.ir.nodes import Node, ends_of
from difplug.ir.steps import operands, variables_in, walk
from difplug.ir.types import STRUCTURE
from difplug.ir.views import Value, View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, arrays, association, procedure_pointers, references
from difplug.lower.objects.references import Reference


def assign(scope: Scope, target: View, value: Value, mask: View | None = None) -> None:
    if isinstance(target, Reference) and target.is_allocatable and not mask:
        target, value = _reallocated(target, value)
    if isinstance(target, Reference) and isinstance(value, Reference) and target.type == STRUCTURE:
        if value.bounds and _overlap(target, value):
            value = copied(value)
        with (
            views.each_place(scope.code, target.extents) as places,
            scope.code.when(mask.nth(places) if mask else scope.table.true),
        ):
            _copy_parts(references.element(target, places), references.element(value, places))
    else:
        arrays.assign(scope, target, value, mask)


def _overlap(first: Reference, second: Reference) -> bool:
    roots = ({each.symbol.root for each in side.alternatives} for side in (first, second))
    return bool(set.intersection(*roots))


def _reallocated(target: Reference, value: Value) -> tuple[Reference, Value]:
    """It takes the shape of the value, and keeps its bounds if it has that shape already."""
    scope, code = target.scope, target.scope.code
    if target.own and not (isinstance(value, View) and value.bounds):
        return target, value
    shape = value.bounds if isinstance(value, View) else ()
    ends = [(low, high) for low, high in shape if high]
    if not target.own:
        if isinstance(value, Reference) and target.symbol.is_polymorphic:
            value = copied(value) if _overlap(target, value) else value
            allocation.copy_type(code, target, value)
        code.set(references.status(target), True)
        return target, value
    assert isinstance(value, View)
    differs = scope.table.false
    for own, other in zip(target.extents, value.extents, strict=True):
        differs |= own.apply("ne", other) if own and other else scope.table.true
    if differs is scope.table.false:
        return target, value
    if isinstance(value, Reference) and value.type == STRUCTURE:
        is_read = _overlap(target, value)
        value = copied(value) if is_read else value
    else:
        is_read = _reads(scope, value, target)
        value = views.stored(code, views.fixed(code, value)) if is_read else value
    if is_read:
        ends = [(low, high) for low, high in value.bounds if high]
    if _is_assigned_once(target) and not is_read:
        differs = scope.table.true
    elif scope.knows_status(target.symbol):
        differs |= ~references.status(target)
    with code.when(differs):
        allocation.allocate(target, ends, value.derived if isinstance(value, Reference) else None)
    return target, value


def _reads(scope: Scope, value: View, target: Reference) -> bool:
    with scope.code.into([]) as steps:
        scope.code.scalar("V", value.nth([scope.code.scalar("I") for _ in value.bounds]))
    ends = ends_of(value.bounds)
    read = variables_in([*ends, *(node for step in walk(steps) for node in operands(step))])
    own = (end.value for end in ends_of(target.bounds) if end.op == "load")
    return not read.isdisjoint({*own, *allocation.variables(scope, target.symbol)})


def _is_assigned_once(target: Reference) -> bool:
    scope, symbol = target.scope, target.symbol
    is_local = not (symbol.parent or symbol.is_dummy or scope.is_static(symbol))
    writers = scope.lowering.writers.of(symbol.unit, symbol.name)
    return is_local and sum("DEALLOCATE(" not in each.text for each in writers) == 1


def _copy_parts(target: Reference, value: Reference) -> None:
    scope = target.scope
    known = target if target.is_exact else value
    for name, declared in known.derived.components.items() if known.derived else ():
        if "EXTERNAL" in declared.attributes:
            to, source_pointer = (
                procedure_pointers.component(replace(s, derived=known.derived), name)
                for s in (target, value)
            )
            assert to
            to.point(source_pointer)
    for declared in allocation.components(scope, known.derived, known.is_exact):
        place, source = references.part(target, declared), references.part(value, declared)
        if not declared.is_deferred:
            assign(scope, place, value_of(source))
            continue
        is_handed_over = value.symbol.is_temporary or target.symbol.is_temporary
        is_own = all(set(scope.lowering.pointers.choices(h.symbol)) == {0} for h in source.holders)
        if place.is_pointer and not (is_handed_over and is_own):
            association.associate(place, source)
            continue
        if place.is_pointer and len(scope.lowering.pointers.choices(place.symbol)) > 1:
            association.point_at_own_storage(place)
        move(place, source)


def move(target: Reference, source: Reference) -> None:
    """The target becomes what the source is: unallocated, or a copy with the same bounds."""
    scope, code = target.scope, target.scope.code
    is_allocated = code.held(references.status(source))
    with code.when(is_allocated):
        if source.bounds and _overlap(target, source):
            source = copied(source)
        made = allocation.allocate(target, [(a, b) for a, b in source.bounds if b])
        if target.symbol.is_polymorphic:
            allocation.copy_type(code, target, source)
        assign(scope, made, value_of(replace(source, holders=())))
    code.set(references.status(target), is_allocated)


def value_of(view: View) -> Value:
    """A structure stays a reference, since it has no value but its parts."""
    return view if view.bounds or view.type == STRUCTURE else view.at(())


def copied(value: Reference) -> Reference:
    """In a variable of its own, with the same bounds."""
    derived = value.derived if value.is_exact else None
    copy = references.temporary(value.scope, value.symbol, len(value.bounds), derived)
    if copy.is_allocatable:
        ends: list[tuple[Node, Node]] = [(low, high) for low, high in value.bounds if high]
        allocation.allocate(copy, ends)
    if not copy.is_exact:
        allocation.copy_type(value.scope.code, copy, value)
    assign(value.scope, replace(copy, holders=()), value_of(value))
    return copy
