"""All the sources of one run, and what a name means in each of their units."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from difplug.errors import Report, refusal
from difplug.frontend import parts
from difplug.frontend.call_rules import CallRule
from difplug.frontend.cards import CacheCard, CallRuleCard, RuleCard
from difplug.frontend.derived import DerivedType, parent_name, read_type
from difplug.frontend.directives import thread_private_blocks
from difplug.frontend.effects import mentioned
from difplug.frontend.given import rule_cards
from difplug.frontend.library.openmp import omp_lib
from difplug.frontend.reader import SourceFile, read_source
from difplug.frontend.symbols import Declarations, Symbol, Use
from difplug.frontend.syntax import spellings
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit, split_units
from difplug.options import Options

# What a model can take from the compiler's own modules, as gfortran defines it on 64-bit targets.
INTRINSIC_MODULES = {
    "ISO_FORTRAN_ENV": {
        **{"REAL32": 4, "REAL64": 8, "REAL128": 16},
        **{"INT8": 1, "INT16": 2, "INT32": 4, "INT64": 8},
        **{"INPUT_UNIT": 5, "OUTPUT_UNIT": 6, "ERROR_UNIT": 0},
        **{"IOSTAT_END": -1, "IOSTAT_EOR": -2, "CHARACTER_STORAGE_SIZE": 8},
    },
    "ISO_C_BINDING": {
        **{"C_FLOAT": 4, "C_DOUBLE": 8, "C_FLOAT128": 16, "C_BOOL": 1, "C_INT": 4},
        **{"C_SHORT": 2, "C_LONG_LONG": 8, "C_SIZE_T": 8, "C_INT32_T": 4, "C_INT64_T": 8},
        **{"C_LONG": 8, "C_LONG_DOUBLE": 10, "C_CHAR": 1, "C_INT8_T": 1, "C_INT16_T": 2},
        **{"C_FLOAT_COMPLEX": 4, "C_DOUBLE_COMPLEX": 8, "C_INTPTR_T": 8},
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

    def intrinsic(self, name: str) -> str | None:
        """What the name is called in its module, if that is one of the compiler's."""
        return self.use.renames.get(name, name) if self.use.module in INTRINSIC_MODULES else None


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
        # The routines on CRULE,CACHED cards.
        self.cached: set[str] = set()
        items = (item for file in self.files for item in file.items)
        for card in (*items, *rule_cards(options.rules, report)):
            if isinstance(card, CacheCard):
                self.cached.update(card.routines)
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
        self._types: dict[tuple[Unit, str], DerivedType | None] = {}
        self._parts: dict[tuple[Symbol, Symbol | str], Symbol] = {}
        self._blocks: dict[Statement, dict[str, Symbol]] = {}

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
            origin = unit.host if is_separate else None
            while origin and unit.name not in origin.interfaces:
                origin = origin.host
            if origin:
                interface, origin.interfaces[unit.name] = origin.interfaces[unit.name], unit
                if unit.kind == "MODULEPROCEDURE":
                    unit.kind, unit.arguments = interface.kind, interface.arguments
                    unit.result, unit.result_type = interface.result, interface.result_type
                    unit.prefixes = interface.prefixes
                    unit.declarations[:0] = interface.declarations

    @cached_property
    def unit_of(self) -> dict[Statement | None, Unit]:
        """For each executable statement."""
        return {statement: unit for unit in self.units for statement in unit.statements}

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

    @staticmethod
    def _remote(use: Use, scope: Declarations, name: str) -> str | None:
        """What the name is called in the module, if this USE can bring it."""
        if name in use.renames:
            return use.renames[name]
        renamed_away = any(
            local != name and other == name
            for twin in scope.uses
            if twin.module == use.module
            for local, other in twin.renames.items()
        )
        return None if use.only or renamed_away else name

    def _through(
        self, use: Use, scope: Declarations, name: str, via: tuple[Unit, ...]
    ) -> Meaning | None:
        if not self._remote(use, scope, name):
            return None
        remote = use.renames.get(name)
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
        name = name.partition("%")[0]
        return scope.access.get(name, "PRIVATE" if "PRIVATE" in scope.blanket else "") != "PRIVATE"

    def implicit_symbol(self, unit: Unit, name: str) -> Symbol:
        """The variable that an undeclared name stands for: the host's, if the host uses it too."""
        unit = unit.main or unit
        if unit.host and any(name in mentioned(s.span) for s in unit.host.statements):
            unit = unit.host
        return self._implicit_symbols.setdefault((unit, name), Symbol(name, unit))

    def _origins(self, unit: Unit, name: str) -> Iterator[tuple[Unit, str]]:
        """Each unit that the name may come from, nearest first, and what it is called there."""
        seen: set[tuple[Unit, str]] = set()
        pending = [(scope.unit, name) for scope in self.scopes(unit)][::-1]
        while pending:
            if (origin := pending.pop()) in seen:
                continue
            seen.add(origin)
            yield origin
            scope = self.declarations(origin[0])
            for use in scope.uses:
                remote, module = self._remote(use, scope, origin[1]), self.modules.get(use.module)
                if remote and module and self.is_public(module, remote):
                    pending.append((module, remote))

    def specifics(self, unit: Unit, name: str) -> list[Unit]:
        """The procedures of a generic name or operator, from all the interfaces that extend it."""
        found = (
            origin.contained.get(specific) or self.lookup(origin, specific)
            for spelling in spellings(name)
            for origin, remote in self._origins(unit, spelling)
            for specific in origin.generics.get(remote, ())
        )
        return list(dict.fromkeys(each for each in found if isinstance(each, Unit)))

    def type_named(self, unit: Unit, name: str) -> DerivedType | None:
        key = next((pair for pair in self._origins(unit, name) if pair[1] in pair[0].types), None)
        if key and key not in self._types:
            origin, own = key
            self._types[key] = None
            extended = parent_name(origin.types[own][0])
            parent = self.type_named(origin, extended) if extended else None
            self._types[key] = None if extended and not parent else read_type(origin, own, parent)
        return self._types[key] if key else None

    def derived(self, symbol: Symbol) -> DerivedType | None:
        """The declared type of a structure."""
        written = self.type_of(symbol)
        if not (isinstance(written, Span) and written.starts_with(("TYPE(", "CLASS("))):
            return None
        return self.type_named(symbol.typed_in or symbol.unit, written.text.partition("(")[2][:-1])

    def family(self, derived: DerivedType) -> list[DerivedType]:
        """The types that a variable of this class can have."""
        return [
            each for each in self.all_types if derived in each.ancestry and not each.is_abstract
        ]

    @cached_property
    def all_types(self) -> list[DerivedType]:
        found = (self.type_named(unit, name) for unit in self.units for name in unit.types)
        return [derived for derived in found if derived]

    def part(self, parent: Symbol, part: Symbol | str) -> Symbol:
        """A component, or a hidden part, as a symbol of its own: see `parts`."""
        if (parent, part) not in self._parts:
            made = (
                parts.hidden(parent, part)
                if isinstance(part, str)
                else parts.component(parent, part)
            )
            root = parent.root
            if root.is_dummy or root.name in self.declarations(root.unit).data:
                made.initial = None
            self._parts[parent, part] = made
        return self._parts[parent, part]

    def component(self, unit: Unit, path: str) -> Symbol | None:
        """The part with this path, such as P%A, if the unit can name it."""
        symbol = self.variable(unit, path.partition("%")[0])
        if not symbol or symbol.common is not None:
            return None
        derived = self.derived(symbol)
        for step in parts.steps_of(path):
            ancestors = {each.name: each for each in derived.ancestry} if derived else {}
            if derived and step in derived.components:
                symbol = self.part(symbol, derived.components[step])
                derived = self.derived(symbol)
            elif step in ancestors:
                derived = ancestors[step]
            elif parts.can_be_asked(symbol, step):
                symbol = self.part(symbol, step)
            else:
                return None
        is_alike = symbol.name.count(":") == path.count(":")
        return symbol if is_alike and self.can_name_part(unit, symbol) else None

    def is_linked(self, symbol: Symbol) -> bool:
        """Whether it is a component that holds a structure like one around it, as in a list."""
        derived, parent = self.derived(symbol) if symbol.declaration else None, symbol.parent
        while derived and parent and self.derived(parent) is not derived:
            parent = parent.parent
        return bool(derived and parent)

    def variable(self, unit: Unit, name: str, blocks: Sequence[Statement] = ()) -> Symbol | None:
        """The symbol of a data object or function, declared or not, inside these BLOCKs."""
        if "%" in name:
            return self.component(unit, name)
        for block in reversed(blocks):
            if symbol := self.block(unit.main or unit, block).get(name):
                return symbol
        meaning = self.lookup(unit, name)
        if meaning is None:
            return self.implicit_symbol(unit, name)
        return meaning if isinstance(meaning, Symbol) else None

    def can_name_part(self, unit: Unit, symbol: Symbol) -> bool:
        """False if the path leads through a private component, or one of an extension."""
        parent, declared = symbol.parent, symbol.declaration
        if not parent:
            return True
        derived = self.derived(parent)
        if not declared:
            step = symbol.name.rpartition("%")[2]
            is_named = parts.can_be_asked(parent, step)
            if is_named and step.startswith(parts.POINTS_AT):
                _, module, routine = step.split(".")
                is_named = module in self.modules and self.is_public(self.modules[module], routine)
        else:
            is_inside = any(scope.unit is declared.unit for scope in self.scopes(unit))
            is_named = bool(derived and derived.components.get(declared.name) is declared)
            is_named &= is_inside or "PRIVATE" not in declared.attributes
        return is_named and self.can_name_part(unit, parent)

    def block(self, unit: Unit, statement: Statement) -> dict[str, Symbol]:
        """The symbols that a BLOCK declares. Their names are set apart from the routine's."""
        if statement not in self._blocks:
            declared = Declarations(unit, unit.blocks[statement])
            self._blocks[statement] = declared.symbols
            for name, symbol in declared.symbols.items():
                if name in declared.data:
                    cause = "difplug cannot follow DATA in a BLOCK"
                    symbol.fault = refusal(symbol.position, cause, "give the value after =")
                if "EXTERNAL" not in symbol.attributes:
                    symbol.name = f"{name}$B{list(unit.blocks).index(statement) + 1}"
                symbol.attributes |= declared.blanket & {"SAVE"}
        return self._blocks[statement]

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
