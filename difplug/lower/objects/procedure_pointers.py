"""A procedure pointer is a choice among the procedures that the sources ever point it at.

It has a logical part for each, which an input gets from ASSOCIATED.
"""

from collections.abc import Iterator
from typing import NamedTuple

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.effects import invocations
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit, association
from difplug.ir.nodes import Node
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references, variables
from difplug.lower.objects.references import Alternative, Reference


class ProcedurePointer(NamedTuple):
    scope: Scope
    holders: tuple[Alternative, ...]

    @property
    def symbol(self) -> Symbol:
        return self.holders[0].symbol

    @property
    def targets(self) -> list[Unit]:
        return _targets(self.scope.project, self.symbol.name.rpartition("%")[2], set())

    def _part(self, step: str) -> Node:
        project, view_of = self.scope.project, self.scope.view_of
        return references.chosen(
            (when, view_of(project.part(symbol, step)).at(locate(())))
            for when, symbol, locate in self.holders
        )

    @property
    def is_associated(self) -> Node:
        return self._part(parts.ASSOCIATED)

    def points_at(self, unit: Unit) -> Node:
        module = unit.host.name if unit.host else ""
        return self._part(f"{parts.POINTS_AT}{module}.{unit.name}")

    def point(self, target: "Unit | ProcedurePointer | None") -> None:
        table, code = self.scope.table, self.scope.code
        if isinstance(target, Unit) and target not in self.targets:
            cause = f"difplug cannot follow {self.symbol.title} to {target.name}"
            raise refusal(None, cause, "point it at the routine by that routine's own name")
        if isinstance(target, ProcedurePointer):
            known = target.targets
            values = [
                code.held(target.points_at(u)) if u in known else table.false for u in self.targets
            ]
        else:
            values = [table.true if unit is target else table.false for unit in self.targets]
        for unit, value in zip(self.targets, values, strict=True):
            code.set(self.points_at(unit), value)
        is_set = target.is_associated if isinstance(target, ProcedurePointer) else bool(target)
        code.set(self.is_associated, is_set)


def named(scope: Scope, syntax: Syntax) -> ProcedurePointer | None:
    """The procedure pointer that the syntax names or calls, if there is one."""
    if syntax.kind in ("name", "apply") and "%" not in syntax.text:
        symbol = scope.symbol(syntax.text)
        is_pointer = symbol and symbol.attributes >= {"POINTER", "EXTERNAL"} and not symbol.is_dummy
        return (
            ProcedurePointer(scope, (Alternative(scope.table.true, symbol, list),))
            if symbol and is_pointer
            else None
        )
    with scope.code.into([]) as steps:
        found = variables.bound_call(scope, syntax)
    pointer = found and component(found[0], found[1].name)
    scope.code.steps += steps if pointer else []
    return pointer


def component(structure: Reference, name: str) -> ProcedurePointer | None:
    declared = structure.derived.components.get(name) if structure.derived else None
    if not declared:
        return None
    part = structure.scope.project.part
    holders = (each._replace(symbol=part(each.symbol, declared)) for each in structure.alternatives)
    return ProcedurePointer(structure.scope, tuple(holders))


def source(project: Project, unit: Unit, name: str) -> Unit | None:
    meaning = project.lookup(unit, name)
    if isinstance(meaning, Unit) and meaning in project.implemented:
        return meaning
    is_own = isinstance(meaning, Symbol) and (meaning.is_dummy or "POINTER" in meaning.attributes)
    found = [] if is_own or name in unit.dummies else project.externals.get(name, [])
    return found[0] if len(found) == 1 else None


def _targets(project: Project, name: str, seen: set[str]) -> list[Unit]:
    """Of any pointer or component of this name."""
    found: list[Unit] = []
    seen.add(name)
    for unit, statement in ((u, s) for u in project.units for s in u.statements):
        sides = association(statement.span.guarded())
        if not sides or sides[0].split("%")[-1].text != name or sides[1].starts_with("NULL("):
            continue
        other = sides[1].split("%")[-1].text
        if "%" not in sides[1].text and (target := source(project, unit, other)):
            found.append(target)
        elif "%" not in sides[1].text and other in unit.dummies:
            found += _passed(project)
        elif other not in seen:
            found += _targets(project, other, seen)
    return list(dict.fromkeys(found))


def _passed(project: Project) -> Iterator[Unit]:
    """The routines that are passed as arguments anywhere."""
    for unit in project.units:
        calls = (call for statement in unit.statements for call in invocations(statement.span))
        for name in dict.fromkeys(
            each.split("=")[-1].text for call in calls for each in call.arguments
        ):
            meaning = project.lookup(unit, name)
            is_external = isinstance(meaning, Symbol) and "EXTERNAL" in meaning.attributes
            if (is_external or isinstance(meaning, Unit)) and (
                found := source(project, unit, name)
            ):
                yield found
