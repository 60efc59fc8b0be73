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
from difplug.ir.homes import InCommon, InModule
from difplug.ir.nodes import Variable
from difplug.ir.types import Type
from difplug.lower import data
from difplug.lower.lowering import Lowering
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.scope import Scope
from difplug.lower.names.storage import place_of


class SharedStorage:
    def __init__(self, subject: Subject, values: Mapping[str, Given]) -> None:
        self.subject = subject
        self.project = subject.project
        self.given = {
            symbol: given for name, given in values.items() if (symbol := self._named(name))
        }
        self._blocks: dict[str, dict[tuple[int, Type], Any]] = {}

    def _scope(self, symbol: Symbol) -> Scope:
        """One of its own, so that no other name shares its storage."""
        model = self.subject.model
        return Lowering(
            model.writers, FoldingTable(model.table.kinds), symbol.unit, Lessons()
        ).scope

    def _symbols(self) -> Iterator[Symbol]:
        for unit in self.project.units:
            yield from self.project.declarations(unit).symbols.values()

    def _named(self, name: str) -> Symbol | None:
        """The routine's own name comes first, then those of the other units' shared storage."""
        if symbol := self.subject.symbol(name):
            self._check_settable(symbol)
            return symbol
        found = {
            place_of(self._scope(s), s) if s.common is not None else s: s
            for s in self._symbols()
            if s.name == name and s.is_shared
            if "PARAMETER" not in s.attributes
        }
        if len(found) != 1:
            places = " and at ".join(str(symbol.position) for symbol in found.values())
            raise refusal(
                None,
                f"{name} is declared at {places}" if found else f"the model has no input {name}",
                f"name it as {self.subject.unit.title} does" if found else "check the name",
            )
        symbol = found.popitem()[1]
        self._check_settable(symbol)
        return symbol

    def _check_settable(self, symbol: Symbol) -> None:
        """A value that would have no effect is refused."""
        unit, name = symbol.unit, symbol.name
        is_shared = symbol.common is not None or (
            unit.kind == "MODULE" and self.project.is_public(unit, name.partition("%")[0])
        )
        is_data = not is_shared and data.initialized(self._scope(symbol), symbol)
        if "PARAMETER" in symbol.attributes or (
            is_data and not self.subject.model.writers.of(unit, name)
        ):
            raise refusal(symbol.position, f"{name} has its value here", "leave it out of `values`")
        if not is_shared and (unit.kind == "MODULE" or "%" in name):
            raise refusal(
                symbol.position,
                f"{name} cannot be given from Python",
                "make it a plain argument, or a public variable of a module",
            )

    def value(self, variable: Variable) -> Any:
        home = variable.home
        if isinstance(home, InCommon):
            return self._in_common(variable, home)
        assert isinstance(home, InModule)
        module = self.project.modules[home.module]
        symbol = self.project.declarations(module).symbols.get(home.name)
        symbol = symbol or self.project.component(module, home.name)
        assert symbol
        if (value := self._own_value(symbol)) is None:
            raise _no_value(symbol)
        return value

    def _own_value(self, symbol: Symbol) -> Any:
        if symbol not in self.given and not data.initialized(self._scope(symbol), symbol):
            return None
        scope = self._scope(symbol)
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
            members = [symbol for symbol in self._symbols() if symbol.common == name]
            for symbol in sorted(members, key=self.given.__contains__):
                if (value := self._own_value(symbol)) is None:
                    continue
                scope = self._scope(symbol)
                start, type = place_of(scope, symbol).start, scope.type_of(symbol)
                if not isinstance(value, Array):
                    block[start, type] = value
                    continue
                for count, at in enumerate(subscripts(value.bounds)):
                    if at in value:
                        block[start + count * type.size, type] = value[at]
        return self._blocks[name]

    def _in_common(self, variable: Variable, home: InCommon) -> Any:
        block, type = self._block(home.block), variable.type
        keys = [(home.offset + k * type.size, type) for k in range(prod(variable.shape or ()))]
        if not any(key in block for key in keys):
            members = (s for s in self._symbols() if s.common == home.block)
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
