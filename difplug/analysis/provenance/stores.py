"""The trace, backwards through one assignment."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass

from difplug.analysis.aliases import (
    may_be_pointed_at,
    outlives,
)
from difplug.analysis.call_graph import CallGraph
from difplug.analysis.provenance.facts import Chain, Fact, Facts, Frame, Match, extended, joined
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    ANY_SHARED,
    SOME_VARIABLES,
    Effect,
    File,
    Reference,
    Region,
)


@dataclass
class StoreTracer:
    """`matches` tells whether a reference reads the variables, or else shares their storage.

    The `ignored` statements are passed over. With `only_copies`, so is all that is computed, and
    the trace goes on past each hit.
    """

    graph: CallGraph
    matches: Callable[[Reference, bool, Unit], Match | None]
    ignored: Container[Statement | None] = ()
    only_copies: bool = False

    def _overlaps(self, reference: Reference, region: Region) -> Iterator[tuple[Region, bool]]:
        """What the reference may name of a region, and whether that is sure."""
        aliases = self.graph.aliases(reference)
        if aliases is None and may_be_pointed_at(region):
            yield region, False
        for each in aliases or [reference]:
            if shared := region.shared_with(each.region):
                yield shared, each.is_sure

    def _assigned(self, frame: Frame, step: Effect, facts: Facts) -> Facts:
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
                chain = extended(facts[fact], ((step.origin, note),) if step.origin else ())
                read |= self._read(
                    frame, source, fact.through(written, source.region, not doubt), chain
                )
        return joined(before, read)

    def _read(self, frame: Frame, source: Reference, fact: Fact, chain: Chain) -> Facts:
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
                frame.hits.setdefault(hit, extended(chain, match.chain))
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
