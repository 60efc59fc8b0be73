"""A called routine as a procedure. It is lowered once for all the calls of one signature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from difplug import limits
from difplug.errors import DifplugError, refusal
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, mapped_bounds
from difplug.ir.steps import Allocate, Invoke, Procedure, Refusal, defined, named_by, walk
from difplug.ir.types import INTEGER, Type
from difplug.ir.views import View
from difplug.lower.names.scope import Context, Scope

# An argument: its view, or its name if it is a procedure or a structure.
Actual = View | Syntax


class _Formal(NamedTuple):
    """All that the callee knows of an argument. Its constants count only where they must."""

    type: Type
    is_contiguous: bool = True
    fault: tuple[str, str] | None = None
    value: Node | None = None
    extents: tuple[int, ...] | None = None


class _Structure(NamedTuple):
    """Each part that the callee names becomes a parameter."""


class _Named(NamedTuple):
    """A procedure, by the scope that names it."""

    scope: Scope
    name: str


_Signature = dict[str, _Formal | _Structure | _Named]


@dataclass
class _Site:
    """One call. `after` takes the steps that copy results back."""

    scope: Scope
    actuals: dict[str, Actual]
    way: Node | None
    after: Builder

    def view(self, name: str) -> View:
        dummy, mark, part = name.partition("%")
        actual = self.actuals[dummy]
        if isinstance(actual, View):
            return actual
        return self.scope.view(actual.made("name", actual.text + mark + part))


def invoke(
    scope: Scope,
    home: Scope,
    call: Syntax,
    unit: Unit,
    actuals: Mapping[str, Actual],
    way: Node | None = None,
) -> View | None:
    """Add the call to the code, and give a function's result. `home` is where `unit` was named."""
    symbols = scope.project.declarations(unit).symbols
    for dummy in unit.arguments:
        if dummy != "*" and dummy not in actuals and "OPTIONAL" not in symbols[dummy].attributes:
            raise call.error(f"the argument {dummy} of {unit.name} is missing", "correct the call")
    host = home.owner(unit.host) if unit.host else None
    given = {dummy: actual for dummy, actual in actuals.items() if dummy != "*"}
    signature = {d: _formal(scope, symbols[d], actual) for d, actual in given.items()}
    callee = _lowered(scope, call, unit, host, signature)
    if callee.is_refused:
        # The likes of SUM(A,DIM=K) can be followed only with the constants of this call.
        signature = {d: _with_constants(signature[d], actual) for d, actual in given.items()}
        callee = _lowered(scope, call, unit, host, signature)
    return callee.add_call(_Site(scope, given, way, Builder(scope.table)))


def _formal(scope: Scope, dummy: Symbol, actual: Actual) -> _Formal | _Structure | _Named:
    if isinstance(actual, View):
        is_contiguous = bool(actual.start) or not actual.bounds or _is_copied(dummy, actual)
        return _Formal(actual.type, is_contiguous, _mismatch(scope, dummy, actual))
    if not dummy.is_structure:
        named, name = scope.procedure(actual.text)
        return _Named(named, name)
    if dummy.attributes & {"VALUE", "INTENT(OUT)"}:
        raise actual.error(
            "difplug cannot copy or reset a whole structure", "give it INTENT(INOUT)"
        )
    return _Structure()


def _is_assumed_shape(dummy: Symbol) -> bool:
    return bool(dummy.dimensions) and dummy.dimensions[-1].text.endswith(":")


def _is_copied(dummy: Symbol, actual: View) -> bool:
    """Whether a section is passed as a contiguous copy, as gfortran passes it."""
    fits = _is_assumed_shape(dummy) or len(dummy.dimensions) == 1 == len(actual.bounds)
    return bool(actual.bounds) and ("RECURSIVE" in dummy.unit.prefixes or not fits)


def _mismatch(scope: Scope, dummy: Symbol, actual: View) -> tuple[str, str] | None:
    named = f"{dummy.name} of {dummy.unit.name}"
    if dummy.dimensions and not actual.bounds and not (actual.start and actual.start.args):
        if actual.start and actual.start.value in scope.lowering.cells:
            advice = "make an array equivalent to that storage, and pass it"
            return f"{named} is an array over a shared scalar", advice
        fits = len(dummy.dimensions) == 1 and not _is_assumed_shape(dummy)
    else:
        fits = not _is_assumed_shape(dummy) or len(dummy.dimensions) == len(actual.bounds)
    advice = "pass a whole array, or an element of one"
    return None if fits else (f"the argument passed for {named} has another shape", advice)


def _with_constants(
    formal: _Formal | _Structure | _Named, actual: Actual
) -> _Formal | _Structure | _Named:
    if not (isinstance(formal, _Formal) and isinstance(actual, View)):
        return formal
    if actual.bounds:
        return formal._replace(extents=None if actual.shape is None else tuple(actual.shape))
    value = actual.at(())
    return formal._replace(value=value if value.is_constant and not value.type.is_real else None)


def _lowered(
    scope: Scope, call: Syntax, unit: Unit, host: Scope | None, signature: _Signature
) -> "_Callee":
    lowering, key = scope.lowering, (unit, host, *signature.items())
    if key not in lowering.callees:
        if lowering.depth >= limits.CALL_DEPTH:
            raise call.error("the calls are too deep to follow", "give this routine a CRULE card")
        lowering.callees[key] = new = _Callee(lowering, unit, host, signature)
        lowering.depth += 1
        try:
            new.lower()
        except DifplugError:
            del lowering.callees[key]
            raise
        finally:
            lowering.depth -= 1
    callee = lowering.callees[key]
    assert isinstance(callee, _Callee)
    return callee


class _Callee(Scope):
    """Its dummies become parameters as they are used. `bindings` gives each its argument."""

    def __init__(
        self, lowering: Context, unit: Unit, host: Scope | None, signature: _Signature
    ) -> None:
        super().__init__(lowering, unit.main or unit, host, is_callee=True)
        self.called = unit
        self.signature = signature
        self.procedures = {d: f for d, f in signature.items() if isinstance(f, _Named)}
        self.lowered = Procedure(unit.name, [], [], origin=unit.header, unit=unit)
        self.bindings: dict[Variable, Callable[[_Site], Node]] = {}
        self.result: View | None = None
        self.is_refused = self._is_open = self._calls_itself = False
        if "*" in unit.arguments:
            self.way_out = self._parameter("WAY", lambda s: s.way or s.scope.code.scalar("WAY", 0))

    def is_present(self, dummy: Symbol) -> bool | None:
        return dummy.name in self.signature

    def lower(self) -> None:
        """A call of itself is written with the parameters known so far, until no more turn up."""
        procedure, cached = self.lowered, set(self.lowering.callees)
        if self.called.result:
            self.result = self.view_of(
                self.project.declarations(self.unit).symbols[self.called.result]
            )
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
        self.is_refused = any(isinstance(s, Refusal) and not s.is_harmless for s in walk(body))

    def _captured(self) -> list[Variable]:
        """The variables of COMMON, of modules and of hosts, and those that are saved."""
        used = named_by(self.lowered.body, self.bindings)
        return [v for v in used if self.lowering.owners.get(v, self) is not self]

    @property
    def _results(self) -> list[Variable]:
        """The variable of a function's result, after those that hold its bounds."""
        if not (self.result and self.result.start):
            return []
        ends = (end for pair in self.result.bounds for end in pair if end)
        return [*(end.value for end in ends if not end.is_constant), self.result.start.value]

    def add_call(self, site: _Site) -> View | None:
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

    def _parameter(self, name: str, bind: Callable[[_Site], Node], type: Type = INTEGER) -> Node:
        parameter = self.table.load(Variable(name, type))
        self.bindings[parameter.value] = bind
        self.lowering.owners[parameter.value] = self
        return parameter

    def new_view(self, symbol: Symbol) -> View:
        if symbol.is_dummy:
            return self._dummy(symbol)
        if symbol.name in self.unit.results and symbol.dimensions:
            return self._array_result(symbol)
        return super().new_view(symbol)

    def _array_result(self, symbol: Symbol) -> View:
        variable = Variable(symbol.name, self.usable_type(symbol))
        is_allocatable = "ALLOCATABLE" in symbol.attributes
        variable.bounds = () if is_allocatable else self.bounds_of(symbol)
        if is_allocatable:
            variable.bounds = tuple(
                (self.code.scalar("LOW", 1), self.code.scalar("HIGH", 0)) for _ in symbol.dimensions
            )
        elif variable.shape is None:
            variable.bounds = mapped_bounds(
                variable.bounds,
                lambda end: end if end.is_constant else self.code.scalar("BOUND", end),
            )
            self.code.add(Allocate(self.table.whole(variable), variable.bounds))
        return views.of_variable(self.table, variable)

    def _dummy(self, symbol: Symbol) -> View:
        name, type = symbol.name, self.usable_type(symbol)
        formal = self.signature.get(name.partition("%")[0])
        if formal is None:
            if name not in self.called.arguments:
                cause = f"{name} is no argument of {self.called.name}"
                raise refusal(None, cause, "keep it in COMMON or a saved variable")
            raise refusal(None, f"the optional argument {name} is absent", "test PRESENT")
        if isinstance(formal, _Structure) and "%" in name:
            formal = _Formal(type)
        if not isinstance(formal, _Formal) or ("%" in name and formal != _Formal(type)):
            raise refusal(
                None, f"difplug cannot follow what is passed for {name}", "pass its parts"
            )
        if formal.type != type and not formal.type.base == type.base == "CHARACTER":
            raise refusal(
                None,
                f"{name} of {symbol.unit.name} is {type}, but the call passes {formal.type}",
                "pass an argument of the declared type",
            )
        if formal.fault:
            raise refusal(None, *formal.fault)
        if symbol.dimensions:
            return self._array(symbol, formal)
        value = formal.value or self._parameter(name, lambda s: _first(s.view(name)), formal.type)
        if "VALUE" in symbol.attributes:
            value = self.code.scalar(name, value)
        return (
            views.of_node(value)
            if value.is_constant
            else views.of_variable(self.table, value.value)
        )

    def _array(self, symbol: Symbol, formal: _Formal) -> View:
        array = Variable(symbol.name, formal.type)
        if "ALLOCATABLE" in symbol.attributes:
            array.bounds = tuple(
                (self._end(symbol, k, 0), self._end(symbol, k, 1))
                for k in range(len(symbol.dimensions))
            )
            self.bindings[array] = lambda site: self.table.whole(
                _first(site.view(symbol.name)).value
            )
            return views.of_variable(self.table, array)
        array.bounds = self.bounds_of(symbol)
        if _is_assumed_shape(symbol):
            array.bounds = tuple(
                (low, self._extent(symbol, formal, k) + (low - 1))
                for k, (low, _) in enumerate(array.bounds)
            )
        self.lowering.owners[array] = self
        self.bindings[array] = lambda site: self._storage(site, symbol, array)
        view = views.of_variable(self.table, array)
        return view if formal.is_contiguous else replace(view, start=None)

    def _end(self, symbol: Symbol, dimension: int, side: int) -> Node:
        def bind(site: _Site) -> Node:
            return _known(site.view(symbol.name).bounds[dimension][side], symbol)

        return self._parameter(("LOW", "HIGH")[side], bind)

    def _extent(self, symbol: Symbol, formal: _Formal, dimension: int) -> Node:
        if formal.extents:
            return self.table.integer(formal.extents[dimension])
        return self._parameter(
            "SIZE", lambda s: _known(s.view(symbol.name).extents[dimension], symbol)
        )

    def _storage(self, site: _Site, symbol: Symbol, array: Variable) -> Node:
        actual = site.view(symbol.name)
        is_entire = actual.start and actual.bounds == actual.start.value.bounds
        is_sequence = (
            is_entire or not _is_assumed_shape(symbol) or "RECURSIVE" in self.unit.prefixes
        )
        if not actual.bounds or (actual.start and is_sequence):
            return _first(actual)
        if not _is_copied(symbol, actual):
            return views.section(self.table, actual)
        copy = views.stored(site.scope.code, actual)
        if array in self.lowered.assigned and actual.assignable:
            with views.each_place(site.after, actual.extents) as places:
                site.after.set(actual.nth(places), copy.nth(places))
        return _first(copy)


def _first(view: View) -> Node:
    return view.start or view.at([low for low, _ in view.bounds])


def _known(bound: Node | None, dummy: Symbol) -> Node:
    if bound is None:
        raise refusal(
            dummy.position,
            f"the size of what is passed for {dummy.name} is not known",
            "pass a section",
        )
    return bound
