"""Why a card was not fully checked, or why its agreement may mean less than it seems to."""

from collections.abc import Iterator
from functools import partial

from difplug.check.findings.causes import entry_name
from difplug.check.findings.naming import meaning_of, point_of, shortened
from difplug.check.harness.probe import Differences, Probe
from difplug.check.log import CardLog, Verdict
from difplug.check.results import counted, shown_point
from difplug.errors import Diagnostic

_MOST_NAMED = 20
_PLACES = {
    Verdict.KINK: "at a kink of the model",
    Verdict.OUTSIDE: "outside the model's domain",
}


def _odd_value(probe: Probe, log: CardLog) -> str:
    assert log.oddity and probe.calling
    number, own, value = log.oddity
    points = (point_of(probe, sample) for sample in log.samples if sample.number == number)
    return (
        f"{probe.calling.routine.name} returns {shortened(own, probe)!r} for"
        f" {probe.card.functions.text} at {shown_point(next(points, {}))}, where difplug"
        f" computes {shortened(value, probe)!r}"
    )


def disputed(probe: Probe, log: CardLog) -> Diagnostic | None:
    if not log.passes_with.disputed:
        return None
    message = "differences of the compiled routine contradict difplug"
    entries = ((s, key, entry) for s in log.samples for key, entry in s.entries.items())
    for sample, key, entry in entries:
        if entry.verdict is Verdict.DISPUTED and entry.margin >= 0:
            is_supported = abs(entry.hand - entry.estimate) <= entry.margin
            message += " and support the hand-coded value" * is_supported
            message += (
                f": {meaning_of(probe, key)} at {shown_point(point_of(probe, sample))} is"
                f" {entry.estimate:.10g} by differences, {entry.exact:.10g} by difplug and"
                f" {entry.hand:.10g} in {entry_name(probe, key)}"
            )
            break
    else:
        message = _odd_value(probe, log) if log.oddity else message
    advice = (
        "this is no finding against the hand-coded derivative; check the CFN and CRULE cards, and"
        " if they are right, please report this with the sources"
    )
    return Diagnostic(probe.card.position, message, advice)


def doubts(probe: Probe, log: CardLog) -> Iterator[Diagnostic]:
    warning = partial(Diagnostic, probe.card.position, severity="warning")
    # The Hessian of a linear function is zero for good reason.
    if (
        log.comparisons
        and not log.nonzero
        and not (probe.request.order > 1 and probe.is_zero_by_form)
    ):
        yield warning(
            "every compared entry is zero at every point, so no slip in a factor can show",
            "run the model's set-up first, as in --set MODE=1,3, or choose other points",
        )
    is_idle = probe.differences is Differences.ALWAYS and log.comparisons and not log.estimated
    if is_idle and probe.calling and not log.passes_with.disputed:
        yield warning(
            f"no differences were taken: {probe.calling.routine.name} gave no value when it was"
            " called from here",
            "hold the switch that makes it compute the function, as in IN=NAME(MODE=2)",
        )
    if log.change:
        unknown, element, before, after = log.change
        yield warning(
            f"{probe.unit.name} changes {probe.unknowns[unknown].name(element)} from"
            f" {shortened(before, probe)!r} to {shortened(after, probe)!r} before this card, which"
            " differentiates by the changed value",
            f"for the value on entry, write IN={probe.unit.name},AT={probe.unit.name}",
        )
    if log.oddity and not log.passes_with.disputed:
        yield warning(_odd_value(probe, log), "check that the CFN card marks all that computes it")


def uncompared(probe: Probe, log: CardLog) -> list[Diagnostic]:
    warnings = []
    for verdict, count in zip(_PLACES, log.passes_with[1:3], strict=True):
        found = (
            f"{entry_name(probe, key)} was not compared at {shown_point(point_of(probe, sample))}"
            for sample in log.samples
            for key, entry in sample.entries.items()
            if entry.verdict is verdict
        )
        if count:
            share = f"{count} of {counted(log.passes, 'point')} {'lies' if count == 1 else 'lie'}"
            message = f"{share} {_PLACES[verdict]}: {next(found, 'not all was compared')}"
            warnings.append(Diagnostic(probe.card.position, message, severity="warning"))
    if skipped := sorted(key for key, n in log.tallies.items() if n.skipped == log.passes):
        names = " ".join(entry_name(probe, key) for key in skipped[:_MOST_NAMED])
        names += " ..." * (len(skipped) > _MOST_NAMED)
        message = f"never compared, since the definition assigned no function for them: {names}"
        help = "check the card's ranges, and the switches that the definition reads"
        warnings.append(Diagnostic(probe.card.position, message, help, severity="warning"))
    return warnings


def unchecked(probe: Probe, log: CardLog) -> Diagnostic | None:
    position = probe.card.position
    if not log.passes and probe.entry:
        values = ",".join(f"{name}={value.text}" for name, value in probe.card.at_holds.items())
        return Diagnostic(
            position,
            f"{probe.entry.name} never returned from a call{f' with {values}' * bool(values)},"
            " so nothing was compared",
            "give input that leads there, or leave out the main program",
        )
    if not log.passes:
        return Diagnostic(
            position,
            "the program never reached this card, so nothing was compared",
            "move the card to where the values are ready, or give input that leads there",
        )
    never = sorted(key for key, n in log.tallies.items() if n.kink + n.outside == log.passes)
    if never:
        others = f" and {len(never) - 1} more" if len(never) > 1 else ""
        counts = log.tallies[never[0]][1:3]
        places = [place for place, n in zip(_PLACES.values(), counts, strict=True) if n]
        return Diagnostic(
            position,
            f"{entry_name(probe, never[0])}{others} could not be compared: "
            f"every point lies {' or '.join(places)}",
            "pass the card at a point where the model is smooth",
        )
    if not log.comparisons:
        return Diagnostic(
            position,
            "nothing was compared: the ranges are empty, or the path taken assigns no function",
            "check the card's ranges and what the definition reads",
        )
    return None
