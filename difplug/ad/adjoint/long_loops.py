"""Telling a loop in time, which may run for any number of trips, from one over an array."""

from collections import Counter

from difplug.ad.adjoint.trips import is_innermost
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import (
    Block,
    Do,
    Invoke,
    Loop,
    Step,
    accesses,
    bodies,
    operands,
    targets,
    variables_in,
    walk,
)

_SHORT, _SHORT_INNERMOST = 8, 100
# A quotient gives the last subscript, where an offset is split for another shape.
_LINEAR = ("add", "sub", "neg", "mul", "convert", "div")
# For each loop of a nest, the variables that move on with each of its trips.
_Counters = tuple[frozenset[Variable], ...]


def may_run_long(loop: Do | Loop) -> bool:
    """False for a short loop, and for a sweep over an array, which that array's size bounds."""
    return not (_is_short(loop) or _sweeps_array(loop, ()))


def _is_short(loop: Do | Loop) -> bool:
    if isinstance(loop, Loop):
        return False
    trips = trip_count(loop.first, loop.last, loop.stride)
    return trips.is_constant and trips.value <= (_SHORT_INNERMOST if is_innermost(loop) else _SHORT)


def _sweeps_array(step: Step, counters: _Counters) -> bool:
    # An iteration inside a sweep answers for its own length.
    if isinstance(step, Do if counters else Do | Loop) and not _is_short(step):
        counters += (_counters(step),)
        nodes = [node for inner in walk(step.body) for node in (*operands(inner), *targets(inner))]
        if not any(_spans(access, counters) for access in accesses(nodes)):
            return False
    inner = (each for body in bodies(step) for each in body)
    return not isinstance(step, Invoke) and all(_sweeps_array(each, counters) for each in inner)


def _counters(loop: Do | Loop) -> frozenset[Variable]:
    """Its index, and the likes of IX in IX=IX+INCX."""
    stored = Counter(target.value for step in walk(loop.body) for target in targets(step))
    stores = (store for step in loop.body if isinstance(step, Block) for store in step.stores)
    found = [
        target.value
        for target, value, *_ in stores
        if target.type.is_integer and not target.args and stored[target.value] == 1
        if value.op in ("add", "sub") and target in value.args
    ]
    return frozenset([*found, *([loop.index.value] if isinstance(loop, Do) else [])])


def _spans(access: Node, counters: _Counters) -> bool:
    """Whether each trip of each loop reaches a new element, as in A(I,J) or A(I+N*J)."""
    left = set(counters)
    moving = frozenset().union(*counters)
    for subscript in access.args:
        nodes = [each for each in cone([subscript]) if not moving.isdisjoint(variables_in([each]))]
        own = {each for each in counters if not each.isdisjoint(variables_in([subscript]))}
        is_linear = all(each.op in _LINEAR or not each.args for each in nodes)
        strides = sum(each.op == "mul" for each in nodes)
        if is_linear and len(own) <= 1 + strides:
            left -= own
    return not left
