"""Reading one function's derivatives off a tape, in time that follows what it depends on.

The gradient is a reverse sweep over the nodes that a depth-first search reaches. The Hessian is
edge pushing (Gower and Mello, 2012) in the same sweep.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from difplug.ad.outputs import each_row
from difplug.ad.sparse.taping.tape import Entries, Tape
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.problem.request import Indices, Request, Value

# Takes the indices of the variables and a value to add to that partial.
Sink = Callable[[tuple[Node, ...], Node], None]


def _times(first: Node, second: Node) -> Node:
    """A zero factor wins over one that is not finite."""
    return (first.apply("ne", 0) & second.apply("ne", 0)).choose(first * second, 0)


class Sweep:
    def __init__(self, tape: Tape, code: Builder) -> None:
        self.tape = tape
        self.code = code
        integer, last = tape.count.type, tape.count
        # While a node is searched, its next edge; 0 until it is reached.
        self.cursor = code.vector("NEXT", integer, last, 0)
        self.path = code.vector("PATH", integer, last)
        self.order = code.vector("ORDER", integer, last)
        self.adjoint = code.vector("ADJ", tape.type, last)
        code.set(self.cursor[0], 1)
        # The second-order weights, each in a list of the node that is swept first. The list of
        # node 0 has those between two variables.
        self.rank = code.vector("RANK", integer, last)
        self.head = code.vector("HEAD", integer, last, 0)
        self.slot = code.vector("SLOT", integer, last, 0)
        self.used = code.scalar("USED", 0)
        self.own, self.other, self.link = (code.stack(name) for name in ("OWN", "OTHER", "LINK"))
        self.weight = code.stack("WEIGHT", tape.type)

    def run(self, root: Node, order: int, sink: Sink) -> None:
        code, tape = self.code, self.tape
        root = code.scalar("ROOT", root)
        with code.when(root.apply("ne", 0)):
            count = self._search(root)
            code.set(self.adjoint[root], 1)
            code.set(self.used, 0)
            with code.loop(count, 1, -1) as place:
                node = code.scalar("NODE", self.order[place])
                code.set(self.cursor[node], 0)
                with code.when(node.apply("gt", tape.inputs)) as branch:
                    if order == 2:
                        self._push(node)
                    with self._entries(tape.lists[0], node) as ((parent,), partial):
                        code.set(
                            self.adjoint[parent],
                            self.adjoint[parent] + _times(self.adjoint[node], partial),
                        )
                with code.into(branch.otherwise):
                    if order == 1:
                        sink((tape.index(node),), self.adjoint[node])
            if order == 2:
                with self._weights(root.like(0)) as at:
                    first, second = tape.index(self.own[at]), tape.index(self.other[at])
                    sink((first, second), self.weight[at])
                    sink((second, first), self.weight[at])
                code.set(self.head[0], 0)

    def _search(self, root: Node) -> Node:
        """Put the nodes under the root in `order`, each after all its operands."""
        code, edges = self.code, self.tape.lists[0]
        count, top = code.scalar("COUNT", 0), code.scalar("TOP", 1)
        code.set(self.path[1], root)
        code.set(self.cursor[root], edges.start[root])
        with code.repeat(top.apply("gt", 0)):
            node = code.scalar("NODE", self.path[top])
            with code.when(self.cursor[node].apply("lt", edges.start[node + 1])) as branch:
                parent = code.scalar("NODE", edges.nodes[0][self.cursor[node]])
                code.set(self.cursor[node], self.cursor[node] + 1)
                with code.when(self.cursor[parent].apply("eq", 0)):
                    code.set(top, top + 1)
                    code.set(self.path[top], parent)
                    code.set(self.cursor[parent], edges.start[parent])
            with code.into(branch.otherwise):
                code.set(top, top - 1)
                code.set(count, count + 1)
                code.set(self.order[count], node)
                code.set(self.adjoint[node], 0)
                code.set(self.rank[node], node.apply("gt", self.tape.inputs).choose(count, 0))
        return count

    @contextmanager
    def _entries(self, entries: Entries, node: Node) -> Iterator[tuple[list[Node], Node]]:
        """A loop over the node's entries whose operands are all active."""
        with self.code.loop(entries.start[node], entries.start[node + 1] - 1) as at:
            operands, active = [of[at] for of in entries.nodes], self.code.table.true
            for operand in operands:
                active &= operand.apply("ne", 0)
            with self.code.when(active):
                yield operands, entries.value[at]

    @contextmanager
    def _weights(self, node: Node) -> Iterator[Node]:
        at = self.code.scalar("AT", self.head[node])
        with self.code.repeat(at.apply("ne", 0)):
            yield at
            self.code.set(at, self.link[at])

    def _push(self, node: Node) -> None:
        """Hand the node's weights on to its operands, and add those that it creates."""
        code, (edges, pairs) = self.code, self.tape.lists
        with self._weights(node) as at:
            earlier = self.slot[self.other[at]]
            with code.when(earlier.apply("eq", 0)) as branch:
                code.set(earlier, at)
            with code.into(branch.otherwise):
                code.set(self.weight[earlier], self.weight[earlier] + self.weight[at])
        with self._weights(node) as at:
            other = code.scalar("NODE", self.other[at])
            with code.when(self.slot[other].apply("eq", at)):
                code.set(self.slot[other], 0)
                with self._entries(edges, node) as ((parent,), partial):
                    share = code.scalar("SHARE", _times(self.weight[at], partial))
                    with code.when(other.apply("ne", node)) as branch:
                        self._add(parent, other, share)
                    with (
                        code.into(branch.otherwise),
                        self._entries(edges, node) as ((second,), slope),
                    ):
                        self._add(parent, second, _times(share, slope))
        code.set(self.head[node], 0)
        with self._entries(pairs, node) as ((first, second), partial):
            self._add(first, second, _times(self.adjoint[node], partial))

    def _add(self, first: Node, second: Node, weight: Node) -> None:
        code, used = self.code, self.used
        code.set(used, used + 1)
        code.reserve(used, self.own, self.other, self.link, self.weight)
        own = code.scalar(
            "NODE", self.rank[first].apply("ge", self.rank[second]).choose(first, second)
        )
        code.set(self.own[used], own)
        code.set(self.other[used], first + second - own)
        code.set(self.weight[used], weight)
        code.set(own, own.apply("gt", self.tape.inputs).choose(own, 0))
        code.set(self.link[used], self.head[own])
        code.set(self.head[own], used)


def each_entry(
    sweep: Sweep, request: Request, value: Value, take: Callable[[Indices, Node], None]
) -> None:
    code = sweep.code

    def sink(numbers: tuple[Node, ...], slope: Node) -> None:
        indices = {
            index.value: number for index, number in zip(request.variables, numbers, strict=True)
        }
        with code.when(request.holds(request.ranges, indices)):
            take(indices, slope)

    with each_row(request, code), code.when(value.assigned):
        sweep.run(sweep.tape.number(value.node), request.order, sink)
