"""Marking the targets of CCHK cards as unassigned, where FORTRAN leaves them undefined anyway.

Storage that starts at zero by custom (COMMON, SAVE, a module) is left alone: legacy code counts
on that.
"""

from collections.abc import Iterator
from math import prod

from difplug.check.harness import runtime
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.folding import FoldingTable
from difplug.ir.steps import Assign, Step
from difplug.lower.names.writers import Writers
from difplug.problem.skeleton import Skeleton

_KEPT = {"SAVE", "EQUIVALENCE", "ALLOCATABLE", "POINTER", "PARAMETER", "EXTERNAL"}
# gfortran keeps a larger local array in static storage.
_MOST_BYTES_ON_STACK = 65536


def holders(writers: Writers, unit: Unit, name: str, seen: set[Symbol]) -> Iterator[Symbol]:
    """The variable, and all that are passed whole in its place."""
    symbol = writers.symbol(unit, name)
    if not symbol or symbol in seen:
        return
    seen.add(symbol)
    yield symbol
    for caller in writers.project.units if symbol.is_dummy else ():
        for statement in (s for s in caller.statements if symbol.unit.name in s.text):
            for invoked in writers.calls(caller, statement):
                for dummy, argument in invoked.pairs() if invoked.unit is symbol.unit else ():
                    if dummy == name and argument.names() == [argument.text]:
                        yield from holders(writers, caller, argument.text, seen)


def is_undefined_at_entry(writers: Writers, symbol: Symbol) -> bool:
    unit = symbol.unit
    scope = writers.project.declarations(unit)
    is_kept = symbol.attributes & _KEPT or "SAVE" in scope.blanket or symbol.common is not None
    is_given = symbol.is_dummy or symbol.initial or symbol.name in scope.data
    return not (is_kept or is_given or unit.kind == "MODULE")


def blanking(writers: Writers, symbol: Symbol, target: Symbol) -> list[Step]:
    """Nothing for an array that is static, or that holds more than the card's target."""
    code = Builder(FoldingTable())
    variable = Skeleton(writers, code.table, symbol.unit).variable(symbol)
    size = prod(variable.shape or ())
    used = prod(Skeleton(writers, FoldingTable(), target.unit).variable(target).shape or ())
    # A dummy of one element stands for any size.
    is_larger = 1 < used < size
    is_static = size * variable.type.kind > _MOST_BYTES_ON_STACK
    if variable.type.is_real and not (is_larger or is_static):
        code.add(Assign(code.table.whole(variable), runtime.unset(code).to(variable.type)))
    return code.steps


def entry_line(writers: Writers, unit: Unit) -> int | None:
    """The line after which the routine's first action can go, if there is one."""
    for item in unit.body:
        if isinstance(item, Card):
            if item.keyword == "CHK":
                return item.statement.lines[0] - 1
            continue
        sides = item.span.assignment()
        name, rest = sides[0].take_name() if sides else ("", item.span)
        symbol = writers.symbol(unit, name) if name and rest.starts_with("(") else None
        is_statement_function = symbol and not symbol.dimensions and ":" not in rest.text
        if not is_statement_function:
            is_clear = item.lines[0] > unit.declared_to and item.position.file == unit.file.path
            return item.lines[0] - 1 if is_clear else None
    return None
