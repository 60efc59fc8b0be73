"""Pointer assignment. A pointer is a choice among its targets, with the way to their elements."""

from collections.abc import Sequence
from functools import reduce

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.frontend.units import association
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import LOGICAL
from difplug.lower.names.scope import Context
from difplug.lower.objects import references
from difplug.lower.objects.references import FIRST, STEP, TARGET, Reference

Ends = Sequence[tuple[Node, Node | None]]


def associate(pointer: Reference, target: Reference, ends: Ends = ()) -> None:
    """`ends` has the lower bounds that the statement gives, or both bounds."""
    scope, code, symbol = pointer.scope, pointer.scope.code, pointer.holders[0].symbol
    choices = scope.lowering.pointers.choices(symbol)
    is_described = scope.lowering.pointers.is_described(symbol)
    numbers = {each: number for number, each in choices.items() if number or not is_described}
    if len(pointer.holders) > 1 or any(a.symbol not in numbers for a in target.alternatives):
        raise refusal(
            None,
            f"difplug cannot follow {symbol.title} to a target that the caller or the callee lacks",
            "associate it in the routine that declares it, or pass the target as an argument",
        )
    if ends:
        target = _with_bounds(target, ends)
    is_associated = references.status(target) if target.is_pointer else scope.table.true
    values = {parts.ASSOCIATED: is_associated}
    if len(choices) > 1:
        options = ((a.when, scope.table.integer(numbers[a.symbol])) for a in target.alternatives)
        values[TARGET] = references.chosen(options)
    if is_described:
        ranks = range(1, max(each.rank for each in choices.values()) + 1)
        unused = (f"{STEP}{k}_{d + 1}" for k in ranks for d in range(pointer.own))
        values |= dict.fromkeys([*(f"{FIRST}{k}" for k in ranks), *unused], scope.table.integer(0))
        values |= _description(target)
    # The target may be reached through this very pointer.
    held = {step: code.held(value) for step, value in values.items()}
    for step, value in held.items():
        code.set(references.inquiry(pointer, step).at(()), value)


def _with_bounds(target: Reference, ends: Ends) -> Reference:
    lows = [low for low, _ in target.bounds]
    if ends[0][1] is None:
        shifts = [old - new for old, (new, _) in zip(lows, ends, strict=True)]
        bounds = views.rebased(target, [low for low, _ in ends]).bounds
        return references.remapped(
            target,
            bounds,
            lambda given: [s + by for s, by in zip(given, shifts, strict=True)],
            True,
        )
    if len(lows) != 1:
        cause = "difplug cannot give another shape to an array of several dimensions"
        raise refusal(None, cause, "pass it to a routine that declares that shape")
    table = target.scope.table
    return references.remapped(
        target, tuple(ends), lambda s: [views.offset_of(table, tuple(ends), s) + lows[0]], True
    )


def _description(target: Reference) -> dict[str, Node]:
    options: dict[str, list[tuple[Node, Node]]] = {}
    for each in target.alternatives:
        firsts, steps = references.strides(target, each.locate)
        for k, (first, row) in enumerate(zip(firsts, steps, strict=True), 1):
            options.setdefault(f"{FIRST}{k}", []).append((each.when, first))
            for d, step in enumerate(row, 1):
                options.setdefault(f"{STEP}{k}_{d}", []).append((each.when, step))
    values = {step: references.chosen(each) for step, each in options.items()}
    for d, (low, high) in enumerate(target.bounds, 1):
        if high is None:
            raise refusal(None, "the size of this target is not known", "give its last subscript")
        values |= {f"{parts.LOWER}{d}": low, f"{parts.UPPER}{d}": high}
    return values


def point_at_own_storage(pointer: Reference) -> None:
    """Before it is allocated. There is one such storage, so no other pointer may still need it."""
    scope, symbol = pointer.scope, pointer.holders[0].symbol
    if len(scope.lowering.pointers.choices(symbol)) > 1:
        scope.code.set(references.inquiry(pointer, TARGET).at(()), 0)
    if scope.lowering.pointers.is_pointed_at(symbol):
        taken = _is_taken(pointer, symbol)
        scope.code.halt(taken, f"{symbol.title} is allocated again while a pointer has its target")
        scope.code.set(taken, True)


def give_back(pointer: Reference) -> None:
    """Its target is deallocated."""
    scope = pointer.scope
    for each in pointer.alternatives:
        if "POINTER" in each.symbol.attributes and scope.lowering.pointers.is_pointed_at(
            each.symbol
        ):
            with scope.code.when(each.when):
                scope.code.set(_is_taken(pointer, each.symbol), False)


def _is_taken(pointer: Reference, symbol: Symbol) -> Node:
    owner = pointer.scope.home(symbol)
    if symbol not in owner.taken:
        with owner.code.into(owner.entry):
            owner.taken[symbol] = owner.code.scalar("TAKEN", False, LOGICAL)
        owner.lowering.owners[owner.taken[symbol].value] = owner
    return owner.taken[symbol]


def points_at(pointer: Reference, target: Reference) -> Node:
    """ASSOCIATED with two arguments."""
    table = pointer.scope.table
    for side in (pointer, target):
        for each in side.alternatives:
            if may_be_alias(pointer.scope.lowering, each.symbol):
                cause = f"difplug cannot tell what {each.symbol.title} points at on entry"
                raise refusal(None, cause, "associate it in the definition")
    same = table.false
    for one, other in ((a, b) for a in pointer.alternatives for b in target.alternatives):
        if one.symbol is other.symbol:
            ends = (
                [
                    *each.locate([low for low, _ in side.bounds]),
                    *each.locate([high or low for low, high in side.bounds]),
                    *(extent for extent in side.extents if extent),
                ]
                for each, side in ((one, pointer), (other, target))
            )
            tests = (a.apply("eq", b) for a, b in zip(*ends, strict=True))
            same |= reduce(Node.__and__, tests, one.when & other.when)
    return references.status(pointer) & same


def may_be_alias(lowering: Context, symbol: Symbol | None) -> bool:
    """Whether its path has a pointer that may point at another variable when the routine starts."""
    if not symbol:
        return False
    if "POINTER" in symbol.attributes and not lowering.scope_of(symbol.unit).is_fresh(symbol):
        is_callee = symbol.unit is not lowering.unit and not symbol.is_shared
        name = symbol.name.rpartition("%")[2]
        if not is_callee and (
            _is_ever_associated(lowering, name) or "ASSOCIATED" in symbol.attributes
        ):
            return True
    return may_be_alias(lowering, symbol.parent)


def _is_ever_associated(lowering: Context, name: str) -> bool:
    """Most pointers are only allocated. Swapping them, in statements that are followed, is safe."""
    for unit in lowering.project.units:
        for statement in unit.statements:
            sides = association(statement.span.guarded())
            if sides and sides[1].text != "NULL()" and _last_name(sides[0]) == name:
                is_swap = lowering.pointers.is_pointer(unit, statement, sides[1])
                if not (is_swap and statement in lowering.followed):
                    return True
    return False


def _last_name(designator: Span) -> str:
    return designator.split("%")[-1].take_name()[0]
