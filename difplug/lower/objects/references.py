"""References: views that remember which variable they are of, so that its parts can be reached."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.derived import DerivedType
from difplug.frontend.parts import FIRST, FROM, STEP, TARGET, TO
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node
from difplug.ir.views import View
from difplug.lower.names.pointers import linked
from difplug.lower.names.scope import Scope

Index = Callable[[Sequence[Node]], Sequence[Node]]


class Alternative(NamedTuple):
    """If `when` holds, the storage is that of `symbol`, at the subscripts which `locate` gives."""

    when: Node
    symbol: Symbol
    locate: Index


@dataclass(frozen=True, kw_only=True)
class Reference(View):
    """It has one alternative, unless its path leads through a pointer. The first `own` of its
    dimensions are those of `symbol`, and the others those of the arrays that it is a part of."""

    scope: Scope
    symbol: Symbol
    alternatives: tuple[Alternative, ...]
    own: int
    is_contiguous: bool = True
    # The type of a structure, and whether it is known to be that and no extension of it.
    derived: DerivedType | None = None
    is_exact: bool = True
    # While it is all of `symbol`: the structures of which it is a part, or the one variable.
    holders: tuple[Alternative, ...] = ()

    @property
    def is_allocatable(self) -> bool:
        return bool(self.holders) and "ALLOCATABLE" in self.symbol.attributes

    @property
    def is_pointer(self) -> bool:
        return bool(self.holders) and "POINTER" in self.symbol.attributes


def chosen(options: Iterable[tuple[Node, Node]]) -> Node:
    """The value whose condition holds. One does."""
    *others, (_, last) = options
    return reduce(lambda rest, option: option[0].choose(option[1], rest), reversed(others), last)


def _viewed(reference: Reference) -> Reference:
    """With the elements that its alternatives give."""
    scope, alternatives = reference.scope, reference.alternatives
    storages = [scope.view_of(each.symbol) for each in alternatives]

    def at(subscripts: Sequence[Node]) -> Node:
        pairs = zip(alternatives, storages, strict=True)
        found = chosen((each.when, storage.at(each.locate(subscripts))) for each, storage in pairs)
        pending = [found]
        while pending and len(alternatives) > 1:
            if (node := pending.pop()).op in ("select", "pair"):
                scope.code.choices |= {node} if node.op == "select" else set()
                pending += node.args[-2:]
        return found

    start = None
    if reference.is_contiguous and len(storages) == 1 and storages[0].start:
        lows = [low for low, _ in reference.bounds]
        is_first = [*alternatives[0].locate(lows)] == [low for low, _ in storages[0].bounds]
        start = storages[0].start if is_first else views.storage_of(at(lows))
    return replace(reference, at=at, start=start, assignable=all(s.assignable for s in storages))


def whole(scope: Scope, symbol: Symbol) -> Reference:
    return _entity(scope, symbol, (Alternative(scope.table.true, symbol, list),), ())


def _entity(
    scope: Scope, symbol: Symbol, holders: tuple[Alternative, ...], outer: Bounds
) -> Reference:
    """All of a variable or a part. A holder has its symbol, and the way to the outer subscripts."""
    own = len(symbol.dimensions)
    found = [each for holder in holders for each in _storages(scope, holder, bool(outer))]
    bounds = tuple(chosen_ends([(each.when, ends[k]) for each, ends in found]) for k in range(own))
    derived, is_exact = scope.dynamic_type(symbol)
    is_described = any(scope.lowering.pointers.is_described(each.symbol) for each in holders)
    reference = Reference(
        scope.type_of(symbol),
        (*bounds, *outer),
        scope.view_of(symbol).at,
        scope=scope,
        symbol=symbol,
        alternatives=tuple(each for each, _ in found),
        own=own,
        is_contiguous=not (
            is_described or (not outer and any(each.symbol.is_ragged for each in holders))
        ),
        derived=derived,
        is_exact=is_exact,
        holders=holders,
    )
    if outer and any(set(scope.lowering.pointers.choices(each.symbol)) != {0} for each in holders):
        return replace(reference, at=_in_several_places, is_contiguous=False)
    return _viewed(reference)


def _in_several_places(subscripts: Sequence[Node]) -> Node:
    cause = "difplug cannot pass on an array of pointers that the definition associates"
    raise refusal(None, cause, "pass one element at a time")


def chosen_ends(options: list[tuple[Node, tuple[Node, Node | None]]]) -> tuple[Node, Node | None]:
    highs = [(when, high) for when, (_, high) in options if high]
    low = chosen((when, low) for when, (low, _) in options)
    return low, chosen(highs) if len(highs) == len(options) else None


def _storages(
    scope: Scope, holder: Alternative, spans_elements: bool, only_own: bool = False
) -> Iterator[tuple[Alternative, Bounds]]:
    """Where the elements may be, and the bounds that they have there."""
    when, symbol, outer = holder
    own, pointers = len(symbol.dimensions), scope.lowering.pointers

    def state(step: str) -> Node:
        return scope.view_of(scope.project.part(symbol, step)).at(outer(()))

    targets = {0: symbol} if only_own or spans_elements else pointers.choices(symbol)
    for number, target in targets.items():
        here = when & state(TARGET).apply("eq", number) if len(targets) > 1 else when
        if not number:
            is_element = symbol.is_ragged and not spans_elements
            bounds = scope.view_of(symbol).bounds[:own]
            bounds = stated_bounds(state, own, parts.LOWER, parts.UPPER) if is_element else bounds
            yield Alternative(here, symbol, lambda s: [*s[:own], *outer(s[own:])]), bounds
        elif pointers.is_described(symbol):
            index = described(state, own, target.rank)
            yield Alternative(here, target, index), stated_bounds(state, own)
        else:
            yield Alternative(here, target, list), scope.view_of(target).bounds


def stated_bounds(
    state: Callable[[str], Node], rank: int, low: str = FROM, high: str = TO
) -> Bounds:
    """`state` gives the value of a hidden part."""
    return tuple((state(f"{low}{k}"), state(f"{high}{k}")) for k in range(1, rank + 1))


def described(state: Callable[[str], Node], rank: int, target_rank: int) -> Index:
    """From a pointer's subscripts to its target's."""

    def subscript(k: int, given: Sequence[Node]) -> Node:
        pairs = enumerate(zip(given, stated_bounds(state, rank), strict=True), 1)
        moves = ((s - low).apply("mul", state(f"{STEP}{k}_{d}")) for d, (s, (low, _)) in pairs)
        return sum(moves, state(f"{FIRST}{k}"))

    return lambda given: [subscript(k, given) for k in range(1, target_rank + 1)]


def pointer_state(scope: Scope, pointer: Symbol) -> list[str]:
    """The hidden parts that say where it points."""
    choices = scope.lowering.pointers.choices(pointer)
    steps = [TARGET] if len(choices) > 1 else []
    if scope.lowering.pointers.is_described(pointer):
        own = range(1, len(pointer.dimensions) + 1)
        for k in range(1, max(each.rank for each in choices.values()) + 1):
            steps += [f"{FIRST}{k}", *(f"{STEP}{k}_{d}" for d in own)]
        steps += [f"{side}{d}" for d in own for side in (FROM, TO)]
    return steps


def component(structure: Reference, name: str) -> Reference | None:
    """It has its own dimensions, and then those of the structure."""
    derived = structure.derived
    if derived and name in derived.components:
        return part(structure, derived.components[name])
    ancestors = (each for each in (derived.ancestry if derived else ()) if each.name == name)
    parent = next(ancestors, None)
    return replace(structure, derived=parent, is_exact=True, own=0, holders=()) if parent else None


def part(structure: Reference, declared: Symbol | str) -> Reference:
    """A component, or the hidden part that each element has."""
    scope = structure.scope
    holders = tuple(
        each._replace(symbol=scope.project.part(each.symbol, declared))
        for each in structure.alternatives
    )
    if scope.project.is_linked(symbol := holders[0].symbol):
        raise linked(symbol)
    made = _entity(scope, symbol, holders, structure.bounds)
    return made if structure.is_contiguous else replace(made, is_contiguous=False, start=None)


def own_storage(reference: Reference) -> Reference:
    """What a pointer is allocated, as against what it points at. It is never allocated anew."""
    pairs = _storages(reference.scope, reference.holders[0], False, only_own=True)
    alternative, bounds = next(pairs)
    is_contiguous = not alternative.symbol.is_ragged
    made = replace(reference, bounds=bounds, alternatives=(alternative,), holders=())
    return _viewed(replace(made, is_contiguous=is_contiguous))


def inquiry(reference: Reference, step: str) -> Reference:
    """A hidden part of a whole variable or component, such as whether it is allocated."""
    scope = reference.scope
    holders = tuple(
        each._replace(symbol=scope.project.part(each.symbol, step)) for each in reference.holders
    )
    made = _entity(scope, holders[0].symbol, holders, reference.bounds[reference.own :])
    return replace(made, start=None) if made.bounds and not reference.is_contiguous else made


def is_present(scope: Scope, dummy: Symbol) -> Node:
    known = scope.owner(dummy.unit).is_present(dummy)
    if known is None:
        return scope.view_of(scope.project.part(dummy, parts.PRESENT)).at(())
    return scope.table.true if known else scope.table.false


def status(reference: Reference) -> Node:
    """Whether it is allocated or associated."""
    return inquiry(reference, parts.ASSOCIATED if reference.is_pointer else parts.ALLOCATED).at(())


def presence(actual: Reference, dummy: Symbol) -> Node:
    """Whether an optional dummy is present. What is not allocated is absent, unless it may be."""
    scope, is_there = actual.scope, actual.scope.table.true
    if actual.holders and "OPTIONAL" in actual.symbol.attributes:
        is_there = is_present(scope, actual.symbol)
    if (actual.is_allocatable or actual.is_pointer) and not dummy.is_deferred:
        is_there = is_there.choose(status(actual), scope.table.false)
    return is_there


def remapped(reference: Reference, bounds: Bounds, index: Index, is_contiguous: bool) -> Reference:
    """Some of the elements, or the same under other subscripts."""

    def composed(inner: Index) -> Index:
        return lambda subscripts: inner(index(subscripts))

    alternatives = tuple(
        each._replace(locate=composed(each.locate)) for each in reference.alternatives
    )
    is_contiguous = (reference.is_contiguous and is_contiguous) or not bounds
    changes = {"alternatives": alternatives, "is_contiguous": is_contiguous, "holders": ()}
    return _viewed(replace(reference, bounds=bounds, own=0, **changes))  # type: ignore[arg-type]


def from_one(reference: Reference) -> Reference:
    return with_lower_bounds(reference, [low.like(1) for low, _ in reference.bounds])


def with_lower_bounds(reference: Reference, lows: Sequence[Node]) -> Reference:
    shifts = [old - new for (old, _), new in zip(reference.bounds, lows, strict=True)]

    def index(given: Sequence[Node]) -> list[Node]:
        return [subscript + shift for subscript, shift in zip(given, shifts, strict=True)]

    return remapped(reference, views.rebased(reference, lows).bounds, index, True)


def element(array: Reference, places: Sequence[Node]) -> Reference:
    """By its places, which count from 1. A scalar stands for each element of an array."""
    if not array.bounds:
        return array
    subscripts = [p + (low - 1) for p, (low, _) in zip(places, array.bounds, strict=True)]
    return remapped(array, (), lambda _: subscripts, True)


def frozen(reference: Reference) -> Reference:
    """The same storage, wherever the pointers on its path go later."""
    scope, pointers = reference.scope, reference.scope.lowering.pointers
    table, held = scope.table, scope.code.held
    if len(reference.alternatives) == 1 and not pointers.is_described(reference.symbol):
        return reference
    bounds = tuple((held(low), high and held(high)) for low, high in reference.bounds)

    def fixed(each: Alternative) -> Alternative:
        firsts, steps = strides(reference, each.locate)
        firsts, steps = [*map(held, firsts)], [[*map(held, row)] for row in steps]

        def index(subscripts: Sequence[Node]) -> list[Node]:
            places = [s - low for s, (low, _) in zip(subscripts, bounds, strict=True)]
            return [
                sum((table.apply("mul", *pair) for pair in zip(places, row, strict=True)), first)
                for first, row in zip(firsts, steps, strict=True)
            ]

        return Alternative(held(each.when), each.symbol, index)

    alternatives = tuple(map(fixed, reference.alternatives))
    return _viewed(replace(reference, bounds=bounds, alternatives=alternatives))


def strides(reference: Reference, index: Index) -> tuple[list[Node], list[list[Node]]]:
    """The subscripts of the first element, and how far each moves along each dimension."""
    lows = [low for low, _ in reference.bounds]
    firsts = list(index(lows))
    moved = [index([*lows[:d], low + 1, *lows[d + 1 :]]) for d, low in enumerate(lows)]
    return firsts, [[each[k] - first for each in moved] for k, first in enumerate(firsts)]


def temporary(
    scope: Scope, like: Symbol, rank: int = 0, derived: DerivedType | None = None
) -> Reference:
    """A new variable of the type of `like`, or of `derived`. An array is not yet allocated."""
    starts = [(0, like.position)]
    symbol = Symbol(f"{like.name.rpartition('%')[2]}$", scope.unit, like.declared_at)
    symbol.attributes = {"TEMPORARY", *(["ALLOCATABLE"] if rank or like.is_deferred else [])}
    symbol.dimensions = [Statement(":", None, starts).span] * rank
    written = scope.project.type_of(like)
    symbol.type = Statement(written, None, starts).span if isinstance(written, str) else written
    symbol.length, symbol.typed_in = like.length, like.typed_in or like.unit
    if derived:
        symbol.type = Statement(f"TYPE({derived.name})", None, starts).span
        symbol.typed_in = derived.unit
    scope.declare_here(symbol)
    return whole(scope, symbol)
