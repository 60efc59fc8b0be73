"""What the generated code of one routine declares, and how it reaches shared storage."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

from difplug.backend.fortran.formula import literal, type_name
from difplug.backend.fortran.names import Names
from difplug.errors import refusal
from difplug.frontend.effects import mentioned
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.locations import InCommon, InModule, Missing, Named
from difplug.ir.nodes import Bounds, Variable
from difplug.ir.types import INTEGER, Type

_NAMES_TO_A_STATEMENT = 24
_VALUES_TO_A_STATEMENT = 30
_VALUES_TO_A_CONSTRUCTOR = 200


class Declarations:
    """Those of a BLOCK leave shared storage to `outer`, which is the routine's."""

    def __init__(
        self, project: Project, unit: Unit, names: Names, outer: "Declarations | None" = None
    ) -> None:
        self.project = project
        self.outer = outer
        self.unit = unit
        self.names = names
        self.uses: list[str] = []
        self._entities: dict[str, list[str]] = {}
        self._parameters: list[str] = []
        self._later: list[str] = []
        self._known: dict[object, str] = {}
        self._blocks: dict[str, list[tuple[InCommon, Variable, str]]] = {}

    def declare(self, hint: str, type: Type, shape: str = "", attribute: str = "") -> str:
        name = self.names.fresh(hint)
        self._entities.setdefault(
            self.spelt(type, not shape and not attribute) + attribute, []
        ).append(name + shape)
        return name

    def once(self, hint: str, type: Type, shape: str = "", attribute: str = "") -> str:
        key = (hint, type, shape, attribute)
        if key not in self._known:
            self._known[key] = self.declare(*key)
        return self._known[key]

    def array(self, variable: Variable, bounds: Bounds | None) -> None:
        """A private array: with these constant bounds, or else allocatable."""
        if variable not in self._known:
            shape = _shape(bounds) if bounds else deferred_shape(variable)
            self._known[variable] = self.declare(
                variable.name, variable.type, shape, "" if bounds else ALLOCATABLE
            )

    def parameter(self, variable: Variable, shape: str, attribute: str) -> None:
        """Scalars must come before the arrays whose shapes they give."""
        self._known[variable] = name = self.names.fresh(variable.name)
        spelt = (
            "CHARACTER(LEN=*)" if variable.type.base == "CHARACTER" else self.spelt(variable.type)
        )
        self._parameters.append(f"{spelt}{attribute} :: {name}{shape}")

    def spelt(self, type: Type, is_scalar: bool = False) -> str:
        options = self.project.options
        return type_name(type, bool(options.kind_flags) or options.integer_kind != 4, is_scalar)

    def name(self, variable: Variable) -> str:
        if self.outer and variable.location:
            return self.outer.name(variable)
        if variable not in self._known:
            self._known[variable] = self._reach(variable)
        return self._known[variable]

    def _reach(self, variable: Variable) -> str:
        match location := variable.location:
            case Named():
                return location.name
            case Missing():
                raise location.error
            case InModule():
                name, mark, part = location.name.partition("%")
                return self.used(location.module, name) + mark + part
            case InCommon():
                key = (location, variable.type, _shape(variable.bounds))
                if key not in self._known:
                    self._known[key] = self.declare(variable.name, variable.type, key[2])
                    self._blocks.setdefault(location.block, []).append(
                        (location, variable, self._known[key])
                    )
                return self._known[key]
        if variable.values is not None:
            return self._table(variable)
        return self.declare(
            variable.name,
            variable.type,
            *((deferred_shape(variable), ALLOCATABLE) if variable.bounds else ()),
        )

    def used(self, module: str, name: str) -> str:
        """The name by which the routine can reach one of a module's."""
        if self.outer:
            return self.outer.used(module, name)
        if any(scope.unit.name == module for scope in self.project.scopes(self.unit)):
            return name
        if (module, name) not in self._known:
            self._check_free(module, "module")
            self._known[module, name] = self.names.fresh(name)
            self.uses.append(f"USE {module}, ONLY: {self._known[module, name]}=>{name}")
        return self._known[module, name]

    def _check_free(self, name: str, kind: str) -> None:
        """A COMMON block may have the name of a variable, but not that of a constant."""
        symbol = self.project.declarations(self.unit).symbols.get(name)
        if kind == "module" and any(name in mentioned(s.span) for s in self.unit.statements):
            symbol = symbol or Symbol(name, self.unit)
        if symbol and (kind == "module" or "PARAMETER" in symbol.attributes):
            raise refusal(
                symbol.position, f"the model's {kind} {name} has this name too", "rename it here"
            )

    def _table(self, variable: Variable) -> str:
        values = tuple(literal(value) for value in variable.values or () if value)
        key = (variable.type, _shape(variable.bounds), values)
        if key in self._known:
            return self._known[key]
        name = self._known[key] = self.declare(variable.name, variable.type, key[1])
        extents = variable.shape or ()
        if self.unit.is_pure:
            # DATA is not allowed there.
            listed = self._constructor(variable.type, values)
            listed = (
                f"RESHAPE({listed},(/{','.join(map(str, extents))}/))"
                if len(extents) > 1
                else listed
            )
            self._later.append(f"PARAMETER ({name}={listed})")
        elif len(values) <= _VALUES_TO_A_STATEMENT:
            self._later.append(f"DATA {name}/{','.join(values)}/")
        else:
            self._later += _data_by_sections(name, variable, values)
        return name

    def _constructor(self, type: Type, values: Sequence[str]) -> str:
        """A long list is joined from named parts, to keep within the continuation limit."""
        sizes = [1] * len(values)
        while len(values) > _VALUES_TO_A_CONSTRUCTOR:
            starts = range(0, len(values), _VALUES_TO_A_CONSTRUCTOR)
            parts = [values[start : start + _VALUES_TO_A_CONSTRUCTOR] for start in starts]
            sizes = [sum(sizes[start : start + _VALUES_TO_A_CONSTRUCTOR]) for start in starts]
            values = [self.declare("LIST", type, f"({size})") for size in sizes]
            self._later += (
                f"PARAMETER ({name}=(/{','.join(part)}/))"
                for name, part in zip(values, parts, strict=True)
            )
        return f"(/{','.join(values)}/)"

    @property
    def directives(self) -> list[str]:
        return [f"THREADPRIVATE(/{b}/)" for b in self._blocks if b in self.project.thread_private]

    def statements(self) -> list[str]:
        sharing = [
            line
            for block, members in self._blocks.items()
            for line in (self._listed if block in self.project.thread_private else self._common)(
                block, members
            )
        ]
        typed = [
            f"{kind} {','.join(entities[start : start + _NAMES_TO_A_STATEMENT])}"
            for kind, entities in self._entities.items()
            for start in range(0, len(entities), _NAMES_TO_A_STATEMENT)
        ]
        return [*self._parameters, *typed, *sharing, *self._later]

    def _common(self, block: str, members: list[tuple[InCommon, Variable, str]]) -> Iterator[str]:
        """An array of words spans the block, and each member is equivalent to its place in it."""
        ends = [
            max(location.size, location.offset + v.type.size * prod(v.shape or ()))
            for location, v, _ in members
        ]
        is_aligned = not any(
            n % 4 for location, _, _ in members for n in (location.offset, max(ends))
        )
        word = INTEGER if is_aligned else Type("INTEGER", 1)
        words = self.declare(block or "BLANK", word, f"({max(ends) // word.size})")
        own = self.project.declarations(self.unit).commons.get(block)
        self._check_free(block, "COMMON block")
        yield f"EQUIVALENCE ({words},{own[0].name})" if own else f"COMMON /{block}/ {words}"
        for location, _, name in members:
            yield f"EQUIVALENCE ({words}({location.offset // word.size + 1}),{name})"

    def _listed(self, block: str, members: list[tuple[InCommon, Variable, str]]) -> Iterator[str]:
        """OpenMP allows no EQUIVALENCE in a thread-private block, so bytes fill its gaps."""
        self._check_free(block, "COMMON block")
        own = self.project.declarations(self.unit).commons.get(block)
        names, end = [], 0
        for location, variable, name in sorted(members, key=lambda member: member[0].offset):
            if own or location.offset < end:
                raise refusal(
                    own[0].position if own else self.project.thread_private[block],
                    f"the thread-private block /{block}/ is declared in more than one way",
                    "declare it alike everywhere, or leave it out of the skeleton",
                )
            names += [*self._gap(location.offset - end), name]
            end = location.offset + variable.type.size * prod(variable.shape or ())
        names += self._gap(max(location.size for location, _, _ in members) - end)
        for start in range(0, len(names), _NAMES_TO_A_STATEMENT):
            yield f"COMMON /{block}/ {','.join(names[start : start + _NAMES_TO_A_STATEMENT])}"

    def _gap(self, size: int) -> list[str]:
        return [self.declare("GAP", Type("INTEGER", 1), f"({size})")] if size > 0 else []


ALLOCATABLE = ", ALLOCATABLE ::"


def deferred_shape(variable: Variable) -> str:
    return f"({','.join(':' * len(variable.bounds))})"


def _shape(bounds: Bounds) -> str:
    each = (f"{low.value}:{high.value}".removeprefix("1:") for low, high in bounds if high)
    return f"({','.join(each)})" if bounds else ""


def _data_by_sections(name: str, variable: Variable, values: Sequence[str]) -> Iterator[str]:
    first, *others = (range(low.value, high.value + 1) for low, high in variable.bounds if high)
    for column, backwards in enumerate(product(*reversed(others))):
        for start in range(0, len(first), _VALUES_TO_A_STATEMENT):
            rows = first[start : start + _VALUES_TO_A_STATEMENT]
            section = ",".join([f"{rows[0]}:{rows[-1]}", *map(str, reversed(backwards))])
            offset = column * len(first) + start
            yield f"DATA {name}({section})/{','.join(values[offset : offset + len(rows)])}/"
