"""What the names of one routine stand for, while it is being lowered."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import prod

from difplug.errors import DifplugError, refusal
from difplug.frontend.cards import Card
from difplug.frontend.project import Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Table, Variable
from difplug.ir.steps import Allocate, Assign, Step, defined, variables_in
from difplug.ir.types import INTEGER, Type
from difplug.ir.views import Value, View
from difplug.lower.names import kinds
from difplug.lower.names.lessons import Lessons, Place
from difplug.lower.names.writers import Writers
from difplug.passes.propagate import TooLargeError, propagated

_STATIC = {"SAVE", "EQUIVALENCE"}
# A statement function: its unit, its left side and its right side.
Formula = tuple[Unit, Syntax, Span]


class Context(ABC):
    """What all the scopes of one lowering share. `Lowering` does the work that is left open."""

    def __init__(self, writers: Writers, table: Table, unit: Unit, lessons: Lessons) -> None:
        self.project = writers.project
        self.writers = writers
        self.table = table
        self.unit = unit
        self.lessons = lessons
        self.code = Builder(table)
        # What happens on entry to the routine: bounds are fixed and arrays made.
        self.entry: list[Step] = []
        self.symbols: dict[Variable, Symbol] = {}
        # The scope that each variable of a declaration lives in. To any other it is a parameter.
        self.owners: dict[Variable, Scope] = {}
        self.cells: dict[Variable, Place] = {}
        self.callees: dict[tuple[object, ...], Scope] = {}
        self.depth = 0
        # The statement functions that are being expanded, and how many have been.
        self.expanding: set[Syntax] = set()
        self.expansions = 0
        # While the partials of a rule are lowered, the type of its function.
        self.in_rule: Type | None = None
        self._scopes: dict[Unit, Scope] = {}

    @property
    def scope(self) -> "Scope":
        return self.scope_of(self.unit)

    def scope_of(self, unit: Unit) -> "Scope":
        if unit not in self._scopes:
            self._scopes[unit] = self.new_scope(unit)
        return self._scopes[unit]

    def new_scope(self, unit: Unit) -> "Scope":
        return Scope(self, unit)

    def area_of(self, variable: Variable) -> str | None:
        """The COMMON block or the module that the variable is in."""
        cell, unit = self.cells.get(variable), self.symbols[variable].unit
        if cell and isinstance(cell.area, str):
            return cell.area
        return unit.name if unit.kind == "MODULE" else None

    def borrowed_type(self, symbol: Symbol) -> Type | None:
        """The type of a name that its own unit does not declare."""
        return None

    def borrowed_bounds(self, symbol: Symbol) -> Bounds:
        return ()

    @abstractmethod
    def value(self, scope: "Scope", syntax: Syntax) -> Value: ...

    @abstractmethod
    def shared_view(self, scope: "Scope", symbol: Symbol) -> View:
        """The view of a name in COMMON or EQUIVALENCE."""

    @abstractmethod
    def body(
        self, scope: "Scope", items: Sequence[Statement | Card], entry: Unit | None = None
    ) -> list[Step]:
        """The steps of the items, from the statement of `entry` on if that is an ENTRY."""

    @abstractmethod
    def formulas(self, unit: Unit) -> dict[str, Formula]:
        """The statement functions that the unit can use."""


class Scope:
    """The names of one procedure. Every variable is private until `problem` binds it."""

    def __init__(
        self, lowering: Context, unit: Unit, host: "Scope | None" = None, is_callee: bool = False
    ) -> None:
        self.lowering = lowering
        self.project = lowering.project
        self.table = lowering.table
        self.code = lowering.code
        self.unit = unit
        self.host = host
        self.is_callee = is_callee
        self.entry: list[Step] = [] if is_callee else lowering.entry
        self.views: dict[Symbol, View] = {}
        # For each dummy procedure, the scope and the name that it was passed under.
        self.procedures: Mapping[str, tuple[Scope, str]] = {}
        # The dummies of a statement function, and the indices of a card or an implied DO.
        self.overrides: dict[str, View] = {}
        # Where an alternate RETURN leaves its number for the caller.
        self.way_out: Node | None = None
        self.remembered: dict[tuple[str, ...], Value] = {}
        self._resolving: set[Symbol] = set()

    def is_present(self, dummy: Symbol) -> bool | None:
        """Whether an argument was passed, if the caller is known."""
        return None

    def procedure(self, name: str) -> "tuple[Scope, str]":
        """The scope and the name that a procedure has where it is no dummy."""
        symbol = self.project.lookup(self.unit, name)
        owner = self.owner(symbol.unit) if isinstance(symbol, Symbol) else self
        return owner.procedures.get(name, (self, name))

    def value(self, syntax: Syntax) -> Value:
        return self.lowering.value(self, syntax)

    def parse(self, span: Span) -> Syntax:
        return parse(span, self.project.report)

    def scalar(self, syntax: Syntax, *bases: str) -> Node:
        value = self.value(syntax)
        if isinstance(value, View) or (bases and value.type.base not in bases):
            wanted = " or ".join(bases).lower()
            raise syntax.error(f"expected one {wanted} value here", "correct the expression")
        return value

    def integer(self, syntax: Syntax) -> Node:
        """A subscript or bound. gfortran truncates a real one."""
        return self.scalar(syntax, "INTEGER", "REAL").to(INTEGER)

    def constants(self, syntax: Syntax) -> list[Node]:
        """The value, or the elements, of a constant expression."""
        with self.code.into([]) as steps:
            value = self.value(syntax)
            found = [*value.elements(self.table)] if isinstance(value, View) else [value]
            for node in found if steps else ():
                self.code.scalar("C", node)
        if steps:
            try:
                last = propagated(steps, unroll=True)[-len(found) :]
                found = [step.value for step in last if isinstance(step, Assign)]
            except TooLargeError:
                found = []
        if not found or any(n.op == "load" or variables_in([n]) for n in found):
            raise syntax.error("difplug cannot work out this constant", "write its value")
        return found

    def whole_number(self, written: Span | Syntax) -> int:
        syntax = self.parse(written) if isinstance(written, Span) else written
        node, *more = self.constants(syntax)
        if more or not (node.is_constant and node.type.is_integer):
            raise syntax.error("expected an integer constant here", "write its value")
        return int(node.value)

    @contextmanager
    def overriding(self, names: dict[str, View], alone: bool = False) -> Iterator[None]:
        outer, self.overrides = self.overrides, names if alone else self.overrides | names
        try:
            yield
        finally:
            self.overrides = outer

    def symbol(self, name: str) -> Symbol | None:
        """The symbol of a data object or function, declared or not."""
        if "%" in name:
            return self.project.component(self.unit, name)
        meaning = self.project.lookup(self.unit, name)
        if meaning is None:
            return self.project.implicit_symbol(self.unit, name)
        return meaning if isinstance(meaning, Symbol) else None

    def view(self, syntax: Syntax) -> View:
        name = syntax.text
        if name in self.overrides:
            return self.overrides[name]
        if symbol := self.symbol(name):
            try:
                return self.view_of(symbol)
            except DifplugError as error:
                raise DifplugError(
                    cause if cause.position else replace(cause, position=syntax.position)
                    for cause in error.diagnostics
                ) from None
        meaning = self.project.lookup(self.unit, name.partition("%")[0])
        if isinstance(meaning, int):
            return views.of_node(self.table.integer(meaning))
        if isinstance(meaning, Unseen):
            raise unseen(syntax, meaning)
        raise syntax.error(
            f"{name} is not a variable that difplug can follow", "use a plain variable"
        )

    def owner(self, unit: Unit) -> "Scope":
        scope: Scope | None = self
        while scope and scope.unit is not unit:
            scope = scope.host
        return scope or self.lowering.scope_of(unit)

    def view_of(self, symbol: Symbol) -> View:
        scope = self.owner(symbol.unit)
        if scope.is_callee and not symbol.is_dummy and self.is_static(symbol):
            scope = self.lowering.scope_of(symbol.unit)
        if symbol not in scope.views:
            if fault := symbol.fault or self.project.declarations(symbol.unit).fault:
                raise fault
            if symbol in scope._resolving:
                raise refusal(symbol.position, f"{symbol.name} is declared by itself", "correct it")
            scope._resolving.add(symbol)
            try:
                with self.code.into([]) as steps, scope.overriding({}, alone=True):
                    scope.views[symbol] = scope.new_view(symbol)
            finally:
                scope._resolving.remove(symbol)
            scope.entry += steps
            start = scope.views[symbol].start
            for variable in (*defined(steps), *([start.value] if start else [])):
                if variable.is_private:
                    self.lowering.owners.setdefault(variable, scope)
        return scope.views[symbol]

    def is_static(self, symbol: Symbol) -> bool:
        """Whether it keeps its value between calls."""
        declarations = self.project.declarations(symbol.unit)
        if symbol.is_dummy or symbol.name in symbol.unit.results:
            return False
        initialized = symbol.initial or symbol.name in declarations.data
        saved = symbol.attributes & _STATIC or "SAVE" in declarations.blanket
        return bool(initialized or saved or symbol.is_shared)

    def type_of(self, symbol: Symbol) -> Type:
        written = self.project.type_of(symbol)
        if written is None:
            raise refusal(None, f"{symbol.name} has no type", "declare it")
        if isinstance(written, str) and (borrowed := self.lowering.borrowed_type(symbol)):
            return borrowed
        home = self.owner(symbol.typed_in or symbol.unit)
        return kinds.declared_type(written, symbol.length, home.whole_number, self.table.kinds)

    def usable_type(self, symbol: Symbol) -> Type:
        type = self.type_of(symbol)
        if type.base in ("COMPLEX", "TYPE") or "POINTER" in symbol.attributes:
            what = {"COMPLEX": "COMPLEX", "TYPE": "a whole structure"}.get(type.base, "a POINTER")
            raise refusal(
                None,
                f"{symbol.name} is {what}, which difplug does not follow",
                "use real, integer or logical variables and arrays",
            )
        return type

    def new_view(self, symbol: Symbol) -> View:
        type = self.usable_type(symbol)
        if "PARAMETER" in symbol.attributes:
            return self.initial_view(symbol, type)
        if symbol.name in symbol.unit.results[1:]:
            # The results of a function's entries share their storage.
            first = self.project.declarations(symbol.unit).symbols[symbol.unit.result]
            if first is not symbol and self.type_of(first) == type:
                return self.view_of(first)
        if symbol.common is not None or "EQUIVALENCE" in symbol.attributes:
            return self.lowering.shared_view(self, symbol)
        variable = Variable(symbol.name, type)
        variable.bounds = self.bounds_of(symbol, variable) or self.lowering.borrowed_bounds(symbol)
        self.lowering.symbols[variable] = symbol
        is_given = symbol.is_dummy or self.is_static(symbol)
        if variable.bounds and (is_given or "ALLOCATABLE" not in symbol.attributes):
            self.code.steps.append(Allocate(self.table.whole(variable), variable.bounds))
        return views.of_variable(self.table, variable)

    def initial_view(self, symbol: Symbol, type: Type) -> View:
        """The value that follows `=` in the declaration."""
        if not symbol.initial:
            raise refusal(symbol.position, f"{symbol.name} has no value", "give it one")
        values = [value.to(type) for value in self.constants(self.parse(symbol.initial))]
        if not symbol.dimensions:
            return views.of_node(values[0])
        bounds = self.bounds_of(symbol)
        if bounds[-1][1] is None:
            bounds = (*bounds[:-1], (bounds[-1][0], bounds[-1][0] + (len(values) - 1)))
        size = prod(Variable("", type, bounds).shape or (-1,))
        if len(values) not in (1, size):
            raise symbol.initial.error(f"{symbol.name} needs {size} values", "correct the list")
        filled = values * (size // len(values))
        return views.of_constants(self.table, symbol.name, type, bounds, [*filled])

    def bounds_of(self, symbol: Symbol, variable: Variable | None = None) -> Bounds:
        """Where the declaration leaves the shape open, `variable` is asked at run time."""
        if symbol.typed_in and symbol.typed_in is not self.unit:
            return self.owner(symbol.typed_in).bounds_of(symbol, variable)
        bounds: list[tuple[Node, Node | None]] = []
        for dimension, written in enumerate(symbol.dimensions):
            *lower, upper = written.split(":")
            low = self._bound(lower[0]) if lower and lower[0] else self.table.integer(1)
            high = self._bound(upper) if upper and upper.text != "*" else None
            if not upper and variable:
                if "ALLOCATABLE" in symbol.attributes:
                    low = self.table.lower(variable, dimension)
                high = self.table.extent(variable, dimension) + (low - 1)
                if "ALLOCATABLE" in symbol.attributes and variable.is_private:
                    low, high = self.code.scalar("LOW", low), self.code.scalar("HIGH", high)
            bounds.append((low, high))
        # Before FORTRAN 77 had the star, a last bound of 1 was the way to write it.
        if bounds and symbol.is_dummy and symbol.dimensions[-1].text == "1":
            bounds[-1] = (bounds[-1][0], None)
        return tuple(bounds)

    def _bound(self, written: Span) -> Node:
        """A bound keeps the value it had on entry."""
        bound = self.integer(self.parse(written))
        changes = not bound.is_constant and any(
            self.lowering.writers.of(self.unit, name) for name in written.names()
        )
        return self.code.scalar("BOUND", bound) if changes else bound


def unseen(syntax: Syntax, meaning: Unseen) -> DifplugError:
    verb = "comes" if meaning.certain else "may come"
    return syntax.error(
        f"{syntax.text} {verb} from module {meaning.use.module}, whose source was not given",
        "add the module's file to the sources",
    )
