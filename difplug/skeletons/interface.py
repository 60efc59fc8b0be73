"""The routines of the sources, and the real variables that each takes and leaves."""

from collections.abc import Iterator

from difplug.errors import nearest, refusal
from difplug.frontend.effects import mentioned
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.lower.names.writers import Writers


def routines_of(project: Project) -> list[Unit]:
    """The subroutines, functions and entries that can be called from outside their host."""
    return [
        each
        for each in project.routines
        if each.kind in ("SUBROUTINE", "FUNCTION") and (not each.host or each.host.kind == "MODULE")
    ]


def routine_named(project: Project, name: str) -> Unit:
    routines = routines_of(project)
    found = [each for each in routines if each.name == name]
    if not found:
        raise refusal(
            None,
            f"the sources have no subroutine, function or ENTRY {name}",
            nearest(name, (each.name for each in routines), "give its file too"),
        )
    if len(found) > 1:
        raise refusal(
            found[1].position,
            f"{name} is defined at {found[0].position} too",
            "give only the file that is meant",
        )
    return found[0]


class Interface:
    """Judged from the text, so an output is what the routine may assign."""

    def __init__(self, writers: Writers, routine: Unit) -> None:
        self.project = writers.project
        self.writers = writers
        self.routine = routine
        self.unit = routine.main or routine

    def symbol(self, name: str) -> Symbol | None:
        """A function's own name stands for its result."""
        is_result = name == self.routine.name and self.routine.result
        return self.writers.symbol(self.unit, self.routine.result if is_result else name)

    def _type(self, name: str) -> str:
        symbol = self.symbol(name) if name != "*" else None
        if not symbol or symbol.attributes & {"EXTERNAL", "PARAMETER"}:
            return ""
        written = self.project.type_of(symbol) or ""
        return written if isinstance(written, str) else written.text

    def is_real(self, name: str) -> bool:
        return self._type(name).startswith(("REAL", "DOUBLEPRECISION"))

    def is_visible(self, name: str) -> bool:
        """Whether it is a real that the caller can reach."""
        symbol = self.symbol(name) if self.is_real(name) else None
        is_shared = symbol and (symbol.is_shared or "EQUIVALENCE" in symbol.attributes)
        return bool(symbol and (is_shared or name in self.routine.arguments))

    def is_count(self, name: str) -> bool:
        """Whether it is an integer scalar that the routine leaves alone."""
        symbol = self.symbol(name) if self._type(name).startswith("INTEGER") else None
        return bool(symbol and not symbol.dimensions and not self.writers.of(self.unit, name))

    def outputs(self) -> list[str]:
        """The result, the arguments and then the shared variables that it assigns."""
        own = [name for name in self.routine.arguments if self.writers.of(self.unit, name)]
        own = [n for n in own if (s := self.symbol(n)) and not s.is_read_only]
        below = self.writers.below(self.unit)
        shared = [n for n in self._shared() if any(self._assigns(unit, n) for unit in below)]
        names = [self.routine.name] * bool(self.routine.result) + own + shared
        return [*filter(self.is_real, names)]

    def _assigns(self, unit: Unit, name: str) -> bool:
        """In a COMMON block, the member at the same place counts, whatever its name."""
        symbol = self.symbol(name)
        if symbol and symbol.common is not None:
            place = self.project.declarations(symbol.unit).commons[symbol.common].index(symbol)
            members = self.project.declarations(unit).commons.get(symbol.common, [])
            name = next((each.name for each in members[place:]), name)
        return bool(self.writers.of(unit, name))

    def require_output(self, name: str) -> None:
        """A callee may assign shared storage under any name, so that is left to `generate`."""
        outputs = self.outputs()
        if name not in outputs and (name in self.routine.arguments or not self.is_visible(name)):
            raise refusal(
                self.routine.position,
                f"{self.routine.name} leaves no real value in {name}",
                nearest(name, outputs, f"it assigns {', '.join(outputs) or 'none'}"),
            )

    def only_output(self) -> str | None:
        """A function's result, or the one argument that is assigned, or the one shared variable."""
        outputs = self.outputs()
        for kind in ([self.routine.name], self.routine.arguments, outputs):
            if found := [name for name in outputs if name in kind]:
                return found[0] if len(found) == 1 else None
        return None

    def inputs(self) -> list[str]:
        """The arguments, and then the shared variables, that it may read."""
        read = self._read()
        names = [name for name in (*self.routine.arguments, *self._shared()) if name in read]
        symbols = {name: self.symbol(name) for name in filter(self.is_real, names)}
        return [n for n, s in symbols.items() if s and "INTENT(OUT)" not in s.attributes]

    def only_variable(self) -> list[str]:
        """X, or else the one input that is no output."""
        inputs = self.inputs()
        others = [name for name in inputs if name not in self.outputs()]
        return ["X"] if "X" in inputs else others if len(others) == 1 else []

    def _statements(self) -> Iterator[tuple[str, set[str]]]:
        """For each statement, the name that it assigns and the others."""
        for unit in (self.unit, *self.unit.contained.values()):
            for statement in unit.statements:
                names = set(mentioned(statement.span))
                if sides := statement.span.guarded().assignment():
                    target = sides[0].take_name()[0]
                    is_read = statement.span.names().count(target) > 1
                    yield target, names if is_read else names - {target}
                else:
                    yield "", names

    def _read(self) -> set[str]:
        """A scalar that is assigned before any statement reads it is no input."""
        read: set[str] = set()
        assigned: set[str] = set()
        for target, names in self._statements():
            read |= names - assigned
            if target and (symbol := self.symbol(target)) and not symbol.dimensions:
                assigned.add(target)
        return read

    def _shared(self) -> list[str]:
        used = {name for target, names in self._statements() for name in (target, *names) if name}
        blocks = self.project.declarations(self.unit).commons.values()
        names = [*(symbol.name for members in blocks for symbol in members), *sorted(used)]
        return [n for n in dict.fromkeys(names) if (s := self.symbol(n)) and s.is_shared]
