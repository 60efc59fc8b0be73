"""COMMON and EQUIVALENCE: names that share storage become views of one variable, a cell."""

from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

from difplug.errors import refusal
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Variable
from difplug.ir.steps import Allocate
from difplug.ir.views import View
from difplug.lower.names.scope import Scope


class Place(NamedTuple):
    """Bytes `start` up to `end` of a COMMON block, or of what is equivalent to a local symbol."""

    area: str | Symbol
    start: int
    end: int

    def overlaps(self, other: "Place") -> bool:
        return self.area == other.area and self.start < other.end and other.start < self.end

    def covers(self, other: "Place") -> bool:
        return self.area == other.area and self.start <= other.start and other.end <= self.end


class StartAgainError(Exception):
    """Lowering has learnt something that changes what it has already done."""


def place_of(scope: Scope, symbol: Symbol) -> Place:
    """gfortran aligns each member of a COMMON block."""
    scope = scope.owner(symbol.unit)
    offsets = equivalents(scope, symbol)
    anchor = next((s for s in offsets if s.common is not None), None)
    if anchor is None or anchor.common is None:
        anchor = min(offsets, key=lambda s: s.name)
        return Place(anchor, -offsets[anchor], _bytes(scope, symbol) - offsets[anchor])
    start = 0
    for member in scope.project.declarations(symbol.unit).commons[anchor.common]:
        type = scope.type_of(member)
        start += -start % (
            1 if type.base == "CHARACTER" else 16 if type.kind == 10 else type.kind or 1
        )
        if member is anchor:
            break
        start += _bytes(scope, member)
    start -= offsets[anchor]
    return Place(anchor.common, start, start + _bytes(scope, symbol))


def _bytes(scope: Scope, symbol: Symbol) -> int:
    type = scope.type_of(symbol)
    shape = Variable("", type, scope.bounds_of(symbol)).shape
    if symbol.fault or shape is None or not type.size or "POINTER" in symbol.attributes:
        raise symbol.fault or refusal(
            symbol.position,
            f"difplug cannot tell the size of {symbol.name}, which shares storage",
            "keep it in a COMMON block of its own",
        )
    return type.size * prod(shape)


def equivalents(scope: Scope, symbol: Symbol) -> dict[Symbol, int]:
    """Where each symbol that is equivalent to this one starts, in bytes from its start."""
    declarations = scope.project.declarations(symbol.unit)
    offsets, pending = {symbol: 0}, [symbol]
    while pending:
        known = pending.pop()
        for members in declarations.equivalences:
            names = [member.take_name()[0] for member in members]
            if known.name not in names:
                continue
            shared = offsets[known] + _into(scope, known, members[names.index(known.name)])
            for name, member in zip(names, members, strict=True):
                if (other := declarations.symbols[name]) not in offsets:
                    offsets[other] = shared - _into(scope, other, member)
                    pending.append(other)
    return offsets


def _into(scope: Scope, symbol: Symbol, member: Span) -> int:
    subscripts = [scope.table.integer(scope.whole_number(s)) for s in scope.parse(member).parts]
    bounds = scope.bounds_of(symbol)[: len(subscripts)]
    if len(bounds) != len(subscripts):
        raise member.error("these subscripts do not fit the array", "correct the EQUIVALENCE")
    return int(views.offset_of(scope.table, bounds, subscripts).value) * scope.type_of(symbol).size


@dataclass
class Storage:
    """`joined` has the places known to hold several names, and any symbol that spans each."""

    joined: dict[Place, Symbol | None]
    cells: dict[Variable, Place] = field(default_factory=dict)

    def view(self, scope: Scope, symbol: Symbol) -> View:
        place, type = place_of(scope, symbol), scope.type_of(symbol)
        cell = next((v for v, p in self.cells.items() if p.covers(place)), None)
        cell = cell or self._new_cell(scope, symbol, place)
        skipped, odd = divmod(place.start - self.cells[cell].start, type.size)
        if cell.type != type or odd:
            other = scope.lowering.symbols[cell]
            raise refusal(
                None,
                f"{symbol.name} overlays {other.name} ({other.position}), of another type",
                "give the two the same type, or storage of their own",
            )
        first = scope.table.whole(cell, [low for low, _ in cell.bounds])
        return views.over(
            views.advanced(first, scope.table.integer(skipped)), scope.bounds_of(symbol)
        )

    def _new_cell(self, scope: Scope, symbol: Symbol, place: Place) -> Variable:
        whole = next((p for p in self.joined if p.covers(place)), place)
        touched = [
            p for p in (*self.cells.values(), *self.joined) if p.overlaps(whole) and p != whole
        ]
        if touched:
            spans = [whole, *touched]
            union = Place(place.area, min(p.start for p in spans), max(p.end for p in spans))
            for part in touched:
                self.joined.pop(part, None)
            self.joined[union] = symbol if union == place else None
            raise StartAgainError
        spanning = self.joined.get(whole, symbol)
        if spanning:
            owner = scope.owner(spanning.unit)
            cell = Variable(spanning.name, owner.type_of(spanning), owner.bounds_of(spanning))
        else:
            type = scope.type_of(symbol)
            length = scope.table.integer((whole.end - whole.start) // type.size)
            cell = Variable(symbol.name, type, views.from_one([length]))
        self.cells[cell] = whole
        scope.lowering.symbols[cell] = spanning or symbol
        if cell.bounds:
            scope.lowering.entry.append(Allocate(scope.table.whole(cell), cell.bounds))
        return cell
