"""Which cards can share their work, and whether a target is among what they read."""

from collections.abc import Iterator, Sequence
from math import prod

from difplug.frontend.cards import RequestCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.locations import InCommon, InModule, Named
from difplug.ir.nodes import Variable
from difplug.ir.steps import Step, accesses, operands, walk
from difplug.lower.names.lessons import Place
from difplug.lower.names.storage import place_of
from difplug.problem.request import Request
from difplug.problem.skeleton import Skeleton


class _Footprint:
    def __init__(self, card: RequestCard) -> None:
        self.card = card
        self.setting = (
            card.keyword,
            card.routine,
            {n: v.text for n, v in card.holds.items()},
            [each.text for each in card.wrt],
        )
        self.is_sparse = card.keyword == "PAT" or "(*)" in card.targets[0].text
        self.target, subscripts = card.targets[0].take_name()
        self.subscripts = [
            int(s) if s.isdecimal() else None for s in subscripts.text[1:-1].split(",")
        ]
        self.reads = card.statement.span.cut(len(self.target)).names()
        if "*" not in card.functions.text and (function := card.functions.take_name()[0]):
            self.reads.remove(function)

    def can_join(self, other: "_Footprint") -> bool:
        pairs = zip(self.subscripts, other.subscripts, strict=False)
        are_apart = self.target != other.target or any(
            None not in p and p[0] != p[1] for p in pairs
        )
        are_read = self.target in other.reads or other.target in self.reads
        # A sparse card stands alone, so that its pattern is the same wherever it is asked for.
        are_dense = not (self.is_sparse or other.is_sparse)
        return are_dense and self.setting == other.setting and are_apart and not are_read


def adjacent_cards(unit: Unit, keywords: Sequence[str]) -> Iterator[list[RequestCard]]:
    """The cards that can share their work: none reads or overwrites what another assigns."""
    group: list[_Footprint] = []
    for item in [*unit.body, None]:
        new = (
            _Footprint(item) if isinstance(item, RequestCard) and item.keyword in keywords else None
        )
        if group and not (new and all(map(new.can_join, group))):
            yield [each.card for each in group]
            group = []
        group += [new] if new else []


def target_among_inputs(
    skeleton: Skeleton, requests: Sequence[Request], steps: list[Step]
) -> str | None:
    """A target that is stored to while the steps, or a weight, may still read it."""
    if len(requests) == 1 and not requests[0].ranges:
        return None
    nodes = [node for step in walk(steps) for node in operands(step)]
    nodes += [part.weight for request in requests for part in request.parts if part.weight]
    inputs = {a.value for a in accesses(nodes) if a.op in ("load", "whole") and a.value.location}
    for request in requests:
        for target, written in zip(request.targets, request.card.targets, strict=True):
            symbol = skeleton.symbol(written.take_name()[0])
            if any(other.location == target.value.location for other in inputs):
                return str(target.value.name)
            if symbol and any(_overlaps(skeleton, symbol, other) for other in inputs):
                return symbol.name
    return None


def _overlaps(skeleton: Skeleton, target: Symbol, other: Variable) -> bool:
    location = other.location
    if isinstance(location, InModule):
        return (location.module, location.name) == (target.unit.name, target.name)
    if target.common is None and "EQUIVALENCE" not in target.attributes:
        return False
    if isinstance(location, InCommon):
        place = Place(
            location.block,
            location.offset,
            location.offset + other.type.size * prod(other.shape or ()),
        )
    elif (twin := isinstance(location, Named) and skeleton.symbol(location.name)) and (
        twin.common is not None or "EQUIVALENCE" in twin.attributes
    ):
        place = place_of(skeleton.scope, twin)
    else:
        return False
    return place.overlaps(place_of(skeleton.scope, target))
