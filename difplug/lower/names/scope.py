"""What the names of one routine stand for, while it is being lowered."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from difplug.errors import DifplugError, refusal
from difplug.frontend import parts
from difplug.frontend.cards import Card
from difplug.frontend.derived import DerivedType
from difplug.frontend.project import Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Table, Variable
from difplug.ir.steps import Assign, CallSite, If, Step, variables_in
from difplug.ir.types import INTEGER, STRUCTURE, Type
from difplug.ir.views import Value, View
from difplug.lower.code import Code
from difplug.lower.names import kinds
from difplug.lower.names.lessons import Lessons, Place
from difplug.lower.names.pointers import Pointers
from difplug.lower.names.writers import Writers
from difplug.passes.propagate import TooLargeError, propagated

_STATIC = {"SAVE", "EQUIVALENCE"}
# A statement function: its unit, its left side and its right side.
Formula = tuple[Unit, Syntax, Span]


class Context(ABC):
    """What all the scopes of one lowering share. `Lowering` does the work that is left open."""

    # Whether the routine is run from its start, so that its own variables begin undefined.
    is_called = False

    def __init__(self, writers: Writers, table: Table, unit: Unit, lessons: Lessons) -> None:
        self.project = writers.project
        self.writers = writers
        self.table = table
        self.unit = unit
        self.lessons = lessons
        self.code = Code(table)
        # What happens on entry to the routine: bounds are fixed and arrays made.
        self.entry: list[Step] = []
        self.symbols: dict[Variable, Symbol] = {}
        # The scope that each variable of a declaration lives in. To any other it is a parameter.
        self.owners: dict[Variable, Scope] = {}
        self.cells: dict[Variable, Place] = {}
        self.callees: dict[tuple[object, ...], Scope] = {}
        self.depth = 0
        # For each routine that is followed, the first call of it: its unit and its statement.
        self.callers: dict[Unit, tuple[Unit, Statement | None]] = {}
        # The statements that have been lowered.
        self.followed: set[Statement] = set()
        # The statement functions that are being expanded, and how many have been.
        self.expanding: set[Syntax] = set()
        self.expansions = 0
        # While the partials of a rule are lowered, the type of its function.
        self.in_rule: Type | None = None
        self._scopes: dict[Unit, Scope] = {}

    @property
    def scope(self) -> "Scope":
        return self.scope_of(self.unit)

    @cached_property
    def pointers(self) -> Pointers:
        return Pointers(self.writers, self.unit, self.is_called, self.lessons)

    def is_passed(self, dummy: Symbol) -> bool | None:
        """Whether the routine gets an optional argument, if that is known before it runs."""
        return None

    def is_confined(self, symbol: Symbol) -> bool:
        """Whether a variable of a routine that is not run gets all its values in definitions."""
        return False

    def can_reach(self, symbol: Symbol) -> bool:
        """False for a saved or private variable that the generated code has no way to."""
        return True

    def calls_to(self, statement: Statement | None) -> list[CallSite]:
        """Calls that lead to a statement, outermost first."""
        unit = next((u for u in self.callers if statement in u.body), None)
        chain: list[CallSite] = []
        while unit in self.callers and unit and all(site.unit is not unit for site in chain):
            caller, call = self.callers[unit]
            chain.insert(0, CallSite(unit, call))
            unit = caller
        return chain

    def scope_of(self, unit: Unit) -> "Scope":
        if unit not in self._scopes:
            self._scopes[unit] = self.new_scope(unit)
        return self._scopes[unit]

    @abstractmethod
    def new_scope(self, unit: Unit) -> "Scope": ...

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


class Scope(ABC):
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
        # The BLOCKs around the statement in hand.
        self.blocks: tuple[Statement, ...] = ()
        # For a pointer whose storage others point at, whether that is allocated.
        self.taken: dict[Symbol, Node] = {}
        # The pointers that are allocated here, or by a routine that is called here.
        self.allocated: dict[Symbol, None] = {}
        # The code's own unit for each file that the statements in hand open and read.
        self.files: dict[str, Node] = {}
        # The steps that empty an input which is unallocated, once anything asks or changes that.
        self.unless_allocated: dict[Symbol, list[If]] = {}
        self._entered: dict[Symbol, list[Step]] = {}
        self._resolving: set[Symbol] = set()

    def is_present(self, dummy: Symbol) -> bool | None:
        """Whether an argument was passed, unless that shows only as the code runs."""
        return self.lowering.is_passed(dummy)

    def dynamic_type(self, symbol: Symbol) -> tuple[DerivedType | None, bool]:
        """The type of a structure, and whether it is known to be no extension of that."""
        owner = self.owner(symbol.unit)
        if known := owner.passed_type(symbol):
            return known
        derived = self.project.derived(symbol)
        is_open = derived and symbol.is_polymorphic and self.project.family(derived) != [derived]
        return derived, not is_open

    def passed_type(self, symbol: Symbol) -> tuple[DerivedType, bool] | None:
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

    def default_integer(self, node: Node) -> Node:
        return node.to(self.table.kinds.default(INTEGER))

    def constants(self, syntax: Syntax) -> list[Node]:
        """The value, or the elements, of a constant expression."""
        with self.code.into([]) as steps:
            value = self.value(syntax)
            found = [*value.elements(self.table)] if isinstance(value, View) else [value]
            held = [self.code.scalar("C", node) for node in found] if steps else []
        if steps:
            try:
                last = (s for s in propagated(steps, unroll=True) if isinstance(s, Assign))
                values = {step.target.value: step.value for step in last}
                found = self.table.substitute(held, values)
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
        return self.project.variable(self.unit, name, self.blocks)

    def view(self, syntax: Syntax) -> View:
        name = syntax.text
        if name in self.overrides:
            return self.overrides[name]
        if symbol := self.symbol(name):
            with placed_at(syntax):
                return self.view_of(symbol)
        meaning = self.project.lookup(self.unit, name.partition("%")[0])
        if isinstance(meaning, int):
            return views.of_node(self.default_integer(self.table.integer(meaning)))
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

    def storage_scope(self, symbol: Symbol) -> "Scope":
        """The scope that holds its storage."""
        scope = self.owner(symbol.unit)
        if scope.is_callee and not symbol.is_dummy and self.is_static(symbol):
            return self.lowering.scope_of(symbol.unit)
        return scope

    def _is_run(self, unit: Unit) -> bool:
        return self.is_callee or (self.lowering.is_called and unit is self.lowering.unit)

    def is_fresh(self, symbol: Symbol) -> bool:
        """Whether it comes into being, undefined, among the steps that are lowered."""
        root, scope = symbol.root, self.owner(symbol.unit)
        is_local = not (root.is_dummy or self.is_static(root) or "PARAMETER" in root.attributes)
        return is_local and (
            scope._is_run(root.unit) or root in scope._entered or self.lowering.is_confined(root)
        )

    def knows_status(self, symbol: Symbol) -> bool:
        """False for an allocatable argument of the model, which any array may stand in for."""
        return bool(symbol.parent) or not symbol.is_dummy or self.owner(symbol.unit).is_callee

    def is_static(self, symbol: Symbol) -> bool:
        """Whether it keeps its value between calls."""
        symbol, declarations = symbol.root, self.project.declarations(symbol.unit)
        if symbol.is_dummy or symbol.name in symbol.unit.results or symbol.is_temporary:
            return False
        initialized = symbol.initial or symbol.name in declarations.data
        is_blanket = "SAVE" in declarations.blanket and "$B" not in symbol.name
        return bool(initialized or symbol.attributes & _STATIC or is_blanket or symbol.is_shared)

    def type_of(self, symbol: Symbol) -> Type:
        if symbol.parent and symbol.name.endswith(parts.REALS):
            return Type("REAL", self.type_of(symbol.parent).kind)
        if symbol.parent and symbol.name.endswith(parts.WHOLE):
            return STRUCTURE
        written = self.project.type_of(symbol)
        if written is None:
            raise refusal(None, f"{symbol.name} has no type", "declare it")
        if isinstance(written, str) and (borrowed := self.lowering.borrowed_type(symbol)):
            return borrowed
        owner = self.owner(symbol.typed_in or symbol.unit)
        return kinds.declared_type(written, symbol.length, owner.whole_number, self.table.kinds)

    def usable_type(self, symbol: Symbol) -> Type:
        """The type of a variable that is to be passed or set as a whole."""
        type = self.type_of(symbol)
        if type.base in ("COMPLEX", "TYPE") and not symbol.name.endswith(parts.WHOLE):
            what = "COMPLEX" if type.is_complex else "a whole structure"
            raise refusal(
                None,
                f"{symbol.name} is {what}, which cannot stand here",
                "use real, integer or logical variables and arrays",
            )
        return type

    @abstractmethod
    def view_of(self, symbol: Symbol) -> View:
        """For a pointer, its own storage: see `Pointers`."""

    @abstractmethod
    def declare_here(self, symbol: Symbol) -> None:
        """For a variable that comes into being at this statement, and not on entry."""

    @abstractmethod
    def initial_view(self, symbol: Symbol) -> View:
        """The value that follows `=` in the declaration."""

    @abstractmethod
    def bounds_of(self, symbol: Symbol, variable: Variable | None = None) -> Bounds:
        """Where the declaration leaves the shape open, `variable` is asked at run time."""

    @abstractmethod
    def own_bounds(
        self, symbol: Symbol, variable: Variable | None = None, skipped: int = 0
    ) -> Bounds:
        """Without those of the arrays that it is a part of. `variable` has `skipped` more."""


@contextmanager
def placed_at(where: Syntax | Span) -> Iterator[None]:
    """An error that has no position gets this one."""
    try:
        yield
    except DifplugError as error:
        raise DifplugError(
            cause if cause.position else replace(cause, position=where.position)
            for cause in error.diagnostics
        ) from None


def unseen(syntax: Syntax, meaning: Unseen) -> DifplugError:
    verb = "comes" if meaning.certain else "may come"
    return syntax.error(
        f"{syntax.text} {verb} from module {meaning.use.module}, whose source was not given",
        "add the module's file to the sources",
    )
