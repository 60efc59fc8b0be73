"""Where an input of a definition gets its value: the skeleton, shared storage, or DATA."""

from dataclasses import dataclass, replace
from functools import cached_property

from difplug.calculus.nodes import Node, Variable
from difplug.calculus.types import Type
from difplug.errors import DifplugError, refusal
from difplug.model import data, views
from difplug.model.definitions import Definition
from difplug.model.skeleton import Model
from difplug.model.storage import place_of
from difplug.model.taint import Taint
from difplug.model.variables import Positions, Slot, variable_of
from difplug.model.views import View
from difplug.program.homes import InCommon, InModule, Missing
from difplug.program.steps import written
from difplug.source.symbols import Symbol


class NoValueError(DifplugError):
    """Nothing gives the name a value. Its diagnostic has no position yet."""


class StateError(DifplugError):
    """The name keeps a value from an earlier call. Its diagnostic has no position yet."""


@dataclass
class Sources:
    """With `folds`, the skeleton's constants are used by their values and not by their names."""

    model: Model
    positions: Positions
    slots: list[Slot]
    taint: Taint
    folds: bool

    def __post_init__(self) -> None:
        self._views: dict[Variable, View] = {}

    @cached_property
    def variables(self) -> dict[Variable, list[Slot]]:
        found: dict[Variable, list[Slot]] = {}
        for slot in self.slots:
            if variable := variable_of(self.model, slot):
                found.setdefault(variable, []).append(slot)
        return found

    def of(self, variable: Variable, definition: Definition, assigned: set[Variable]) -> View:
        """`assigned` has all that the definition can assign, in any mode."""
        symbol = self.model.symbols[variable]
        if variable not in self.variables:
            if constant := self._constant(variable, symbol, assigned):
                return constant
            if statement := self.taint.source(symbol, definition):
                raise refusal(
                    None,
                    f"{symbol.name} is computed from the variables at {statement.position}, where difplug cannot follow it",
                    "compute it between CFN and CFNEND; to hold it constant, pass it in as an argument of the skeleton",
                )
            is_shared = symbol.common is not None or symbol.unit.kind == "MODULE"
            if variable in assigned and not is_shared and self._is_saved(symbol):
                raise _state(symbol)
        if variable not in self._views:
            self._views[variable] = self._view(variable, symbol)
        return self._views[variable]

    def _is_saved(self, symbol: Symbol) -> bool:
        is_kept = self.model.scope.is_static(
            replace(symbol, attributes=symbol.attributes - {"EQUIVALENCE"})
        )
        return (
            is_kept
            and symbol.unit.kind != "PROGRAM"
            and symbol.unit is not self.model.skeleton.unit
        )

    def missing(self, variable: Variable, error: DifplugError) -> View:
        """A stand-in, for a pattern, that is an error only if the generated code reads it."""
        source = Variable(variable.name, variable.type, variable.bounds, Missing(error))
        return self._as_variable(variable, source)

    def _constant(self, variable: Variable, symbol: Symbol, assigned: set[Variable]) -> View | None:
        """The initial value, if nothing can change it."""
        model, unit = self.model, symbol.unit
        is_hidden = unit.kind == "MODULE" and not model.project.is_public(unit, symbol.name)
        if symbol.common is not None or (unit.kind == "MODULE" and not is_hidden):
            return None
        if (
            not data.initialized(model.scope, symbol)
            or (cell := model.storage.cells.get(variable))
            and isinstance(cell.area, str)
        ):
            return None
        suspects = "EQUIVALENCE" in symbol.attributes or model.writers.of(unit, symbol.name)
        if variable in assigned or (
            suspects
            and (unit.contained or (unit is model.unit and variable in written(model.whole)))
        ):
            if self._is_saved(symbol) and not self._is_visible(symbol):
                raise _state(symbol)
            return None
        if variable not in self._views:
            blank = (
                model.table.string("")
                if variable.type.base == "CHARACTER"
                else model.table.constant(0, variable.type)
            )
            values = [value or blank for value in data.initial_values(model.scope, variable)]
            self._views[variable] = (
                views.of_constants(
                    model.table, symbol.name, variable.type, variable.bounds, [*values]
                )
                if variable.bounds
                else views.of_node(values[0])
            )
        return self._views[variable]

    def _is_visible(self, symbol: Symbol) -> bool:
        return self.model.skeleton.symbol(symbol.name) is symbol

    def _view(self, variable: Variable, symbol: Symbol) -> View:
        skeleton = self.model.skeleton
        is_variable = variable in self.variables
        symbol = self.variables[variable][0].symbol if is_variable else symbol
        own = skeleton.symbol(symbol.name) if skeleton.gives(symbol.name) else None
        cell = self.model.storage.cells.get(variable)
        in_common = bool(cell and isinstance(cell.area, str))
        # A skeleton with variables of its own is asking for the derivative at those.
        overrules = (
            own
            and own.common is None
            and (is_variable or not self.model.unit.header or self.model.unit.kind == "PROGRAM")
        )
        if in_common and not overrules:
            return self._as_variable(variable, self._in_common(variable, symbol, own))
        if symbol.unit.kind == "MODULE" and own is not symbol and not overrules:
            return self._as_variable(variable, self._in_module(variable, symbol))
        hosts = [scope.unit for scope in self.model.project.scopes(self.model.unit)]
        is_overlaid = cell and cell != place_of(self.model.scope, symbol)
        if not own or is_overlaid or not (symbol.unit in hosts or own is symbol or is_variable):
            raise self._no_value(symbol)
        source = skeleton.variable(own)
        self._check_fit(variable, source, own)
        if "PARAMETER" in own.attributes and self.folds and not is_variable:
            return _converted(skeleton.scope.view_of(own), variable.type)
        return self._as_variable(variable, source)

    def _as_variable(self, variable: Variable, source: Variable) -> View:
        if variable in self.variables:
            source = self.positions.twin(source, self.variables[variable])
        return _converted(views.of_variable(self.model.table, source), variable.type)

    def _check_fit(self, variable: Variable, source: Variable, own: Symbol) -> None:
        def lows_differ(first: Node, second: Node) -> bool:
            return first.is_constant and second.is_constant and first is not second

        theirs = f"in the skeleton ({own.position})"
        pairs = zip(variable.bounds, source.bounds, strict=False)
        if len(variable.bounds) != len(source.bounds) or any(
            lows_differ(a[0], b[0]) for a, b in pairs
        ):
            raise refusal(
                None,
                f"{own.name} has another rank or lower bound {theirs}",
                "declare it alike in both",
            )
        if variable.type.base != source.type.base:
            raise refusal(
                None,
                f"{own.name} is {variable.type} here, but {source.type} {theirs}",
                "declare it alike in both",
            )
        if variable.type != source.type and variable.type.is_real:
            self.model.project.report.warn(
                self.model.symbols[variable].position,
                f"{own.name} is {variable.type} here, but {source.type} {theirs}; it is converted",
                "declare it alike in both",
            )

    def _in_common(self, variable: Variable, symbol: Symbol, own: Symbol | None) -> Variable:
        model = self.model
        cell = model.storage.cells[variable]
        assert isinstance(cell.area, str)
        if own and own.common == cell.area and place_of(model.skeleton.scope, own) == cell:
            source = model.skeleton.variable(own)
            if (source.type, source.bounds) == (variable.type, variable.bounds):
                return source
        last = model.project.declarations(symbol.unit).commons[cell.area][-1]
        try:
            size = place_of(model.scope, last).end
        except DifplugError:
            size = cell.end
        return Variable(
            symbol.name, variable.type, variable.bounds, InCommon(cell.area, cell.start, size)
        )

    def _in_module(self, variable: Variable, symbol: Symbol) -> Variable:
        module = symbol.unit
        hosts = [scope.unit for scope in self.model.project.scopes(self.model.skeleton.unit)]
        if module in hosts or not self.model.project.is_public(
            module, symbol.name.partition("%")[0]
        ):
            raise refusal(
                None,
                f"the skeleton cannot reach {symbol.name} of module {module.name}",
                "make it public, or put the skeleton in that module with no other name like it",
            )
        source = Variable(symbol.name, variable.type, home=InModule(module.name, symbol.name))
        source.bounds = self.model.scope_of(module).bounds_of(symbol, source)
        cell = self.model.storage.cells.get(variable)
        if cell and cell != place_of(self.model.scope, symbol):
            raise self._no_value(symbol)
        return source

    def _no_value(self, symbol: Symbol) -> DifplugError:
        writers = self.model.writers.of(symbol.unit, symbol.name)
        cause = (
            f": difplug cannot follow where it is set ({writers[0].position})" if writers else ""
        )
        advice = f"give {symbol.name} a value in {self.model.skeleton.unit.title}, as an argument, in COMMON or by assignment"
        return NoValueError(refusal(None, f"{symbol.name} has no value{cause}", advice).diagnostics)


def _state(symbol: Symbol) -> DifplugError:
    return StateError(
        refusal(
            None,
            f"{symbol.name} may keep its value from an earlier call of {symbol.unit.title}",
            "assign it in the definition before it is read, or keep it in COMMON",
        ).diagnostics
    )


def _converted(view: View, type: Type) -> View:
    if view.type == type or type.base == "CHARACTER":
        return view
    return View(type, view.bounds, lambda subscripts: view.at(subscripts).to(type))
