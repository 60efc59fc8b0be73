"""From what the program logged for a card to what the user is told."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from difplug.check.findings.causes import Symptoms, entry_name
from difplug.check.findings.culprits import Culprits
from difplug.check.findings.doubts import disputed, doubts, unchecked, uncompared
from difplug.check.findings.naming import meaning_of, point_of, shortened
from difplug.check.findings.slips import CardSlips, Slips
from difplug.check.harness.hand import LACKING
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.probe import Differences, Probe
from difplug.check.log import CardLog, Comparison, Counts, Key, Sample, Verdict
from difplug.check.results import CardResult, Finding
from difplug.errors import Diagnostic, readable
from difplug.frontend.cards import RequestCard

_MOST_DIAGNOSED = 200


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
        error = disputed(probe, log)
        if not (failure := self._failures.get(probe)):
            error = error or unchecked(probe, log)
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
            warnings=(*uncompared(probe, log), *doubts(probe, log)),
            error=error,
            method=_method(probe, log),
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
        slips = CardSlips(self._slips, probe, failing, partial(point_of, probe)).causes(first)
        is_transposed = len(symptoms) > 1 and all(each.transposed for each in symptoms.values())
        findings = []
        for key, samples in failing.items():
            traced = [each for each in samples if each.traced]
            sample = max(traced or samples, key=lambda sample: _plainness(sample, key))
            entry, subscripts = sample.entries[key], key[: probe.rank]
            finding = Finding(
                entry=entry_name(probe, key),
                meaning=meaning_of(probe, key),
                hand=shortened(entry.hand, probe),
                exact=shortened(entry.exact, probe),
                point=point_of(probe, sample),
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


def _method(probe: Probe, log: CardLog) -> str:
    if probe.differences is Differences.ALWAYS and log.estimated:
        return "exact and differences"
    return "differences" if probe.differences is Differences.ALONE else "exact"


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


def _plainness(sample: Sample, key: Key) -> float:
    """The first of the points where the difference shows about as well as anywhere."""
    hand, exact, scale, *_ = sample.entries[key]
    share = abs(hand - exact) / (max(scale, abs(hand)) or 1)
    return round(math.log10(share) / 2) if share > 0 else math.inf
