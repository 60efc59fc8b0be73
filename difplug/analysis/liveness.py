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
    store_operands,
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
    """A variable that only feeds dead ones is dead. Steps for which `keeps` holds always stay."""

    def __init__(
        self,
        steps: list[Step],
        wanted: Iterable[Variable],
        keeps: Callable[[Step], bool] = has_effect,
    ) -> None:
        self._keeps = keeps
        self.at_label: dict[Label, Live] = {}
        # For each If, what is needed at the start of either branch, and after it.
        self.at_branch: dict[Step, tuple[Live, Live, Live]] = {}
        self.at_loop: dict[Step, Live] = {}
        self._all = steps
        self._filled: dict[Step, set[Variable]] = {}
        self._unsettled = True
        while self._unsettled:
            self._unsettled = False
            self.at_start = set(wanted)
            self.steps = self._sweep(steps, self.at_start)

    def _sweep(self, steps: list[Step], live: Live) -> list[Step]:
        kept = [self._step(step, live) for step in reversed(steps)]
        return [step for step in reversed(kept) if step]

    def _step(self, step: Step, live: Live) -> Step | None:
        match step:
            case If():
                return self._branch(step, live)
            case Do():
                return self._loop(step, live)
            case Loop():
                return self._endless(step, live)
            case Block():
                return self._block(step, live)
            case Label():
                self.at_label.setdefault(step, set()).update(live)
            case Exit():
                live.clear()
                live |= self.at_label.get(step.label, set())
            case Allocate() | Reserve():
                pass
            case Mark():
                return None
            case _:
                if not (self._keeps(step) or any(_needed(t, live) for t in targets(step))):
                    return None
                if isinstance(step, Halt):
                    live.clear()
                elif isinstance(step, Assign | Call | Invoke):
                    _overwrite(targets(step), live)
        live |= variables_in(operands(step))
        return step

    def _branch(self, step: If, live: Live) -> Step | None:
        after, other = set(live), set(live)
        then, otherwise = self._sweep(step.then, live), self._sweep(step.otherwise, other)
        self.at_branch[step] = (set(live), other, after)
        live |= other
        if not (then or otherwise):
            return None
        live |= variables_in([step.condition])
        return replace(step, then=then, otherwise=otherwise)

    def _loop(self, step: Do, live: Live) -> Step | None:
        known = self.at_loop.setdefault(step, set())
        index_is_read = step.index.value in live
        known |= live
        inside = set(known)
        body = self._sweep(step.body, inside)
        inside.discard(step.index.value)
        self._unsettled |= not inside <= known
        known |= inside
        if not (body or index_is_read):
            return None
        live |= known
        live.discard(step.index.value)
        if step not in self._filled:
            self._filled[step] = filled_by(step, self._bounds) if self._bounds else set()
        live -= self._filled[step]
        live |= variables_in(operands(step))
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

    def _endless(self, step: Loop, live: Live) -> Step:
        known = self.at_loop.setdefault(step, set())
        live.clear()
        live |= known
        body = self._sweep(step.body, live)
        self._unsettled |= not live <= known
        known |= live
        return replace(step, body=body)

    @staticmethod
    def _block(step: Block, live: Live) -> Step | None:
        stores = [store for store in step.stores if _needed(store.target, live)]
        _overwrite([s.target for s in stores if not (s.guard or s.adds)], live)
        live |= variables_in([node for store in stores for node in store_operands(store)])
        return replace(step, stores=stores) if stores else None


class ArrayLiveness(Liveness):
    """An array is dead before it is allocated."""

    def _step(self, step: Step, live: Live) -> Step | None:
        if isinstance(step, Allocate):
            live.discard(step.array.value)
        return super()._step(step, live)


def _needed(target: Node, live: Live) -> bool:
    return target.value in live or not target.value.is_private


def _overwrite(assigned: list[Node], live: Live) -> None:
    live.difference_update(t.value for t in assigned if t.op == "load" and not t.args)
