"""The scope of a called routine, whose dummies become parameters."""

from collections.abc import Callable
from dataclasses import replace

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Bounds, Node, Variable, ends_of, mapped_bounds
from difplug.ir.steps import (
    Allocate,
    Invoke,
    Procedure,
    Refusal,
    defined,
    named_by,
    variables_in,
    walk,
)
from difplug.ir.types import INTEGER, Type
from difplug.ir.views import View
from difplug.lower.names.scope import Context, Scope
from difplug.lower.objects import allocation, references
from difplug.lower.objects.declaring import DeclaringScope
from difplug.lower.procedures.signatures import Formal, Named, Signature
from difplug.lower.procedures.sites import Site


class Callee(DeclaringScope):
    """Its dummies become parameters as they are used. `bindings` gives each its argument."""

    def __init__(
        self, lowering: Context, unit: Unit, host: Scope | None, signature: Signature
    ) -> None:
        super().__init__(lowering, unit.main or unit, host, is_callee=True)
        self.called = unit
        self.signature = signature
        self.procedures = {d: f for d, f in signature.items() if isinstance(f, Named)}
        self.lowered = Procedure(unit.name, [], [], origin=unit.header, unit=unit)
        self.bindings: dict[Variable, Callable[[Site], Node]] = {}
        self.result: View | None = None
        self.is_refused = self._is_open = self._calls_itself = False
        # The parameters that hold the bounds of what is allocatable in each argument.
        self._ends: dict[str, list[Variable]] = {}
        if "*" in unit.arguments:
            self.way_out = self._parameter("WAY", lambda s: s.way or s.scope.code.scalar("WAY", 0))

    def is_present(self, dummy: Symbol) -> bool | None:
        formal = self.signature.get(dummy.name)
        return None if isinstance(formal, Formal) and formal.may_be_absent else formal is not None

    def passed_type(self, symbol: Symbol) -> tuple[DerivedType, bool] | None:
        formal = self.signature.get(symbol.name)
        return formal.dynamic_type if isinstance(formal, Formal) else None

    def type_of(self, symbol: Symbol) -> Type:
        """What may have any type has that of its argument."""
        is_any = symbol.unit is self.unit and symbol.type and symbol.type.text == "CLASS(*)"
        formal = self.signature.get(symbol.name) if is_any else None
        return formal.type if isinstance(formal, Formal) else super().type_of(symbol)

    def is_fresh(self, symbol: Symbol) -> bool:
        is_passed = symbol.unit is self.unit and symbol.root.name in self.signature
        return not is_passed and super().is_fresh(symbol)

    @property
    def redirected(self) -> list[Symbol]:
        """The pointers among its arguments and its result that it may point elsewhere."""
        passed = (each for each in list(self.views) if each.root.name in self.signature)
        return [each for each in passed if any(self.lowering.pointers.choices(each))]

    def allocates(self, dummy: str) -> bool:
        return not self.lowered.assigned.isdisjoint(self._ends.get(dummy, ()))

    def _start(self) -> None:
        """The result is made, and what is passed only to be set loses what it held."""
        symbols = self.project.declarations(self.unit).symbols
        for symbol in (symbols[name] for name in self.signature if name in symbols):
            if "INTENT(OUT)" in symbol.attributes and (symbol.is_structure or symbol.is_deferred):
                self.view_of(symbol)
        result = symbols.get(self.called.result)
        if result and result.name not in self.signature:
            self.result = self.view_of(result)
        elif result and result.dimensions and not result.is_deferred:
            ends = [(low, high) for low, high in self.own_bounds(result) if high]
            with self.code.into([]) as steps:
                allocation.allocate(references.whole(self, result), ends)
            self.entry += steps

    def lower(self) -> None:
        """A call of itself is written with the parameters known so far, until no more turn up."""
        procedure, cached = self.lowered, set(self.lowering.callees)
        self._start()
        self._is_open, interface = True, None
        while interface != (procedure.parameters, procedure.assigned):
            interface = procedure.parameters, procedure.assigned
            for key in self.lowering.callees.keys() - cached:
                del self.lowering.callees[key]
            body = self.lowering.body(self, self.unit.body, self.called)
            procedure.body = [*self.entry, *body]
            changed = defined(procedure.body)
            procedure.parameters = [
                *dict.fromkeys([*self._results, *self.bindings, *self._captured()])
            ]
            procedure.assigned = changed.intersection(procedure.parameters)
            if not self._calls_itself:
                break
        self._is_open = False
        self.is_refused = any(isinstance(step, Refusal) for step in walk(body))

    def _captured(self) -> list[Variable]:
        """The variables of COMMON, of modules and of hosts, and those that are saved."""
        used = named_by(self.lowered.body, self.bindings)
        return [v for v in used if self.lowering.owners.get(v, self) is not self]

    @property
    def _results(self) -> list[Variable]:
        """The variable of a function's result, after those that hold its bounds."""
        if not (self.result and self.result.start):
            return []
        ends = ends_of(self.result.bounds)
        return [*(end.value for end in ends if not end.is_constant), self.result.start.value]

    def add_call(self, site: Site) -> View | None:
        code, procedure = site.scope.code, self.lowered
        self._calls_itself |= self._is_open
        results = self._results_for(code)
        arguments = []
        for parameter in procedure.parameters:
            bind = self.bindings.get(parameter)
            given = bind(site) if bind else self.table.whole(results.get(parameter, parameter))
            arguments.append(self._as_passed(parameter, given, code))
        code.add(Invoke(procedure, arguments), *site.after.steps)
        if not results:
            return None
        return views.of_variable(self.table, results[self._results[-1]])

    def _results_for(self, code: Builder) -> dict[Variable, Variable]:
        """The caller's variables for the result. The callee allocates one whose shape varies."""
        results: dict[Variable, Variable] = {}

        def renamed(end: Node) -> Node:
            return self.table.load(results[end.value]) if end.value in results else end

        for own in self._results:
            bounds = mapped_bounds(own.bounds, renamed)
            is_fixed = bounds and own.shape is not None
            made = code.array if is_fixed else Variable
            results[own] = made(own.name, own.type, bounds)
        return results

    def _as_passed(self, parameter: Variable, given: Node, code: Builder) -> Node:
        is_variable = isinstance(given.value, Variable) and given.op in ("load", "whole")
        if not (parameter.bounds or parameter in self.lowered.assigned):
            return self.table.load(given.value, given.args) if is_variable else given
        if not is_variable or (given.value.values is not None and not parameter.bounds):
            given = code.scalar(
                "V", self.table.load(given.value, given.args) if is_variable else given
            )
        return self.table.whole(given.value, given.args)

    def _parameter(self, name: str, bind: Callable[[Site], Node], type: Type = INTEGER) -> Node:
        parameter = self.table.load(Variable(name, type))
        self.bindings[parameter.value] = bind
        self.lowering.owners[parameter.value] = self
        return parameter

    def new_view(self, symbol: Symbol) -> View:
        if symbol.is_dummy or symbol.root.name in self.signature:
            return self._dummy(symbol)
        if symbol.name in self.unit.results and symbol.dimensions:
            return self._array_result(symbol)
        return super().new_view(symbol)

    def _array_result(self, symbol: Symbol) -> View:
        variable = Variable(symbol.name, self.usable_type(symbol), self.bounds_of(symbol))
        if variable.shape is None:
            variable.bounds = mapped_bounds(
                variable.bounds,
                lambda end: end if end.is_constant else self.code.scalar("BOUND", end),
            )
            self.code.add(Allocate(self.table.whole(variable), variable.bounds))
        return views.of_variable(self.table, variable)

    def _dummy(self, symbol: Symbol) -> View:
        name, type = symbol.name, self.type_of(symbol)
        if symbol.root.name in self.called.arguments and symbol.root.name not in self.signature:
            return self._absent(symbol, type)
        formal = self._formal(symbol, type)
        if type.base in ("TYPE", "COMPLEX") and not name.endswith(parts.WHOLE):
            return self.compound_view(symbol, self._bounds(symbol, formal))
        if symbol.rank:
            return self._array(symbol, formal, type)
        value = formal.value or self._scalar(symbol, formal.type if type.is_text else type)
        if "VALUE" in symbol.attributes:
            value = self.code.scalar(name, value)
        if type.is_text and type.kind not in (0, value.type.kind):
            first = value.apply("substring", *map(self.table.integer, (1, type.kind)))
            return View(type, (), lambda _: first, assignable=True)
        is_constant = value.is_constant
        return views.of_node(value) if is_constant else views.of_variable(self.table, value.value)

    def _absent(self, symbol: Symbol, type: Type) -> View:
        """The statements that use it never run, though only the run may show that."""
        bounds = tuple(
            (self.code.scalar("N", 1), self.code.scalar("N", 0)) for _ in range(symbol.rank)
        )
        if type.base in ("TYPE", "COMPLEX"):
            return self.compound_view(symbol, bounds)
        if bounds:
            return views.allocated(self.code, symbol.name, type, bounds)
        nothing = self.table.string("").to(type) if type.is_text else self.table.constant(0, type)
        return views.of_variable(self.table, self.code.scalar(symbol.name, nothing).value)

    def _formal(self, symbol: Symbol, type: Type) -> Formal:
        name, formal = symbol.name, self.signature.get(symbol.root.name)
        if formal is None:
            cause = f"{name} is no argument of {self.called.name}"
            raise refusal(None, cause, "keep it in COMMON or a saved variable")
        if not isinstance(formal, Formal):
            raise refusal(None, f"a procedure is passed for {name}", "correct the call")
        if symbol.parent:
            return Formal(type)
        if not _can_take(symbol, type, formal.type):
            raise refusal(
                None,
                f"{name} of {symbol.unit.name} is {type}, but the call passes {formal.type}",
                "pass an argument of the declared type",
            )
        if formal.fault:
            raise refusal(None, *formal.fault)
        return formal

    def _scalar(self, symbol: Symbol, type: Type) -> Node:
        def bind(site: Site) -> Node:
            return site.scalar(symbol, parameter.value in self.lowered.assigned)

        parameter = self._parameter(symbol.name, bind, type)
        return parameter

    def _bounds(self, symbol: Symbol, formal: Formal) -> Bounds:
        outer = self.view_of(symbol.outer).bounds if symbol.outer else ()
        if symbol.is_deferred or symbol.name in self.unit.results:
            numbers = range(len(symbol.dimensions))
            return (*((self._end(symbol, k, 0), self._end(symbol, k, 1)) for k in numbers), *outer)
        own = self.own_bounds(symbol)
        if symbol.is_assumed_shape:
            own = tuple(
                (low, self._extent(symbol, formal, k) + (low - 1)) for k, (low, _) in enumerate(own)
            )
        return (*own, *outer)

    def _array(self, symbol: Symbol, formal: Formal, type: Type) -> View:
        array = Variable(
            symbol.name, formal.type if type.is_text else type, self._bounds(symbol, formal)
        )

        def bind(site: Site) -> Node:
            assigned = self.lowered.assigned
            ends = variables_in(ends_of(array.bounds))
            if ends & assigned.intersection(self._ends.get(symbol.root.name, ())):
                return site.entire(symbol)
            return site.array(symbol, array in assigned, formal.is_contiguous)

        self.lowering.owners[array], self.bindings[array] = self, bind
        view = views.of_variable(self.table, array)
        return view if formal.is_contiguous else replace(view, start=None)

    def _end(self, symbol: Symbol, dimension: int, side: int) -> Node:
        def bind(site: Site) -> Node:
            return _known(site.view(symbol).bounds[dimension][side], symbol)

        end = self._parameter(("LOW", "HIGH")[side], bind)
        self._ends.setdefault(symbol.root.name, []).append(end.value)
        return end

    def _extent(self, symbol: Symbol, formal: Formal, dimension: int) -> Node:
        if formal.extents:
            return self.table.integer(formal.extents[dimension])
        return self._parameter("SIZE", lambda s: _known(s.view(symbol).extents[dimension], symbol))


def _can_take(dummy: Symbol, type: Type, given: Type) -> bool:
    """An array of reals and one of complex numbers may stand for each other, as in an FFT."""
    if type.is_text and given.is_text:
        return not dummy.dimensions or type.kind in (0, given.kind)
    is_punned = {type.base, given.base} == {"REAL", "COMPLEX"} and type.kind == given.kind
    is_sequence = bool(dummy.dimensions) and not dummy.is_assumed_shape
    return type == given or (is_punned and is_sequence)


def _known(bound: Node | None, dummy: Symbol) -> Node:
    if bound is None:
        raise refusal(
            dummy.position,
            f"the size of what is passed for {dummy.name} is not known",
            "pass a section",
        )
    return bound
