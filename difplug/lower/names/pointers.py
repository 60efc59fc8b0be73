"""What each pointer may point at, from the pointer assignments that the routine can reach."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from difplug.errors import DifplugError, refusal
from difplug.frontend import effects
from difplug.frontend.cards import Card
from difplug.frontend.designators import Segment, segments
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import parse
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit, association
from difplug.lower.names.lessons import Lessons, StartAgainError
from difplug.lower.names.writers import Writers

_Site = tuple[Unit, Statement]


class Pointers:
    """A pointer also has storage of its own: what it is allocated, or points at on entry.

    `is_called` says whether `unit` is run from its start.
    """

    def __init__(self, writers: Writers, unit: Unit, is_called: bool, lessons: Lessons) -> None:
        self.lessons = lessons
        self.project = writers.project
        self.unit = unit
        self.is_called = is_called
        self._targets: dict[Symbol, dict[Symbol, None]] = {}
        self._described: set[Symbol] = set()
        self._owning: set[Symbol] = set()
        self._is_solved = False

    def choices(self, symbol: Symbol) -> dict[int, Symbol]:
        """The targets by their numbers. Number 0 is its own storage."""
        if (
            "POINTER" not in symbol.attributes
            or "EXTERNAL" in symbol.attributes
            or "%?" in symbol.name
        ):
            return {0: symbol}
        self._solve()
        return self._choices(symbol)

    def is_described(self, symbol: Symbol) -> bool:
        """Whether it may point at a part of its target, or have other bounds."""
        return any(self.choices(symbol)) and symbol in self._described

    def is_pointed_at(self, symbol: Symbol) -> bool:
        self._solve()
        return any(symbol in each for other, each in self._targets.items() if other is not symbol)

    def require(self, pointer: Symbol, targets: Sequence[Symbol], is_whole: bool) -> None:
        """What a call does to a pointer does not show in the text. It is learnt here."""
        if link := next(filter(self.project.is_linked, (pointer, *targets)), None):
            raise linked(link)
        choices, is_described = self.choices(pointer), self.is_described(pointer)
        known = [each for number, each in choices.items() if number or not is_described]
        if set(targets) <= set(known) and (is_whole or is_described):
            return
        for target in targets:
            if pointer.is_temporary or target.is_temporary or not self._is_visible(pointer, target):
                raise refusal(
                    None,
                    f"difplug cannot follow {pointer.title} to {target.title}, which it outlives",
                    "allocate the pointer itself, or keep the target in a module",
                )
        self.lessons.targets.setdefault(pointer, {}).update(dict.fromkeys(targets))
        self.lessons.described |= set() if is_whole else {pointer}
        raise StartAgainError

    def is_pointer(self, unit: Unit, statement: Statement, designator: Span) -> bool:
        named = self._named((unit, statement), _path(designator))
        return bool(named) and all("POINTER" in symbol.attributes for symbol in named)

    def _choices(self, symbol: Symbol) -> dict[int, Symbol]:
        targets = self._targets.get(symbol, {})
        is_plain = symbol not in self._described
        others = [target for target in targets if not (is_plain and target is symbol)]
        has_own = not targets or symbol in targets or self._has_own(symbol)
        return {**({0: symbol} if has_own else {}), **dict(enumerate(others, 1))}

    def _has_own(self, symbol: Symbol) -> bool:
        root = symbol.root
        is_outer = root.is_dummy or root.is_shared or "ASSOCIATED" in root.attributes
        return is_outer or symbol in self._owning or bool(symbol.parent)

    def _solve(self) -> None:
        if self._is_solved:
            return
        self._is_solved = True
        self._targets = {pointer: dict(each) for pointer, each in self.lessons.targets.items()}
        self._described, links = set(self.lessons.described), []
        for unit, statement in ((u, s) for u in self._reached for s in u.statements):
            action, site = statement.span.guarded(), (unit, statement)
            if sides := association(action):
                links.append((site, _path(sides[0]), _path(sides[1])))
            elif action.starts_with("ALLOCATE(") and not action.assignment():
                items = action.cut(8).take_group()[0].split("::")[-1].split()
                self._owning.update(s for item in items for s in self._named(site, _path(item)))
        size = -1
        while size != (size := sum(map(len, self._targets.values())) + len(self._described)):
            for link in links:
                self._link(*link)

    def _link(self, site: _Site, left: list[Segment], right: list[Segment]) -> None:
        for pointer in self._named(site, left):
            is_callee = pointer.unit is not self.unit and pointer.unit.kind != "MODULE"
            if not (self.is_called or is_callee or is_in_definition(*site)):
                self._owning.add(pointer)
            sources = self._named(site, right)
            found = [t for source in sources for t in self._storage(source)]
            visible = [target for target in found if self._is_visible(pointer, target)]
            self._targets.setdefault(pointer, {}).update(dict.fromkeys(visible))
            is_partial = left[-1].groups or any(step.groups for step in right)
            is_derived = any(source in self._described for source in sources)
            is_partial = is_partial or pointer.is_ragged
            if is_partial or is_derived or any(t.rank > len(t.dimensions) for t in visible):
                self._described.add(pointer)

    def _is_host(self, symbol: Symbol) -> bool:
        return any(scope.unit is symbol.unit for scope in self.project.scopes(self.unit))

    def _is_visible(self, pointer: Symbol, target: Symbol) -> bool:
        """False for a variable of a call that may be over while the pointer is still there."""
        if _is_passed(pointer) and not self._is_host(pointer):
            return target.is_shared or (target.unit is pointer.unit and _is_passed(target))
        is_inside = any(scope.unit is target.unit for scope in self.project.scopes(pointer.unit))
        return is_inside or target.is_shared or self._is_host(target)

    def _storage(self, symbol: Symbol) -> list[Symbol]:
        if "POINTER" not in symbol.attributes:
            return [symbol]
        is_unlinked = not self._targets.get(symbol) and not self._has_own(symbol)
        return [] if is_unlinked else list(self._choices(symbol).values())

    def _named(self, site: _Site, path: list[Segment]) -> list[Symbol]:
        """The variables or parts that a designator may be."""
        unit, statement = site
        blocks = unit.enclosing.get(statement, ())
        root = self.project.variable(unit, path[0].name, blocks) if path else None
        if not root or root.name == "NULL" or "EXTERNAL" in root.attributes:
            return []
        found = [root]
        for step in path[1:]:
            holders = [each for symbol in found for each in self._storage(symbol)]
            found = [part for each in holders for part in self._components(each, step.name)]
        return found

    def _components(self, symbol: Symbol, name: str) -> Iterator[Symbol]:
        derived = self.project.derived(symbol)
        if derived and name in derived.components:
            if not self.project.is_linked(
                part := self.project.part(symbol, derived.components[name])
            ):
                yield part
        elif derived and any(each.name == name for each in derived.ancestry):
            yield symbol

    @cached_property
    def _reached(self) -> list[Unit]:
        """The routines that are named, from this one on, by a call, an interface or a binding."""
        project, named = self.project, set[str]()
        bound = {b.procedure for derived in project.all_types for b in derived.bindings.values()}
        named |= bound | {n for u in project.units for names in u.generics.values() for n in names}
        found: list[Unit] = []
        pending = [self.unit]
        while pending:
            found += pending
            named |= {
                n for unit in pending for s in unit.statements for n in effects.mentioned(s.span)
            }
            pending = [u for u in project.units if u.name in named and u not in found]
        return found


def _is_passed(symbol: Symbol) -> bool:
    return symbol.is_dummy or symbol.root.name in symbol.unit.results


def _path(span: Span) -> list[Segment]:
    with suppress(DifplugError):
        return segments(parse(span)) or []
    return []


def is_in_definition(unit: Unit, statement: Statement) -> bool:
    """Whether it stands between a CFN card and its CFNEND."""
    later = unit.body[unit.body.index(statement) :]
    cards = (item for item in later if isinstance(item, Card) and item.keyword.startswith("FN"))
    return next((card.keyword for card in cards), "") == "FNEND"


def linked(symbol: Symbol) -> DifplugError:
    return refusal(
        None,
        f"{symbol.title} is a link of a list or a tree, which difplug cannot follow",
        "keep the links in a public routine that takes nothing active, or use an array",
    )
