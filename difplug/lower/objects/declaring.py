"""The variables and bounds that a declaration stands for. They are made at their first use."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.steps import Allocate, Assign, If, Step, defined
from difplug.ir.types import INTEGER, STRUCTURE
from difplug.ir.views import View
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, initializers


class DeclaringScope(Scope):
    def view_of(self, symbol: Symbol) -> View:
        scope = self.storage_scope(symbol)
        assert isinstance(scope, DeclaringScope)
        parent = symbol.parent
        parent = parent.parent if parent and "EXTERNAL" in parent.attributes else parent
        if symbol not in scope.views and parent and not symbol.name.endswith(parts.PRESENT):
            self.view_of(parent)
        if symbol not in scope.views:
            steps = scope._declare(symbol)
            is_within = symbol.parent in scope._resolving
            (self.code.steps if is_within else scope._entered.get(symbol.root, scope.entry)).extend(
                steps
            )
            # What may be assigned is copied on entry, though the model may never touch it.
            is_input = symbol in scope.unless_allocated and "ALLOCATABLE" in symbol.attributes
            if is_input and self.lowering.writers.is_set_below(self.lowering.unit, symbol):
                self.view_of(self.project.part(symbol, parts.ALLOCATED))
        return scope.views[symbol]

    def declare_here(self, symbol: Symbol) -> None:
        if symbol not in self._entered and symbol not in self.views and not self.is_static(symbol):
            self._entered[symbol] = []
            self.view_of(symbol)
            list(allocation.variables(self, symbol))
        self.code.steps += self._entered.get(symbol, [])

    def _declare(self, symbol: Symbol) -> list[Step]:
        if fault := symbol.fault or self.project.declarations(symbol.unit).fault:
            raise fault
        if symbol in self._resolving:
            raise refusal(symbol.position, f"{symbol.name} is declared by itself", "correct it")
        self._resolving.add(symbol)
        blocks, self.blocks = self.blocks, self.blocks if "$" in symbol.name else ()
        try:
            with self.code.into([]) as steps, self.overriding({}, alone=True):
                self.views[symbol] = view = self.new_view(symbol)
        finally:
            self._resolving.remove(symbol)
            self.blocks = blocks
        for variable in (*defined(steps), *([view.start.value] if view.start else [])):
            if variable.is_private:
                self.lowering.owners.setdefault(variable, self)
        is_reset = "INTENT(OUT)" in symbol.attributes and self._is_run(symbol.unit)
        has_start = not symbol.parent and (symbol.is_structure or symbol.is_deferred)
        if has_start and (is_reset or self.is_fresh(symbol)):
            self._entered.get(symbol, self.entry).extend(steps)
            with self.code.into([]) as steps:
                allocation.start(self, symbol)
        return steps

    def new_view(self, symbol: Symbol) -> View:
        type = self.type_of(symbol)
        if "PARAMETER" in symbol.attributes and type != STRUCTURE:
            return self.initial_view(symbol)
        if symbol.name in symbol.unit.results[1:]:
            # The results of a function's entries share their storage.
            first = self.project.declarations(symbol.unit).symbols[symbol.unit.result]
            if first is not symbol and self.type_of(first) == type:
                return self.view_of(first)
        if symbol.common is not None or "EQUIVALENCE" in symbol.attributes:
            return self.lowering.shared_view(self, symbol)
        is_compound = type.base in ("COMPLEX", "TYPE") and not symbol.name.endswith(parts.WHOLE)
        named = self.project.part(symbol, parts.WHOLE) if is_compound else symbol
        variable = Variable(named.name, STRUCTURE if is_compound else type)
        variable.bounds = self.bounds_of(symbol, variable) or self.lowering.borrowed_bounds(symbol)
        if not symbol.is_temporary:
            self.lowering.symbols[variable] = named
        if is_compound:
            return self.compound_view(symbol, variable.bounds)
        is_given = not self.is_fresh(symbol) and self.lowering.can_reach(symbol)
        is_made = is_given or symbol.is_ragged or not _has_open_shape(symbol)
        if variable.bounds and is_made and type != STRUCTURE:
            self.code.steps.append(Allocate(self.table.whole(variable), variable.bounds))
        view = views.of_variable(self.table, variable)
        if symbol.parent and symbol.name.endswith((parts.ALLOCATED, parts.ASSOCIATED)):
            for guard in self.unless_allocated.get(symbol.parent, ()):
                guard.condition = ~view.at(())
        starts_own = symbol.is_shared or not self.is_static(symbol)
        is_state = symbol.name.rpartition("%")[2].startswith(parts.POINTER_STATE)
        if is_state and starts_own and (is_made or not variable.bounds):
            with views.each_place(self.code, view.extents) as places:
                self.code.set(view.nth(places), 0)
        if type.is_text and not variable.bounds and not symbol.parent and self.is_fresh(symbol):
            self._clear(symbol, self.table.load(variable))
        return view

    def _clear(self, symbol: Symbol, text: Node) -> None:
        """A string gets its length, and a value of which substrings can be replaced."""
        blank, writers = self.table.string(" "), self.lowering.writers.of(symbol.unit, symbol.name)
        length = symbol.type and not text.type.kind and kinds.length_of(symbol.type, symbol.length)
        if length:
            self.code.set(
                text, blank.apply("REPEAT", self.integer(self.parse(length)).apply("MAX", 0))
            )
        elif (
            not text.type.kind
            or "$" in symbol.name
            or any(f"{symbol.name}(" in s.text for s in writers)
        ):
            self.code.set(text, blank)

    def compound_view(self, symbol: Symbol, bounds: Bounds) -> View:
        """Of a structure or a complex variable, whose storage is that of its parts."""
        self.views[symbol] = View(STRUCTURE, bounds, _no_value, assignable=True)
        if not self.type_of(symbol).is_complex:
            return self.views[symbol]
        try:
            return views.of_reals(self.view_of(self.project.part(symbol, parts.REALS)))
        finally:
            del self.views[symbol]

    def initial_view(self, symbol: Symbol) -> View:
        is_state = "%?" in symbol.name and not symbol.name.endswith(parts.REALS)
        return initializers.initial_view(self, symbol, symbol if is_state else None)

    def bounds_of(self, symbol: Symbol, variable: Variable | None = None) -> Bounds:
        bounds = self.own_bounds(symbol, variable)
        if symbol.outer and variable and variable.is_private:
            return (*bounds, *self.view_of(symbol.outer).bounds)
        while symbol.outer:
            symbol = symbol.outer
            bounds += self.own_bounds(symbol, variable, len(bounds))
        return bounds

    def own_bounds(
        self, symbol: Symbol, variable: Variable | None = None, skipped: int = 0
    ) -> Bounds:
        if symbol.typed_in and symbol.typed_in is not self.unit and not symbol.is_deferred:
            return self.owner(symbol.typed_in).own_bounds(replace(symbol, typed_in=None))
        bounds: list[tuple[Node, Node | None]] = []
        for dimension, written in enumerate(symbol.dimensions, skipped):
            *lower, upper = written.split(":")
            low = self._bound(lower[0]) if lower and lower[0] else self.table.integer(1)
            high = self._bound(upper) if upper and upper.text != "*" else None
            if not upper and variable:
                low, high = self._open_bounds(symbol, variable, dimension, low)
            bounds.append((low, high))
        # Before FORTRAN 77 had the star, a last bound of 1 was the way to write it.
        if bounds and symbol.is_dummy and not symbol.parent and symbol.dimensions[-1].text == "1":
            bounds[-1] = (bounds[-1][0], None)
        return tuple(bounds)

    def _open_bounds(
        self, symbol: Symbol, variable: Variable, dimension: int, low: Node
    ) -> tuple[Node, Node | None]:
        table, code = self.table, self.code
        if symbol.is_ragged and not variable.is_private:
            return low, None
        if symbol.is_ragged:
            ends = code.scalar("LOW", 1), code.scalar("HIGH", 0)
            if not self.is_fresh(symbol):
                self._enclose(symbol, dimension + 1, *ends)
            return ends
        is_own = self.is_fresh(symbol) or not self.lowering.can_reach(symbol)
        if symbol.is_deferred and variable.is_private and is_own:
            steps = (f"{side}{dimension + 1}" for side in (parts.LOWER, parts.UPPER))
            low, high = (each.at(()) for each in self._state(symbol, steps))
            if self.is_fresh(symbol):
                code.set(low, 1)
                code.set(high, 0)
            return low, high
        if symbol.is_deferred:
            low = table.lower(variable, dimension)
        high = table.extent(variable, dimension) + (low - 1)
        if symbol.is_deferred and variable.is_private:
            ends = code.scalar("LOW", low), code.scalar("HIGH", high)
            if self.knows_status(symbol):
                code.add(guard := If(table.false, [Assign(ends[1], ends[0] - 1)]))
                self.unless_allocated.setdefault(symbol, []).append(guard)
            return ends
        return low, high

    def _state(self, symbol: Symbol, steps: Iterable[str]) -> list[View]:
        """Hidden parts of a symbol that is still being declared."""
        self.views[symbol] = View(STRUCTURE, (), _no_value)
        try:
            return [self.view_of(self.project.part(symbol, step)) for step in steps]
        finally:
            del self.views[symbol]

    def _enclose(self, symbol: Symbol, number: int, low: Node, high: Node) -> None:
        """Widen the bounds to those that a ragged part has on entry, in any element."""
        assert symbol.outer
        status = parts.ASSOCIATED if "POINTER" in symbol.attributes else parts.ALLOCATED
        steps = (status, f"{parts.LOWER}{number}", f"{parts.UPPER}{number}")
        is_there, first, last = self._state(symbol, steps)
        with (
            views.each_place(self.code, is_there.extents) as places,
            self.code.when(is_there.nth(places)),
        ):
            self.code.set(low, low.apply("MIN", first.nth(places).to(INTEGER)))
            self.code.set(high, high.apply("MAX", last.nth(places).to(INTEGER)))

    def _bound(self, written: Span) -> Node:
        """A bound keeps the value it had on entry."""
        bound = self.integer(self.parse(written))
        changes = not bound.is_constant and (
            self.blocks
            or any(self.lowering.writers.of(self.unit, name) for name in written.names())
        )
        return self.code.scalar("BOUND", bound) if changes else bound


def _has_open_shape(symbol: Symbol | None) -> bool:
    """Whether some of its bounds are given only by an ALLOCATE."""
    return symbol is not None and (
        bool(symbol.is_deferred and symbol.dimensions) or _has_open_shape(symbol.outer)
    )


def _no_value(subscripts: Sequence[Node]) -> Node:
    raise refusal(None, "difplug cannot follow this use of a whole structure", "use its components")
