"""The independent variables: which they are, and the index of each."""

import re
from dataclasses import dataclass, field
from math import prod

from difplug.errors import refusal
from difplug.frontend import effects
from difplug.frontend.cards import RequestCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.lower.names.storage import place_of
from difplug.problem.skeleton import Model


@dataclass(frozen=True)
class Slot:
    """A scalar, an element or a whole array among the variables.

    `first` is its first index; with None, the subscript is the index.
    """

    symbol: Symbol
    first: Node | None
    element: tuple[Node, ...] = ()


@dataclass
class Positions:
    """The variables as the generated code reads them: apart from the same storage used as data."""

    twins: dict[tuple[object, ...], Variable] = field(default_factory=dict)
    slots: dict[Variable, list[Slot]] = field(default_factory=dict)
    span: tuple[Node | None, Node | None] = (None, None)

    def twin(self, source: Variable, slots: list[Slot]) -> Variable:
        key = (source.location, source.type, *((slot.first, slot.element) for slot in slots))
        if key not in self.twins:
            self.twins[key] = Variable(source.name, source.type, source.bounds, source.location)
            self.slots[self.twins[key]] = slots
        return self.twins[key]

    def __call__(self, load: Node) -> Node | None:
        """Index 0 is that of an element which a list of variables leaves out."""
        if load.value not in self.slots or load.op != "load":
            return None
        index = load.table.integer(0)
        for slot in self.slots[load.value]:
            if slot.first is None:
                return load.args[0]
            if not slot.element:
                return views.offset_of(load.table, load.value.bounds, load.args) + slot.first
            same = load.table.true
            for subscript, wanted in zip(load.args, slot.element, strict=True):
                same &= subscript.apply("eq", wanted)
            index = same.choose(slot.first, index)
        return None if index.equals(0) else index


def slots_of(model: Model, card: RequestCard, positions: Positions) -> list[Slot]:
    if card.wrt:
        return _listed(model, card, positions)
    used = {name for s in model.unit.statements for name in effects.mentioned(s.span)}
    declared = {name for scope in model.project.scopes(model.unit) for name in scope.symbols}
    symbols = [
        s for n in sorted({"X", *used, *declared}) if n[0] == "X" and (s := model.scope.symbol(n))
    ]
    symbols = [symbol for symbol in symbols if not _is_constant(model, symbol)]
    arrays = [s for s in symbols if s.dimensions or model.borrowed_bounds(s)]
    if exact := [symbol for symbol in arrays if symbol is model.scope.symbol("X")]:
        return [_alone(model, exact[0], positions)]
    numbered = [s for s in symbols if re.fullmatch(r"X[1-9]\d{0,8}", s.name) and s not in arrays]
    given = [s for s in numbered if s.name in used and not model.writers.of(s.unit, s.name)]
    arrays = [symbol for symbol in arrays if symbol.name in used] or ([] if given else arrays)
    if len(arrays) > 1:
        raise refusal(
            card.position,
            f"the variables could be {' or '.join(symbol.name for symbol in arrays)}",
            f"name them, as in WRT={arrays[0].name}",
        )
    if arrays:
        return [_alone(model, arrays[0], positions)]
    if numbered:
        positions.span = (model.table.integer(1), None)
        return [Slot(s, model.table.integer(int(s.name[1:]))) for s in numbered]
    own = model.skeleton.symbol("X")
    if symbols and own and own.dimensions and "X" not in used and not model.unit.header:
        return [_alone(model, symbols[0], positions)]
    raise refusal(
        card.position,
        f"{model.unit.title} has no array X and no scalars X1, X2",
        "name the variables, as in WRT=Y or WRT=(A,B)",
    )


def _is_constant(model: Model, symbol: Symbol) -> bool:
    if "PARAMETER" in symbol.attributes:
        return True
    initialized = symbol.name in model.project.declarations(symbol.unit).data
    return (
        initialized
        and symbol.name != "X"
        and symbol.common is None
        and not model.writers.of(symbol.unit, symbol.name)
    )


def _bounds(model: Model, symbol: Symbol) -> Bounds:
    """As the skeleton declares them if it does; else the model's, as far as they are constant."""
    own = model.skeleton.symbol(symbol.name)
    if own and own.dimensions and model.skeleton.gives(symbol.name):
        return model.skeleton.variable(own).bounds
    return tuple(
        (low if low.is_constant else low.like(1), high if high and high.is_constant else None)
        for low, high in model.scope.view_of(symbol).bounds
    )


def _alone(model: Model, symbol: Symbol, positions: Positions) -> Slot:
    bounds, one = _bounds(model, symbol), model.table.integer(1)
    if len(bounds) == 1:
        positions.span = bounds[0]
        return Slot(symbol, None)
    positions.span = (one, _size(model, bounds))
    return Slot(symbol, one)


def _listed(model: Model, card: RequestCard, positions: Positions) -> list[Slot]:
    slots: list[Slot] = []
    following: Node | None = model.table.integer(1)
    for written in card.wrt:
        symbol, element = _member(model, written)
        others = [slot.element for slot in slots if slot.symbol is symbol]
        if any(other == element or not (other and element) for other in others):
            raise written.error(f"{written.text} is among the variables twice", "list it once")
        # Under IMPLICIT NONE, a variable that only the skeleton has is one that nothing depends on.
        is_typed = model.project.type_of(symbol)
        bounds = _bounds(model, symbol) if is_typed else ()
        if element and len(element) != len(bounds):
            raise written.error(f"these subscripts do not fit {symbol.name}", "correct them")
        if len(card.wrt) == 1 and bounds and not element:
            return [_alone(model, symbol, positions)]
        if following is None:
            raise written.error("the array before this has no known size", "list that array last")
        slots += [Slot(symbol, following, element)] if is_typed else []
        size = _size(model, () if element else bounds)
        following = following + size if size else None
    is_partial = any(slot.element for slot in slots)
    positions.span = (None if is_partial else model.table.integer(1), following and following - 1)
    return slots


def _member(model: Model, written: Span) -> tuple[Symbol, tuple[Node, ...]]:
    """One of the names after WRT=, and its subscripts."""
    syntax, title = model.scope.parse(written), model.unit.title
    name, symbol = syntax.text, model.scope.symbol(syntax.text)
    is_known = (
        model.project.lookup(model.unit, name.partition("%")[0])
        or model.skeleton.gives(name)
        or any(name in effects.mentioned(statement.span) for statement in model.unit.statements)
    )
    if not (symbol and is_known):
        raise written.error(f"{title} has no variable {name}", "check the name")
    is_real = not model.project.type_of(symbol) or model.scope.type_of(symbol).is_real
    if "PARAMETER" in symbol.attributes or not is_real:
        raise written.error(f"{name} is not a real variable in {title}", "make it one")
    subscripts = map(model.skeleton.scope.whole_number, syntax.parts)
    return symbol, tuple(map(model.table.integer, subscripts))


def _size(model: Model, bounds: Bounds) -> Node | None:
    extents = [extent for extent in views.extents_of(bounds) if extent]
    return prod(extents, start=model.table.integer(1)) if len(extents) == len(bounds) else None


def variable_of(model: Model, slot: Slot) -> Variable | None:
    start = model.scope.view_of(slot.symbol).start
    if start is None:
        return None
    cell = model.cells.get(start.value)
    if cell and (
        cell != place_of(model.scope, slot.symbol) or len(start.args) != len(slot.symbol.dimensions)
    ):
        other = model.symbols[start.value]
        raise refusal(
            slot.symbol.position,
            f"{slot.symbol.name} overlays {other.name} ({other.position}), of another shape",
            "declare that storage alike wherever the definition uses it",
        )
    variable: Variable = start.value
    return variable
