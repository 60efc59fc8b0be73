"""Calls that pass one array several times, as in CALL STEP(W(1),W(N+1)).

No assigned parameter of a procedure may overlap another. So the routine gets a version that takes
the array once, and the places in it.
"""

from collections import Counter
from dataclasses import replace

from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable, ends_of, mapped_bounds
from difplug.ir.steps import Invoke, Procedure, targets, variables_in
from difplug.passes.inlining.instance import Instance


def with_values_apart(call: Invoke, code: Builder) -> Invoke:
    """Each value and subscript that reads what the call assigns is put in a scalar first."""
    changed = {target.value for target in targets(call)}

    def held(node: Node) -> Node:
        return code.scalar("V", node) if changed & variables_in([node]) else node

    def apart(given: Node) -> Node:
        if given.op not in ("load", "whole"):
            return held(given)
        if views.is_section(given):
            return given
        return code.table.rebuild(given, [*map(held, given.args)])

    return replace(call, arguments=[*map(apart, call.arguments)])


class Overlaps:
    """`copies` has the original of each variable that is made."""

    def __init__(self, table: Table, copies: dict[Variable, Variable]) -> None:
        self.table = table
        self.copies = copies
        self._versions: dict[tuple[object, ...], Procedure] = {}

    def merged(self, call: Invoke) -> Invoke:
        """The same call, if it has no such array or one of them cannot be passed as a whole."""
        primal = call.procedure
        stored = [(p, a) for p, a in call.pairs if a.op in ("load", "whole")]
        uses = Counter(given.value for _, given in stored)
        arrays = dict.fromkeys(
            a.value for p, a in stored if p in primal.assigned and uses[a.value] > 1
        )
        places = {parameter: given for parameter, given in stored if given.value in arrays}
        if not places or not all(map(_is_element, places.values())):
            return call
        numbers = {array: number for number, array in enumerate(arrays)}
        key = (primal, *((p, numbers[a.value], len(a.args)) for p, a in places.items()))
        key += tuple((each.type, each.bounds[-1][1] is None) for each in arrays)
        if key not in self._versions:
            self._versions[key] = self._version(primal, [*arrays], places)
        first = (self.table.whole(each, [low for low, _ in each.bounds]) for each in arrays)
        arguments = [
            *(given for parameter, given in call.pairs if parameter not in places),
            *ends_of(*(each.bounds for each in arrays)),
            *(subscript for given in places.values() for subscript in given.args),
            *first,
        ]
        return replace(call, procedure=self._versions[key], arguments=arguments)

    def _version(
        self, primal: Procedure, arrays: list[Variable], places: dict[Variable, Node]
    ) -> Procedure:
        integers: list[Variable] = []

        def passed(like: Node) -> Node:
            integers.append(Variable("AT", like.type))
            return self.table.load(integers[-1])

        own = {
            each: Variable(each.name, each.type, mapped_bounds(each.bounds, passed))
            for each in arrays
        }
        self.copies |= {new: self.copies.get(old, old) for old, new in own.items()}
        inside = {
            p: self.table.whole(own[a.value], [*map(passed, a.args)]) for p, a in places.items()
        }
        instance = Instance(self.table, self.copies, inside)
        others = [each for each in primal.parameters if each not in places]
        return replace(
            primal,
            parameters=[*map(instance.own, others), *integers, *own.values()],
            body=instance.steps(primal.body),
            assigned={*map(instance.own, primal.assigned.intersection(others)), *own.values()},
        )


def _is_element(given: Node) -> bool:
    is_plain = given.value.is_private and not given.value.is_scattered
    return is_plain and bool(given.args) and not views.is_section(given)
