"""The main program for sources that have none."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from difplug.check.driver.arguments import Arguments
from difplug.check.driver.inputs import Inputs
from difplug.check.driver.points import bounds_of, placed, points_of, shares_of, starts_on_its_own
from difplug.check.driver.sections import sections_of
from difplug.check.driver.unset import SharedData
from difplug.check.harness import runtime
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.probe import Probe
from difplug.check.settings import Driver, Settings
from difplug.errors import refusal
from difplug.frontend.cards import Card
from difplug.frontend.project import Project
from difplug.frontend.reader import read_source
from difplug.frontend.units import split_units
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node
from difplug.ir.steps import Call
from difplug.ir.types import DOUBLE

# Valid in either source form. The first number in a run's file of points says what to call.
_MAIN = """\
      PROGRAM DIFPLUG_DRIVER
      USE DIFPLUG_CHECK
      USE ISO_C_BINDING
      REAL(C_DOUBLE) RUN
      CALL DIFPLUG_READ(RUN)
{}      END
"""
_CALL = "      IF (NINT(RUN).EQ.{0}) CALL DIFPLUG_RUN{0}\n"
_ROUTINE = "      SUBROUTINE DIFPLUG_RUN{}\n      CONTINUE\n      END\n"


class Run(NamedTuple):
    """One process. It keeps its files in `folder`."""

    routine: str
    folder: Path
    probes: list[Probe]


def needs_driver(project: Project, settings: Settings) -> bool:
    main = next((u for u in project.units if u.kind == "PROGRAM" and (u.header or u.end)), None)
    if main and settings.driver:
        raise refusal(
            main.position,
            "this main program gives the points, so the driver's options do not apply",
            "leave out either this program or those options",
        )
    # A main program may be among the objects or the C files.
    is_foreign = len(project.files) < len(settings.sources) and not settings.driver
    return not (main or is_foreign)


def add_driver(sources: Instrumented, driver: Driver, folder: Path) -> list[Run]:
    project, sections = sources.project, sections_of(sources, driver)
    numbers = range(1, len(sections) + 1)
    path = folder / "driver.f90"
    path.write_text(
        _MAIN.format("".join(map(_CALL.format, numbers))) + "".join(map(_ROUTINE.format, numbers))
    )
    file = read_source(str(path), project.options, project.report)
    main, *units = split_units(file)
    runs, shared = [], SharedData(sources.writers)
    for number, section, unit in zip(numbers, sections, units, strict=True):
        with sources.working_on(*(probe.card for probe in section.probes)):
            arguments = Arguments(sources, section, driver)
            read = [
                number,
                *_Calls(arguments, Inputs(arguments, shared, driver.seed), driver).write(),
            ]
            sources.edits(file).add(unit, Card("CHK", unit.statements[0]), arguments.code.steps)
            runs.append(run := Run(section.routine.name, folder / f"run{number}", section.probes))
            run.folder.mkdir(exist_ok=True)
            (run.folder / "points").write_bytes(struct.pack(f"{len(read)}d", *read))
    project.report.raise_errors()
    project.files.append(file)
    project.units += [main, *units]
    return runs


class _Calls:
    def __init__(self, arguments: Arguments, inputs: Inputs, driver: Driver) -> None:
        self.arguments, self.inputs, self.driver = arguments, inputs, driver
        self.code, self.size = arguments.code, len(arguments.variables)

    def write(self) -> list[float]:
        """Gives the numbers that the code reads."""
        code, given, size = self.code, self.arguments.points, self.size
        point = self._vector("POINT")
        if not (size and starts_on_its_own(self.driver)):
            points = points_of(self.driver, given, size) if size else [[]]
            with code.loop(1, len(points)):
                self._read(point)
                self._call_at(point)
            return list(chain.from_iterable(points))
        start, lower, upper = self._own_start(), self._vector("LOWER"), self._vector("UPPER")
        self._read(lower)
        self._read(upper)
        shares = shares_of(self.driver, size)
        with code.loop(-len(given), len(shares)) as turn:
            with code.when(turn.apply("ne", 0)):
                self._read(point)
            with code.when(turn.apply("ge", 0)), code.loop(1, size) as j:
                seeded = placed(point[j], start[j], lower[j], upper[j])
                code.set(point[j], turn.apply("eq", 0).choose(start[j], seeded))
            self._call_at(point)
        return list(chain(*bounds_of(self.driver, size), *given, *shares))

    def _vector(self, name: str) -> Vector:
        return self.code.vector(name, DOUBLE, self.code.table.integer(self.size), 0)

    def _read(self, vector: Vector) -> None:
        with self.code.loop(1, self.size) as place:
            runtime.call(self.code, "READ", vector[place])

    def _own_start(self) -> Vector:
        """A variable that the first call does not set is zero."""
        code, start = self.code, self._vector("START")
        unset, count = runtime.unset(code), code.scalar("COUNT", 0)
        for cell, _ in self.inputs.each_variable():
            code.set(cell, unset)
        for switch, values in self.inputs.switches.items():
            code.set(switch, values[0])
        self._call()
        for cell, number in self.inputs.each_variable():
            with code.when(cell.apply("ABS").apply("ge", 0)):
                code.set(start[number], cell)
                code.set(count, count + 1)
        name = self.arguments.routine.name
        advice = "list its set-up mode first, as in --set MODE=1,3"
        code.halt(count.apply("eq", 0), f"the first call of {name} sets no variable: {advice}")
        return start

    def _call_at(self, point: Vector) -> None:
        code, inputs = self.code, self.inputs
        for output in inputs.outputs:
            inputs.fill(output, [runtime.unset(code)])
        with ExitStack() as nest:
            for switch, values in inputs.switches.items():
                nest.enter_context(_each(code, switch, values))
            for cell, number in inputs.each_variable():
                code.set(cell, point[number])
            self._call()

    def _call(self) -> None:
        arguments, routine = self.arguments, self.arguments.routine
        module = routine.host.name if routine.host else ""
        self.code.add(Call(routine.name, module, arguments.actual, [], arguments.result))


@contextmanager
def _each(code: Builder, switch: Node, values: list[Node]) -> Iterator[None]:
    with code.loop(1, len(values)) as turn:
        for number, value in enumerate(values, 1):
            with code.when(turn.apply("eq", number)):
                code.set(switch, value)
        yield
