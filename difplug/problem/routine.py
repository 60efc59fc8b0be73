"""A whole routine from one of its entries, with a Mark for each card."""

from collections.abc import Iterable
from functools import cached_property

from difplug.analysis.flow import Flow
from difplug.frontend.cards import Card
from difplug.frontend.units import Unit
from difplug.ir.steps import Mark, Step, walk


class Routine:
    def __init__(self, entry: Unit, steps: list[Step]) -> None:
        self.entry = entry
        self.steps = steps

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.steps)

    @cached_property
    def marks(self) -> dict[object, Step]:
        """Those that the entry leads to."""
        reached = self.flow.after([self.flow.start])
        return {s.card: s for s in walk(self.steps) if isinstance(s, Mark) and s in reached}

    def before(self, card: Card) -> Iterable[Step]:
        """The steps that may run before a card: all of them, if it is not among them."""
        return self.flow.before([self.marks[card]]) if card in self.marks else walk(self.steps)
