"""A program with the local partials of each block beside it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from difplug.ad.sparse.staging.partials import Partials
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Block, Do, Step, walk


@dataclass(frozen=True, eq=False)
class Update:
    """Where `guard` holds, the target's derivative becomes a combination of those of the loads."""

    target: Node
    partials: Partials
    guard: Node

    @property
    def loads(self) -> list[Node]:
        return list(dict.fromkeys(load for key in self.partials for load in key))


@dataclass(eq=False)
class Stage(Step):
    """The updates, all at once, and then the model's own `steps`.

    A staged program has only stages, Do, If, Label, Exit and Allocate.
    """

    steps: list[Step] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    # For each variable that changes, its old value as a formula of its new one, if there is one.
    moves: dict[Variable, Node | None] = field(default_factory=dict)
    # A pattern does not run the steps: they stop the program, or X chooses the path through them.
    is_for_values: bool = False

    @property
    def block(self) -> Block | None:
        """The steps, if they are one block."""
        return self.steps[0] if len(self.steps) == 1 and isinstance(self.steps[0], Block) else None


def stages(steps: Iterable[Step]) -> Iterator[Stage]:
    return (step for step in walk(steps) if isinstance(step, Stage))


def updates(steps: Iterable[Step]) -> Iterator[Update]:
    return (update for stage in stages(steps) for update in stage.updates)


def changed_by(step: Step) -> set[Variable]:
    """By the step itself."""
    if isinstance(step, Stage):
        return {*step.moves, *(update.target.value for update in step.updates)}
    return {step.index.value} if isinstance(step, Do) else set()


def changed(steps: Iterable[Step]) -> set[Variable]:
    return {variable for step in walk(steps) for variable in changed_by(step)}
