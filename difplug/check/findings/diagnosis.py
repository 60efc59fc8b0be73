"""From what the program logged for a card to what the user is told."""

import math
import re
import struct
from collections import defaultdict

from difplug.check.findings.causes import Symptoms, entry_name
from difplug.check.findings.culprits import Culprits
from difplug.check.harness.probe import Probe
from difplug.check.log import CardLog, Counts, Key, Sample, Verdict
from difplug.check.results import CardResult, Finding, counted, shown_point
from difplug.errors import Diagnostic, readable
from difplug.lower.names.writers import Writers

_MOST_DIAGNOSED = 200
_MOST_NAMED = 20
_PLACES = {
    Verdict.KINK: "at a kink of the model",
    Verdict.OUTSIDE: "outside the model's domain",
}


def diagnose(probe: Probe, log: CardLog, writers: Writers, has_ended: bool) -> CardResult:
    """If the program has not ended well, the totals may lag behind the samples."""
    failing: dict[Key, list[Sample]] = defaultdict(list)
    for sample in log.samples:
        log.passes = max(log.passes, sample.number)
        for key, entry in sample.entries.items():
            if entry.verdict in (Verdict.WRONG, Verdict.UNSET):
                failing[key].append(sample)
    findings = _findings(probe, log, dict(sorted(failing.items())), writers) if failing else []
    position = probe.card.position
    return CardResult(
        position=position,
        text=readable(probe.card.statement.text),
        tolerance=probe.tolerance,
        points=log.passes,
        comparisons=log.comparisons,
        failed_points=max([log.passes_with.wrong, *(finding.failures for finding in findings)]),
        kink_points=log.passes_with.kink,
        outside_points=log.passes_with.outside,
        worst_error=log.worst,
        findings=tuple(findings),
        warnings=tuple(_warnings(probe, log)),
        error=_unchecked(probe, log) if has_ended else None,
    )


def _findings(
    probe: Probe, log: CardLog, failing: dict[Key, list[Sample]], writers: Writers
) -> list[Finding]:
    culprits = Culprits(writers, probe.unit, probe.card)
    first = list(failing)[:_MOST_DIAGNOSED]
    symptoms = {key: Symptoms(probe, key, failing[key]) for key in first}
    is_transposed = len(symptoms) > 1 and all(each.transposed for each in symptoms.values())
    findings = []
    for key, samples in failing.items():
        sample = max(samples, key=lambda sample: _plainness(sample, key))
        entry, subscripts = sample.entries[key], key[: probe.rank]
        is_diagnosed = key in symptoms
        findings.append(
            Finding(
                entry=entry_name(probe, key),
                meaning=_meaning(probe, key),
                hand=_short(entry.hand, probe),
                exact=_short(entry.exact, probe),
                point=_point(probe, sample),
                failures=max(len(samples), log.tallies.get(key, Counts()).wrong),
                cause=symptoms[key].cause(is_transposed) if is_diagnosed else None,
                formula=probe.formulas.of(subscripts) if is_diagnosed else None,
                assigned_at=culprits.of(subscripts) if is_diagnosed else (),
            )
        )
    return findings


def _plainness(sample: Sample, key: Key) -> float:
    """The first of the points where the difference shows about as well as anywhere."""
    hand, exact, scale, _ = sample.entries[key]
    share = abs(hand - exact) / (max(scale, abs(hand)) or 1)
    return round(math.log10(share) / 2) if share > 0 else math.inf


def _short(value: float, probe: Probe) -> float:
    """A single-precision number with no more digits than it has."""
    if probe.precision.kind == 4 and 1e-37 < abs(value) < 1e38:
        for digits in range(1, 10):
            short = float(f"{value:.{digits}g}")
            if struct.unpack("f", struct.pack("f", short))[0] == value:
                return short
    return value


def _point(probe: Probe, sample: Sample) -> dict[str, float]:
    return {
        probe.unknowns[unknown].name(element): _short(value, probe)
        for (unknown, element), value in sample.point.items()
    }


def _meaning(probe: Probe, key: Key) -> str:
    """Such as dG(2)/dX(3)."""
    request = probe.request
    values = dict(zip((each.index for each in request.ranges), key[probe.rank :], strict=True))
    by_name = {index.value.name: str(value) for index, value in values.items()}
    function = re.sub(
        r"[A-Z][\w$]*", lambda name: by_name.get(name[0], name[0]), probe.card.functions.text
    )
    function = f"({function})" if request.is_sum else function
    variables = "".join(f"d{_variable(probe, values[index])}" for index in request.variables)
    return f"d{'2' * (request.order == 2)}{function}/{variables}" if variables else function


def _variable(probe: Probe, index: int) -> str:
    if len(listed := probe.card.wrt) > 1:
        for unknown in probe.unknowns:
            first, shape = unknown.slot.first, unknown.variable.shape
            size = 1 if unknown.slot.element else math.prod(shape or ())
            if first and first.is_constant and 0 <= index - first.value < size:
                return unknown.name(index - first.value + 1)
        return f"WRT({index})"
    if probe.unknowns and (probe.unknowns[0].variable.bounds or listed):
        return probe.unknowns[0].name(index)
    return f"X{index}" if probe.unknowns else f"{listed[0].text if listed else 'X'}({index})"


def _warnings(probe: Probe, log: CardLog) -> list[Diagnostic]:
    warnings = []
    for verdict, count in zip(_PLACES, log.passes_with[1:3], strict=True):
        found = (
            f"{entry_name(probe, key)} was not compared at {shown_point(_point(probe, sample))}"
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


def _unchecked(probe: Probe, log: CardLog) -> Diagnostic | None:
    position = probe.card.position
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
