"""The routine that holds a request: the names that it can give a value."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from difplug.errors import DifplugError
from difplug.frontend import effects, parts
from difplug.frontend.cards import Card, RequestCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.locations import Named
from difplug.ir.nodes import Bounds, Node, Table, Variable
from difplug.ir.steps import Invoke, Step, accesses, variables_in, walk
from difplug.ir.types import INTEGER, Type, promoted
from difplug.ir.views import View
from difplug.lower.lowering import Lowering
from difplug.lower.names.lessons import Lessons, StartAgainError
from difplug.lower.names.pointers import is_in_definition
from difplug.lower.names.scope import Scope
from difplug.lower.names.writers import Writers
from difplug.lower.objects.declaring import DeclaringScope
from difplug.lower.objects.work_space import with_new_work_space
from difplug.passes.inlining.inliner import Inliner
from difplug.passes.jumps import tidy
from difplug.problem.routine import Routine


class Skeleton(Lowering):
    """Its variables are the user's own, under the names that it knows them by."""

    def __init__(self, writers: Writers, table: Table, unit: Unit) -> None:
        super().__init__(writers, table, unit, Lessons())
        self.spellings: dict[Symbol, str] = {}
        self._variables: dict[Symbol, Variable] = {}

    def new_scope(self, unit: Unit) -> Scope:
        return _SkeletonScope(self, unit)

    def symbol(self, name: str) -> Symbol | None:
        symbol = self.scope.symbol(name)
        if symbol:
            self.spellings.setdefault(symbol.root, name.partition("%")[0])
        return symbol

    def gives(self, name: str) -> bool:
        symbol = self.symbol(name.partition("%")[0])
        if not symbol or not self.symbol(name) or "EXTERNAL" in symbol.attributes:
            return False
        kept = symbol.is_dummy or symbol.is_shared
        initialized = symbol.initial or symbol.name in self.project.declarations(symbol.unit).data
        assigned = "EQUIVALENCE" in symbol.attributes or self.writers.of(symbol.unit, symbol.name)
        return bool(kept or initialized or assigned or self.writers.is_target(symbol))

    def given(self, node: Node, at: Span | Syntax) -> Node:
        """An expression of a card, which may read only what has a value."""
        for access in accesses([node]):
            location = access.value.location
            if (
                access.op == "load"
                and isinstance(location, Named)
                and not self.gives(location.name)
            ):
                raise at.error(
                    f"{location.name} has no value in {self.unit.title}",
                    "make it an argument, or assign it above the card",
                )
        return node

    def variable(self, symbol: Symbol) -> Variable:
        """The symbol as a variable, even if it is a constant."""
        if symbol not in self._variables:
            scope = self.scope_of(symbol.unit)
            root = symbol.root
            name = self.spellings.get(root, root.name) + symbol.name.removeprefix(root.name)
            variable = Variable(name, scope.usable_type(symbol), location=Named(name))
            self._variables[symbol] = variable
            variable.bounds = tuple(
                self._lasting(variable, symbol, dimension, *bounds)
                for dimension, bounds in enumerate(scope.bounds_of(symbol, variable))
            )
        return self._variables[symbol]

    def _lasting(
        self, variable: Variable, symbol: Symbol, dimension: int, low: Node, high: Node | None
    ) -> tuple[Node, Node | None]:
        """A bound that the card cannot see, or that may have changed, is asked of the array."""

        def lasts(bound: Node) -> bool:
            loads = self.table.loads(bound)
            return not loads or (symbol.unit is self.unit and all(n.value.location for n in loads))

        if not lasts(low):
            low = self.table.lower(variable, dimension)
        if high and not lasts(high):
            high = self.table.extent(variable, dimension) + (low - 1)
        return low, high


class _SkeletonScope(DeclaringScope):
    lowering: Skeleton

    def view(self, syntax: Syntax) -> View:
        if self.unit is self.lowering.unit:
            self.lowering.symbol(syntax.text)
        return super().view(syntax)

    def new_view(self, symbol: Symbol) -> View:
        if self.type_of(symbol).base in ("TYPE", "COMPLEX") and not symbol.name.endswith(
            parts.WHOLE
        ):
            whole = self.lowering.variable(self.project.part(symbol, parts.WHOLE))
            return self.compound_view(symbol, whole.bounds)
        if "PARAMETER" in symbol.attributes:
            try:
                return super().new_view(symbol)
            except DifplugError:
                if symbol.root not in self.lowering.spellings:
                    raise
        return views.of_variable(self.table, self.lowering.variable(symbol))


class Model(Lowering):
    """The routine that holds a definition. Bare definitions borrow the skeleton's declarations."""

    def __init__(
        self, skeleton: Skeleton, unit: Unit, lessons: Lessons, keeps_calls: bool = False
    ) -> None:
        super().__init__(skeleton.writers, skeleton.table, unit, lessons)
        self.skeleton = skeleton
        # A main program, or the request's own routine, is not run from its start.
        self.is_called = unit.kind != "PROGRAM" and unit is not skeleton.unit

        self.keeps_calls = keeps_calls
        self._inliner = Inliner(
            self.table, keeps_calls, lambda v: self._symbol_of(v) in lessons.in_sight
        )
        self._inliner.allocations = self.entry

    def _symbol_of(self, variable: Variable) -> Symbol | None:
        return self.symbols.get(self._inliner.copies.get(variable, variable))

    def steps(self, items: Sequence[Statement | Card], entry: Unit | None = None) -> list[Step]:
        """The items lowered, with their calls inlined as far as that is called for."""
        known = len(self._inliner.copies)
        steps = self.body(self.scope, items, entry)
        steps = self._inliner.inlined(tidy(steps) if entry and entry.main else steps)
        for copy in list(self._inliner.copies)[known:]:
            if symbol := self._symbol_of(copy):
                self.symbols[copy] = symbol
        return with_new_work_space(self, steps)

    def keep_in_sight(self, steps: list[Step], originals: Mapping[Variable, Variable]) -> None:
        """Start again with every call inlined that takes one of these, if there is such a call.

        Each is given with the model's variable that it stands for.
        """
        calls = [step for step in walk(steps) if isinstance(step, Invoke)] if originals else []
        passed = variables_in([argument for call in calls for argument in call.arguments])
        symbols = {self.symbols.get(originals[v]) for v in passed.intersection(originals)}
        if new := {symbol for symbol in symbols if symbol} - self.lessons.in_sight:
            self.lessons.in_sight |= new
            raise StartAgainError

    @cached_property
    def routines(self) -> list[Routine]:
        """The whole routine, from each of its entries."""
        unit = self.unit
        return [Routine(each, self.steps(unit.body, each)) for each in (unit, *unit.entries)]

    def routines_to(self, card: Card) -> list[Routine]:
        """Those that lead to a card, or else the first."""
        return [each for each in self.routines if card in each.marks] or self.routines[:1]

    def is_passed(self, dummy: Symbol) -> bool | None:
        """It is if the skeleton has a value for it. An optional one there is asked at run time."""
        own = self.skeleton.symbol(dummy.name)
        if own and "OPTIONAL" in own.attributes:
            return None
        return self.skeleton.gives(dummy.name) or dummy.name in self.named_on_cards

    @cached_property
    def named_on_cards(self) -> set[str]:
        """What the routine's own cards, or the skeleton's, hold or ask for."""
        cards = (
            c for unit in (self.unit, self.skeleton.unit) for c in unit.body if isinstance(c, Card)
        )
        return {name for card in cards for name in _names_on(card)}

    def is_confined(self, symbol: Symbol) -> bool:
        if symbol.unit is not self.unit or "ALLOCATABLE" not in symbol.attributes:
            return False
        writers = self.writers.of(self.unit, symbol.name)
        is_asked = any(f"ALLOCATED({symbol.name})" in each.text for each in self.unit.statements)
        is_inside = all(
            each in self.unit.body and is_in_definition(self.unit, each) for each in writers
        )
        return bool(writers) and is_inside and not is_asked

    def can_reach(self, symbol: Symbol) -> bool:
        root = symbol.root
        if self.skeleton.symbol(root.name) is root or not self.scope.is_static(root):
            return True
        if root.unit.kind == "MODULE":
            return self.project.is_public(root.unit, root.name)
        return root.unit.kind == "PROGRAM" or root.common is not None

    def starts_undefined(self, symbol: Symbol) -> bool:
        """Whether it is local, and only the run shows which of its reads take place."""
        is_local = not (symbol.is_dummy or self.scope.is_static(symbol))
        is_left = symbol.unit is self.unit and self.skeleton.gives(symbol.name)
        is_dynamic = symbol.is_allocated_storage or "TARGET" in symbol.attributes
        return is_local and is_dynamic and not is_left

    def _lender(self, symbol: Symbol) -> Symbol | None:
        is_bare = symbol.unit is self.unit and not self.unit.header
        return (
            self.skeleton.symbol(symbol.name)
            if is_bare and self.unit is not self.skeleton.unit
            else None
        )

    def borrowed_type(self, symbol: Symbol) -> Type | None:
        lender = self._lender(symbol)
        if not lender or symbol.common is not None:
            return None
        default = "I" <= symbol.name[0] <= "N"
        is_input = self.skeleton.gives(symbol.name) and not self.writers.of(self.unit, symbol.name)
        if is_input and self.project.type_of(lender):
            return self.skeleton.scope.type_of(lender)
        return INTEGER if default else self._work_type

    @cached_property
    def _work_type(self) -> Type:
        """The widest real type among the skeleton's names that start with X or follow WRT=."""
        cards = (item for item in self.skeleton.unit.body if isinstance(item, RequestCard))
        listed = {each.take_name()[0] for card in cards for each in card.wrt}
        type = Type("REAL", 4)
        for name in {"X", *listed, *self.project.declarations(self.skeleton.unit).symbols}:
            symbol = self.skeleton.symbol(name)
            if (name[0] == "X" or name in listed) and symbol and self.project.type_of(symbol):
                other = self.skeleton.scope.type_of(symbol)
                type = promoted(type, other) if other.is_real else type
        return type

    def borrowed_bounds(self, symbol: Symbol) -> Bounds:
        lender = self._lender(symbol)
        if not lender or symbol.dimensions or symbol.name not in self._subscripted:
            return ()
        one = self.table.integer(1)
        if self.writers.of(self.unit, symbol.name):
            return () if symbol.name in self.formulas(self.unit) else ((one, None),)
        if lender.dimensions:
            bounds = self.skeleton.variable(lender).bounds
            return bounds
        return ((one, None),) if symbol.name == "X" else ()

    @cached_property
    def _subscripted(self) -> set[str]:
        return {name for s in self.unit.statements for name in effects.applied_names(s.span)}


def _names_on(card: Card) -> list[str]:
    """The keyword runs into the first name, which is a target and no matter here."""
    return card.statement.span.names()
