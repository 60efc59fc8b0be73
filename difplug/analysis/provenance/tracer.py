"""The trace through the whole program.

It runs backwards from the place that asks: through that routine, then up to the callers, and last
through the routines that code which was not given may have called.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from difplug.analysis.aliases import (
    dummy_of,
)
from difplug.analysis.provenance.calls import CallTracer
from difplug.analysis.provenance.facts import Chain, Fact, Facts, Frame
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    CallEffect,
    Region,
)
from difplug.ir.steps import Step


class Tracer(CallTracer):
    def within(self, routine: Unit, starts: Iterable[Step], regions: Sequence[Region]) -> Facts:
        """The hits in one routine and its callees."""
        frame = Frame(routine, is_near=False)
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
            # No further hit can add to one that is sure and covers all that was asked.
            settled = {fact.asked for fact in hits if fact.is_sure and fact.part == fact.asked}
            facts = {
                step: {fact: chain for fact, chain in each.items() if fact.asked not in settled}
                for step, each in facts.items()
            }
            frame = Frame(routine, is_near)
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
        self, frame: Frame, call: CallEffect, facts: Facts
    ) -> Iterator[tuple[Fact, Chain]]:
        """A value that a caller passes in may well be meant as a constant, so it is never sure."""
        for fact, chain in facts.items():
            is_dummy = dummy_of(fact.region, frame.routine)
            doubted = fact._replace(is_sure=False) if is_dummy else fact
            yield from self._returned(frame, call, frame.routine, doubted, chain, is_exact=True)
