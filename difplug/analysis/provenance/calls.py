"""The trace, backwards through a routine: its callees are taken by their summaries."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from difplug.analysis.aliases import (
    as_actual,
    as_dummy,
    dummy_of,
    is_shared,
    outlives,
    reach,
)
from difplug.analysis.provenance.facts import Bound, Chain, Fact, Facts, Frame, extended, joined
from difplug.analysis.provenance.stores import StoreTracer
from difplug.analysis.solver import solve
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    ANY_SHARED,
    Argument,
    Callee,
    CallEffect,
    Effect,
    Reference,
    Region,
)
from difplug.ir.steps import Step

# A region as a callee knows it, whether that is all of it, and whether it is sure.
_View = tuple[Region, bool, bool]


@dataclass
class _Summary:
    """For each region that was asked at a routine's end: the facts at its start, and the hits."""

    entering: Facts = field(default_factory=dict)
    hits: Facts = field(default_factory=dict)


@dataclass
class CallTracer(StoreTracer):
    _summaries: dict[tuple[Unit, bool, Bound], dict[Region, _Summary]] = field(default_factory=dict)
    _open: dict[tuple[Unit, bool, Bound], bool] = field(default_factory=dict)
    _views: dict[tuple[CallEffect, Unit, bool], dict[Region, list[_View]]] = field(
        default_factory=dict
    )

    def _run(self, frame: Frame, starts: Mapping[Step, Facts]) -> Facts:
        flow = self.graph.flow(frame.routine)

        def transfer(step: Step, facts: Facts) -> Facts:
            if not facts or step.origin in self.ignored:
                return facts
            if isinstance(step, Effect):
                return self._assigned(frame, step, facts)
            return self._called(frame, step, facts) if isinstance(step, CallEffect) else facts

        solved = solve(starts, lambda step: flow.predecessors.get(step, ()), transfer, joined)
        return solved.get(flow.start, {})

    def _called(self, frame: Frame, call: CallEffect, facts: Facts) -> Facts:
        before: Facts = {}
        for callee in self._callees(frame, call.callees):
            if isinstance(callee, Unit) and callee in self.graph.project.implemented:
                before = joined(before, self._through(frame, call, callee, facts))
            else:
                before = joined(before, self._unknown(frame, call, callee, facts))
        return before

    def _callees(self, frame: Frame, named: Iterable[Callee]) -> list[Callee]:
        bound = dict(frame.bound)
        found: list[Callee] = []
        for each in named:
            if isinstance(each, Symbol):
                found += bound.get(each) or self.graph.standing_for(each)
            else:
                found.append(each)
        return found

    def _procedures(self, frame: Frame, argument: Argument) -> list[Callee]:
        """A dummy that is passed on counts only if it is known to be a procedure."""
        named = (
            each
            for each in argument.procedures
            if not (isinstance(each, Symbol) and argument.is_variable)
            or each in dict(frame.bound)
            or "POINTER" in each.attributes
        )
        return self._callees(frame, named)

    def _through(self, frame: Frame, call: CallEffect, callee: Unit, facts: Facts) -> Facts:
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
        inner = self._views.setdefault((call, callee, is_open), {})
        wanted = dict.fromkeys(fact.region for fact in facts if not fact.is_read)
        for region in (each for each in wanted if each not in inner):
            inner[region] = [*self._inside(region, callee, given, is_open)]
        asked = [region for each in wanted for region, _, _ in inner[each]]
        key = (callee, frame.is_near, bound)
        is_exact = key not in self._open
        summaries = self._summarized(key, asked) if asked else {}
        before: Facts = {}
        note = ((call.origin, f"{callee.name} is called here"),) if call.origin else ()
        for fact, chain in facts.items():
            regions = () if fact.is_read else inner[fact.region]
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
                    longer = extended(
                        chain, (summary.hits if is_hit else summary.entering)[found] + note
                    )
                    new = fact.through(found.part, found.region, is_sure and found.is_sure)
                    if is_hit:
                        frame.hits.setdefault(new, longer)
                    else:
                        new = new._replace(is_read=found.is_read)
                        for each in self._returned(frame, call, callee, new, longer, is_exact):
                            before.setdefault(*each)
            if survives:
                before[fact] = chain
        return before

    def _inside(
        self, region: Region, callee: Unit, given: dict[Symbol, Argument], is_open: bool
    ) -> Iterator[_View]:
        for dummy, argument in given.items():
            for each in (
                argument.references if argument.is_variable and not dummy.is_read_only else ()
            ):
                own = self.graph.region(dummy)
                for shared, is_sure in self._overlaps(reach(each, own), region):
                    is_whole = (
                        shared == region and each.is_exact and shared.end - shared.start <= own.end
                    )
                    yield as_dummy(shared, each, own), is_whole, is_sure
        if outlives(region, callee, self.graph) and (
            (is_open and is_shared(region)) or (callee.main or callee) in self.graph.writing(region)
        ):
            yield region, True, True

    def _returned(
        self,
        frame: Frame,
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
            chain = extended(chain, ((call.origin, f"{callee.name} is called here"),))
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
        self, key: tuple[Unit, bool, Bound], asked: list[Region]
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
            frame = Frame(*key, is_summary=True)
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

    def _unknown(self, frame: Frame, call: CallEffect, callee: Callee, facts: Facts) -> Facts:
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
                before = joined(
                    before,
                    self._through(
                        frame, CallEffect([unit], passed, origin=call.origin), unit, facts
                    ),
                )
        if frame.is_near and outputs is None and not callbacks:
            regions = dict.fromkeys(fact.region for fact in facts if is_shared(fact.region))
            shared = [Reference("shared storage", region) for region in regions]
            step = Effect(shared, [*sources, *shared_too], doubt=doubt, origin=call.origin)
            before = joined(before, self._assigned(frame, step, facts))
        return before
