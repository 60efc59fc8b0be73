"""All the sources of one run, and what a name means in each of their units."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from difplug.errors import Report
from difplug.frontend.call_rules import CallRule
from difplug.frontend.cards import CallRuleCard, RuleCard
from difplug.frontend.directives import thread_private_blocks
from difplug.frontend.effects import mentioned
from difplug.frontend.given import rule_cards
from difplug.frontend.library.openmp import omp_lib
from difplug.frontend.reader import SourceFile, read_source
from difplug.frontend.symbols import Declarations, Symbol, Use
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit, split_units
from difplug.options import Options

# What a model can take from the compiler's own modules, as gfortran defines it on 64-bit targets.
INTRINSIC_MODULES = {
    "ISO_FORTRAN_ENV": {
        **{"REAL32": 4, "REAL64": 8, "REAL128": 16},
        **{"INT8": 1, "INT16": 2, "INT32": 4, "INT64": 8},
        **{"INPUT_UNIT": 5, "OUTPUT_UNIT": 6, "ERROR_UNIT": 0},
    },
    "ISO_C_BINDING": {
        **{"C_FLOAT": 4, "C_DOUBLE": 8, "C_FLOAT128": 16, "C_BOOL": 1, "C_INT": 4},
        **{"C_SHORT": 2, "C_LONG_LONG": 8, "C_SIZE_T": 8, "C_INT32_T": 4, "C_INT64_T": 8},
    },
    "IEEE_ARITHMETIC": {},
    "IEEE_EXCEPTIONS": {},
    "IEEE_FEATURES": {},
}


@dataclass(frozen=True)
class Generic:
    unit: Unit
    specifics: tuple[str, ...]


@dataclass(frozen=True)
class Unseen:
    """A name that comes, or may come, from a module whose source was not given."""

    use: Use
    certain: bool


# An int is a constant of an intrinsic module.
Meaning = Symbol | Unit | Generic | Unseen | int


class Project:
    def __init__(self, files: Iterable[SourceFile], options: Options, report: Report) -> None:
        self.options = options
        self.report = report
        self.files = list(files)
        self.units = [unit for file in self.files for unit in split_units(file)]
        # Interface bodies are units too, but are not among these.
        self.routines = [each for unit in self.units for each in (unit, *unit.entries)]
        self.implemented = set(self.routines)
        self.modules = {unit.name: unit for unit in self.units if unit.kind == "MODULE"}
        self._module_entries = {(u.host, u.name): u for u in self.routines if u.main and u.host}
        self.externals: dict[str, list[Unit]] = {}
        self._join_submodules()
        for unit in self.routines:
            if not unit.host and unit.kind in ("SUBROUTINE", "FUNCTION"):
                self.externals.setdefault(unit.name, []).append(unit)
        if options.openmp and "OMP_LIB" not in self.modules:
            self.modules["OMP_LIB"], *routines = omp_lib()
            self.implemented.update(routines)
            self.externals = {each.name: [each] for each in routines} | self.externals
        self.thread_private = thread_private_blocks(
            item for file in self.files for item in file.items if isinstance(item, Statement)
        )
        self.rules: dict[str, RuleCard] = {}
        self.call_rules: dict[str, CallRule] = {}
        items = (item for file in self.files for item in file.items)
        for card in (*items, *rule_cards(options.rules, report)):
            if isinstance(card, CallRuleCard):
                self.call_rules[card.rule.name] = card.rule
            if isinstance(card, RuleCard):
                first = self.rules.setdefault(card.function, card)
                if first.statement.text != card.statement.text:
                    report.error(
                        card.position,
                        f"{card.function} has another rule at {first.position}",
                        "keep one of the two",
                    )
        self._declarations: dict[Unit, Declarations] = {}
        self._implicit_symbols: dict[tuple[Unit, str], Symbol] = {}

    @classmethod
    def read(cls, paths: Iterable[str], options: Options, report: Report) -> "Project":
        files = []
        for path in paths:
            with report.collecting():
                files.append(read_source(path, options, report))
        return cls(files, options, report)

    def _join_submodules(self) -> None:
        """A submodule sees its parent as a host, and its procedures replace their interfaces."""
        for unit in (unit for unit in self.units if unit.is_submodule and unit.header):
            parent = (
                re.split(r"[(:]", unit.header.text.partition(")")[0])[-1] if unit.header else ""
            )
            unit.host = self.modules.get(parent) if parent != unit.name else None
        for unit in (unit for unit in self.units if unit.host and unit.host.kind == "MODULE"):
            is_separate = unit.kind == "MODULEPROCEDURE" or "MODULE" in unit.prefixes
            home = unit.host if is_separate else None
            while home and unit.name not in home.interfaces:
                home = home.host
            if home:
                interface, home.interfaces[unit.name] = home.interfaces[unit.name], unit
                if unit.kind == "MODULEPROCEDURE":
                    unit.kind, unit.arguments = interface.kind, interface.arguments
                    unit.result, unit.result_type = interface.result, interface.result_type
                    unit.prefixes = interface.prefixes
                    unit.declarations[:0] = interface.declarations

    def declarations(self, unit: Unit) -> Declarations:
        unit = unit.main or unit
        if unit not in self._declarations:
            self._declarations[unit] = Declarations(unit)
            if self.options.save_locals and "RECURSIVE" not in unit.prefixes:
                self._declarations[unit].blanket.add("SAVE")
        return self._declarations[unit]

    def scopes(self, unit: Unit | None) -> Iterator[Declarations]:
        """The declarations of a unit and of its hosts, innermost first."""
        while unit:
            yield self.declarations(unit)
            unit = unit.host

    def lookup(self, unit: Unit, name: str) -> Meaning | None:
        """What a declaration, a USE or a host makes of the name."""
        doubt = None
        for scope in self.scopes(unit):
            meaning = self._in_scope(scope, name, ())
            if isinstance(meaning, Unseen) and not meaning.certain:
                doubt = doubt or meaning
            elif meaning is not None:
                return meaning
        return doubt

    def _in_scope(self, scope: Declarations, name: str, via: tuple[Unit, ...]) -> Meaning | None:
        unit = scope.unit
        if name in unit.generics:
            return Generic(unit, tuple(unit.generics[name]))
        if name not in unit.arguments and (
            own := unit.contained.get(name, unit.interfaces.get(name))
        ):
            return own
        if name in scope.symbols:
            return scope.symbols[name]
        if unit.kind == "MODULE" and (entry := self._module_entries.get((unit, name))):
            return entry
        doubt = None
        for use in scope.uses:
            meaning = self._through(use, scope, name, (*via, unit))
            if isinstance(meaning, Unseen) and not meaning.certain:
                doubt = meaning
            elif meaning is not None:
                return meaning
        return doubt

    def _through(
        self, use: Use, scope: Declarations, name: str, via: tuple[Unit, ...]
    ) -> Meaning | None:
        remote = use.renames.get(name)
        renamed_away = any(
            local != name and other == name
            for twin in scope.uses
            if twin.module == use.module
            for local, other in twin.renames.items()
        )
        if remote is None and (use.only or renamed_away):
            return None
        module = self.modules.get(use.module)
        if module:
            visible = module not in via and self.is_public(module, remote or name)
            return (
                self._in_scope(self.declarations(module), remote or name, via) if visible else None
            )
        if (remote or name) in INTRINSIC_MODULES.get(use.module, {}):
            return INTRINSIC_MODULES[use.module][remote or name]
        if remote is None and use.module in INTRINSIC_MODULES:
            return None
        return Unseen(use, remote is not None)

    def is_public(self, module: Unit, name: str) -> bool:
        scope = self.declarations(module)
        return scope.access.get(name, "PRIVATE" if "PRIVATE" in scope.blanket else "") != "PRIVATE"

    def implicit_symbol(self, unit: Unit, name: str) -> Symbol:
        """The variable that an undeclared name stands for: the host's, if the host uses it too."""
        unit = unit.main or unit
        if unit.host and any(name in mentioned(s.span) for s in unit.host.statements):
            unit = unit.host
        return self._implicit_symbols.setdefault((unit, name), Symbol(name, unit))

    def component(self, unit: Unit, path: str) -> Symbol | None:
        """A part of a scalar structure, such as P%A, as a symbol of its own."""
        parent_path, _, name = path.rpartition("%")
        parent = (
            self.component(unit, parent_path)
            if "%" in parent_path
            else self.lookup(unit, parent_path)
        )
        if not isinstance(parent, Symbol) or not parent.type or parent.dimensions:
            return None
        if parent.common is not None or parent.attributes & {"PARAMETER", "POINTER", "EQUIVALENCE"}:
            return None
        key = (parent.unit, f"{parent.name}%{name}")
        if key not in self._implicit_symbols:
            wanted = parent.type.text.partition("(")[2].rstrip(")")
            homes = [other for other in self.units if wanted in other.types]
            part = (
                Declarations(homes[0], homes[0].types[wanted]).symbols.get(name)
                if len(homes) == 1
                else None
            )
            if not part:
                return None
            attributes = part.attributes | parent.attributes & {"SAVE"}
            self._implicit_symbols[key] = replace(
                part,
                name=key[1],
                unit=parent.unit,
                attributes=attributes,
                initial=None,
                typed_in=homes[0],
            )
        return self._implicit_symbols[key]

    def type_of(self, symbol: Symbol) -> Span | str | None:
        """The declared or IMPLICIT type, the default rule's word, or None under IMPLICIT NONE."""
        if symbol.type:
            return symbol.type
        letter = symbol.name[0]
        for scope in self.scopes(symbol.unit):
            if letter in scope.implicit:
                return scope.implicit[letter]
            if scope.implicit_none:
                return None
        return "INTEGER" if "I" <= letter <= "N" else "REAL"
