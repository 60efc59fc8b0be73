"""Which variables are still needed at each place."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from difplug.analysis.intervals import filled_by
from difplug.ir.nodes import Bounds, Node, Variable, ends_of
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Do,
    Exit,
    Halt,
    If,
    Invoke,
    Label,
    Loop,
    Mark,
    Refusal,
    Reserve,
    Step,
    operands,
    targets,
    variables_in,
    walk,
    written,
)

Live = set[Variable]


def has_effect(step: Step) -> bool:
    if isinstance(step, Call):
        return not step.is_pure
    return isinstance(step, Halt) or (isinstance(step, Refusal) and not step.is_harmless)


class Liveness:
    """A variable that only feeds dead ones is dead. Steps for which `keeps` holds always stay.

    `_live` has a bit for each variable: to copy sets at each branch would take quadratic time.
    """

    def __init__(
        self,
        steps: list[Step],
        wanted: Iterable[Variable],
        keeps: Callable[[Step], bool] = has_effect,
    ) -> None:
        self._keeps = keeps
        self._all = steps
        self._places: dict[Variable, int] = {}
        self._at: dict[Step, int] = {}
        self._at_else: dict[Step, int] = {}
        self._reads: dict[Step, int] = {}
        self._filled: dict[Step, int] = {}
        at_end, self._unsettled = self._bits(wanted), True
        while self._unsettled:
            self._unsettled, self._live = False, at_end
            self.steps = self._sweep(steps)

    @cached_property
    def at_start(self) -> Live:
        return self._variables(self._live)

    def at(self, step: Step) -> Live:
        """What is needed at a label, where the trips of a loop start, or after a branch."""
        return self._variables(self._at.get(step, 0))

    def at_else(self, branch: Step) -> Live:
        """What is needed where its condition turns out false."""
        return self._variables(self._at_else[branch])

    def _bits(self, variables: Iterable[Variable]) -> int:
        bits, places = 0, self._places
        for variable in variables:
            bits |= 1 << places.setdefault(variable, len(places))
        return bits

    def _variables(self, bits: int) -> Live:
        return {v for v, digit in zip(self._places, bin(bits)[:1:-1], strict=False) if digit == "1"}

    def _forget(self, variables: Iterable[Variable]) -> None:
        self._live &= ~self._bits(variables)

    def _read(self, step: Step) -> None:
        if step not in self._reads:
            self._reads[step] = self._bits(variables_in(operands(step)))
        self._live |= self._reads[step]

    def _is_needed(self, target: Node) -> bool:
        return not target.value.is_private or bool(self._live & self._bits([target.value]))

    def _overwrite(self, assigned: Iterable[Node]) -> None:
        self._forget([each.value for each in assigned if each.op == "load" and not each.args])

    def _sweep(self, steps: list[Step]) -> list[Step]:
        kept = [self._step(step) for step in reversed(steps)]
        return [step for step in reversed(kept) if step]

    def _step(self, step: Step) -> Step | None:
        match step:
            case If():
                return self._branch(step)
            case Do():
                return self._loop(step)
            case Loop():
                return self._endless(step)
            case Block():
                return self._block(step)
            case Label():
                self._at[step] = self._at.get(step, 0) | self._live
            case Exit():
                self._live = self._at.get(step.label, 0)
            case Allocate() | Reserve():
                pass
            case Mark():
                return None
            case _:
                if not (self._keeps(step) or any(map(self._is_needed, targets(step)))):
                    return None
                if isinstance(step, Halt):
                    self._live = 0
                elif isinstance(step, Assign | Call | Invoke):
                    self._overwrite(targets(step))
        self._read(step)
        return step

    def _branch(self, step: If) -> Step | None:
        self._at[step] = after = self._live
        then = self._sweep(step.then)
        at_then, self._live = self._live, after
        otherwise = self._sweep(step.otherwise)
        self._at_else[step] = self._live
        self._live |= at_then
        if not (then or otherwise):
            return None
        self._read(step)
        return If(step.condition, then, otherwise, origin=step.origin)

    def _loop(self, step: Do) -> Step | None:
        after, index = self._live, self._bits([step.index.value])
        known = self._live = self._at.get(step, 0) | after
        body = self._sweep(step.body)
        self._at[step] = known | self._live & ~index
        self._unsettled |= self._at[step] != known
        if not (body or after & index):
            self._live = after
            return None
        if step not in self._filled:
            self._filled[step] = self._bits(filled_by(step, self._bounds) if self._bounds else ())
        self._live = self._at[step] & ~(index | self._filled[step])
        self._read(step)
        return replace(step, body=body)

    @cached_property
    def _bounds(self) -> dict[Variable, Bounds]:
        """Of the arrays that are allocated with the same values wherever that happens."""
        found: dict[Variable, set[Bounds]] = {}
        for step in walk(self._all):
            if isinstance(step, Allocate):
                found.setdefault(step.array.value, set()).add(step.bounds)
        changed = written(self._all) if found else set()
        return {
            array: bounds
            for array, (bounds, *others) in found.items()
            if not others and changed.isdisjoint(variables_in(ends_of(bounds)))
        }

    def _endless(self, step: Loop) -> Step:
        known = self._live = self._at.get(step, 0)
        body = self._sweep(step.body)
        self._at[step] = known | self._live
        self._unsettled |= self._at[step] != known
        return replace(step, body=body)

    def _block(self, step: Block) -> Step | None:
        stores = [store for store in step.stores if self._is_needed(store.target)]
        self._overwrite(store.target for store in stores if not (store.guard or store.adds))
        kept = Block(stores, step.origins, origin=step.origin)
        self._read(step if len(stores) == len(step.stores) else kept)
        return kept if stores else None


class ArrayLiveness(Liveness):
    """An array is dead before it is allocated."""

    def _step(self, step: Step) -> Step | None:
        if isinstance(step, Allocate):
            self._forget([step.array.value])
        return super()._step(step)
