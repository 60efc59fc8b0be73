"""The subroutines that are added to a skeleton. Each gets all that it needs as arguments."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

from difplug.analysis.graphs import components
from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.lines import Line
from difplug.backend.fortran.listing import Listing
from difplug.backend.fortran.names import Names
from difplug.backend.fortran.statements import write_steps
from difplug.errors import refusal
from difplug.frontend.project import Project
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Invoke, Procedure, Reserve, Step, procedures_in, walk
from difplug.ir.tape import Tape
from difplug.ir.types import LONG, Type


def holder_of(unit: Unit) -> Unit:
    """The unit that contains the procedures for this one: an internal routine can contain none."""
    host = unit.host
    return host if host and host.kind not in ("MODULE", "SUBMODULE") else unit


class Procedures:
    """Those of one holder. `lines` go before its END."""

    def __init__(self, project: Project, holder: Unit, names: Names) -> None:
        self.project = project
        self.holder = holder
        self.names = names
        self.lines: list[Line] = []
        self._names: dict[Procedure, str] = {}
        self._growers: dict[tuple[Type, bool], str] = {}
        self._unit = holder

    @cached_property
    def _before_end(self) -> Statement | None:
        items = self.holder.file.items
        above = items[: items.index(end)] if (end := self.holder.end) else []
        return next((each for each in reversed(above) if isinstance(each, Statement)), None)

    @property
    def are_possible(self) -> bool:
        """They are if END has a line of its own."""
        end, path = self.holder.end, self.holder.file.path
        if not end or end.position.file != path:
            return False
        last = self._before_end
        return not last or last.position.file != path or last.lines[1] < end.lines[0]

    @property
    def follow_others(self) -> bool:
        """Whether the holder has its CONTAINS already."""
        last = self._before_end
        return bool(self.holder.contained or (last and last.text == "CONTAINS"))

    def add(self, unit: Unit, steps: list[Step]) -> None:
        """All that these steps of a routine invoke."""
        self._unit = unit
        new = [each for each in procedures_in(steps) if each not in self._names]
        if new and not self.are_possible:
            raise refusal(
                (self.holder.end or self.holder).position,
                "the generated code needs subroutines of its own, which go before this END",
                "give the routine an END on a line of its own",
            )
        self._names |= {each: self.names.fresh(each.name) for each in new}
        calls = {each: _invoked(each.body) for each in new}
        callees = {each: [c.procedure for c in calls[each] if c.procedure in calls] for each in new}
        every = [*_invoked(steps), *(call for own in calls.values() for call in own)]
        overlaps = any(map(_has_overlap, every))
        for part in reversed(components(new, callees.__getitem__)):
            for each in part:
                self._write(each, len(part) > 1 or each in callees[each], overlaps)

    def add_inner(self, lines: list[Line]) -> str:
        """The name of a new subroutine with these lines, which reach the holder's variables."""
        name = self.names.fresh("CARD")
        self._append(f"RECURSIVE SUBROUTINE {name}", lines)
        return name

    def _append(self, heading: str, lines: list[Line]) -> None:
        indented = (replace(line, depth=line.depth + 1) for line in lines)
        self.lines += [
            Line("PURE " * self._unit.is_pure + heading),
            *indented,
            Line("END SUBROUTINE"),
        ]

    def name(self, procedure: Procedure) -> str:
        return self._names[procedure]

    def grower(self, tape: Node) -> str:
        key = (tape.type, self._unit.is_pure)
        if key not in self._growers:
            array, last = replace(tape.value), Variable("LAST", LONG)
            body: list[Step] = [Reserve([tape.table.whole(array)], tape.table.load(last))]
            procedure = Procedure("GROW", [array, last], body, {array})
            self._growers[key] = self._names[procedure] = self.names.fresh(procedure.name)
            self._write(procedure, is_recursive=False, overlaps=False)
        return self._growers[key]

    def _write(self, procedure: Procedure, is_recursive: bool, overlaps: bool) -> None:
        declarations = Declarations(self.project, self._unit, self.names)
        listing = Listing(declarations)
        for parameter in sorted(procedure.parameters, key=lambda each: bool(each.bounds)):
            declarations.parameter(
                parameter, _shape(parameter, listing), _attributes(parameter, procedure, overlaps)
            )
        write_steps(procedure.body, listing, self, procedure)
        # RECURSIVE keeps its variables on the stack, whatever the compiler is told.
        is_automatic = is_recursive or self.project.options.save_locals
        prefix = "RECURSIVE " * is_automatic
        parameters = ",".join(map(declarations.name, procedure.parameters))
        head = [
            *declarations.uses,
            *listing.interface(listing.intrinsics, listing.externals),
            *declarations.statements(),
        ]
        heading = f"{prefix}SUBROUTINE {self._names[procedure]}({parameters})"
        self._append(heading, [*map(Line, head), *listing.lines])


def _invoked(steps: list[Step]) -> list[Invoke]:
    return [step for step in walk(steps) if isinstance(step, Invoke)]


def _has_overlap(call: Invoke) -> bool:
    """An array that is read as two arguments has its adjoint added to as two."""
    passed = Counter(given.value for parameter, given in call.pairs if parameter.bounds)
    return any(passed[given.value] > 1 for p, given in call.pairs if p in call.procedure.assigned)


def _shape(parameter: Variable, listing: Listing) -> str:
    if isinstance(parameter, Tape) or not parameter.bounds:
        return "(:)" * bool(parameter.bounds)
    text = listing.printer.text
    ends = (f"{text(low)}:{text(high) if high else '*'}" for low, high in parameter.bounds)
    return f"({','.join(each.removeprefix('1:') for each in ends)})"


def _attributes(parameter: Variable, procedure: Procedure, overlaps: bool) -> str:
    if parameter not in procedure.assigned:
        return (
            ", INTENT(IN)" if parameter.bounds or parameter.type.base == "CHARACTER" else ", VALUE"
        )
    if isinstance(parameter, Tape):
        return ", ALLOCATABLE, INTENT(INOUT)"
    return ", INTENT(INOUT)" + ", TARGET" * (overlaps and bool(parameter.bounds))
