"""Where an input of a definition gets its value: DATA, shared storage, or the skeleton."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce

from difplug.analysis.activity import active_variables
from difplug.analysis.intervals import interval
from difplug.errors import Diagnostic, DifplugError, refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.effects import Interval
from difplug.ir.locations import Missing
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.steps import Step
from difplug.ir.types import Type
from difplug.ir.views import View
from difplug.lower import data
from difplug.lower.effects.program import WholeProgram
from difplug.lower.names.storage import place_of
from difplug.problem.inputs import shared
from difplug.problem.request import Request
from difplug.problem.skeleton import Model
from difplug.problem.variables import Positions, Slot, variable_of

_ALIKE = "declare it alike in both"


class NoValueError(DifplugError):
    """Nothing gives the name a value. The reader of the name adds the position."""


class StateError(DifplugError):
    """The name keeps a value from an earlier call. The reader of the name adds the position."""

    def __init__(self, symbol: Symbol) -> None:
        cause = f"{symbol.title} may keep its value from an earlier call of {symbol.unit.title}"
        advice = "assign it in the definition before it is read, or keep it in COMMON"
        if symbol.unit.kind == "MODULE":
            cause = f"{symbol.title} can change, and is private to module {symbol.unit.name}"
            advice = "make it public or a PARAMETER, or put the skeleton in that module"
        super().__init__([Diagnostic(None, cause, advice)])


class Sources:
    def __init__(
        self,
        model: Model,
        graph: WholeProgram,
        requests: Sequence[Request],
        positions: Positions,
        slots: list[Slot],
    ) -> None:
        self.model = model
        self.graph = graph
        self.requests = requests
        self.card = requests[0].card
        self.positions = positions
        self.slots = slots
        # Whether the skeleton's constants are used by their values, and not by their names.
        self.folds = not requests[0].sparse
        # For each of the model's variables that is read where it lives, the variable there.
        self.stored: dict[Variable, Variable] = {}
        self._views: dict[Variable, View] = {}
        self._supplied: dict[str, Symbol] = {}

    @cached_property
    def indices(self) -> Interval | None:
        """Those of the variables that the cards ask for, if they ask for any."""
        hulls = [request.hull(each) for request in self.requests for each in request.columns]
        ends = [(interval(first, {})[0], interval(last, {})[1]) for first, last in hulls]
        return (min(a for a, _ in ends), max(b for _, b in ends)) if ends else None

    def rows_of(self, function: str, declared: Bounds) -> Bounds:
        """The bounds of an array function, with the last as far as the cards ask for it."""
        ends: list[Node] = []
        for request in self.requests:
            lasts = {each.index.value: each.last for each in request.summed}
            lasts |= {each.index.value: request.hull(each)[1] for each in request.ranges}
            subscripts = (
                part.subscripts[-1] for part in request.parts if part.function == function
            )
            ends += (request.at(each, lasts) for each in subscripts)
        return (*declared[:-1], (declared[-1][0], reduce(lambda a, b: a.apply("MAX", b), ends)))

    @cached_property
    def variables(self) -> dict[Variable, list[Slot]]:
        found: dict[Variable, list[Slot]] = {}
        for slot in self.slots:
            if variable := variable_of(self.model, slot):
                found.setdefault(variable, []).append(slot)
        return found

    def of(self, variable: Variable, assigned: set[Variable]) -> View:
        """`assigned` has all that the definition can assign, in any mode."""
        symbol = self.model.symbols[variable]
        is_data = variable not in self.variables and self._is_data(variable, symbol, assigned)
        if variable not in self.variables and not is_data:
            is_shared = self.model.area_of(variable) is not None
            if variable in assigned and not is_shared and self._is_saved(symbol):
                raise StateError(symbol)
        if variable not in self._views:
            self._views[variable] = (self.initial_view if is_data else self._view)(variable, symbol)
        return self._views[variable]

    def shape_of(self, variable: Variable) -> View:
        """For an array whose values need not come from anywhere."""
        return self._view(variable, self.model.symbols[variable])

    def can_be_supplied(self, symbol: Symbol) -> bool:
        """Whether it is out of reach, and its name means nothing else in the model's routine."""
        named = self.model.project.lookup(self.model.unit, symbol.name)
        return named in (None, symbol) and not self.model.can_reach(symbol)

    def from_skeleton(self, variable: Variable) -> View | None:
        """The skeleton's namesake, for a variable that the generated code has no way to."""
        symbol, skeleton = self.model.symbols[variable], self.model.skeleton
        own = skeleton.symbol(symbol.name) if skeleton.gives(symbol.name) else None
        if not (own and self.can_be_supplied(symbol)):
            return None
        if (other := self._supplied.setdefault(symbol.name, symbol)) is not symbol:
            self.model.project.report.error(
                symbol.position,
                f"the skeleton's {own.name} would stand both for this and for {other.position}",
                "rename one of the two",
            )
        if symbol.is_deferred and not own.is_deferred:
            cause = (
                f"{own.name} gets its bounds at run time, but not in the skeleton ({own.position})"
            )
            raise refusal(None, cause, "declare and allocate it alike in both")
        source = skeleton.variable(own)
        self._check_fit(variable, source, own)
        return self._as_variable(variable, source)

    def missing(self, variable: Variable, error: DifplugError) -> View:
        """A stand-in, for a pattern, that is an error only if the generated code reads it."""
        source = Variable(variable.name, variable.type, variable.bounds, Missing(error))
        return self._as_variable(variable, source)

    def is_hidden(self, symbol: Symbol) -> bool:
        """Whether it is private to a module."""
        is_own = symbol.unit.kind == "MODULE" and symbol.common is None
        return is_own and not self.model.project.is_public(
            symbol.unit, symbol.name.partition("%")[0]
        )

    def _is_saved(self, symbol: Symbol) -> bool:
        unshared = replace(symbol, attributes=symbol.attributes - {"EQUIVALENCE"})
        is_called = symbol.unit.kind != "PROGRAM" and symbol.unit is not self.model.skeleton.unit
        return is_called and self.model.scope.is_static(unshared)

    def _is_data(self, variable: Variable, symbol: Symbol, assigned: set[Variable]) -> bool:
        """Whether it has an initial value that nothing can change."""
        model, unit = self.model, symbol.unit
        is_shared = model.area_of(variable) is not None and not self.is_hidden(symbol)
        if is_shared or not data.initialized(model.scope, symbol):
            return False
        is_changed = variable in assigned
        may_change = symbol.attributes & {"EQUIVALENCE", "TARGET"} or unit.kind == "MODULE"
        if not is_changed and (may_change or model.writers.of(unit, symbol.name)):
            is_changed = bool(self.graph.stores_to(self.graph.region(symbol)))
        if (
            is_changed
            and self._is_saved(symbol)
            and model.skeleton.symbol(symbol.name) is not symbol
        ):
            raise StateError(symbol)
        return not is_changed

    def active(self, steps: list[Step]) -> set[Variable]:
        """The variables, and all that the steps give a derivative."""
        variables = {*self.positions.slots, *self.variables}
        return variables | active_variables(steps, lambda load: load.value in variables)

    def initial_view(self, variable: Variable, symbol: Symbol) -> View:
        """gfortran clears what DATA leaves out."""
        table, type = self.model.table, variable.type
        blank = table.string("") if type.base == "CHARACTER" else table.constant(0, type)
        values = [value or blank for value in data.initial_values(self.model.scope, variable)]
        if not variable.bounds:
            return views.of_node(values[0])
        return views.of_constants(table, symbol.name, type, variable.bounds, [*values])

    def _view(self, variable: Variable, symbol: Symbol) -> View:
        model, skeleton = self.model, self.model.skeleton
        is_variable = variable in self.variables
        if not model.project.can_name_part(skeleton.unit, symbol):
            raise _unnamed(symbol)
        symbol = self.variables[variable][0].symbol if is_variable else symbol
        own = skeleton.symbol(symbol.name) if skeleton.gives(symbol.name) else None
        # A skeleton with variables of its own asks for the derivative at those. The storage of
        # a main program is not linked in, so there the skeleton's other names count too.
        overrules = own and own.common is None and (is_variable or model.unit.kind == "PROGRAM")
        if model.area_of(variable) is not None and not overrules and own is not symbol:
            return self._as_variable(variable, shared.storage_of(model, variable, symbol, own))
        hosts = [scope.unit for scope in model.project.scopes(model.unit)]
        cell = model.cells.get(variable)
        if cell and cell != place_of(model.scope, symbol) and isinstance(cell.area, str):
            return self._as_variable(variable, shared.storage_of(model, variable, symbol, None))
        is_whole = not cell or cell == place_of(model.scope, symbol)
        if not (own and is_whole and (symbol.unit in hosts or own is symbol or is_variable)):
            raise self._no_value(symbol)
        source = skeleton.variable(own)
        self._check_fit(variable, source, own)
        is_local = symbol.unit is model.unit and not (symbol.is_dummy or is_variable)
        if is_local and model.is_called and (writers := model.writers.of(symbol.unit, symbol.name)):
            model.project.report.warn(
                writers[0].position,
                f"difplug cannot follow how {symbol.title} is set, and takes the skeleton's",
                "check that the two have the same value",
            )
        if "PARAMETER" in own.attributes and self.folds and not is_variable:
            return _converted(skeleton.scope.view_of(own), variable.type)
        return self._as_variable(variable, source)

    def _as_variable(self, variable: Variable, source: Variable) -> View:
        if variable in self.variables:
            source = self.positions.twin(source, self.variables[variable])
        if not isinstance(source.location, Missing):
            self.stored[variable] = source
        return _converted(views.of_variable(self.model.table, source), variable.type)

    def _check_fit(self, variable: Variable, source: Variable, own: Symbol) -> None:
        theirs = f"in the skeleton ({own.position})"
        lows = [(a[0], b[0]) for a, b in zip(variable.bounds, source.bounds, strict=False)]
        is_shifted = any(a.is_constant and b.is_constant and a is not b for a, b in lows)
        if is_shifted or len(variable.bounds) != len(source.bounds):
            raise refusal(None, f"{own.name} has another rank or lower bound {theirs}", _ALIKE)
        difference = f"{own.name} is {variable.type} here, but {source.type} {theirs}"
        if variable.type.base != source.type.base:
            raise refusal(None, difference, _ALIKE)
        if variable.type != source.type and variable.type.is_real:
            position = self.model.symbols[variable].position
            self.model.project.report.warn(position, f"{difference}; it is converted", _ALIKE)

    def _no_value(self, symbol: Symbol) -> DifplugError:
        cause = f"{symbol.title} has no value"
        if writers := self.model.writers.of(symbol.unit, symbol.name):
            cause += f": difplug cannot follow where it is set ({writers[0].position})"
        routine = self.model.skeleton.unit.title
        advice = f"give it one in {routine}: as an argument, in COMMON or by assignment"
        return NoValueError([Diagnostic(None, cause, advice)])


def _unnamed(part: Symbol) -> DifplugError:
    """For a part that no expression in the skeleton names."""
    if "PRIVATE" in part.attributes and part.declaration:
        return refusal(
            None,
            f"{part.title} is a private component of a type in module {part.declaration.unit.name}",
            "make the component public, or put the skeleton in that module",
        )
    if part.declaration or part.name.endswith(parts.DYNAMIC_TYPE):
        return refusal(
            None,
            f"the type of {part.root.name}, or of a component of it, shows only at run time",
            "declare it with TYPE and not with CLASS, in a routine that SELECT TYPE calls",
        )
    if parts.POINTS_AT in part.name:
        routine = part.name.rpartition(".")[2]
        return refusal(
            None,
            f"the skeleton cannot ask whether {part.title} points at {routine}",
            f"make {routine} a public routine of a module",
        )
    return StateError(part)


def _converted(view: View, type: Type) -> View:
    if view.type == type or type.base == "CHARACTER":
        return view
    return View(type, view.bounds, lambda subscripts: view.at(subscripts).to(type))
