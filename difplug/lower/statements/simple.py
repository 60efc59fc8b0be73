"""Simple statements as steps."""

import re
from collections.abc import Sequence

from difplug.frontend.derived import DerivedType
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.frontend.units import association
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Halt
from difplug.ir.types import STRUCTURE, TEXT, are_alike
from difplug.ir.views import Value, View
from difplug.lower.expressions import calls
from difplug.lower.expressions.dispatch import defined_operation
from difplug.lower.names.scope import Scope
from difplug.lower.objects import copying, references
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import as_declared, designated
from difplug.lower.statements import dynamic, files, transfers

_WITHOUT_EFFECT = re.compile(r"$|CONTINUE$|SYNC|(END)?CRITICAL")


def lower_simple(scope: Scope, span: Span, way: Node | None) -> None:
    """A statement with labels sets `way` to the number of the one that it goes to."""
    text = span.text
    if sides := span.assignment():
        assignment(scope, *sides)
    elif sides := association(span):
        dynamic.point(scope, *sides)
    elif text.startswith("CALL"):
        calls.call_subroutine(scope, scope.parse(span.cut(4)), way)
    elif text.startswith(("STOP", "ERRORSTOP")):
        scope.code.add(Halt(f"the model stops in {scope.unit.title}"))
    elif text.startswith("ALLOCATE("):
        dynamic.allocate(scope, span.cut(8).take_group()[0])
    elif text.startswith(("DEALLOCATE(", "NULLIFY(")):
        dynamic.release(scope, span.cut(text.index("(")).take_group()[0], text[0] == "D")
    elif files.STATEMENT.match(text):
        transfers.lower(scope, span, way)
    elif not _WITHOUT_EFFECT.match(text):
        raise span.error(
            "difplug cannot follow this statement", "rewrite it, or move it out of the definition"
        )


def assignment(scope: Scope, left: Span, right: Span, mask: View | None = None) -> None:
    written = scope.parse(left)
    value = scope.value(scope.parse(right))
    target = designated(scope, written)
    target = target and as_declared(scope, written.text, target)
    if not target or not target.assignable or None in target.extents:
        raise left.error(
            f"difplug cannot assign to {left.text}",
            "assign to a variable, or to part of an array with declared bounds",
        )
    ranks = {len(each.bounds) for each in (value, mask) if isinstance(each, View) and each.bounds}
    fits = ranks <= {len(target.bounds)} and are_alike(target.type, value.type)
    if (STRUCTURE in (target.type, value.type) or not fits) and not mask:
        if defined_operation(scope, written, "ASSIGNMENT(=)", [target, value]):
            return
        if fits and _has_defined_parts(scope, target):
            _assign_parts(scope, written, target, value)
            return
    if not fits:
        raise right.error(
            f"this does not have the type or rank of {left.text}", "correct the statement"
        )
    copying.assign(scope, with_its_length(target), value, mask)


def with_its_length(target: View) -> View:
    """A string whose length is known only at run time keeps it, unless it is allocatable."""
    if target.type != TEXT or (isinstance(target, Reference) and target.is_allocatable):
        return target

    def at(subscripts: Sequence[Node]) -> Node:
        text = target.at(subscripts)
        return text.apply("substring", text.table.integer(1), text.apply("LEN"))

    return View(TEXT, target.bounds, at, None, True)


def _has_defined_parts(scope: Scope, target: View) -> bool:
    def has_own(derived: DerivedType | None, seen: frozenset[DerivedType]) -> bool:
        inner = (
            {scope.project.derived(each) for each in derived.components.values()}
            if derived
            else set()
        )
        return any(
            "ASSIGNMENT(=)" in each.generics or has_own(each, seen | {each})
            for each in inner
            if each and each not in seen
        )

    return isinstance(target, Reference) and has_own(target.derived, frozenset())


def _assign_parts(scope: Scope, at: Syntax, target: View, value: Value) -> None:
    """A component whose type has an assignment bound to it is assigned by that."""
    assert isinstance(target, Reference) and isinstance(value, Reference) and target.derived
    components = target.derived.components.values()
    if target.bounds or target.is_allocatable or any(each.is_deferred for each in components):
        raise at.error(
            "difplug cannot follow this assignment, since a component has one of its own",
            "assign the components one by one",
        )
    for declared in components:
        place, source = (
            references.part(target, declared),
            copying.value_of(references.part(value, declared)),
        )
        is_bound = place.derived and "ASSIGNMENT(=)" in place.derived.generics
        if not (is_bound and defined_operation(scope, at, "ASSIGNMENT(=)", [place, source])):
            if _has_defined_parts(scope, place):
                _assign_parts(scope, at, place, source)
            else:
                copying.assign(scope, place, source)


def masks(scope: Scope, written: Span, within: View | None) -> tuple[View, View]:
    """For WHERE: the elements that a mask picks and those that it leaves, as they are now."""
    mask = scope.value(scope.parse(written))
    if not isinstance(mask, View) or mask.type.base != "LOGICAL":
        raise written.error("expected a logical array here", "correct the mask")
    held, outer = views.stored(scope.code, mask), within or scope.table.true
    picked = views.elementwise(Node.__and__, [outer, held], scope.code)
    left = views.elementwise(lambda a, b: a & ~b, [outer, held], scope.code)
    assert isinstance(picked, View) and isinstance(left, View)
    return picked, left
