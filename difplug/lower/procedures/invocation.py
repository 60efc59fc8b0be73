"""A call of a routine with source."""

from collections.abc import Mapping
from dataclasses import replace

from difplug import limits
from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import LOGICAL, STRUCTURE, Type
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import association, copying, references
from difplug.lower.objects.references import Reference
from difplug.lower.procedures.callee import Callee
from difplug.lower.procedures.returned_pointers import target_after, targets_before
from difplug.lower.procedures.signatures import Actual, Signature, formal, with_constants
from difplug.lower.procedures.sites import Site


def invoke(
    scope: Scope,
    named_in: Scope,
    call: Syntax,
    unit: Unit,
    actuals: Mapping[str, Actual],
    way: Node | None = None,
) -> View | None:
    """Add the call to the code, and give a function's result. `unit` was `named_in` that scope."""
    symbols = scope.project.declarations(unit).symbols
    for dummy in unit.arguments:
        if dummy != "*" and dummy not in actuals and "OPTIONAL" not in symbols[dummy].attributes:
            raise call.error(f"the argument {dummy} of {unit.name} is missing", "correct the call")
    scope.lowering.callers.setdefault(unit, (scope.unit, scope.code.origin))
    host = named_in.owner(unit.host) if unit.host else None
    given = {
        dummy: _by_value(scope, symbols[dummy], actual)
        for dummy, actual in actuals.items()
        if dummy != "*"
    }
    result = _result(scope, symbols[unit.result]) if unit.result else None
    given |= {unit.result: result} if result else {}
    signature = {d: formal(scope, symbols[d], actual) for d, actual in given.items()}
    callee = _lowered(scope, call, unit, host, signature)
    if callee.is_refused:
        # The likes of SUM(A,DIM=K) can be followed only with the constants of this call.
        signature = {d: with_constants(signature[d], actual) for d, actual in given.items()}
        callee = _lowered(scope, call, unit, host, signature)
    copies = {
        name: (actual, _stand_in(call, symbols[name], actual))
        for name, actual in given.items()
        if isinstance(actual, Reference)
        and callee.allocates(name)
        and not _is_entire(symbols[name], actual)
    }
    given |= {name: copy for name, (_, copy) in copies.items()}
    site = Site(scope, given, way, scope.code.apart())
    moved = {pointer: targets_before(callee, site, pointer) for pointer in callee.redirected}
    if moved and copies:
        raise call.error(
            f"difplug cannot follow how {unit.name} both allocates and points",
            "pass whole variables",
        )
    for symbol in [each for each in callee.allocated if each.root.name in actuals]:
        if isinstance(pointer := site.view(symbol), Reference) and pointer.holders:
            association.take_storage(pointer)
    value = callee.add_call(site)
    after = {p: target_after(callee, site, p, targets) for p, targets in moved.items()}
    returned = after.pop(symbols[unit.result], None) if unit.result else None
    pointers = ((site.view(pointer), target) for pointer, target in after.items())
    association.redirect(
        [(p, target) for p, target in pointers if isinstance(p, Reference) and p.is_pointer]
    )
    for name, (actual, copy) in copies.items():
        if symbols[name].is_deferred:
            copying.move(actual, copy)
        else:
            copying.assign(scope, replace(actual, holders=()), copy)
    return returned or (replace(result, holders=()) if result else value)


def _by_value(scope: Scope, dummy: Symbol, actual: Actual) -> Actual:
    """The callee copies a plain scalar itself."""
    if not isinstance(actual, View):
        return actual
    wide = scope.table.kinds.default(LOGICAL)
    if actual.type == LOGICAL != wide and not actual.bounds and scope.type_of(dummy) == wide:
        # An expression has the narrow kind here, whatever the default is.
        return _widened(scope, actual.at(()), wide)
    if "VALUE" not in dummy.attributes:
        return actual
    if isinstance(actual, Reference) and actual.type == STRUCTURE:
        return copying.copied(actual)
    if actual.type.is_complex:
        number = views.allocated(scope.code, "V", actual.type, ())
        scope.code.set(number.at(()), actual.at(()))
        return number
    return actual


def _widened(scope: Scope, truth: Node, type: Type) -> View:
    copy = scope.code.scalar("V", type=type)
    scope.code.set(copy, truth)
    return views.of_variable(scope.table, copy.value)


def _result(scope: Scope, result: Symbol) -> Reference | None:
    """A result that has parts is a variable of the caller's, which is passed like an argument."""
    if result.is_deferred or scope.type_of(result).base in ("TYPE", "COMPLEX"):
        return references.temporary(scope, result, len(result.dimensions))
    return None


def _is_entire(dummy: Symbol, actual: Reference) -> bool:
    """Whether the callee can allocate in the actual argument's own storage."""
    (first, *others) = actual.alternatives
    is_whole = first.symbol.rank == len(actual.bounds) and not others
    is_own = not actual.holders or actual.holders[0].symbol is first.symbol
    return (
        is_whole
        and is_own
        and (not actual.bounds or dummy.is_deferred or dummy.name in dummy.unit.results)
    )


def _stand_in(call: Syntax, dummy: Symbol, actual: Reference) -> Reference:
    scope = actual.scope
    is_plain = all(each.text == ":" for each in dummy.dimensions)
    if not is_plain or (
        actual.is_pointer and len(scope.lowering.pointers.choices(actual.symbol)) > 1
    ):
        raise call.error(
            f"difplug cannot follow how {dummy.unit.name} allocates in {dummy.name}",
            "pass it one structure at a time, by its own name",
        )
    if not dummy.is_deferred:
        return copying.copied(references.from_one(actual) if actual.bounds else actual)
    copy = references.temporary(scope, actual.symbol, len(actual.bounds))
    copying.move(copy, actual)
    return copy


def _lowered(
    scope: Scope, call: Syntax, unit: Unit, host: Scope | None, signature: Signature
) -> Callee:
    lowering, key = scope.lowering, (unit, host, *signature.items())
    if key not in lowering.callees:
        if lowering.depth >= limits.CALL_DEPTH:
            raise call.error("the calls are too deep to follow", "give this routine a CRULE card")
        lowering.callees[key] = new = Callee(lowering, unit, host, signature)
        lowering.depth += 1
        try:
            new.lower()
        except DifplugError:
            del lowering.callees[key]
            raise
        finally:
            lowering.depth -= 1
    callee = lowering.callees[key]
    assert isinstance(callee, Callee)
    return callee
