"""Partials with the condition under which each is structurally nonzero, and their chain rule."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from difplug.ad.expressions.chain_rule import local_hessians, local_jacobian
from difplug.ir.nodes import Node, cone
from difplug.ir.rules import is_singular, smooth_operands

# What a partial is taken by: one node or two, which are loads or indices of variables.
Key = tuple[Node, ...]


class Partial(NamedTuple):
    """The value is zero unless `present` holds."""

    value: Node
    present: Node
    # It may be infinite where the function is finite, and a zero factor must win over it.
    is_steep: bool = False
    # A weight of the card's: its zero wins over anything.
    is_weight: bool = False

    @property
    def is_one(self) -> bool:
        return self.value.equals(1) and self.present.equals(True)


Partials = dict[Key, Partial]


def key_of(*nodes: Node) -> Key:
    return tuple(sorted(nodes, key=lambda node: node.index))


def unit(node: Node, like: Node) -> Partials:
    """The partials of what is its own variable."""
    return {(node,): Partial(like.like(1), like.table.true)}


def times(first: Partial, second: Partial) -> Partial:
    value = first.value * second.value
    for one, other in ((first, second), (second, first)):
        can_lose = other.is_steep or (one.is_weight and not other.value.is_constant)
        if can_lose and not one.value.is_constant:
            value = one.value.apply("ne", 0).choose(value, 0)
    return Partial(
        value,
        first.present & second.present,
        first.is_steep or second.is_steep,
        first.is_weight or second.is_weight,
    )


def add(total: Partials, key: Key, partial: Partial) -> None:
    if known := total.get(key):
        partial = Partial(
            known.value + partial.value,
            known.present | partial.present,
            known.is_steep or partial.is_steep,
            known.is_weight and partial.is_weight,
        )
    if not partial.present.equals(False):
        total[key] = partial


def first_order(partials: Partials) -> list[tuple[Node, Partial]]:
    return [(key[0], partial) for key, partial in partials.items() if len(key) == 1]


def composed(outer: Partials, inner: Callable[[Node], Partials]) -> Partials:
    """The chain rule, to second order. No key is lost where values cancel."""
    total: Partials = {}
    for key, partial in outer.items():
        if len(key) == 1:
            for own, factor in inner(key[0]).items():
                add(total, own, times(partial, factor))
            continue
        firsts, seconds = (first_order(inner(node)) for node in key)
        is_square = key[0] is key[1]
        for place, (first, left) in enumerate(firsts):
            for second, right in seconds[place if is_square else 0 :]:
                term = times(times(partial, left), right)
                if first is second and not is_square:
                    term = term._replace(value=term.value * 2)
                add(total, key_of(first, second), term)
    return total


def renamed(partials: Partials, name: Callable[[Node], Node]) -> Partials:
    """Partials whose keys get the same name are added."""
    like = next(iter(partials.values())).value if partials else None
    return composed(partials, lambda node: unit(name(node), like)) if like else {}


def local_partials(
    values: Sequence[Node], is_active: Callable[[Node], bool], order: int
) -> list[Partials]:
    """By the active loads of a block. These alone decide what is structurally nonzero."""
    gradients = local_jacobian(values, is_active)
    hessians = local_hessians(gradients, is_active) if order == 2 else [{} for _ in values]
    found = []
    for value, gradient, hessian in zip(values, gradients, hessians, strict=True):
        is_steep = _is_steep([value, *(gradient.values() if order == 2 else ())])
        slopes = {(load,): slope for load, slope in gradient.items()}
        pairs = {key_of(*pair): slope for pair, slope in hessian.items()}
        found.append(
            {
                key: Partial(slope, value.table.true, is_steep and not slope.is_constant)
                for key, slope in (slopes | pairs).items()
            }
        )
    return found


def _is_steep(roots: list[Node]) -> bool:
    nodes = cone(roots, smooth_operands)
    return any(is_singular(node, place) for node in nodes for place in range(len(node.args)))
