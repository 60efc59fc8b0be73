"""Pointer assignment. A pointer is a choice among its targets, with the way to their elements."""

from collections.abc import Sequence
from functools import reduce

from difplug.errors import refusal
from difplug.frontend.parts import FIRST, FROM, STEP, TARGET, TO
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.frontend.units import association
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import LOGICAL
from difplug.lower.names.scope import Context
from difplug.lower.objects import references
from difplug.lower.objects.references import Alternative, Reference

Ends = Sequence[tuple[Node, Node | None]]


def associate(pointer: Reference, target: Reference, ends: Ends = ()) -> None:
    """`ends` has the lower bounds that the statement gives, or both bounds."""
    is_associated = references.status(target) if target.is_pointer else pointer.scope.table.true
    pointer.scope.code.set(references.status(pointer), is_associated)
    redirect([(pointer, _with_bounds(target, ends) if ends else target)])


def redirect(pairs: Sequence[tuple[Reference, Reference]]) -> None:
    """Each pointer goes to its target, which may be reached through any of them."""
    stores = [
        (references.inquiry(pointer, step).at(()), pointer.scope.code.held(value))
        for pointer, target in pairs
        for step, value in _state(pointer, target).items()
    ]
    for place, value in stores:
        pairs[0][0].scope.code.set(place, value)


def _state(pointer: Reference, target: Reference) -> dict[str, Node]:
    scope, symbol = pointer.scope, pointer.holders[0].symbol
    pointers, table = scope.lowering.pointers, scope.table
    if len(pointer.holders) > 1:
        cause = f"{symbol.title} is reached through another pointer that has several targets"
        raise refusal(None, cause, "name the structure itself here")
    is_whole = all(_is_whole(target, each) for each in target.alternatives)
    pointers.require(symbol, [each.symbol for each in target.alternatives], is_whole)
    choices, is_described = pointers.choices(symbol), pointers.is_described(symbol)
    values = dict.fromkeys(references.pointer_state(scope, symbol), table.integer(0))
    if len(choices) > 1:
        numbers = {each: number for number, each in choices.items()}
        options = ((a.when, table.integer(numbers[a.symbol])) for a in target.alternatives)
        values[TARGET] = references.chosen(options)
    return values | _description(target) if is_described else values


def _is_whole(target: Reference, alternative: Alternative) -> bool:
    """Whether the target is all of that variable, under the same subscripts."""
    scope = target.scope
    with scope.code.into([]):
        subscripts = [scope.code.scalar("I") for _ in target.bounds]
    if alternative.symbol.is_ragged or [*alternative.locate(subscripts)] != subscripts:
        return False
    own = scope.view_of(alternative.symbol).bounds
    return all(
        any(end is option for option in _options(given))
        for pair, others in zip(own, target.bounds, strict=True)
        for end, given in zip(pair, others, strict=True)
    )


def _options(node: Node | None) -> list[Node | None]:
    """The values that it chooses among, and itself."""
    inner = node.args[1:] if node and node.op == "select" else ()
    return [node, *(option for each in inner for option in _options(each))]


def _with_bounds(target: Reference, ends: Ends) -> Reference:
    lows = [low for low, _ in target.bounds]
    if ends[0][1] is None:
        return references.with_lower_bounds(target, [low for low, _ in ends])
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
        values |= {f"{FROM}{d}": low, f"{TO}{d}": high}
    return values


def point_at_own_storage(pointer: Reference) -> None:
    """Before it is allocated."""
    scope, symbol = pointer.scope, pointer.holders[0].symbol
    for step in references.pointer_state(scope, symbol):
        scope.code.set(references.inquiry(pointer, step).at(()), 0)
    take_storage(pointer)


def take_storage(pointer: Reference) -> None:
    """There is one such storage, so no other pointer may still need it."""
    scope, symbol = pointer.scope, pointer.holders[0].symbol
    scope.storage_scope(symbol).allocated[symbol] = None
    if scope.lowering.pointers.is_pointed_at(symbol) and not symbol.is_ragged:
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
    owner = pointer.scope.storage_scope(symbol)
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
