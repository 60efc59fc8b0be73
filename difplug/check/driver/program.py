"""The main program for sources that have none."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

from difplug.check.driver.arguments import Arguments
from difplug.check.driver.inputs import Inputs
from difplug.check.driver.points import points_of
from difplug.check.harness import runtime
from difplug.check.harness.instrument import Instrumented
from difplug.check.settings import Driver, Settings
from difplug.errors import refusal
from difplug.frontend.cards import Card
from difplug.frontend.reader import read_source
from difplug.frontend.units import Unit, split_units
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.steps import Call
from difplug.ir.types import DOUBLE

_EMPTY_PROGRAM = "      PROGRAM DIFPLUG_DRIVER\n      CONTINUE\n      END\n"


def add_driver(sources: Instrumented, settings: Settings, folder: Path) -> None:
    project = sources.project
    main = next((u for u in project.units if u.kind == "PROGRAM" and (u.header or u.end)), None)
    if main and settings.driver:
        raise refusal(
            main.position,
            "this main program gives the points, so the driver's options do not apply",
            "leave out either this program or those options",
        )
    # A main program may be among the objects or the C files.
    is_foreign = len(project.files) < len(settings.sources) and not settings.driver
    if main or is_foreign:
        return
    driver = settings.driver or Driver()
    arguments = Arguments(sources, _routine(sources, driver.routine), driver)
    points = (
        points_of(driver, arguments.points, len(arguments.variables))
        if arguments.variables
        else [[]]
    )
    numbers = list(chain.from_iterable(points))
    (folder / "points").write_bytes(struct.pack(f"{len(numbers)}d", *numbers))
    _call_at_each(len(points), arguments, Inputs(arguments, driver.seed))

    path = folder / "driver.f90"
    path.write_text(_EMPTY_PROGRAM)
    file = read_source(str(path), project.options, project.report)
    (unit,) = split_units(file)
    place = Card("CHK", unit.statements[0])
    sources.insertions(file).add(unit, place, arguments.code.steps)
    project.files.append(file)
    project.units.append(unit)


def _routine(sources: Instrumented, name: str | None) -> Unit:
    """The one named; else the one that has the cards, or the one that leads to all of them."""
    project, writers = sources.project, sources.writers
    routines = [
        unit
        for unit in project.units
        if unit.kind in ("SUBROUTINE", "FUNCTION") and (not unit.host or unit.host.kind == "MODULE")
    ]
    if name is not None:
        if named := next((unit for unit in routines if unit.name == name.upper()), None):
            return named
        raise refusal(None, f"the sources have no routine {name}", "correct --routine")
    carded = list(dict.fromkeys(probe.unit for probe in sources.probes))

    def reached(start: Unit) -> set[Unit]:
        found, pending = {start}, [start]
        while pending:
            unit = pending.pop()
            calls = (
                call for statement in unit.statements for call in writers.calls(unit, statement)
            )
            pending += (new := {call.unit for call in calls if call.unit} - found)
            found |= new
        return found

    leading = [unit for unit in routines if reached(unit).issuperset(carded)]
    leading = [unit for unit in leading if unit in carded] or leading
    if len(leading) != 1:
        names = ", ".join(unit.title for unit in carded[:8])
        raise refusal(
            sources.probes[0].card.position,
            f"there is no main program, and the cards are in {names}",
            "name the routine to call with --routine, or add a main program",
        )
    return leading[0]


def _call_at_each(count: int, arguments: Arguments, inputs: Inputs) -> None:
    code, routine = arguments.code, arguments.routine
    size = code.table.integer(len(arguments.variables))
    point = code.vector("POINT", DOUBLE, size)
    with code.loop(1, count), ExitStack() as nest:
        with code.loop(1, size) as place:
            runtime.call(code, "READ", point[place])
        for output in inputs.outputs:
            inputs.fill(output, [runtime.unset(code)])
        for switch, values in inputs.switches.items():
            nest.enter_context(_each(code, switch, values))
        inputs.set_point(point)
        module = routine.host.name if routine.host else ""
        code.add(Call(routine.name, module, arguments.actual, [], arguments.result))


@contextmanager
def _each(code: Builder, switch: Node, values: list[Node]) -> Iterator[None]:
    with code.loop(1, len(values)) as turn:
        for number, value in enumerate(values, 1):
            with code.when(turn.apply("eq", number)):
                code.set(switch, value)
        yield
