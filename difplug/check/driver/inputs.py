"""The values that the driver puts into a routine's arguments."""

import random
from collections.abc import Iterator, Sequence
from math import prod

from difplug.check.driver.arguments import Arguments, cells
from difplug.check.driver.unset import SharedData
from difplug.check.harness.storage import reads_first
from difplug.check.settings import Given
from difplug.frontend.symbols import Symbol
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Assign


class Inputs:
    """Sets all that stays the same. `outputs` and `switches` are set anew at each point."""

    def __init__(self, arguments: Arguments, shared: SharedData, seed: int) -> None:
        self.arguments = arguments
        self.sources, self.routine, self.code = arguments.sources, arguments.routine, arguments.code
        self._shared = shared
        self.outputs: list[Variable] = []
        self.switches: dict[Node, list[Node]] = {}
        self._initialize(arguments.dummies, random.Random(seed))

    def each_variable(self) -> Iterator[tuple[Node, Node | int]]:
        """Each variable with its number, in a loop if they are one array."""
        variables = self.arguments.variables
        if len(self.arguments.slots) == 1 and len((first := variables[0]).args) == 1:
            with self.code.loop(0, len(variables) - 1) as offset:
                yield self.code.table.load(first.value, [first.args[0] + offset]), offset + 1
        else:
            yield from zip(variables, range(1, len(variables) + 1), strict=True)

    def fill(self, variable: Variable, values: Sequence[Node]) -> None:
        """One value fills it all."""
        if len(values) == 1:
            self.code.add(Assign(self.code.table.whole(variable), values[0].to(variable.type)))
            return
        if len(values) > prod(variable.shape or ()):
            raise self.arguments.refusal(
                f"{variable.name} is too small for its values", "correct --set"
            )
        for cell, value in zip(cells(self.code.table, variable), values, strict=False):
            self.code.set(cell, value)

    def _node(self, value: Given, variable: Variable) -> Node:
        table = self.code.table
        return (
            table.string(value) if isinstance(value, str) else table.constant(value, variable.type)
        )

    def _initialize(self, dummies: list[Symbol], generator: random.Random) -> None:
        unknowns = {symbol for symbol, _ in self.arguments.slots}
        for symbol in dict.fromkeys([*dummies, *self.arguments.given]):
            variable = self.arguments.place(symbol)
            if symbol in self.arguments.given:
                values = [self._node(value, variable) for value in self.arguments.constants(symbol)]
                if variable.bounds:
                    self.fill(variable, values)
                else:
                    self.switches[self.code.table.load(variable)] = values
            elif symbol in self.arguments.targets and variable.type.is_real:
                self.outputs.append(variable)
            elif symbol in unknowns or not self._is_input(symbol):
                is_text = variable.type.base == "CHARACTER"
                self.fill(variable, [self._node("" if is_text else 0, variable)])
            elif variable.type.is_real:
                self._make_up(symbol, variable, generator)
            else:
                raise self.arguments.refusal(
                    f"there is no main program to give {symbol.name} a value",
                    f"give it with --set {symbol.name}=VALUE",
                )
        for symbol in list(self._shared.unset_inputs(self.arguments)):
            self._make_up(symbol, self.arguments.place(symbol), generator)

    def _make_up(self, symbol: Symbol, variable: Variable, generator: random.Random) -> None:
        """Zeros would hide the terms that a parameter multiplies."""
        count = min(prod(variable.shape or ()), max(100, self.arguments.size or 0))
        values = [round(generator.uniform(0.5, 1.5), 3) for _ in range(count)]
        self.fill(variable, [self._node(value, variable) for value in values[:1] or [0]])
        self.fill(variable, [self._node(value, variable) for value in values])
        shown = ",".join(map(str, values[:4])) + ",..." * (count > 4)
        self.sources.project.report.warn(
            self.routine.position,
            f"nothing gives {symbol.name} a value, so the driver uses {shown}",
            f"choose your own with --set {symbol.name}=VALUE",
        )

    def _is_input(self, symbol: Symbol) -> bool:
        name, probes = symbol.name, self.arguments.probes
        if any(probe.entry and name in probe.names for probe in probes):
            return True
        if (verdict := reads_first(self.sources.writers, self.routine, symbol)) is not None:
            return verdict
        # The definition may read it, under the same name.
        is_real = self.arguments.skeleton.variable(symbol).type.is_real
        return any(name in (probe.names if is_real else probe.inputs) for probe in probes)
