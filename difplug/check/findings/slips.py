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

# In evaluations of a statement, about a second for 300,000.
_EFFORT_FOR_A_CARD = 1_500_000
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

    def causes(self, keys: Iterable[Key]) -> dict[Key, str]:
        """Entries with a short history come first: one repair often explains the others too."""
        effort, found = self._slips.effort, dict[Key, str]()
        effort.limit = effort.spent + _EFFORT_FOR_A_CARD
        failures = {key: replays for key in keys if _are_telling(replays := self._failures(key))}
        for key in sorted(failures, key=lambda key: failures[key][0].length):
            if key not in found and not effort.is_exhausted:
                found = self._explained(key, failures[key]) | found
        return found

    def _explained(self, key: Key, replays: list[Replay]) -> dict[Key, str]:
        """Statements that would serve about as well as the best are all named, or else none is."""
        searches = [
            Search(traced, replays, partial(self._atoms, traced, replays[0], key))
            for traced in replays[0].executions
            if traced.value and all(traced in each.executions for each in replays)
        ]
        scored = self._scored(key, searches, adds=False)
        if all(repair.cost > 1 or len(mended) < len(self._failing) for repair, mended in scored):
            scored += self._scored(key, searches, adds=True)
        most = max((len(mended) for _, mended in scored), default=0)
        best: dict[Traced, tuple[Repair, set[Key]]] = {}
        for repair, mended in sorted(scored, key=lambda each: each[0].cost):
            if len(mended) == most:
                best.setdefault(repair.traced, (repair, mended))
        least = min((repair.cost for repair, _ in best.values()), default=0)
        likely = [(repair, mended) for repair, mended in best.values() if repair.cost <= least + 1]
        places: dict[str, list[Position]] = defaultdict(list)
        for repair, _ in likely:
            places[repair.text].append(repair.traced.statement.position)
        if not 0 < len(places) <= _MOST_SHOWN:
            return {}
        text = "; or ".join(f"{_spanned(at)}: {said}" for said, at in places.items())
        return dict.fromkeys(set.intersection(*(mended for _, mended in likely)), text)

    def _scored(
        self, key: Key, searches: list[Search], adds: bool
    ) -> list[tuple[Repair, set[Key]]]:
        """Each repair with the entries that it mends. Nothing if the search cannot be finished."""
        effort, found = self._slips.effort, []
        others = list(islice(self._failing, _MOST_OTHERS))
        for search in searches:
            effort.spent += _EFFORT_OF_A_SEARCH
            for repair in search.repairs(adds) if not effort.is_exhausted else ():
                if repair.mends(self._agreeing(key, search.traced)):
                    mended = {key, *(other for other in others if self._mends(repair, other))}
                    rest = (other for other in others if other not in mended)
                    if not any(self._speaks_against(repair, search.replays, each) for each in rest):
                        found.append((repair, mended))
        return [] if effort.is_exhausted else found

    def _speaks_against(self, repair: Repair, replays: list[Replay], key: Key) -> bool:
        """An unlikely repair may only patch over a slip that the unmended entry shares."""
        own = replays[0].executions.keys()
        is_akin = any(not own.isdisjoint(each.executions) for each in self._failures(key)[:1])
        return (repair.cost > 2 and is_akin) or self._repeats(repair.traced, replays, key)

    def _repeats(self, traced: Traced, replays: list[Replay], key: Key) -> bool:
        """Whether a loop runs the statement for that entry too. A repair must then fit it."""
        own = {each for replay in replays for each in replay.executions[traced]}
        samples = {id(replay.sample) for replay in replays}
        theirs = (r for r in self._failures(key) if id(r.sample) in samples)
        return any(not own.issuperset(replay.executions.get(traced, ())) for replay in theirs)

    def _mends(self, repair: Repair, key: Key) -> bool:
        return bool(replays := self._failures(key)[:2]) and repair.mends(replays)

    def _agreeing(self, key: Key, traced: Traced) -> list[Replay]:
        """At one of the entry's points, the other entries that depend on the statement."""
        found = []
        for sample in [each for each in self._failing[key] if each.traced][:1]:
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


def _are_telling(replays: list[Replay]) -> bool:
    if not replays or abs(replays[0].error) < _CLEARLY * replays[0].allowed:
        return False
    return len(replays) > 2 or not _is_special(replays[0])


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
