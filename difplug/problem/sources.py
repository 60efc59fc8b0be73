"""Where an input of a definition gets its value: DATA, shared storage, or the skeleton."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from difplug.errors import Diagnostic, DifplugError, refusal
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.homes import Missing
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import written
from difplug.ir.types import Type
from difplug.ir.views import View
from difplug.lower import data
from difplug.lower.names.storage import place_of
from difplug.problem import shared
from difplug.problem.definitions import Definition
from difplug.problem.outside.taint import Taint
from difplug.problem.skeleton import Model
from difplug.problem.variables import Positions, Slot, variable_of

_ALIKE = "declare it alike in both"


class NoValueError(DifplugError):
    """Nothing gives the name a value. The reader of the name adds the position."""


class StateError(DifplugError):
    """The name keeps a value from an earlier call. The reader of the name adds the position."""

    def __init__(self, symbol: Symbol) -> None:
        cause = f"{symbol.name} may keep its value from an earlier call of {symbol.unit.title}"
        advice = "assign it in the definition before it is read, or keep it in COMMON"
        if symbol.unit.kind == "MODULE":
            cause = f"{symbol.name} can change, and is private to module {symbol.unit.name}"
            advice = "make it public or a PARAMETER, or put the skeleton in that module"
        super().__init__([Diagnostic(None, cause, advice)])


class Sources:
    """With `folds`, the skeleton's constants are used by their values and not by their names."""

    def __init__(
        self, model: Model, card: Card, positions: Positions, slots: list[Slot], folds: bool
    ) -> None:
        self.model = model
        self.positions = positions
        self.slots = slots
        self.folds = folds
        symbols = [slot.symbol for slot in slots]
        self.taint = Taint(model, card, symbols, suspects=False)
        self._suspicion = Taint(model, card, symbols, suspects=True)
        self._views: dict[Variable, View] = {}

    @cached_property
    def variables(self) -> dict[Variable, list[Slot]]:
        found: dict[Variable, list[Slot]] = {}
        for slot in self.slots:
            if variable := variable_of(self.model, slot):
                found.setdefault(variable, []).append(slot)
        return found

    def of(
        self,
        variable: Variable,
        definition: Definition,
        assigned: set[Variable],
        element: Sequence[Node] = (),
    ) -> View:
        """`assigned` has all that the definition can assign, in any mode. If only one `element`
        is wanted, the others may be computed from the variables."""
        symbol = self.model.symbols[variable]
        is_data = variable not in self.variables and self._is_data(variable, symbol, assigned)
        if variable not in self.variables and not is_data:
            self._check_passive(variable, element, definition)
            is_shared = self.model.area_of(variable) is not None
            if variable in assigned and not is_shared and self._is_saved(symbol):
                raise StateError(symbol)
        if variable not in self._views:
            self._views[variable] = (self._data if is_data else self._view)(variable, symbol)
        return self._views[variable]

    def shape_of(self, variable: Variable) -> View:
        """For an array whose values need not come from anywhere."""
        return self._view(variable, self.model.symbols[variable])

    def missing(self, variable: Variable, error: DifplugError) -> View:
        """A stand-in, for a pattern, that is an error only if the generated code reads it."""
        source = Variable(variable.name, variable.type, variable.bounds, Missing(error))
        return self._as_variable(variable, source)

    def _check_passive(
        self, variable: Variable, element: Sequence[Node], definition: Definition
    ) -> None:
        symbol = self.model.symbols[variable]
        if symbol.name in definition.constants:
            return
        suspect = self._suspicion.source(variable, element, definition)
        if not suspect:
            return
        statement = self.taint.source(variable, element, definition)
        if statement or (self.model.is_called and suspect in self.model.unit.statements):
            place = (statement or suspect).position
            raise refusal(
                None,
                f"{symbol.name} is computed from the variables at {place}",
                "assign it between CFN and CFNEND before it is read; or, if it is meant as a "
                f"constant, add {symbol.name}={symbol.name} to the CFN card",
            )
        self.model.project.report.warn(
            suspect.position,
            f"{symbol.name} is taken for a constant, though this may compute it from the variables",
            "give difplug the source of what is called here",
        )

    def _is_saved(self, symbol: Symbol) -> bool:
        unshared = replace(symbol, attributes=symbol.attributes - {"EQUIVALENCE"})
        is_called = symbol.unit.kind != "PROGRAM" and symbol.unit is not self.model.skeleton.unit
        return is_called and self.model.scope.is_static(unshared)

    def _is_data(self, variable: Variable, symbol: Symbol, assigned: set[Variable]) -> bool:
        """Whether it has an initial value that nothing can change."""
        model, unit = self.model, symbol.unit
        is_hidden = unit.kind == "MODULE" and not model.project.is_public(unit, symbol.name)
        is_shared = model.area_of(variable) is not None and not (
            is_hidden and symbol.common is None
        )
        if is_shared or not data.initialized(model.scope, symbol):
            return False
        # A pointer or a submodule can change it without its name standing here.
        has_submodules = is_hidden and any(u.kind == "SUBMODULE" for u in model.project.units)
        is_changed = variable in assigned or "TARGET" in symbol.attributes or has_submodules
        if "EQUIVALENCE" in symbol.attributes or model.writers.of(unit, symbol.name):
            is_changed |= bool(unit.contained) or (
                unit is model.unit and variable in written(model.whole)
            )
        if (
            is_changed
            and self._is_saved(symbol)
            and model.skeleton.symbol(symbol.name) is not symbol
        ):
            raise StateError(symbol)
        return not is_changed

    def _data(self, variable: Variable, symbol: Symbol) -> View:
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
                f"difplug cannot follow how {symbol.name} is set, and takes the skeleton's",
                "check that the two have the same value",
            )
        if "PARAMETER" in own.attributes and self.folds and not is_variable:
            return _converted(skeleton.scope.view_of(own), variable.type)
        return self._as_variable(variable, source)

    def _as_variable(self, variable: Variable, source: Variable) -> View:
        if variable in self.variables:
            source = self.positions.twin(source, self.variables[variable])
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
        cause = f"{symbol.name} has no value"
        if writers := self.model.writers.of(symbol.unit, symbol.name):
            cause += f": difplug cannot follow where it is set ({writers[0].position})"
        routine = self.model.skeleton.unit.title
        advice = f"give it one in {routine}: as an argument, in COMMON or by assignment"
        return NoValueError([Diagnostic(None, cause, advice)])


def _converted(view: View, type: Type) -> View:
    if view.type == type or type.base == "CHARACTER":
        return view
    return View(type, view.bounds, lambda subscripts: view.at(subscripts).to(type))
