"""A loop taken apart: one trip that goes on to the next, and the ways out."""

from dataclasses import dataclass, field, replace
from itertools import groupby

from difplug.analysis.flow import Flow
from difplug.errors import DifplugError, refusal
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Assign,
    Converges,
    Do,
    Exit,
    If,
    Label,
    Loop,
    Step,
    bodies,
    copied,
    targets,
    variables_in,
    walk,
    with_bodies,
)
from difplug.passes.jumps import tidy


@dataclass
class Parts:
    """In `body` each way out only notes its number in `way`. What it did is among `endings`."""

    loop: Do | Loop
    marker: Converges
    way: Node
    done: Label = field(default_factory=Label)
    endings: list[list[Step]] = field(default_factory=list)

    def __post_init__(self) -> None:
        steps = [step for step in self.loop.body if step is not self.marker]
        self._flow = Flow(steps)
        self._staying = self._flow.before([self._flow.end])
        self._inside = set(walk(steps))
        self.body = self._noting(steps)
        self.trip = tidy(copied(self._going_on(steps)))

    def error(self, cause: str, advice: str) -> DifplugError:
        origin = self.marker.origin
        return refusal(origin.position if origin else None, cause, f"{advice}, or remove this card")

    def _noting(self, steps: list[Step]) -> list[Step]:
        result: list[Step] = []
        for stays, run in groupby(steps, self._staying.__contains__):
            if stays:
                result += [with_bodies(step, self._noting) for step in run]
                continue
            ending = list(run)
            labels = {step.label for step in walk(ending) if isinstance(step, Exit)}
            is_closed = (labels - set(walk(ending))).isdisjoint(self._inside)
            own = Flow(ending)
            if not is_closed or own.end in own.after([own.start]) or isinstance(ending[0], Label):
                raise self.error(
                    "difplug cannot tell what one trip of this loop is", "leave it by plain tests"
                )
            self.endings.append(ending)
            result += [Assign(self.way, self.way.like(len(self.endings))), Exit(self.done)]
        return result

    def _going_on(self, steps: list[Step]) -> list[Step]:
        result: list[Step] = []
        for step in (step for step in steps if step in self._staying):
            stays = [each in self._staying for each in self._flow.successors[step]]
            if isinstance(step, If) and not all(stays):
                result += self._going_on(step.then if stays[0] else step.otherwise)
            else:
                result.append(
                    with_bodies(
                        replace(step) if not isinstance(step, Label) else step, self._going_on
                    )
                )
        return result

    @property
    def dispatch(self) -> list[Step]:
        pairs = enumerate(self.endings, 1)
        return [If(self.way.apply("eq", number), ending) for number, ending in pairs]


def surely_assigned(steps: list[Step], varying: set[Variable]) -> set[Variable]:
    """What the steps assign, in part at least, whatever values those variables have."""
    found: set[Variable] = set()
    for step in steps:
        inner = [surely_assigned(body, varying) for body in bodies(step)]
        is_chosen = isinstance(step, If) and not varying.isdisjoint(variables_in([step.condition]))
        found |= set.intersection(*inner) if is_chosen else set().union(*inner)
        found |= {target.value for target in targets(step)}
    return found
