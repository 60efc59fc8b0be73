"""Removing exits and labels that do nothing, and turning plain exits into branches."""

from collections import Counter
from dataclasses import replace

from difplug.analysis.flow import Flow
from difplug.ir.steps import Do, Exit, If, Label, Loop, Step, expanded, walk, with_bodies

# Each jump that becomes a branch nests the steps after it one deeper.
_DEEPEST = 30


def tidy(steps: list[Step]) -> list[Step]:
    while any(isinstance(step, Label) for step in walk(steps)):
        flow = Flow(steps)
        steps = _reached(steps, flow.after([flow.start]))
        jumps = Counter(step.label for step in walk(steps) if isinstance(step, Exit))
        size = sum(isinstance(step, Exit | Label) for step in walk(steps))
        steps = _structured(_without_unused_labels(steps, jumps), frozenset(), 0)
        if sum(isinstance(step, Exit | Label) for step in walk(steps)) == size:
            break
    return steps


def _reached(steps: list[Step], reachable: set[Step]) -> list[Step]:
    kept = (step for step in steps if step in reachable)
    return [with_bodies(step, lambda body: _reached(body, reachable)) for step in kept]


def _without_unused_labels(steps: list[Step], jumps: Counter[Label]) -> list[Step]:
    return expanded(steps, lambda s: [] if isinstance(s, Label) and not jumps[s] else [s])


def _structured(steps: list[Step], next_labels: frozenset[Step], depth: int) -> list[Step]:
    """`next_labels` are those that stand right after the list, so a jump to them is no jump."""
    backwards: list[Step] = []
    # The steps from here to the nearest label below, and the labels that stand there.
    stretch, ahead = 0, next_labels
    for step in reversed(steps):
        here = frozenset() if stretch else ahead
        if isinstance(step, Label):
            stretch, ahead = 0, here | {step}
            backwards.append(step)
            continue
        if isinstance(step, Exit) and step.label in here:
            continue
        if isinstance(step, Do | Loop):
            step = replace(step, body=_structured(step.body, frozenset(), depth))
        elif isinstance(step, If):
            then, otherwise = step.then, step.otherwise
            if stretch and depth < _DEEPEST and (_leaves(then, ahead) or _leaves(otherwise, ahead)):
                rest = [backwards.pop() for _ in range(stretch)]
                if _leaves(then, ahead):
                    otherwise = [*otherwise, *rest]
                else:
                    then = [*then, *rest]
                stretch, here, depth = 0, ahead, depth + 1
            step = _branch(
                step, _structured(then, here, depth), _structured(otherwise, here, depth)
            )
            if not step.then:
                continue
        backwards.append(step)
        stretch += 1
    return backwards[::-1]


def _leaves(steps: list[Step], labels: frozenset[Step]) -> bool:
    return bool(steps) and isinstance(steps[-1], Exit) and steps[-1].label in labels


def _branch(old: If, then: list[Step], otherwise: list[Step]) -> If:
    if not then:
        return If(~old.condition, otherwise, origin=old.origin)
    return If(old.condition, then, otherwise, origin=old.origin)
