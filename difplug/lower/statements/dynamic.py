"""ALLOCATE, DEALLOCATE, NULLIFY and pointer assignment."""

from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir.nodes import Node
from difplug.ir.types import TEXT
from difplug.ir.views import Value, View
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, association, copying, procedure_pointers
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import designated


def allocate(scope: Scope, inside: Span) -> None:
    *typed, listed = inside.split("::")
    items = [*map(scope.parse, listed.split())]
    options = {item.text: item.parts[0] for item in items if item.kind == "keyword"}
    like = options.get("SOURCE") or options.get("MOLD")
    model = scope.value(like) if like else None
    for item in (item for item in items if item.kind != "keyword"):
        named, ranges = _split(item)
        variable = _whole(scope, named)
        ends = [_ends(scope, each) for each in ranges]
        if variable.own and not ranges and isinstance(model, View):
            ends = [(low, high) for low, high in model.bounds if high]
        _allocate(variable, ends, typed[0] if typed else None, model, "SOURCE" in options)
    _succeed(scope, items)


def _allocate(
    variable: Reference,
    ends: list[tuple[Node, Node]],
    typed: Span | None,
    model: Value | None,
    copies: bool,
) -> None:
    scope = variable.scope
    if variable.is_pointer:
        association.point_at_own_storage(variable)
    made = allocation.allocate(
        variable, ends, scope.project.type_named(scope.unit, typed.text) if typed else None
    )
    if isinstance(model, Reference) and variable.symbol.is_polymorphic:
        allocation.copy_type(scope.code, variable, model)
    if typed and made.type == TEXT and (length := kinds.length_of(typed, None)):
        blanks = scope.table.string(" ").apply("REPEAT", scope.integer(scope.parse(length)))
        copying.assign(scope, made, blanks)
    if model and (copies or made.type == TEXT):
        copying.assign(scope, made, model)


def _split(item: Syntax) -> tuple[Syntax, tuple[Syntax, ...]]:
    """A variable, and the bounds that follow it."""
    if item.kind == "apply":
        return item.made("name", item.text), item.parts
    return (item.parts[0], item.parts[1:]) if item.kind == "substring" else (item, ())


def _ends(scope: Scope, written: Syntax) -> tuple[Node, Node]:
    if written.kind == "range":
        return scope.integer(written.parts[0]), scope.integer(written.parts[1])
    return scope.table.integer(1), scope.integer(written)


def _whole(scope: Scope, written: Syntax) -> Reference:
    variable = designated(scope, written, scope.code.held)
    if not (isinstance(variable, Reference) and (variable.is_allocatable or variable.is_pointer)):
        raise written.error(
            "difplug cannot follow this as an allocatable variable or a pointer to data",
            "correct the statement",
        )
    return variable


def _succeed(scope: Scope, items: list[Syntax]) -> None:
    for item in items:
        if item.kind == "keyword" and item.text == "STAT":
            scope.code.set(scope.scalar(item.parts[0], "INTEGER"), 0)


def release(scope: Scope, inside: Span, deallocates: bool) -> None:
    items = [*map(scope.parse, inside.split())]
    for item in (item for item in items if item.kind != "keyword"):
        if procedure := procedure_pointers.named(scope, item):
            procedure.point(None)
            continue
        variable = _whole(scope, item)
        if deallocates and variable.is_pointer:
            association.give_back(variable)
        allocation.release(variable)
    _succeed(scope, items)


def point(scope: Scope, left: Span, right: Span) -> None:
    if procedure := procedure_pointers.named(scope, scope.parse(left)):
        _point_procedure(procedure, right)
        return
    named, ranges = _split(scope.parse(left))
    pointer = _whole(scope, named)
    if right.starts_with("NULL("):
        allocation.release(pointer)
        return
    written = scope.parse(right)
    target = designated(scope, written, is_target=True) or scope.value(written)
    if isinstance(target, Reference) and all(a.symbol.is_temporary for a in target.alternatives):
        # A function has allocated it, so nothing else points at it.
        _allocate(
            pointer, [(a, b) for a, b in target.bounds if b], None, copying.value_of(target), True
        )
        return
    if not isinstance(target, Reference):
        raise right.error(
            "difplug cannot follow a pointer to this", "point it at a variable by its own name"
        )
    ends = [
        (scope.integer(low), None if high.kind == "missing" else scope.integer(high))
        for low, high, _ in (each.parts for each in ranges if each.kind == "range")
    ]
    association.associate(pointer, target, ends)


def _point_procedure(pointer: procedure_pointers.ProcedurePointer, right: Span) -> None:
    scope = pointer.scope
    if right.starts_with("NULL("):
        pointer.point(None)
        return
    written = scope.parse(right)
    named_in, name = scope.procedure(right.text)
    target = procedure_pointers.named(scope, written) or procedure_pointers.source(
        scope.project, named_in.unit, name
    )
    if not target:
        raise right.error(
            f"the source of {right.text} was not given", "add its file to the sources"
        )
    pointer.point(target)
