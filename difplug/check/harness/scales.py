"""The scale of each value: the size of the terms that went into it, and so of its rounding error.

Scales mostly combine by their maximum. A sum of them would be a true bound, but it doubles with
each pass of an iteration and soon excuses anything.

There are two. The plain one follows rounding to first order. The wide one is that of a polynomial
multiplied out, in which a denominator or a function's value counts by its size alone.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from difplug.ir.nodes import Node, Table, Variable, cone
from difplug.ir.rules import smooth_operands
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Invoke,
    Procedure,
    Reserve,
    Step,
    Store,
    expanded,
    operands,
    walk,
    written,
)
from difplug.ir.tape import Tape

# A person may have multiplied out a product of this many sums.
_MOST_EXPANDED = 6
_NEVER = _MOST_EXPANDED + 1
# Each store adds this share of the value, for what a long sum gathers.
_GATHERED = 1 / 64
# A few units of rounding, as a share of what the tolerance allows.
_FEW = 1 / 8


class _Companion(Variable):
    """It holds the scales of another variable."""


class _TapeCompanion(_Companion, Tape):
    pass


def scale_variables(
    steps: list[Step], prefix: str, parameters: Iterable[Variable] = ()
) -> dict[Variable, Variable]:
    """A companion for each of the parameters, and for each real variable that the steps assign."""
    own = (v for v in {*written(steps), *parameters} if v.type.is_real and v.is_private)
    return {
        v: (_TapeCompanion if isinstance(v, Tape) else _Companion)(
            prefix + v.name, v.type, v.bounds
        )
        for v in sorted(own, key=lambda v: v.name)
        if not isinstance(v, _Companion)
    }


def cleared(companions: Iterable[Variable], table: Table) -> list[Step]:
    """The scalar ones must start at zero."""
    scalars = (table.load(each) for each in companions if not each.bounds)
    return [Assign(each, each.like(0)) for each in scalars]


def saturating(steps: list[Step]) -> dict[Node, Node]:
    """Slopes that textbooks get by subtraction, as 1-F**2 or F*(1-F), and from what constant."""
    floors = {}
    for node in cone(n for step in walk(steps) for n in operands(step)):
        if node.op == "TANH":
            floors[node.table.partials(node)[0]] = node.like(1)
        floors |= {term: other for term, other in _exponential_terms(node) if other.is_constant}
    return floors


def _exponential_terms(node: Node) -> list[tuple[Node, Node]]:
    """Each exponential in a sum, with the other term."""
    pairs = (node.args, node.args[::-1]) if node.op in ("add", "sub") else ()
    return [(term, other) for term, other in pairs if term.op == "EXP"]


def with_scales(
    steps: list[Step],
    companions: dict[Variable, Variable],
    floors: Mapping[Node, Node],
    is_wide: bool,
    procedures: dict[tuple[Procedure, tuple[Variable, ...]], Procedure] | None = None,
) -> list[Step]:
    """The steps, keeping the companions up to date. A procedure takes them as more parameters."""
    scales = _Scales(companions, floors, is_wide)
    made = {} if procedures is None else procedures

    def invoking(step: Invoke) -> Invoke:
        given = {
            parameter: scales.companion(actual) if actual.op == "whole" else scales.of(actual)
            for parameter, actual in step.pairs
            if parameter.type.is_real and not isinstance(parameter, _Companion)
            if actual.op != "whole" or actual.value in companions
        }
        if (key := (old := step.procedure, tuple(given))) not in made:
            own = scale_variables(old.body, "W" if is_wide else "S", given)
            new = made[key] = replace(
                old,
                parameters=[*old.parameters, *map(own.__getitem__, given)],
                assigned=old.assigned | {own[each] for each in old.assigned if each in given},
            )
            inner = (companion for each, companion in own.items() if each not in given)
            slopes = {} if is_wide else saturating(old.body)
            new.body = cleared(inner, step.arguments[0].table)
            new.body += with_scales(old.body, own, slopes, is_wide, made)
        return replace(step, procedure=made[key], arguments=[*step.arguments, *given.values()])

    def scaled(step: Step) -> Iterator[Step]:
        if isinstance(step, Assign):
            step = Block([Store(step.target, step.value, origin=step.origin)])
        if isinstance(step, Block):
            step = replace(step, stores=[*scales.stores(step.stores), *step.stores])
        elif isinstance(step, Allocate) and step.array.value in companions:
            yield replace(step, array=scales.companion(step.array), fill=step.array.like(0))
        elif isinstance(step, Reserve):
            more = [scales.companion(array) for array in step.arrays if array.value in companions]
            step = replace(step, arrays=[*step.arrays, *more])
        elif isinstance(step, Invoke) and step.arguments:
            step = invoking(step)
        yield step

    return expanded(steps, scaled)


def _size(node: Node) -> Node:
    return _size(node.args[0]) if node.op == "neg" else node.apply("ABS")


class _Scales:
    def __init__(
        self, companions: dict[Variable, Variable], floors: Mapping[Node, Node], is_wide: bool
    ) -> None:
        self.floors = floors
        self.is_wide = is_wide
        self.companions = companions
        # None where nothing cancels, so that the scale is the size of the value.
        self.known: dict[Node, Node | None] = {}
        # How many sums a node is a product of.
        self.sums: dict[Node, int] = {}

    def companion(self, access: Node) -> Node:
        make = access.table.whole if access.op == "whole" else access.table.load
        return make(self.companions[access.value], access.args)

    def stores(self, stores: Sequence[Store]) -> Iterator[Store]:
        stores = [store for store in stores if store.target.value in self.companions]
        self._learn(store.value for store in stores)
        for store in stores:
            scale = self._whole(store.value)
            if self.known[store.value] and store.value.op != "load":
                scale = scale + _size(store.value) * _GATHERED
            target = self.companion(store.target)
            yield store._replace(target=target, value=scale.to(target.type))

    def of(self, value: Node) -> Node:
        self._learn([value])
        return self._whole(value).to(value.type)

    def _learn(self, values: Iterable[Node]) -> None:
        nodes = list(cone(values, smooth_operands))
        floors = dict(self.floors)
        if not self.is_wide:
            # One share of a sum of exponentials is often 1 less the other.
            floors |= {a: b for n in nodes for a, b in _exponential_terms(n) if b.op == "EXP"}
        for node in nodes:
            if node not in self.known:
                self.sums[node] = min(_NEVER, self._count_sums(node))
                self.known[node] = self._scale(node)
                if node in floors:
                    floor = (_size(floors[node]) * _FEW).to(node.type)
                    self.known[node] = self._whole(node).apply("MAX", floor)

    def _terms(self, node: Node) -> Node:
        return self.known.get(node) or _size(node)

    def _whole(self, node: Node) -> Node:
        """A sum can be larger than any of its terms."""
        scale = self.known.get(node)
        if scale and node.op in ("add", "sub", "load"):
            return scale.apply("MAX", _size(node))
        return scale or _size(node)

    def _count_sums(self, node: Node) -> int:
        counts = [self.sums[operand] for operand in smooth_operands(node)]
        if node.op == "load":
            return _NEVER if node.value in self.companions else 0
        if node.op in ("add", "sub"):
            return max(1, *counts)
        if _is_whole_power(node):
            return counts[0] * int(node.args[1].value)
        return sum(counts[:1] if node.op == "div" else counts) if _is_polynomial(node) else 0

    def _scale(self, node: Node) -> Node | None:
        op, args = node.op, node.args
        if op == "load":
            return self.companion(node) if node.value in self.companions else None
        operands = smooth_operands(node) if op != "call" else ()
        if self.is_wide:
            operands = (args[:1] if op == "div" else operands) if _is_polynomial(node) else ()
        cancelling = [operand for operand in operands if self.known.get(operand)]
        if op in ("add", "sub"):
            first, second = map(self._terms, args)
            return first.apply("MAX" if len(cancelling) == 2 else "add", second)
        if op in ("neg", "ABS", "SIGN", "convert"):
            return self._whole(args[0]).to(node.type) if cancelling else None
        if op == "select":
            return args[0].choose(*map(self._whole, args[1:])) if cancelling else None
        if op in ("mul", "chain", "div", "pow", "SQRT", "MAX", "MIN"):
            is_steep = op == "pow" and not (args[1].is_constant or args[1].type.is_integer)
            operands = operands if is_steep else cancelling
        if not operands:
            return None
        is_expanded = self.is_wide and self.sums[node] <= _MOST_EXPANDED
        if is_expanded and op in ("mul", "chain"):
            return self._whole(args[0]).apply("mul", self._whole(args[1]))
        if is_expanded and _is_whole_power(node):
            return self._whole(args[0]).apply("pow", args[1])
        scale = _size(node)
        for operand, partial in zip(args, node.table.partials(node), strict=True):
            if operand in operands and not (operand.is_constant and op == "pow"):
                scale = scale.apply("MAX", _size(partial) * self._whole(operand))
        return scale


def _is_polynomial(node: Node) -> bool:
    """A quotient is so in its numerator."""
    linear = ("add", "sub", "neg", "ABS", "SIGN", "convert", "select", "MAX", "MIN")
    return node.op in (*linear, "mul", "chain", "div") or _is_whole_power(node)


def _is_whole_power(node: Node) -> bool:
    exponent = node.args[1] if node.op == "pow" else None
    return bool(exponent and exponent.is_constant and exponent.value in range(2, _NEVER))
