"""Calls that are kept as they are: those with no source, and those that cannot be followed."""

from collections.abc import Sequence

from difplug.errors import DifplugError
from difplug.frontend import parts
from difplug.frontend.library.signatures import MACHINE_CONSTANTS
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Call
from difplug.ir.types import STRUCTURE
from difplug.ir.views import View
from difplug.lower.code import Code
from difplug.lower.expressions.arguments import Argument, by_dummy
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.references import Reference
from difplug.lower.procedures.signatures import Actual


def keep(
    scope: Scope,
    call: Syntax,
    unit: Unit | None,
    arguments: Sequence[Argument],
    result: Node | None,
) -> None:
    """A function is taken to leave its arguments alone, unless its source says otherwise."""
    symbols = scope.project.declarations(unit).symbols if unit else {}
    passed, changed, after = [], [], scope.code.apart()
    listed = _in_order(scope, call, unit, arguments)
    names = [name for name, _ in listed]
    skips = unit and unit.host and names != unit.arguments[: len(names)]
    for name, actual in listed:
        dummy = symbols.get(name)
        assigns = not result
        if unit and dummy:
            assigns = not dummy.is_read_only and bool(scope.lowering.writers.of(unit, name))
        if isinstance(actual, Syntax) or not _can_be_passed(actual, dummy, assigns):
            raise _cause(scope, call, unit)
        passed.append(_storage(scope, actual, dummy, after if assigns else None))
        if assigns and passed[-1].op == "whole" and passed[-1].value.values is None:
            changed.append(scope.table.whole(passed[-1].value))
    module = unit.host.name if unit and unit.host else ""
    reaches = scope.lowering.writers.reach(unit) if unit else None
    name = unit.name if unit else call.text
    step = Call(
        name, module, passed, changed, result, reaches, keywords=tuple(names) if skips else ()
    )
    if name in MACHINE_CONSTANTS and result and not changed:
        step.is_pure, step.reaches = True, frozenset()
    scope.code.add(step, *after.steps)


def is_better_called(scope: Scope, unit: Unit) -> bool:
    """Whether it gives machine constants that it works out on its first call.

    To follow that, each routine that leads to it would have to be written out.
    """
    data = scope.project.declarations(unit).data if unit.name in MACHINE_CONSTANTS else ()
    return not unit.host and any(scope.lowering.writers.of(unit, name) for name in data)


def _cause(scope: Scope, call: Syntax, unit: Unit | None) -> DifplugError:
    """If it was to be followed and could not be, that is the cause of whatever fails here."""
    return (unit and scope.lowering.lessons.kept.get(unit)) or call.error(
        f"difplug cannot pass these arguments on to {call.text}",
        f"give difplug the source of {call.text}",
    )


def _in_order(
    scope: Scope, call: Syntax, unit: Unit | None, arguments: Sequence[Argument]
) -> list[tuple[str, Actual]]:
    if not any(each.keyword for each in arguments) and not (unit and unit.host):
        names = [*(unit.arguments if unit else ()), *[""] * len(arguments)]
        return [(name, actual) for name, (actual, _) in zip(names, arguments, strict=False)]
    bound = by_dummy(unit, arguments) if unit and unit.host else None
    if not unit or bound is None:
        raise _cause(scope, call, unit)
    return [(name, bound[name]) for name in unit.arguments if name in bound]


def _can_be_passed(actual: View, dummy: Symbol | None, assigns: bool) -> bool:
    if dummy and (dummy.is_deferred or (dummy.is_assumed_shape and not dummy.unit.host)):
        return False
    if isinstance(actual, Reference):
        is_optional = dummy and "OPTIONAL" in dummy.attributes
        if (
            dummy
            and is_optional
            and references.presence(actual, dummy) is not actual.scope.table.true
        ):
            return False
        if actual.type == STRUCTURE:
            is_outer = not any(actual.scope.is_fresh(each.symbol) for each in actual.alternatives)
            return is_outer and not assigns and len(actual.alternatives) == 1 and not actual.bounds
    return not actual.type.is_complex and (bool(actual.start) or None not in actual.extents)


def _storage(scope: Scope, actual: View, dummy: Symbol | None, after: Code | None) -> Node:
    """What is not contiguous is copied, and copied back by `after`."""
    code = scope.code
    if isinstance(actual, Reference) and actual.type == STRUCTURE:
        whole = references.part(actual, parts.WHOLE).at(())
        return scope.table.whole(whole.value, whole.args)
    needs_shape = bool(dummy and dummy.is_assumed_shape)
    is_scattered = actual.start and actual.bounds and actual.start.value.is_scattered
    if actual.start and not (needs_shape or is_scattered):
        return actual.start
    if not (actual.bounds or (after and actual.assignable)):
        return actual.at(())
    if actual.bounds:
        copy = views.stored(code, actual)
    else:
        copy = views.of_variable(scope.table, code.scalar("V", actual.at(())).value)
    if after and actual.assignable:
        with views.each_place(after, actual.extents) as places:
            after.set(actual.nth(places), copy.nth(places))
    assert copy.start
    return scope.table.whole(copy.start.value) if needs_shape else copy.start
