"""The routines that a name, a binding or an operator may stand for."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from difplug.frontend.project import Generic, Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME, Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import Callee
from difplug.lower.names.intrinsic_names import is_intrinsic

_BINDING = re.compile(r"(PROCEDURE|GENERIC)(?:\(\w*\))?(?:(,.*)?::)?(.+)")
_SPELLINGS = {"==": ".EQ.", "/=": ".NE.", "<": ".LT.", "<=": ".LE.", ">": ".GT.", ">=": ".GE."}
_INTRINSIC_SUBROUTINES = """
    ABORT CHDIR CPU_TIME CTIME DATE_AND_TIME DTIME ETIME EXECUTE_COMMAND_LINE EXIT FDATE FLUSH FSEEK
    GETARG GETCWD GETENV GET_COMMAND GET_COMMAND_ARGUMENT GET_ENVIRONMENT_VARIABLE HOSTNM IDATE
    ITIME MVBITS RANDOM_INIT RANDOM_NUMBER RANDOM_SEED RENAME SECOND SLEEP SRAND SYSTEM SYSTEM_CLOCK
    UNLINK BACKTRACE MOVE_ALLOC C_F_POINTER C_LOC NULL NEW_LINE COMMAND_ARGUMENT_COUNT IARGC
    STORAGE_SIZE
"""
_OF_THE_COMPILER = frozenset(_INTRINSIC_SUBROUTINES.split())


class Binding(NamedTuple):
    """`passes` names the dummy that takes the structure: '' for the first, None for none."""

    unit: Unit
    passes: str | None


def is_the_compilers(name: str) -> bool:
    return is_intrinsic(name) or name in _OF_THE_COMPILER or name.startswith(("IEEE_", "OMP_"))


class Procedures:
    def __init__(self, project: Project) -> None:
        self.project = project

    def named(self, unit: Unit, name: str) -> list[Callee]:
        """Nothing for an intrinsic."""
        meaning = self.project.lookup(unit, name)
        if isinstance(meaning, Generic):
            return [callee for each in self._generics(name, meaning) for callee in each]
        if isinstance(meaning, Symbol):
            if meaning.is_dummy or "POINTER" in meaning.attributes or name in self.pointers:
                return [meaning]
            if own := [u for u in (meaning.unit, *meaning.unit.entries) if u.name == name]:
                return [*own]
        is_external = isinstance(meaning, Unit) or (
            isinstance(meaning, Symbol) and "EXTERNAL" in meaning.attributes
        )
        found = self._implementations(meaning.name if isinstance(meaning, Unit) else name, meaning)
        return (
            []
            if not (found or is_external) and is_the_compilers(name)
            else found or [meaning if isinstance(meaning, Unit) else name]
        )

    def _implementations(self, name: str, meaning: object) -> list[Callee]:
        if isinstance(meaning, Unit) and meaning in self.project.implemented:
            return [meaning]
        return [*self.project.externals.get(name, [])]

    def _generics(self, name: str, seen: Generic) -> Iterator[list[Callee]]:
        """Several modules may each add specifics to one generic name."""
        yield from (self._specific(seen.unit, specific) for specific in seen.specifics)
        for unit in self.project.modules.values():
            for specific in unit.generics.get(name, ()) if unit is not seen.unit else ():
                yield self._specific(unit, specific)

    def _specific(self, unit: Unit, name: str) -> list[Callee]:
        own = unit.contained.get(name) or unit.interfaces.get(name)
        meaning = own or self.project.lookup(unit, name)
        return self._implementations(name, meaning) or [
            meaning if isinstance(meaning, Unit) else name
        ]

    def _units(self, unit: Unit, name: str) -> list[Unit]:
        return [each for each in self._specific(unit, name) if isinstance(each, Unit)]

    @cached_property
    def bindings(self) -> dict[str, list[Binding]]:
        """By the name of the binding or the operator, in any type: an extension may override."""
        found: dict[str, list[Binding]] = {}
        generics: list[tuple[str, list[str]]] = []
        for unit, statement in self._type_statements():
            match = _BINDING.fullmatch(statement.text)
            if not match or "POINTER" in (match[2] or ""):
                continue
            if match[1] == "GENERIC":
                name, _, specifics = match[3].rpartition("=>")
                generics.append((_operator(name), specifics.split(",")))
                continue
            named = re.search(rf"PASS\(({NAME})\)", match[2] or "")
            passes = None if "NOPASS" in (match[2] or "") else named[1] if named else ""
            for names in (item.split("=>") for item in match[3].split(",")):
                each = (Binding(routine, passes) for routine in self._units(unit, names[-1]))
                found.setdefault(names[0], []).extend(each)
        for name, specifics in generics:
            found.setdefault(name, []).extend(b for s in specifics for b in found.get(s, [])[:])
        return found

    def _type_statements(self) -> Iterator[tuple[Unit, Statement]]:
        units = self.project.units
        return ((unit, s) for unit in units for each in unit.types.values() for s in each)

    @cached_property
    def operators(self) -> dict[str, list[Unit]]:
        """By the operator as it is written, and '=' for defined assignment."""
        found = {n: [b.unit for b in each] for n, each in self.bindings.items() if n[0] in ".+-*/="}
        for unit in self.project.units:
            for name, specifics in unit.generics.items():
                if "(" in name:
                    routines = (each for s in specifics for each in self._units(unit, s))
                    found.setdefault(_operator(name), []).extend(routines)
        return found

    @cached_property
    def pointers(self) -> set[str]:
        """The names of all pointers, to data or to procedures, and of such components."""
        declared = (s for unit in self.project.units for s in unit.declarations)
        statements = (*declared, *(statement for _, statement in self._type_statements()))
        lists = (s.span.split("::")[-1] for s in statements if "POINTER" in s.text)
        names = (
            name
            for each in lists
            for entity in each.cut(7 * each.starts_with("POINTER")).split()
            for name in (entity.names() if entity.starts_with("(") else entity.names()[:1])
        )
        return set(names)

    @cached_property
    def pointed_at(self) -> list[Unit]:
        """The routines that a procedure pointer may be given: by `=>`, or as an argument."""
        names = {routine.name for routine in self.project.routines} if self.pointers else set()
        found: dict[Unit, None] = {}
        for unit in self.project.units if names else ():
            statements = (
                *unit.statements,
                *unit.declarations,
                *(s for t in unit.types.values() for s in t if "POINTER" in s.text),
            )
            for statement in statements:
                for name in names.intersection(
                    re.findall(rf"(?:=>?|[(,])({NAME})(?![\w$(])", statement.text)
                ):
                    found |= dict.fromkeys(self._units(unit, name))
        return list(found)

    @cached_property
    def by_any_name(self) -> dict[str, list[Unit]]:
        """All that a unit may call if it has the name in it."""
        found: dict[str, list[Unit]] = {name: [*self.pointed_at] for name in self.pointers}
        for routine in self.project.routines:
            found.setdefault(routine.name, []).append(routine.main or routine)
        for name, bindings in self.bindings.items():
            found.setdefault(name, []).extend(binding.unit for binding in bindings)
        for unit in self.project.units:
            for name, specifics in unit.generics.items():
                found.setdefault(name, []).extend(
                    u for s in specifics for u in self._units(unit, s)
                )
        for unit in self.project.units:
            renames = (s.text for s in unit.declarations if s.text.startswith("USE"))
            for local, remote in re.findall(rf"({NAME})=>({NAME})", " ".join(renames)):
                found.setdefault(local, []).extend(found.get(remote, [])[:])
        return {name: units for name, units in found.items() if units}


def _operator(generic: str) -> str:
    """OPERATOR(==) as .EQ., and any other name as it is."""
    inside = generic.partition("(")[2].removesuffix(")")
    return _SPELLINGS.get(inside, inside) or generic


def operators_in(text: str) -> set[str]:
    written = re.findall(r"\.[A-Z]+\.|\*\*|//|[=/<>]=|[-+*/<>]", text)
    return {_SPELLINGS.get(operator, operator) for operator in written}
