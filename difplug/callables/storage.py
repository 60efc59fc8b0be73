"""What COMMON and modules hold: the initial values in the sources, and over them the caller's."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

from difplug.backend.python.arrays import Array, subscripts
from difplug.backend.python.expressions import python_value
from difplug.callables.arguments import shaped
from difplug.callables.subject import OpenBounds, Subject
from difplug.callables.values import Given
from difplug.errors import DifplugError, refusal
from difplug.frontend.symbols import Symbol
from difplug.ir.folding import FoldingTable
from difplug.ir.locations import InCommon, InModule
from difplug.ir.nodes import Variable
from difplug.ir.types import Type
from difplug.lower import data
from difplug.lower.lowering import Lowering
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.scope import Scope
from difplug.lower.names.storage import place_of


def settable(subject: Subject, name: str) -> Symbol:
    if name not in subject.settable:
        subject.settable[name] = _named(subject, name)
    return subject.settable[name]


def _named(subject: Subject, name: str) -> Symbol:
    """The routine's own name comes first, then those of the other units' shared storage."""
    if symbol := subject.symbol(name):
        _check_settable(subject, symbol)
        return symbol
    found = {
        place_of(_scope(subject, s), s) if s.common is not None else s: s
        for s in _symbols(subject)
        if s.name == name and s.is_shared
        if "PARAMETER" not in s.attributes
    }
    if len(found) != 1:
        places = " and at ".join(str(symbol.position) for symbol in found.values())
        raise refusal(
            None,
            f"{name} is declared at {places}" if found else f"the model has no input {name}",
            f"name it as {subject.unit.title} does" if found else "check the name",
        )
    symbol = found.popitem()[1]
    _check_settable(subject, symbol)
    return symbol


def _check_settable(subject: Subject, symbol: Symbol) -> None:
    """A value that would have no effect is refused."""
    unit, name = symbol.unit, symbol.name
    is_shared = symbol.common is not None or (
        unit.kind == "MODULE" and subject.project.is_public(unit, name.partition("%")[0])
    )
    is_data = not is_shared and data.initialized(_scope(subject, symbol), symbol)
    if "PARAMETER" in symbol.attributes or (is_data and not subject.model.writers.of(unit, name)):
        raise refusal(symbol.position, f"{name} has its value here", "leave it out of `values`")
    if not is_shared and (unit.kind == "MODULE" or "%" in name):
        raise refusal(
            symbol.position,
            f"{name} cannot be given from Python",
            "make it a plain argument, or a public variable of a module",
        )


def _scope(subject: Subject, symbol: Symbol) -> Scope:
    """One of its own, so that no other name shares its storage."""
    model = subject.model
    return Lowering(model.writers, FoldingTable(model.table.kinds), symbol.unit, Lessons()).scope


def _symbols(subject: Subject) -> Iterator[Symbol]:
    for unit in subject.project.units:
        yield from subject.project.declarations(unit).symbols.values()


class SharedStorage:
    def __init__(self, subject: Subject, values: Mapping[str, Given]) -> None:
        self.subject = subject
        self.project = subject.project
        self._by_name = {n: given for n, given in values.items() if settable(subject, n).is_shared}
        self.given = {settable(subject, name): given for name, given in self._by_name.items()}
        self._blocks: dict[str, dict[tuple[int, Type], Any]] = {}
        self._values: dict[Variable, Any] = {}

    def updated(self, values: Mapping[str, Given]) -> "SharedStorage":
        if all(values.get(name, given) is given for name, given in self._by_name.items()):
            return self
        return SharedStorage(self.subject, {**self._by_name, **values})

    def given_variables(self) -> Iterator[Variable]:
        for symbol in self.given:
            scope = _scope(self.subject, symbol)
            variable = Variable(symbol.name, scope.usable_type(symbol), scope.bounds_of(symbol))
            variable.location = InModule(symbol.unit.name, symbol.name)
            if symbol.common is not None:
                place = place_of(scope, symbol)
                variable.location = InCommon(symbol.common, place.start, place.end)
            yield variable

    def is_allocated(self, variable: Variable) -> bool:
        location = variable.location
        attributes = (
            self._in_module(location).attributes if isinstance(location, InModule) else set()
        )
        return bool(attributes & {"ALLOCATABLE", "POINTER"})

    def value(self, variable: Variable) -> Any:
        if variable not in self._values:
            self._values[variable] = self._value(variable)
        return self._values[variable]

    def _value(self, variable: Variable) -> Any:
        location = variable.location
        if isinstance(location, InCommon):
            return self._in_common(variable, location)
        assert isinstance(location, InModule)
        symbol = self._in_module(location)
        if (value := self._own_value(symbol)) is None:
            raise _no_value(symbol)
        return value

    def _in_module(self, location: InModule) -> Symbol:
        module = self.project.modules[location.module]
        symbol = self.project.declarations(module).symbols.get(location.name)
        symbol = symbol or self.project.component(module, location.name)
        assert symbol
        return symbol

    def _own_value(self, symbol: Symbol) -> Any:
        if symbol not in self.given and not data.initialized(_scope(self.subject, symbol), symbol):
            return None
        scope = _scope(self.subject, symbol)
        bounds: OpenBounds = [
            (low.value, high.value if high else None) for low, high in scope.bounds_of(symbol)
        ]
        if symbol in self.given:
            return shaped(self.given[symbol], scope.usable_type(symbol), bounds)
        start = scope.view_of(symbol).start
        assert start
        values = [v and python_value(v) for v in data.initial_values(scope, start.value)]
        if not bounds:
            return values[0]
        array = Array(symbol.name, [(low, high or 0) for low, high in bounds])
        pairs = zip(subscripts(array.bounds), values, strict=True)
        array.update((at, value) for at, value in pairs if value is not None)
        return array

    def _block(self, name: str) -> dict[tuple[int, Type], Any]:
        """The values by their offset in bytes and their type."""
        if name not in self._blocks:
            block = self._blocks[name] = {}
            members = [symbol for symbol in _symbols(self.subject) if symbol.common == name]
            for symbol in sorted(members, key=self.given.__contains__):
                if (value := self._own_value(symbol)) is None:
                    continue
                scope = _scope(self.subject, symbol)
                start, type = place_of(scope, symbol).start, scope.type_of(symbol)
                if not isinstance(value, Array):
                    block[start, type] = value
                    continue
                for count, at in enumerate(subscripts(value.bounds)):
                    if at in value:
                        block[start + count * type.size, type] = value[at]
        return self._blocks[name]

    def _in_common(self, variable: Variable, location: InCommon) -> Any:
        block, type = self._block(location.block), variable.type
        keys = [(location.offset + k * type.size, type) for k in range(prod(variable.shape or ()))]
        if not any(key in block for key in keys):
            members = (s for s in _symbols(self.subject) if s.common == location.block)
            raise _no_value(next((s for s in members if s.name == variable.name), variable))
        if not variable.bounds:
            return block[keys[0]]
        array = Array(variable.name, [(a.value, b.value) for a, b in variable.bounds if b])
        pairs = zip(subscripts(array.bounds), keys, strict=True)
        array.update((at, block[key]) for at, key in pairs if key in block)
        return array


def _no_value(named: Symbol | Variable) -> DifplugError:
    return refusal(
        named.position if isinstance(named, Symbol) else None,
        f"{named.name} has no value",
        f'give it one, as in values={{"{named.name}": ...}}',
    )
