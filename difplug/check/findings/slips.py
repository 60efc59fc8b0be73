"""For the entries of a card that disagree: the assignment that ran, and the slip in it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import islice

from difplug.check.findings.atoms import Atom, atoms_for
from difplug.check.findings.history import Execution, History
from difplug.check.findings.repairs import Repair, Search
from difplug.check.findings.replay import Effort, Replay
from difplug.check.harness.probe import Probe
from difplug.check.harness.tracing import Traced
from difplug.check.log import CardLog, Key, Sample, Verdict
from difplug.errors import DifplugError, Position
from difplug.frontend import layout
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.units import Unit

# In evaluations of a statement, about a second for each half million.
_EFFORT_FOR_AN_ENTRY, _EFFORT_IN_ALL = 1_500_000, 10_000_000
_EFFORT_OF_A_SEARCH = 2000
_MOST_SHOWN = 3
_MOST_OTHERS = 200
# An entry must be this many tolerances off, or too many changes would mend it.
_CLEARLY = 64


class Slips:
    """Shared by all cards."""

    def __init__(
        self, records: dict[int, tuple[Traced, int | None]], logs: Iterable[CardLog]
    ) -> None:
        self._records = records
        self._samples = defaultdict(list)
        for sample in (sample for log in logs for sample in log.samples if sample.traced):
            self._samples[sample.trace].append(sample)
        self.history = cache(lambda path: History(path, records, self._samples[path]))
        self.effort = Effort()

    def store(self, sample: Sample, key: Key) -> Execution | None:
        return self.history(sample.trace).stores[id(sample)].get(key) if sample.traced else None

    def assignments(self, sample: Sample, key: Key) -> tuple[Position, ...]:
        """The last that stored the entry, after those whose value it updates."""
        found: dict[Position, None] = {}
        execution = self.store(sample, key)
        while execution:
            found[execution.traced.statement.position] = None
            sources = (s for s in execution.sources if s and s.address == execution.address)
            execution = next((source for source in sources if source.value), None)
        return tuple(found)[:_MOST_SHOWN][::-1]

    @cached_property
    def expressions(self) -> dict[Unit, list[Syntax]]:
        found = defaultdict(list)
        for traced, slot in self._records.values():
            if slot is None and traced.value:
                found[traced.unit].append(traced.value)
        return found


class CardSlips:
    def __init__(
        self,
        slips: Slips,
        probe: Probe,
        failing: dict[Key, list[Sample]],
        point: Callable[[Sample], dict[str, float]],
    ) -> None:
        self._slips, self._probe, self._failing, self._point = slips, probe, failing, point
        self._replays: dict[tuple[int, Key], Replay] = {}
        self._explained: dict[Key, str | None] = {}

    def _replay(self, sample: Sample, key: Key) -> Replay | None:
        if (id(sample), key) not in self._replays:
            slips, last = self._slips, self._slips.store(sample, key)
            if not last:
                return None
            self._replays[id(sample), key] = Replay(
                slips.history(sample.trace),
                last,
                sample,
                key,
                self._point(sample),
                self._probe.tolerance,
                slips.effort,
            )
        return self._replays[id(sample), key]

    def _failures(self, key: Key) -> list[Replay]:
        """One for each point, the plainest first."""
        found = filter(None, (self._replay(sample, key) for sample in self._failing[key]))
        distinct = {tuple(each.point.values()): each for each in found if abs(each.error) > 0}
        return sorted(
            distinct.values(), key=lambda each: (_is_special(each), each.allowed / abs(each.error))
        )

    def cause(self, key: Key) -> str | None:
        """Statements that would serve as well as the best are all named, or else none is."""
        if key not in self._explained:
            self._explained[key] = None
            scored = self._scored(key)
            most = max((len(mended) for _, mended in scored), default=0)
            best: dict[Traced, Repair] = {}
            for repair, mended in sorted(scored, key=lambda each: each[0].cost):
                if len(mended) == most:
                    best.setdefault(repair.traced, repair)
            least = min((repair.cost for repair in best.values()), default=0)
            likely = [repair for repair in best.values() if repair.cost <= least + 1]
            places: dict[str, list[Position]] = defaultdict(list)
            for repair in likely:
                places[repair.text].append(repair.traced.statement.position)
            if 0 < len(places) <= _MOST_SHOWN:
                text = "; or ".join(f"{_spanned(at)}: {said}" for said, at in places.items())
                shared = set.intersection(*(mended for r, mended in scored if r in likely))
                self._explained |= {
                    other: text for other in shared if not self._explained.get(other)
                }
        return self._explained[key]

    def _scored(self, key: Key) -> list[tuple[Repair, set[Key]]]:
        """Each repair with the entries that it mends. Nothing if the search cannot be finished."""
        replays, effort = self._failures(key), self._slips.effort
        if not replays or abs(replays[0].error) < _CLEARLY * replays[0].allowed:
            return []
        if len(replays) < 3 and _is_special(replays[0]):
            return []
        limit, found = min(effort.spent + _EFFORT_FOR_AN_ENTRY, _EFFORT_IN_ALL), []
        for traced in replays[0].executions:
            if not (traced.value and all(traced in each.executions for each in replays)):
                continue
            effort.spent += _EFFORT_OF_A_SEARCH
            if effort.spent > limit:
                return []
            search = Search(traced, replays, partial(self._atoms, traced, replays[0], key))
            for repair in search.repairs():
                if not repair.mends(self._agreeing(key, traced)):
                    continue
                others = list(islice(self._failing, _MOST_OTHERS))
                mended = {key, *(other for other in others if self._mends(repair, other))}
                if not any(self._repeats(traced, replays, other) for other in {*others} - mended):
                    found.append((repair, mended))
        return found

    def _repeats(self, traced: Traced, replays: list[Replay], key: Key) -> bool:
        """Whether a loop runs the statement for that entry too. A repair must then fit it."""
        own = {each for replay in replays for each in replay.executions[traced]}
        samples = {id(replay.sample) for replay in replays}
        theirs = (r for r in self._failures(key) if id(r.sample) in samples)
        return any(not own.issuperset(replay.executions.get(traced, ())) for replay in theirs)

    def _mends(self, repair: Repair, key: Key) -> bool:
        return bool(replays := self._failures(key)) and repair.mends(replays)

    def _agreeing(self, key: Key, traced: Traced) -> list[Replay]:
        """At two of the entry's points, the other entries that depend on the statement."""
        found = []
        for sample in [each for each in self._failing[key] if each.traced][:2]:
            keys = (k for k, entry in sample.entries.items() if entry.verdict is Verdict.AGREES)
            replays = (self._replay(sample, other) for other in islice(keys, _MOST_OTHERS))
            found += [each for each in replays if each and traced in each.executions]
        return found

    def _atoms(self, traced: Traced, replay: Replay, key: Key) -> list[Atom]:
        others = [*self._exact_formula(key), *self._slips.expressions[traced.unit]]
        return atoms_for(traced, replay, others)

    def _exact_formula(self, key: Key) -> Iterator[Syntax]:
        if text := self._probe.formulas.of(key[: self._probe.rank]):
            with suppress(DifplugError):
                yield parse(layout.joined([(text, self._probe.card.position)]).span)


def _spanned(places: list[Position]) -> str:
    """A term that a sum lacks could go in any of its statements."""
    first, *others = sorted(places, key=lambda place: (place.file, place.line))
    if len(others) < _MOST_SHOWN or others[-1].file != first.file:
        return " or ".join(map(str, [first, *others]))
    return f"{first} to {others[-1].line}"


def _is_special(replay: Replay) -> bool:
    """At such a point, different expressions have equal values."""
    sizes = [abs(value) for value in replay.point.values()]
    return len(set(sizes)) < len(sizes) or not {0, 1, 2}.isdisjoint(sizes)
