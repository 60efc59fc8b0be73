"""Where a call leaves the pointers that it is passed, or returns, in the caller's terms."""

from dataclasses import replace

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.ir.nodes import Node
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.references import Alternative, Index, Reference
from difplug.lower.procedures.sites import Site


def targets_before(callee: Scope, site: Site, pointer: Symbol) -> dict[int, Reference]:
    """Each target that the callee's pointer may get, as the caller sees it before the call."""
    found = {}
    for number, target in callee.lowering.pointers.choices(pointer).items():
        is_passed = target.unit is callee.unit and target.root.name in site.actuals
        view = site.view(target) if is_passed else references.whole(site.scope, target)
        if not (isinstance(view, Reference) and len(view.bounds) == target.rank):
            raise refusal(
                None,
                f"difplug cannot follow {pointer.title} to what is passed for {target.title}",
                "pass a variable that has the TARGET attribute, with the rank of the dummy",
            )
        found[number] = references.frozen(view) if is_passed else references.own_storage(view)
    return found


def target_after(
    callee: Scope, site: Site, pointer: Symbol, targets: dict[int, Reference]
) -> Reference:
    table, pointers = callee.table, callee.lowering.pointers
    own, alternatives, options = len(pointer.dimensions), [], []

    def state(step: str) -> Node:
        return site.state(callee.project.part(pointer, step))

    for number, target in targets.items():
        when = state(parts.TARGET).apply("eq", number) if len(targets) > 1 else table.true
        seen = _as_seen(callee, pointers.choices(pointer)[number], target)
        is_described = number and pointers.is_described(pointer)
        bounds = references.stated_bounds(state, own) if is_described else seen.bounds
        index = references.described(state, own, len(seen.bounds)) if is_described else list
        alternatives += [_through(each, when, index) for each in seen.alternatives]
        options.append((when, bounds))
    bounds = tuple(
        references.chosen_ends([(w, ends[k]) for w, ends in options]) for k in range(own)
    )
    first = next(iter(targets.values()))
    changed = replace(first, bounds=bounds, alternatives=tuple(alternatives), holders=())
    return references.remapped(changed, bounds, list, False)


def _through(alternative: Alternative, when: Node, index: Index) -> Alternative:
    return Alternative(
        when & alternative.when, alternative.symbol, lambda s: alternative.locate(index(s))
    )


def _as_seen(callee: Scope, target: Symbol, actual: Reference) -> Reference:
    """Under the subscripts that the callee has for it."""
    if target.is_deferred or target.is_shared or not target.rank:
        return actual
    lows = [low for low, _ in callee.view_of(target).bounds]
    is_plain = target.parent or target.is_assumed_shape or target.rank == 1
    if not (is_plain and all(low.is_constant for low in lows)):
        cause = f"difplug cannot follow a pointer to {target.title} out of {target.unit.name}"
        raise refusal(None, cause, "give that argument an assumed shape")
    return references.with_lower_bounds(actual, lows)
