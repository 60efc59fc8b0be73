"""Marking the targets of CCHK cards as unassigned, where FORTRAN leaves them undefined anyway.

Storage that starts at zero by custom (COMMON, SAVE, a module) is left alone: legacy code counts
on that.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from math import prod

from difplug.analysis.graphs import postorder
from difplug.check.harness import runtime
from difplug.check.harness.probe import Probe
from difplug.errors import DifplugError
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.folding import FoldingTable
from difplug.ir.locations import Named
from difplug.ir.nodes import Variable
from difplug.ir.steps import Assign, Step
from difplug.lower.names.writers import Invoked, Writers
from difplug.problem.skeleton import Skeleton

_KEPT = {"SAVE", "EQUIVALENCE", "ALLOCATABLE", "POINTER", "PARAMETER", "EXTERNAL"}
# gfortran keeps a larger local array in static storage.
_MOST_BYTES_ON_STACK = 65536


class Holders:
    """The holders of a variable are itself and all that are passed whole in its place."""

    def __init__(self, writers: Writers) -> None:
        self.writers = writers

    @cached_property
    def calls_of(self) -> dict[Unit, list[tuple[Unit, Invoked]]]:
        """With the caller of each, and with those of its entries."""
        found = defaultdict(list)
        for caller in self.writers.project.units:
            for statement in caller.statements:
                for invoked in self.writers.calls(caller, statement):
                    if invoked.unit:
                        found[invoked.unit.main or invoked.unit].append((caller, invoked))
        return found

    def _passed_for(self, symbol: Symbol) -> Iterator[Symbol]:
        for caller, invoked in self.calls_of[symbol.unit] if symbol.is_dummy else ():
            for dummy, argument in invoked.pairs():
                is_whole = dummy == symbol.name and argument.names() == [argument.text]
                if is_whole and (actual := self.writers.symbol(caller, argument.text)):
                    yield actual

    def of(self, unit: Unit, name: str) -> list[Symbol]:
        symbol = self.writers.symbol(unit, name)
        return postorder([symbol], self._passed_for)[::-1] if symbol else []

    def of_targets(self, probes: Iterable[Probe]) -> dict[Symbol, Symbol]:
        """Each with the target that it holds."""
        found: dict[Symbol, Symbol] = {}
        for probe in probes:
            holders = self.of(probe.unit, probe.target)
            found |= {each: holders[0] for each in holders if each not in found}
        return found

    def sizes_in(self, unit: Unit) -> Callable[[Variable], list[int]]:
        """The sizes of the arrays that an argument stands for, if they are all known."""

        def sizes(variable: Variable) -> list[int]:
            holders = self.of(unit, variable.name) if isinstance(variable.location, Named) else []
            with suppress(DifplugError):
                if all(map(self._is_passed_whole, holders)):
                    shapes = [self._variable(each).shape for each in holders if not each.is_dummy]
                    return [prod(shape) for shape in shapes if shape] if all(shapes) else []
            return []

        return sizes

    def _is_passed_whole(self, symbol: Symbol) -> bool:
        count = len(self.calls_of[symbol.unit])
        return not symbol.is_dummy or 0 < count == len([*self._passed_for(symbol)])

    def _variable(self, symbol: Symbol) -> Variable:
        return Skeleton(self.writers, FoldingTable(), symbol.unit).variable(symbol)

    def is_undefined_at_entry(self, symbol: Symbol) -> bool:
        scope = self.writers.project.declarations(symbol.unit)
        is_kept = symbol.attributes & _KEPT or "SAVE" in scope.blanket or symbol.common is not None
        is_given = symbol.is_dummy or symbol.initial or symbol.name in scope.data
        return not (is_kept or is_given or symbol.unit.kind == "MODULE")

    def blanking(self, symbol: Symbol, target: Symbol) -> list[Step]:
        """Nothing for an array that is static, or that holds more than the card's target."""
        code = Builder(FoldingTable())
        variable = Skeleton(self.writers, code.table, symbol.unit).variable(symbol)
        size, used = prod(variable.shape or ()), prod(self._variable(target).shape or ())
        # A dummy of one element stands for any size.
        is_larger = 1 < used < size
        is_static = size * variable.type.kind > _MOST_BYTES_ON_STACK
        if variable.type.is_real and not (is_larger or is_static):
            code.add(Assign(code.table.whole(variable), runtime.unset(code).to(variable.type)))
        return code.steps
