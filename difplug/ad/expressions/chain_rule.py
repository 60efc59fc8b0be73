"""The chain rule over the table: sparse gradients of many outputs, forwards or in reverse."""

import heapq
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from difplug.ad.expressions.edges import is_unsaturated, without_squared_roots
from difplug.ir.nodes import Node, cone
from difplug.ir.rules import is_singular, row_of, smooth_operands

Key = TypeVar("Key", bound=Hashable)

# A guarded quotient is differentiated forwards, which would cost too much with more keys.
_MOST_GUARDED = 16


def jacobian(
    outputs: Sequence[Node], seed: Callable[[Node], dict[Key, Node]]
) -> list[dict[Key, Node]]:
    """For each output, its partials that are not zero. `seed` gives those of a load."""
    return _Sweeps(outputs, seed).run()


def local_jacobian(
    outputs: Sequence[Node], is_active: Callable[[Node], bool]
) -> list[dict[Node, Node]]:
    """The partials by the active loads themselves."""
    return jacobian(outputs, lambda load: {load: load.like(1)} if is_active(load) else {})


def local_hessians(
    gradients: Sequence[dict[Node, Node]], is_active: Callable[[Node], bool]
) -> list[dict[tuple[Node, Node], Node]]:
    """The second partials, each pair of loads once."""
    rows = iter(local_jacobian([p for gradient in gradients for p in gradient.values()], is_active))
    return [
        {
            (first, second): partial
            for first, row in zip(gradient, rows, strict=False)
            for second, partial in row.items()
            if second.index <= first.index
        }
        for gradient in gradients
    ]


class _Sweeps(Generic[Key]):
    def __init__(self, outputs: Sequence[Node], seed: Callable[[Node], dict[Key, Node]]) -> None:
        nodes = cone(outputs, smooth_operands)
        self.outputs = without_squared_roots(outputs, nodes)
        self.gradients: dict[Node, dict[Key, Node]] = {}
        # For each active node, the keys it depends on, as bits.
        self.keys: dict[Node, int] = {}
        bits: dict[Key, int] = {}
        for node in nodes if self.outputs is outputs else cone(self.outputs, smooth_operands):
            mask = 0
            if node.op == "load" and node.type.is_real:
                self.gradients[node] = seed(node)
                for key in self.gradients[node]:
                    mask |= 1 << bits.setdefault(key, len(bits))
            for operand in smooth_operands(node):
                mask |= self.keys.get(operand, 0)
            if mask:
                self.keys[node] = mask

    def run(self) -> list[dict[Key, Node]]:
        # A reverse sweep must not cross a choice or an infinite partial: it would multiply a zero
        # by something that is not finite. Such nodes take their operands' gradients forwards.
        barriers = [node for node in self.keys if self._is_barrier(node)]
        starts = [*self.outputs, *(a for node in barriers for a in self._needed_by(node))]
        if self._forward_cost() <= self._reverse_cost(starts, set(barriers)):
            barriers = [node for node in self.keys if node.op != "load"]
        for node in barriers:
            self.gradients[node] = self._forward(node)
        return [self._gradient(output) for output in self.outputs]

    def _is_barrier(self, node: Node) -> bool:
        row = row_of(node)
        if not row:
            return False
        if row.chooses or node.op == "chain" or self._unsaturated(node):
            return True
        return any(is_singular(node, i) and node.args[i] in self.keys for i in row.singular)

    def _unsaturated(self, node: Node) -> Node | None:
        if node.op not in ("div", "pow") or self.keys[node].bit_count() > _MOST_GUARDED:
            return None
        return is_unsaturated(node) if node.args[node.op == "div"] in self.keys else None

    @staticmethod
    def _needed_by(node: Node) -> Sequence[Node]:
        return (node.args[0].args[1], node.args[1]) if node.op == "chain" else node.args

    def _forward_cost(self) -> int:
        return sum(mask.bit_count() for mask in self.keys.values())

    def _reverse_cost(self, starts: Sequence[Node], barriers: set[Node]) -> int:
        users = {node: 1 << i for i, node in enumerate(dict.fromkeys(starts))}
        cost = 0
        for node, mask in reversed(self.keys.items()):
            sweeps = users.pop(node, 0)
            if node in barriers:
                cost += mask.bit_count() * (1 + sweeps.bit_count())
            elif node.op == "load":
                cost += mask.bit_count() * sweeps.bit_count()
            else:
                cost += sweeps.bit_count()
                for operand in node.args:
                    users[operand] = users.get(operand, 0) | sweeps
        return cost

    def _forward(self, node: Node) -> dict[Key, Node]:
        gradient, test = self._chained(node), self._unsaturated(node)
        return {key: test.choose(d, 0) for key, d in gradient.items()} if test else gradient

    def _chained(self, node: Node) -> dict[Key, Node]:
        table = node.table
        result: dict[Key, Node] = {}
        if node.op == "div":
            # One division at a time: the square of a reciprocal can underflow.
            result, below = dict(self._gradient(node.args[0])), self._gradient(node.args[1])
            _accumulate(result, below, [-(node * slope) for slope in below.values()])
            reciprocal = table.partials(node)[0]
            return {key: reciprocal * slope for key, slope in result.items()}
        if node.op == "chain":
            (live, partial, _), slope = node.args[0].args, node.args[1]
            inner = self._gradient(slope)
            _accumulate(result, inner, table.chain(partial, list(inner.values())))
            outer = self._gradient(partial)
            _accumulate(result, outer, [live.choose(slope * d, 0) for d in outer.values()])
            return result
        for i, (operand, partial) in enumerate(zip(node.args, table.partials(node), strict=True)):
            gradient = self._gradient(operand) if not partial.equals(0) else {}
            slopes = list(gradient.values())
            if is_singular(node, i):
                slopes = table.chain(partial, slopes)
            elif not partial.equals(1):
                slopes = [partial * slope for slope in slopes]
            _accumulate(result, gradient, slopes)
        return result

    def _gradient(self, node: Node) -> dict[Key, Node]:
        if node not in self.keys:
            return {}
        if node not in self.gradients:
            self.gradients[node] = self._reverse(node)
        return self.gradients[node]

    def _carried(self, node: Node) -> dict[Key, Node]:
        """The partials that a variable brings with it from earlier statements."""
        known = self.gradients[node] if node.op == "load" else {}
        return {} if all(slope.is_constant for slope in known.values()) else known

    def _reverse(self, start: Node) -> dict[Key, Node]:
        """Prefix and suffix products come out of this, so a product of n factors costs O(n)."""
        result: dict[Key, Node] = {}
        adjoints = {start.index: (start, start.like(1))}
        pending = [-start.index]
        while pending:
            node, adjoint = adjoints.pop(-heapq.heappop(pending))
            if node.op == "load" or self._is_barrier(node):
                known = self.gradients[node]
                _accumulate(result, known, [adjoint * slope for slope in known.values()])
                continue
            partials = node.table.partials(node)
            for operand, partial in zip(node.args, partials, strict=True):
                if operand in self.keys and not partial.equals(0):
                    is_divisor = node.op == "div" and partial is not partials[0]
                    if is_divisor and (known := self._carried(operand)):
                        # A recurrence can make both so large that the partial alone underflows.
                        relative = (partials[0] * slope for slope in known.values())
                        _accumulate(result, known, (-(adjoint * node) * each for each in relative))
                        continue
                    if is_divisor:
                        share = -(adjoint * partials[0] * node)
                    else:
                        share = adjoint if partial.equals(1) else adjoint * partial
                    if operand.index in adjoints:
                        share = adjoints[operand.index][1] + share
                    else:
                        heapq.heappush(pending, -operand.index)
                    adjoints[operand.index] = (operand, share)
        return result


def _accumulate(total: dict[Key, Node], keys: Iterable[Key], slopes: Iterable[Node]) -> None:
    for key, slope in zip(keys, slopes, strict=True):
        slope = total[key] + slope if key in total else slope
        if slope.equals(0):
            total.pop(key, None)
        else:
            total[key] = slope
