"""From what the program logged for a card to what the user is told."""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from difplug.check.findings.causes import Symptoms, entry_name
from difplug.check.findings.culprits import Culprits
from difplug.check.findings.slips import CardSlips, Slips
from difplug.check.harness.hand import LACKING
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.probe import Differences, Probe
from difplug.check.log import CardLog, Comparison, Counts, Key, Sample, Verdict
from difplug.check.results import CardResult, Finding, counted, shown_point
from difplug.errors import Diagnostic, readable
from difplug.frontend.cards import RequestCard

_MOST_DIAGNOSED = 200
_MOST_NAMED = 20
_METHODS = {Differences.ALWAYS: "exact and differences", Differences.ALONE: "differences"}
_PLACES = {
    Verdict.KINK: "at a kink of the model",
    Verdict.OUTSIDE: "outside the model's domain",
}


class Diagnosis:
    """`failures` has the cards whose run has not ended well. Their totals may lag behind."""

    def __init__(
        self, sources: Instrumented, logs: dict[int, CardLog], failures: dict[Probe, Diagnostic]
    ) -> None:
        self._sources, self._logs, self._failures = sources, logs, failures
        self._slips = Slips(sources.tracer.records, logs.values())
        self._probes = {probe.card: probe for probe in sources.probes}

    def of(self, card: RequestCard) -> CardResult:
        text = readable(card.statement.text)
        if causes := self._sources.refused.get(card):
            why = _for_card(card, "this card cannot be checked", causes)
            return CardResult(card.position, text, 0.0, 0, 0, 0, 0, 0, 0.0, (), (), why)
        probe = self._probes[card]
        log = self._logs[probe.number]
        log.passes = max([log.passes, *(sample.number for sample in log.samples)])
        findings = self._findings(probe, log)
        failed = max([log.passes_with.wrong, *(finding.failures for finding in findings)])
        error = _disputed(probe, log)
        if not (failure := self._failures.get(probe)):
            error = error or _unchecked(probe, log)
        elif probe.entry:
            error = _for_card(card, "this card was not fully checked", [failure])
        return CardResult(
            position=card.position,
            text=text,
            tolerance=probe.tolerance,
            points=log.passes,
            comparisons=log.comparisons,
            failed_points=failed if findings or not log.passes_with.disputed else 0,
            kink_points=log.passes_with.kink,
            outside_points=log.passes_with.outside,
            worst_error=log.worst,
            findings=tuple(findings),
            warnings=(*_warnings(probe, log), *_doubts(probe, log)),
            error=error,
            method=_METHODS.get(probe.differences, "exact"),
        )

    def _findings(self, probe: Probe, log: CardLog) -> list[Finding]:
        """An entry on which difplug is in doubt is never held against the user."""
        failing: dict[Key, list[Sample]] = defaultdict(list)
        for sample in log.samples:
            for key, entry in sample.entries.items():
                is_disputed = log.tallies.get(key, Counts()).disputed
                if entry.verdict in (Verdict.WRONG, Verdict.UNSET) and not is_disputed:
                    failing[key].append(sample)
        if not failing:
            return []
        failing = dict(sorted(failing.items()))
        culprits = cache(partial(Culprits, self._sources.writers, probe.unit, probe.card))
        first = [key for key in failing if key[:1] != (LACKING,)][:_MOST_DIAGNOSED]
        symptoms = {key: Symptoms(probe, key, failing[key]) for key in first}
        slips = CardSlips(self._slips, probe, failing, partial(_point, probe)).causes(first)
        is_transposed = len(symptoms) > 1 and all(each.transposed for each in symptoms.values())
        findings = []
        for key, samples in failing.items():
            traced = [each for each in samples if each.traced]
            sample = max(traced or samples, key=lambda sample: _plainness(sample, key))
            entry, subscripts = sample.entries[key], key[: probe.rank]
            finding = Finding(
                entry=entry_name(probe, key),
                meaning=_meaning(probe, key),
                hand=_short(entry.hand, probe),
                exact=_short(entry.exact, probe),
                point=_point(probe, sample),
                failures=max(len(samples), log.tallies.get(key, Counts()).wrong),
                cause=_lacking(probe, key),
                formula=None,
                assigned_at=(),
                second_opinion=_opinion(probe, [each.entries[key] for each in samples]),
            )
            if key in symptoms:
                finding = replace(
                    finding,
                    cause=_joined(symptoms[key].cause(is_transposed), slips.get(key)),
                    formula=probe.formulas.of(subscripts),
                    assigned_at=self._slips.assignments(sample, key) or culprits().of(subscripts),
                )
            findings.append(finding)
        return findings


def _for_card(card: RequestCard, outcome: str, causes: Sequence[Diagnostic]) -> Diagnostic:
    """The first cause, with the others and the card as its notes."""
    first, *others = [each for each in causes if each.severity == "error"] or causes
    notes = [*first.notes, *((each.position or card.position, each.message) for each in others)]
    position = first.position or card.position
    if (position.file, position.line) != (card.position.file, card.position.line):
        notes.append((card.position, outcome))
    return replace(first, position=position, notes=tuple(notes))


def _joined(symptom: str | None, slip: str | None) -> str | None:
    """Once the slip is known, what the numbers only suggested is left out."""
    if not (symptom and slip):
        return symptom or slip
    return slip if "precision" in symptom else f"{re.sub(r'.*ind(ex|ices): ', '', symptom)}; {slip}"


def _lacking(probe: Probe, key: Key) -> str | None:
    if key[:1] != (LACKING,):
        return None
    return f"the pattern lacks it: row {key[1]} has no {key[2]} in {probe.card.pattern[1].text}"


def _opinion(probe: Probe, entries: Sequence[Comparison]) -> str | None:
    """Where differences contradict difplug there is no finding, so they agree with it here."""
    weighed = [each for each in entries if each.margin >= 0]
    if not weighed or probe.differences is Differences.ALONE:
        return None
    if any(not abs(each.hand - each.estimate) <= each.margin for each in weighed):
        return "differences of the compiled routine support the exact value"
    return "differences of the compiled routine are too coarse to tell the two apart"


def _odd_value(probe: Probe, log: CardLog) -> str:
    assert log.oddity and probe.calling
    number, own, value = log.oddity
    points = (_point(probe, sample) for sample in log.samples if sample.number == number)
    return (
        f"{probe.calling.routine.name} returns {_short(own, probe)!r} for"
        f" {probe.card.functions.text} at {shown_point(next(points, {}))}, where difplug"
        f" computes {_short(value, probe)!r}"
    )


def _disputed(probe: Probe, log: CardLog) -> Diagnostic | None:
    if not log.passes_with.disputed:
        return None
    message = "differences of the compiled routine contradict difplug"
    entries = ((s, key, entry) for s in log.samples for key, entry in s.entries.items())
    for sample, key, entry in entries:
        if entry.verdict is Verdict.DISPUTED and entry.margin >= 0:
            is_supported = abs(entry.hand - entry.estimate) <= entry.margin
            message += " and support the hand-coded value" * is_supported
            message += (
                f": {_meaning(probe, key)} at {shown_point(_point(probe, sample))} is"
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


def _doubts(probe: Probe, log: CardLog) -> Iterator[Diagnostic]:
    """Why an agreement may mean less than it seems to."""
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
    if log.change:
        unknown, element, before, after = log.change
        yield warning(
            f"{probe.unit.name} changes {probe.unknowns[unknown].name(element)} from"
            f" {_short(before, probe)!r} to {_short(after, probe)!r} before this card, which"
            " differentiates by the changed value",
            f"for the value on entry, write IN={probe.unit.name},AT={probe.unit.name}",
        )
    if log.oddity and not log.passes_with.disputed:
        yield warning(_odd_value(probe, log), "check that the CFN card marks all that computes it")


def _plainness(sample: Sample, key: Key) -> float:
    """The first of the points where the difference shows about as well as anywhere."""
    hand, exact, scale, *_ = sample.entries[key]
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
    name = probe.unknowns[0].slot.symbol.name if len(probe.unknowns) == 1 else "X"
    variables += "".join(f"d{name}({each.index.value.name})" for each in request.directions)
    return (
        f"d{request.order if request.order > 1 else ''}{function}/{variables}"
        if variables
        else function
    )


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
