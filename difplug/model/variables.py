"""The independent variables: which they are, and the index of each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod

from difplug.calculus.nodes import Bounds, Node, Variable
from difplug.errors import refusal
from difplug.model import views
from difplug.model.definitions import Definition
from difplug.model.skeleton import Model
from difplug.model.storage import place_of
from difplug.source import effects
from difplug.source.cards import RequestCard
from difplug.source.symbols import Symbol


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
        key = (source.home, source.type, *((slot.first, slot.element) for slot in slots))
        if key not in self.twins:
            self.twins[key] = Variable(source.name, source.type, source.bounds, source.home)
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


def slots_of(
    model: Model, card: RequestCard, definitions: Sequence[Definition], positions: Positions
) -> list[Slot]:
    if card.wrt:
        return _listed(model, card, positions)
    mentioned = {
        name for d in definitions for s in d.statements for name in effects.mentioned(s.span)
    }
    visible = {name for scope in model.project.scopes(model.unit) for name in scope.symbols}
    for names in ({"X"} & (mentioned | visible), mentioned, visible):
        symbols = [s for n in sorted(names) if n[0] == "X" and (s := model.scope.symbol(n))]
        symbols = [s for s in symbols if not _is_constant(model, s)]
        arrays = [s for s in symbols if s.dimensions or model.borrowed_bounds(s)]
        if len(arrays) > 1:
            raise refusal(
                card.position,
                f"the variables could be {' or '.join(s.name for s in arrays)}",
                f"name them, as in WRT={arrays[0].name}",
            )
        if arrays:
            return [_alone(model, arrays[0], positions)]
        numbered = [s for s in symbols if re.fullmatch(r"X[1-9]\d{0,8}", s.name)]
        if numbered:
            positions.span = (model.table.integer(1), None)
            return [Slot(s, model.table.integer(int(s.name[1:]))) for s in numbered]
    symbol, own = model.scope.symbol("X"), model.skeleton.symbol("X")
    if symbol and own and own.dimensions and "X" not in mentioned and not model.unit.header:
        return [_alone(model, symbol, positions)]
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
    extents = [extent for extent in views.extents_of(bounds) if extent]
    positions.span = (one, prod(extents, start=one) if len(extents) == len(bounds) else None)
    return Slot(symbol, one)


def _listed(model: Model, card: RequestCard, positions: Positions) -> list[Slot]:
    slots: list[Slot] = []
    following: Node | None = model.table.integer(1)
    for written in card.wrt:
        syntax = model.scope.parse(written)
        symbol = model.scope.symbol(syntax.text)
        known = model.project.lookup(
            model.unit, syntax.text.partition("%")[0]
        ) or model.skeleton.gives(syntax.text)
        if not symbol or not (
            known or any(syntax.text in effects.mentioned(s.span) for s in model.unit.statements)
        ):
            raise written.error(
                f"{model.unit.title} has no variable {syntax.text}", "check the name"
            )
        is_typed = model.project.type_of(symbol)
        if "PARAMETER" in symbol.attributes or (
            is_typed and not model.scope.type_of(symbol).is_real
        ):
            raise written.error(
                f"{syntax.text} is not a real variable in {model.unit.title}", "make it one"
            )
        element = tuple(
            model.table.integer(model.skeleton.scope.whole_number(s)) for s in syntax.parts
        )
        if any(
            s.symbol is symbol and (s.element == element or not (s.element and element))
            for s in slots
        ):
            raise written.error(f"{written.text} is among the variables twice", "list it once")
        bounds = _bounds(model, symbol) if is_typed else ()
        if element and len(element) != len(bounds):
            raise written.error(f"these subscripts do not fit {syntax.text}", "correct them")
        if len(card.wrt) == 1 and bounds and not element:
            return [_alone(model, symbol, positions)]
        if following is None:
            raise written.error(
                "the size of the array before this is not known", "list that array last"
            )
        slots += [Slot(symbol, following, element)] if is_typed else []
        extents = [] if element else views.extents_of(bounds)
        known_extents = [extent for extent in extents if extent]
        following = (
            following + prod(known_extents, start=following.like(1))
            if len(known_extents) == len(extents)
            else None
        )
    partial = any(slot.element for slot in slots)
    positions.span = (None if partial else model.table.integer(1), following and following - 1)
    return slots


def variable_of(model: Model, slot: Slot) -> Variable | None:
    start = model.scope.view_of(slot.symbol).start
    if start is None:
        return None
    cell = model.storage.cells.get(start.value)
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
