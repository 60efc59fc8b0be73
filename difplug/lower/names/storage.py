"""COMMON and EQUIVALENCE: names that share storage become views of one variable, a cell."""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field
from math import prod

from difplug.errors import refusal
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Bounds, Variable
from difplug.ir.steps import Allocate
from difplug.ir.types import LOGICAL, Type
from difplug.ir.views import View
from difplug.lower.names.lessons import Place, StartAgainError
from difplug.lower.names.scope import Scope


def place_of(scope: Scope, symbol: Symbol) -> Place:
    scope = scope.owner(symbol.unit)
    offsets = equivalents(scope, symbol)
    anchor = next((s for s in offsets if s.common is not None), None)
    if anchor is None or anchor.common is None:
        anchor = min(offsets, key=lambda s: s.name)
        return Place(anchor, -offsets[anchor], _bytes(scope, symbol) - offsets[anchor])
    start = _offset_in_block(scope, anchor, anchor.common) - offsets[anchor]
    return Place(anchor.common, start, start + _bytes(scope, symbol))


def _offset_in_block(scope: Scope, symbol: Symbol, block: str) -> int:
    """gfortran aligns each member. The block is laid out once, as far as it is needed."""
    declarations = scope.project.declarations(symbol.unit)
    members, offsets = declarations.commons[block], declarations.offsets.setdefault(block, {})
    while symbol not in offsets:
        before, member = members[len(offsets) - 1], members[len(offsets)]
        start = offsets[before] + _bytes(scope, before) if offsets else 0
        type = scope.type_of(member)
        alignment = 1 if type.base == "CHARACTER" else 16 if type.kind == 10 else type.kind or 1
        offsets[member] = start + -start % alignment
    return offsets[symbol]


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
    offsets, pending = {symbol: 0}, [symbol] if "EQUIVALENCE" in symbol.attributes else []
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


def _as_stored(scope: Scope, symbol: Symbol) -> tuple[Type, Bounds]:
    type, bounds = scope.type_of(symbol), scope.bounds_of(symbol)
    if type.is_complex:
        return Type("REAL", type.kind), (*views.from_one([scope.table.integer(2)]), *bounds)
    return type, bounds


@dataclass
class Storage:
    """`joined` has the places known to hold several names, and any symbol that spans each."""

    joined: dict[Place, Symbol | None]
    cells: dict[Variable, Place]
    # The cells of each area, in the order of their places.
    _areas: dict[str | Symbol, list[Variable]] = field(default_factory=dict)

    def _overlapping(self, place: Place) -> list[Variable]:
        cells = self._areas.setdefault(place.area, [])
        first = bisect_right(cells, place.start, key=lambda cell: self.cells[cell].end)
        return cells[first : bisect_left(cells, place.end, key=lambda c: self.cells[c].start)]

    def view(self, scope: Scope, symbol: Symbol) -> View:
        place, type, bounds = place_of(scope, symbol), *_as_stored(scope, symbol)
        if type == LOGICAL != scope.table.kinds.default(LOGICAL):
            cause = f"{symbol.name} shares storage, and is narrower than the default LOGICAL"
            raise refusal(None, cause, "give it the default kind")
        cell = next((v for v in self._overlapping(place) if self.cells[v].covers(place)), None)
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
        view = views.over(views.advanced(first, scope.table.integer(skipped)), bounds)
        return views.of_reals(view) if scope.type_of(symbol).is_complex else view

    def _new_cell(self, scope: Scope, symbol: Symbol, place: Place) -> Variable:
        whole = next((p for p in self.joined if p.covers(place)), place)
        near = (self.cells[cell] for cell in self._overlapping(whole))
        touched = [p for p in (*near, *self.joined) if p.overlaps(whole) and p != whole]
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
            cell = Variable(spanning.name, *_as_stored(owner, spanning))
        else:
            type = _as_stored(scope, symbol)[0]
            length = scope.table.integer((whole.end - whole.start) // type.size)
            cell = Variable(symbol.name, type, views.from_one([length]))
        self.cells[cell] = whole
        insort(self._areas[whole.area], cell, key=lambda each: self.cells[each][1:])
        scope.lowering.symbols[cell] = spanning or symbol
        if cell.bounds:
            scope.lowering.entry.append(Allocate(scope.table.whole(cell), cell.bounds))
        return cell
