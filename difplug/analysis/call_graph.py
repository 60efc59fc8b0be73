"""The whole program, as far as an analysis asks for it: routines, their callers, and aliases."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from difplug.analysis.flow import Flow
from difplug.analysis.graphs import postorder
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.effects import Argument, Association, Callee, CallEffect, Reference, Region
from difplug.ir.steps import Label, Step


class Caller(NamedTuple):
    routine: Unit
    call: CallEffect


class CallGraph(ABC):
    """A subclass lowers routines on demand, and tells cheaply which need not be."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.main = next(
            (u for u in project.units if u.kind == "PROGRAM" and (u.header or u.end)), None
        )
        self._flows: dict[Unit, Flow] = {}
        self._callers: dict[Unit, list[Caller]] = {}
        self._targets: dict[Hashable, list[Reference] | None] = {}

    @abstractmethod
    def effects(self, routine: Unit) -> list[Step]: ...

    @abstractmethod
    def region(self, symbol: Symbol) -> Region: ...

    @abstractmethod
    def is_static(self, symbol: Symbol) -> bool:
        """Whether it keeps its value between calls."""

    @abstractmethod
    def naming(self, routine: Unit) -> Sequence[Unit]:
        """The units that may call it, or pass it on."""

    @abstractmethod
    def writing(self, region: Region) -> set[Unit]:
        """The units that may assign shared or saved storage, themselves or by their calls."""

    @abstractmethod
    def calls_unknown(self, unit: Unit) -> bool:
        """Whether it may lead to a routine without source."""

    @abstractmethod
    def with_pointers(self) -> Sequence[Unit]:
        """The units that may give a pointer its target."""

    @abstractmethod
    def pointed_at(self) -> Sequence[Unit]:
        """The routines that a procedure pointer may stand for."""

    @abstractmethod
    def assigned_by_library(self, name: str) -> Sequence[int] | None:
        """For a known routine without source, the places of the arguments that it assigns."""

    def flow(self, routine: Unit) -> Flow:
        if routine not in self._flows:
            self._flows[routine] = Flow([Label(), *self.effects(routine)])
        return self._flows[routine]

    def calls(self, routine: Unit) -> Iterator[CallEffect]:
        return (step for step in self.flow(routine).successors if isinstance(step, CallEffect))

    def dummy(self, routine: Unit, name: str) -> Symbol | None:
        return self.project.declarations(routine).symbols.get(name)

    def callers(self, routine: Unit) -> list[Caller]:
        """The calls that may reach it: by name, or through a dummy that it is passed for."""
        if routine not in self._callers:
            found = self._callers[routine] = []
            pending: list[tuple[Callee, Sequence[Unit]]] = [(routine, self.naming(routine))]
            seen: set[Callee] = {routine}
            while pending:
                callee, units = pending.pop()
                for each in (r for unit in units for r in (unit, *unit.entries)):
                    for call in self.calls(each):
                        found += [Caller(each, call)] if self._may_call(call, callee) else []
                        for dummy in self._taking(call, callee):
                            pending += [] if dummy in seen else [(dummy, _nested(dummy.unit))]
                            seen.add(dummy)
        return self._callers[routine]

    def _may_call(self, call: CallEffect, callee: Callee) -> bool:
        by_pointer = any(isinstance(each, Symbol) and not each.is_dummy for each in call.callees)
        return callee in call.callees or (by_pointer and callee in self.pointed_at())

    def _taking(self, call: CallEffect, procedure: Callee) -> Iterator[Symbol]:
        if any(procedure in argument.procedures for argument in call.arguments):
            for unit in (each for each in call.callees if isinstance(each, Unit)):
                for name, argument in call.by_dummy(unit).items():
                    if procedure in argument.procedures and (dummy := self.dummy(unit, name)):
                        yield dummy

    def passed_for(self, dummy: Symbol) -> Iterator[tuple[Caller, Argument]]:
        for routine in (dummy.unit, *dummy.unit.entries):
            for caller in self.callers(routine):
                if argument := caller.call.by_dummy(routine).get(dummy.name):
                    yield caller, argument

    def standing_for(self, symbol: Symbol) -> list[Callee]:
        """The routines that a dummy procedure or a pointer may be, whoever the caller is."""

        def passed(each: Callee) -> list[Callee]:
            if not isinstance(each, Symbol):
                return []
            if not each.is_dummy or "POINTER" in each.attributes:
                return [*self.pointed_at()] or [each.name]
            return [p for _, given in self.passed_for(each) for p in given.procedures] or [
                each.name
            ]

        starts: list[Callee] = [symbol]
        return [each for each in postorder(starts, passed) if not isinstance(each, Symbol)]

    def is_root(self, routine: Unit) -> bool:
        """Whether code that was not given may call it."""
        if routine.kind not in ("SUBROUTINE", "FUNCTION"):
            return False
        is_internal = routine.host and routine.host.kind != "MODULE"
        if not (self.main or is_internal) or not self.callers(routine):
            return True
        calls = (call for unit in self.naming(routine) for call in self.calls(unit))
        return any(
            not all(
                each in self.project.implemented or isinstance(each, Symbol)
                for each in call.callees
            )
            for call in calls
            if any(routine in argument.procedures for argument in call.arguments)
        )

    @cached_property
    def _associations(self) -> dict[Hashable, list[list[Reference] | None]]:
        found: dict[Hashable, list[list[Reference] | None]] = {}
        for routine in (each for unit in self.with_pointers() for each in (unit, *unit.entries)):
            for step in self.flow(routine).successors:
                if isinstance(step, Association):
                    found.setdefault(step.pointer, []).append(step.targets)
                elif isinstance(step, CallEffect):
                    for pointer, targets in self._shared_pointers(step):
                        found.setdefault(pointer, []).append(targets)
        return found

    def _shared_pointers(self, call: CallEffect) -> Iterator[tuple[Hashable, list[Reference]]]:
        """A pointer and the dummy pointer that it is passed for have the same targets."""
        for unit in (each for each in call.callees if isinstance(each, Unit)):
            for name, argument in call.by_dummy(unit).items():
                dummy = self.dummy(unit, name)
                if dummy and "POINTER" in dummy.attributes and name != unit.result:
                    yield dummy, argument.references
                    inner = [Reference(name, self.region(dummy), False, dummy, pointer=dummy)]
                    yield from (
                        (each.pointer, inner) for each in argument.references if each.pointer
                    )

    def targets(self, pointer: Hashable) -> list[Reference] | None:
        """All that it may point at, in any order of the statements. None if that is not known."""
        if pointer not in self._targets:
            self._targets[pointer] = self._find_targets(pointer)
        return self._targets[pointer]

    def _find_targets(self, pointer: Hashable) -> list[Reference] | None:
        found: dict[Reference, None] = {}
        pending, seen = [pointer], {pointer}
        while pending:
            associations = self._associations.get(pending.pop(), [None])
            if None in associations:
                return None
            new = [each for targets in associations for each in targets or ()]
            while new:
                if (each := new.pop()) in found:
                    continue
                found[each] = None
                if each.pointer and each.pointer not in seen:
                    seen.add(each.pointer)
                    pending.append(each.pointer)
                if each.symbol and each.symbol.is_dummy and not each.pointer:
                    new += (
                        r for _, given in self.passed_for(each.symbol) for r in given.references
                    )
        return list(found)

    def aliases(self, reference: Reference) -> list[Reference] | None:
        """What a designator may name, through its pointer too. None if that is not known."""
        if not reference.pointer:
            return [reference]
        targets = self.targets(reference.pointer)
        if targets is None:
            return None
        areas = {
            t.region.area for t in targets if not (t.pointer or (t.symbol and t.symbol.is_dummy))
        }
        return [reference._replace(pointer=None)] + [
            each._replace(
                region=each.region._replace(path=each.region.path + reference.beyond),
                is_exact=False,
                onwards=None,
                pointer=None,
                is_sure=len(areas) < 2,
            )
            for each in targets
        ]


def _nested(unit: Unit) -> list[Unit]:
    return [unit, *unit.contained.values()]
