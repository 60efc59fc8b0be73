"""Loops that close in on a value by halving an interval. No derivative passes through a test."""

from collections.abc import Container, Iterator

from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import Assign, Do, If, Loop, Step, variables_in, walk, written


def bisections(steps: list[Step], varied: Container[Variable]) -> Iterator[Assign]:
    """The midpoints of those whose tests read something varied, unless a correction follows."""
    order = list(walk(steps))
    loops = (step for step in order if isinstance(step, Do | Loop))
    seen: set[Step] = set()
    for loop in reversed([*loops]):
        stores = [step for step in walk(loop.body) if isinstance(step, Assign)]
        for middle in (each for each in stores if each not in seen and _is_mean(each.value)):
            ends = set(smooth_loads([middle.value]))
            if len(ends) != 2 or not ends <= _moved_to(middle.target, loop, varied):
                continue
            seen.add(middle)
            found = variables_in([middle.target, *ends])
            later = order[order.index(loop) + 1 :]
            others = (each.value for each in stores if each.target is middle.target)
            if all(map(_is_mean, others)) and not _is_corrected(found, later):
                yield middle


def _is_mean(value: Node) -> bool:
    """Whether it is a sum of real variables with constant weights."""
    nodes = cone([value], lambda node: () if node.op == "load" else node.args)
    return value.type.is_real and all(
        node.op in ("load", "constant", "add", "sub", "neg", "convert")
        or (node.op == "mul" and any(arg.is_constant for arg in node.args))
        or (node.op == "div" and node.args[1].is_constant)
        for node in nodes
    )


def _moved_to(middle: Node, loop: Do | Loop, varied: Container[Variable]) -> set[Node]:
    tests = (step for step in walk(loop.body) if isinstance(step, If))
    return {
        step.target
        for test in tests
        if any(each in varied for each in variables_in([test.condition]))
        for step in walk([test])
        if isinstance(step, Assign) and step.value is middle
    }


def _is_corrected(found: set[Variable], steps: list[Step]) -> bool:
    """Whether the value, or a copy of it, gets the likes of a Newton step."""
    for step in (each for each in steps if isinstance(each, Assign)):
        value = step.value
        if _is_mean(value) and variables_in([value]) <= found and value.op != "constant":
            found = found | written([step])
        elif (
            value.op in ("add", "sub") and step.target in value.args and step.target.value in found
        ):
            return True
    return False
