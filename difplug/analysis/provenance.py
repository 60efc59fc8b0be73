"""Whether what a region holds may have been computed from the variables, and by which statements.

The analysis runs backwards from the place that asks: through callees by their summaries, then up
to the callers, and last through the routines that code which was not given may have called.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from difplug.analysis.aliases import (
    as_actual,
    as_dummy,
    dummy_of,
    is_shared,
    may_be_pointed_at,
    outlives,
    reach,
)
from difplug.analysis.call_graph import CallGraph
from difplug.analysis.solver import solve
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    ANY_SHARED,
    SOME_VARIABLES,
    Argument,
    Callee,
    CallEffect,
    Effect,
    File,
    Reference,
    Region,
)
from difplug.ir.steps import Step

# The statements that a value has passed, the latest first, each with its part.
Chain = tuple[tuple[Statement, str], ...]
_LONGEST_CHAIN = 12
# The procedures that a call passes for dummies.
_Bound = frozenset[tuple[Symbol, tuple[Callee, ...]]]


class Fact(NamedTuple):
    """What `region` holds here goes into `part` of `asked`. With no part, it is that storage."""

    asked: Region
    region: Region
    part: Region | None = None
    is_sure: bool = True
    # A dummy that has been read, whatever it held: the caller may have passed the variables for it.
    is_read: bool = False

    def through(self, written: Region, region: Region, is_sure: bool) -> "Fact":
        part = self.part or written.shared_with(self.asked) or self.asked
        return Fact(self.asked, region, part, self.is_sure and is_sure)


Facts = dict[Fact, Chain]


class Match(NamedTuple):
    """Storage that holds the variables, or may. `chain` says why."""

    is_sure: bool = True
    chain: Chain = ()


@dataclass
class _Summary:
    """For each region that was asked at a routine's end: the facts at its start, and the hits."""

    entering: Facts = field(default_factory=dict)
    hits: Facts = field(default_factory=dict)


@dataclass
class _Frame:
    """A routine being traced. `is_near` if it runs on the way to the card, by the sources given."""

    routine: Unit
    is_near: bool
    bound: _Bound = frozenset()
    is_summary: bool = False
    hits: Facts = field(default_factory=dict)


@dataclass
class Tracer:
    """`matches` tells whether a reference reads the variables, or else shares their storage.

    The `ignored` statements are passed over. With `only_copies`, so is all that is computed, and
    the trace goes on past each hit.
    """

    graph: CallGraph
    matches: Callable[[Reference, bool, Unit], Match | None]
    ignored: Container[Statement | None] = ()
    only_copies: bool = False
    _summaries: dict[tuple[Unit, bool, _Bound], dict[Region, _Summary]] = field(
        default_factory=dict
    )
    _open: dict[tuple[Unit, bool, _Bound], bool] = field(default_factory=dict)

    def within(self, routine: Unit, starts: Iterable[Step], regions: Sequence[Region]) -> Facts:
        """The hits in one routine and its callees."""
        frame = _Frame(routine, is_near=False)
        asked: Facts = {Fact(each, each): () for each in regions}
        self._run(frame, dict.fromkeys(starts, asked))
        return frame.hits

    def anywhere(
        self,
        starts: Mapping[Unit, Iterable[Step]],
        regions: Sequence[Region],
        is_doubtful: Callable[[Unit], bool],
    ) -> Facts:
        """The hits in the whole program. One in an earlier call of a doubtful root is not sure."""
        hits: Facts = {}
        asked: Facts = {Fact(each, each): () for each in regions}
        pending = [(r, True, dict.fromkeys(steps, asked)) for r, steps in starts.items()]
        seen: set[tuple[object, bool, Fact]] = set()

        def new(place: object, is_near: bool, facts: Facts) -> Facts:
            found = {f: chain for f, chain in facts.items() if (place, is_near, f) not in seen}
            seen.update((place, is_near, fact) for fact in found)
            return found

        while pending:
            routine, is_near, facts = pending.pop(0)
            frame = _Frame(routine, is_near)
            entering = new(routine, is_near, self._run(frame, facts))
            for caller, call in self.graph.callers(routine) if entering and is_near else ():
                above = dict(self._passed_up(frame, call, entering))
                steps = self.graph.flow(caller).predecessors.get(call, ())
                pending += [(caller, True, dict.fromkeys(steps, above))] if above else []
            lasting = {f: chain for f, chain in entering.items() if self._outlives(f, routine)}
            if lasting and (
                not is_near or routine.kind == "PROGRAM" or self.graph.is_root(routine)
            ):
                for root, each in self._roots(
                    new(None, False, lasting), routine is not self.graph.main
                ).items():
                    if is_doubtful(root):
                        each = {fact._replace(is_sure=False): chain for fact, chain in each.items()}
                    flow = self.graph.flow(root)
                    ends = flow.successors if root.kind == "PROGRAM" else [flow.end]
                    pending.append((root, False, dict.fromkeys(ends, each)))
            hits = frame.hits | hits
        return hits

    def _roots(self, facts: Facts, with_main: bool) -> dict[Unit, Facts]:
        """The routines that may have run before, and assigned what is asked for."""
        found: dict[Unit, Facts] = {}
        for fact, chain in facts.items():
            for unit in self.graph.writing(fact.region):
                for each in (unit, *unit.entries):
                    if (with_main and each is self.graph.main) or self.graph.is_root(each):
                        found.setdefault(each, {})[fact] = chain
        return dict(
            sorted(found.items(), key=lambda pair: (pair[0].file.path, pair[0].position.line))
        )

    def _passed_up(
        self, frame: _Frame, call: CallEffect, facts: Facts
    ) -> Iterator[tuple[Fact, Chain]]:
        """A value that a caller passes in may well be meant as a constant, so it is never sure."""
        for fact, chain in facts.items():
            is_dummy = dummy_of(fact.region, frame.routine)
            doubted = fact._replace(is_sure=False) if is_dummy else fact
            yield from self._returned(frame, call, frame.routine, doubted, chain, is_exact=True)

    def _run(self, frame: _Frame, starts: Mapping[Step, Facts]) -> Facts:
        flow = self.graph.flow(frame.routine)

        def transfer(step: Step, facts: Facts) -> Facts:
            if not facts or step.origin in self.ignored:
                return facts
            if isinstance(step, Effect):
                return self._assigned(frame, step, facts)
            return self._called(frame, step, facts) if isinstance(step, CallEffect) else facts

        solved = solve(starts, lambda step: flow.predecessors.get(step, ()), transfer, _joined)
        return solved.get(flow.start, {})

    def _overlaps(self, reference: Reference, region: Region) -> Iterator[tuple[Region, bool]]:
        """What the reference may name of a region, and whether that is sure."""
        aliases = self.graph.aliases(reference)
        if aliases is None and may_be_pointed_at(region):
            yield region, False
        for each in aliases or [reference]:
            if shared := region.shared_with(each.region):
                yield shared, each.is_sure

    def _assigned(self, frame: _Frame, step: Effect, facts: Facts) -> Facts:
        stores = [
            (fact, target, *overlap)
            for target in step.targets
            for is_open in [target.pointer or isinstance(target.region.area, File)]
            for fact in facts
            if (is_open or fact.region.area == target.region.area) and not fact.is_read
            for overlap in self._overlaps(target, fact.region)
        ]
        if not stores:
            return facts
        before: Facts = dict(facts)
        read: Facts = {}
        for fact, target, written, is_sure in stores:
            if target.is_exact and not target.pointer:
                before.pop(fact, None)
                before |= {
                    fact._replace(region=r): facts[fact] for r in fact.region.without(written)
                }
            doubt = step.doubt or ("" if is_sure else "it is a pointer")
            for source in step.sources if step.is_copy or not self.only_copies else ():
                # A structure is copied part by part.
                path = written.path[len(target.region.path) :] if step.is_copy else ()
                source = source._replace(
                    region=source.region._replace(path=source.region.path + path)
                )
                note = f"{target.text} {'may be' if doubt else 'is'} set from {source.text}"
                note += f": {doubt}" if doubt else ""
                chain = _extended(facts[fact], ((step.origin, note),) if step.origin else ())
                read |= self._read(
                    frame, source, fact.through(written, source.region, not doubt), chain
                )
        return _joined(before, read)

    def _read(self, frame: _Frame, source: Reference, fact: Fact, chain: Chain) -> Facts:
        """Note a hit, or give the facts with which to go on."""
        names = self.graph.aliases(source)
        found: Facts = {}
        for each in names or [source]:
            own = fact._replace(region=each.region, is_sure=fact.is_sure and each.is_sure)
            is_dummy = isinstance(each.region.area, Symbol) and each.region.area.is_dummy
            is_passing = (
                self.only_copies and frame.is_summary and not self._outlives(own, frame.routine)
            )
            match = None if is_passing else self.matches(each, fact.part is None, frame.routine)
            if match:
                hit = own._replace(is_sure=own.is_sure and match.is_sure, is_read=False)
                frame.hits.setdefault(hit, _extended(chain, match.chain))
            is_done = (match and match.is_sure and not self.only_copies) or each.region in (
                SOME_VARIABLES,
                ANY_SHARED,
            )
            if not is_done:
                found |= {own: chain} if is_dummy or not own.is_read else {}
                found |= {own._replace(is_read=True): chain} if is_dummy and own.part else {}
        return found

    def _outlives(self, fact: Fact, routine: Unit) -> bool:
        return outlives(fact.region, routine, self.graph)

    def _called(self, frame: _Frame, call: CallEffect, facts: Facts) -> Facts:
        before: Facts = {}
        for callee in self._callees(frame, call.callees):
            if isinstance(callee, Unit) and callee in self.graph.project.implemented:
                before = _joined(before, self._through(frame, call, callee, facts))
            else:
                before = _joined(before, self._unknown(frame, call, callee, facts))
        return before

    def _callees(self, frame: _Frame, named: Iterable[Callee]) -> list[Callee]:
        bound = dict(frame.bound)
        found: list[Callee] = []
        for each in named:
            if isinstance(each, Symbol):
                found += bound.get(each) or self.graph.standing_for(each)
            else:
                found.append(each)
        return found

    def _procedures(self, frame: _Frame, argument: Argument) -> list[Callee]:
        """A dummy that is passed on counts only if it is known to be a procedure."""
        named = (
            each
            for each in argument.procedures
            if not (isinstance(each, Symbol) and argument.is_variable)
            or each in dict(frame.bound)
            or "POINTER" in each.attributes
        )
        return self._callees(frame, named)

    def _through(self, frame: _Frame, call: CallEffect, callee: Unit, facts: Facts) -> Facts:
        given = {
            d: a
            for name, a in call.by_dummy(callee).items()
            if (d := self.graph.dummy(callee, name))
        }
        passed = (
            (dummy, tuple(self._procedures(frame, a))) for dummy, a in given.items() if a.procedures
        )
        bound = frozenset(pair for pair in passed if pair[1])
        is_open = bool(bound) or (frame.is_near and self.graph.calls_unknown(callee))
        inner = {
            fact: [*self._inside(fact, callee, given, is_open)]
            for fact in facts
            if not fact.is_read
        }
        asked = [region for each in inner.values() for region, _, _ in each]
        key = (callee, frame.is_near, bound)
        is_exact = key not in self._open
        summaries = self._summarized(key, asked) if asked else {}
        before: Facts = {}
        note = ((call.origin, f"{callee.name} is called here"),) if call.origin else ()
        for fact, chain in facts.items():
            regions = inner.get(fact, [])
            survives = not regions
            for region, is_whole, is_sure in regions:
                summary = summaries[region]
                survives |= not is_whole
                for found, is_hit in (
                    *((f, True) for f in summary.hits),
                    *((f, False) for f in summary.entering),
                ):
                    if found.part is None:
                        survives = True
                        continue
                    longer = _extended(
                        chain, (summary.hits if is_hit else summary.entering)[found] + note
                    )
                    new = fact.through(found.part, found.region, is_sure and found.is_sure)
                    if is_hit:
                        frame.hits.setdefault(new, longer)
                    else:
                        new = new._replace(is_read=found.is_read)
                        before = (
                            dict(self._returned(frame, call, callee, new, longer, is_exact))
                            | before
                        )
            if survives:
                before[fact] = chain
        return before

    def _inside(
        self, fact: Fact, callee: Unit, given: dict[Symbol, Argument], is_open: bool
    ) -> Iterator[tuple[Region, bool, bool]]:
        """A region as the callee knows it, whether that is all of it, and whether it is sure."""
        for dummy, argument in given.items():
            is_input = (
                dummy.attributes & {"VALUE", "INTENT(IN)"} and "POINTER" not in dummy.attributes
            )
            for each in argument.references if argument.is_variable and not is_input else ():
                own = self.graph.region(dummy)
                for shared, is_sure in self._overlaps(reach(each, own), fact.region):
                    is_whole = (
                        shared == fact.region
                        and each.is_exact
                        and shared.end - shared.start <= own.end
                    )
                    yield as_dummy(shared, each, own), is_whole, is_sure
        if self._outlives(fact, callee) and (
            (is_open and is_shared(fact.region))
            or (callee.main or callee) in self.graph.writing(fact.region)
        ):
            yield fact.region, True, True

    def _returned(
        self,
        frame: _Frame,
        call: CallEffect,
        callee: Unit,
        fact: Fact,
        chain: Chain,
        is_exact: bool,
    ) -> Iterator[tuple[Fact, Chain]]:
        """A fact at the start of a callee, in its caller's terms."""
        dummy = dummy_of(fact.region, callee)
        if not dummy:
            yield from [(fact, chain)] if self._outlives(fact, callee) else []
            return
        argument = call.by_dummy(callee).get(dummy.name) if dummy.name in callee.arguments else None
        if argument and call.origin and not (chain and chain[-1][0] is call.origin):
            chain = _extended(chain, ((call.origin, f"{callee.name} is called here"),))
        for each in argument.references if argument else ():
            if argument and argument.is_variable:
                each = each._replace(
                    region=as_actual(
                        fact.region,
                        each._replace(is_exact=each.is_exact and is_exact),
                        self.graph.region(dummy),
                    )
                )
                yield from self._read(frame, each, fact, chain).items()
            elif not (fact.is_read or self.only_copies):
                yield from self._read(
                    frame, each, fact.through(fact.asked, each.region, True), chain
                ).items()

    def _summarized(
        self, key: tuple[Unit, bool, _Bound], asked: list[Region]
    ) -> dict[Region, _Summary]:
        """A routine that calls itself is traced again, until what it was told of itself holds."""
        known = self._summaries.setdefault(key, {})
        new = [region for region in dict.fromkeys(asked) if region not in known]
        known |= {region: _Summary() for region in new}
        if key in self._open:
            self._open[key] = True
            return known
        others = {other: set(each) for other, each in self._summaries.items()} if new else {}
        earlier, size = set(known).difference(new), -1
        while new:
            self._open[key] = False
            frame = _Frame(*key, is_summary=True)
            end = self.graph.flow(key[0]).end
            entering = self._run(frame, {end: {Fact(each, each): () for each in new}})
            for fact, chain in entering.items():
                known[fact.asked].entering.setdefault(fact, chain)
            for fact, chain in frame.hits.items():
                known[fact.asked].hits.setdefault(fact, chain)
            before, size = size, sum(1 + len(s.entering) + len(s.hits) for s in known.values())
            if not self._open.pop(key) or size == before:
                break
            for other, each in self._summaries.items():
                for region in (
                    each.keys() - others.get(other, ())
                    if other not in self._open and other != key
                    else ()
                ):
                    del each[region]
            new = [region for region in known if region not in earlier]
        return known

    def _unknown(self, frame: _Frame, call: CallEffect, callee: Callee, facts: Facts) -> Facts:
        """A subroutine may assign its arguments, and any routine what is shared.

        One that is given procedures, as a solver is, reaches shared storage through those alone.
        """
        name = callee if isinstance(callee, str) else callee.name
        given = [*call.arguments, *([call.receiver] if call.receiver else [])]
        sources = [
            each for argument in given for each in argument.references if not each.is_discrete
        ]
        callbacks = [each for argument in given for each in self._procedures(frame, argument)]
        outputs = self.graph.assigned_by_library(name)
        assigned = (
            [given[k] for k in outputs if k < len(given)]
            if outputs is not None
            else []
            if call.result
            else given
        )
        if isinstance(callee, Unit):
            inputs = (
                d
                for n, d in self.graph.project.declarations(callee).symbols.items()
                if "INTENT(IN)" in d.attributes
            )
            fixed = [call.by_dummy(callee).get(dummy.name) for dummy in inputs]
            assigned = [each for each in assigned if not any(each is other for other in fixed)]
        shared_too = (
            [Reference("shared storage", ANY_SHARED)] if frame.is_near and outputs is None else []
        )
        targets = [
            each._replace(is_exact=False, region=each.onwards or each.region)
            for argument in assigned
            if argument.is_variable
            for each in argument.references
        ]
        doubt = f"{name} has no source" if outputs is None else ""
        is_copy = name.endswith("COPY")
        before = self._assigned(
            frame,
            Effect(targets, [*sources, *shared_too], is_copy, doubt, origin=call.origin),
            facts,
        )
        if call.result:
            before = self._assigned(
                frame, Effect([call.result], sources, origin=call.origin), before
            )
        for unit in (each for each in callbacks if isinstance(each, Unit)):
            if unit in self.graph.project.implemented:
                passed = [Argument([each._replace(is_sure=False) for each in sources])] * len(
                    unit.arguments
                )
                before = _joined(
                    before,
                    self._through(
                        frame, CallEffect([unit], passed, origin=call.origin), unit, facts
                    ),
                )
        if frame.is_near and outputs is None and not callbacks:
            regions = dict.fromkeys(fact.region for fact in facts if is_shared(fact.region))
            shared = [Reference("shared storage", region) for region in regions]
            step = Effect(shared, [*sources, *shared_too], doubt=doubt, origin=call.origin)
            before = _joined(before, self._assigned(frame, step, facts))
        return before


def _joined(first: Facts, second: Facts) -> Facts:
    return first if second.keys() <= first.keys() else second | first


def _extended(chain: Chain, more: Chain) -> Chain:
    """A long one keeps its two ends."""
    whole, half = chain + more, _LONGEST_CHAIN // 2
    return whole if len(whole) <= _LONGEST_CHAIN else whole[:half] + whole[-half:]
