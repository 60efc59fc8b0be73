"""Which routines the driver calls, and with what. Each gets a run of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from difplug.analysis.graphs import reachable
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.probe import Probe
from difplug.check.settings import Driver, Given
from difplug.errors import refusal
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node
from difplug.skeletons.interface import routines_of


@dataclass
class Section:
    """`probes` are the cards that the calls are made for."""

    routine: Unit
    probes: list[Probe]
    values: dict[str, list[Given]]


def sections_of(sources: Instrumented, driver: Driver) -> list[Section]:
    project = sources.project

    @cache
    def callees(unit: Unit) -> set[Unit]:
        calls = (sources.writers.calls(unit.main or unit, each) for each in unit.statements)
        return {call.unit for each in calls for call in each if call.unit} | {unit.main or unit}

    routines = routines_of(project)
    probes: dict[Unit, list[Probe]] = {}
    if driver.routine is not None:
        named = next((unit for unit in routines if unit.name == driver.routine.upper()), None)
        if not named:
            raise refusal(
                None, f"the sources have no routine {driver.routine}", "correct --routine"
            )
        probes = {named: sources.probes} if sources.probes else {}
    else:
        for probe in (probe for probe in sources.probes if probe.entry):
            probes.setdefault(probe.entry or probe.unit, []).append(probe)
        if others := [probe for probe in sources.probes if not probe.entry]:
            carded = list(dict.fromkeys(probe.unit for probe in others))
            leading = [u for u in routines if not u.main and reachable([u], callees) >= {*carded}]
            # The one that has the cards, or else the one that leads to all of them.
            leading = [unit for unit in leading if unit in (*carded, *probes)] or leading
            if len(leading) != 1:
                names = ", ".join(unit.title for unit in carded[:8])
                raise refusal(
                    others[0].card.position,
                    f"there is no main program, and the cards are in {names}",
                    "name the routine to call with --routine, or add a main program",
                )
            probes.setdefault(leading[0], []).extend(others)
    values = {name.upper(): _listed(each) for name, each in driver.values.items()}
    known = {u: {name for name in values if _has(sources, u, name)} for u in probes}
    # A name that no routine has goes to all of them, to be refused.
    stray = values.keys() - set().union(*known.values())
    return [
        Section(
            unit,
            own,
            _with_cards(unit, own, {n: values[n] for n in values if n in known[unit] | stray}),
        )
        for unit, own in probes.items()
    ]


def _has(sources: Instrumented, routine: Unit, name: str) -> bool:
    symbol = sources.project.lookup(routine.main or routine, name)
    return name in routine.arguments or (isinstance(symbol, Symbol) and symbol.is_shared)


def _with_cards(
    routine: Unit, probes: list[Probe], given: dict[str, list[Given]]
) -> dict[str, list[Given]]:
    """The values after AT= follow those that are given.

    Where none are, those after IN= come first, as a solver asks for a function before its slope.
    """
    values = {name: list(each) for name, each in given.items()}
    for probe in (probe for probe in probes if probe.entry is routine):
        card, at = probe.card, probe.held(probe.card.at_holds)
        before = {n: card.holds[n] for n in at if n in card.holds and n not in given}
        before = {
            n: each for n, each in before.items() if each.text != n and card.routine == card.at
        }
        for name, (_, value) in (*probe.held(before).items(), *at.items()):
            if (plain := _plain(value)) not in values.setdefault(name, []):
                values[name].append(plain)
    return values


def _plain(constant: Node) -> Given:
    value: Given = float(constant.value) if constant.type.is_real else constant.value
    return value


def _listed(value: Given | Sequence[Given]) -> list[Given]:
    return [value] if isinstance(value, int | float | str) else list(value)
