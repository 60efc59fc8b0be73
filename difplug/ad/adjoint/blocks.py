"""The adjoint of a block: what each value that it reads gets from those that it stores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from difplug.ad.adjoint.hazards import Hazards
from difplug.ad.expressions.chain_rule import local_jacobian
from difplug.ad.variables import partner
from difplug.ir.evaluation import evaluated_when
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Block, Store, variables_in

# For a load of an independent variable: where its partial is added, and if it is. Else None.
Sink = Callable[[Node], tuple[Node, Node] | None]

# Every kind of real reaches this.
_LARGE = 1e38


@dataclass
class Lane:
    """The adjoints of one function. Several lanes share a sweep."""

    adjoints: dict[Variable, Variable]
    sink: Sink

    def is_active(self, load: Node) -> bool:
        return load.value in self.adjoints or self.sink(load) is not None

    def of(self, access: Node) -> Node:
        return partner(access, self.adjoints)


def adjoint_stores(
    block: Block, lane: Lane, hazards: Hazards, is_ordinary: bool = False
) -> list[Store]:
    """A zero factor wins over an infinite one. The stores of one statement share their test.

    Nothing is tested with `is_ordinary`, which is for where `ordinary` holds.
    """
    stores = [store for store in block.stores if store.target.value in lane.adjoints]
    groups: dict[object, list[Store]] = {}
    for store in stores:
        statement = store.origin or store.target
        groups.setdefault(
            statement if hazards.has_steep_partials(store) and not is_ordinary else None, []
        ).append(store)
    when = evaluated_when([store.value for store in stores])
    guards: dict[Node, Node] = {}
    # What the old value of each target gets, and when.
    own: dict[Node, list[tuple[Node, Node]]] = {store.target: [] for store in stores}
    additions = []
    for key, group in groups.items():
        table = group[0].target.table
        tests = (lane.of(store.target).apply("ne", 0) for store in group)
        guard = reduce(Node.__or__, tests) if key else table.true
        guards |= {store.target: guard for store in group}
        steep = [] if is_ordinary else [*filter(hazards.has_steep_adjoint, group)]
        for load, share in _shares(group, lane, steep).items():
            if load in own:
                own[load].append((guard, share.to(load.type)))
                continue
            target, wanted = lane.sink(load) or (lane.of(load), table.true)
            # An element that a choice passes by need not exist.
            is_read = when[load] if load.args else table.true
            condition = guard & (
                is_read if wanted is table.true else is_read.choose(wanted, table.false)
            )
            additions += _guarded(
                Store(target, share.to(target.type), None, True, group[0].origin), condition
            )
    changes = [
        new for s in stores for new in _overwriting(s, lane, guards[s.target], own[s.target])
    ]
    return [*changes, *additions]


def ordinary(block: Block, lane: Lane, hazards: Hazards) -> Node:
    """Whether no adjoint is zero or infinite that must be tested for that."""
    stores = [store for store in block.stores if store.target.value in lane.adjoints]
    tests = [lane.of(s.target).apply("ne", 0) for s in stores if hazards.has_steep_partials(s)]
    steep = [lane.of(store.target) for store in stores if hazards.has_steep_adjoint(store)]
    tests += [sum(steep[1:], steep[0]).apply("ABS").apply("lt", _LARGE)] if steep else []
    return reduce(Node.__and__, tests, block.stores[0].target.table.true)


def _guarded(store: Store, guard: Node) -> list[Store]:
    if guard.is_constant:
        return [store] if guard.value else []
    return [store._replace(guard=guard)]


def _overwriting(
    store: Store, lane: Lane, guard: Node, shares: list[tuple[Node, Node]]
) -> list[Store]:
    """Where its own guard fails, the adjoint of a target is zero already."""
    adjoint = lane.of(store.target)
    is_alone = all(condition is guard for condition, _ in shares)
    terms = (
        share if is_alone or (share is adjoint and test is guard) else test.choose(share, 0)
        for test, share in shares
    )
    value = sum(terms, adjoint.like(0))
    if value is adjoint:
        return []
    return _guarded(
        Store(adjoint, value, origin=store.origin),
        guard if is_alone and shares else guard.table.true,
    )


def _shares(stores: list[Store], lane: Lane, steep: list[Store]) -> dict[Node, Node]:
    """In a recurrence the adjoint comes in last, so that the next trip waits little for it."""
    table = stores[0].target.table
    apart = [s for s in stores if s in steep or _is_recurrence(s, stores)]
    terms = (lane.of(s.target).apply("mul", s.value) for s in stores if s not in apart)
    total = reduce(lambda a, b: a.apply("add", b), terms, stores[0].value.like(0))
    plain, *gradients = local_jacobian([total, *(s.value for s in apart)], lane.is_active)
    shares = dict(plain)
    for store, gradient in zip(apart, gradients, strict=True):
        adjoint, is_steep = lane.of(store.target), store in steep
        for load, slope in gradient.items():
            share = table.chain(adjoint, [slope])[0] if is_steep else adjoint * slope
            shares[load] = shares[load] + share if load in shares else share
    return shares


def _is_recurrence(store: Store, group: list[Store]) -> bool:
    target = store.target
    if target.args or len(group) > 1 or target not in target.table.loads(store.value):
        return False
    terms = added_terms(store.value, target)
    return terms is None or target.value in variables_in(terms)


def added_terms(value: Node, total: Node) -> list[Node] | None:
    """What the value adds to the total, or None if it is no such sum."""
    if value is total:
        return []
    if value.op in ("add", "sub") and total.value in variables_in([value]):
        for place in range(2 if value.op == "add" else 1):
            if (terms := added_terms(value.args[place], total)) is not None:
                return [*terms, value.args[1 - place]]
    return None
