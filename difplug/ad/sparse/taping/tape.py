"""The tape: as the program runs, each active value becomes a node, with its local partials.

Node 0 is anything passive, and nodes 1 to `inputs` are the variables that were asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

from difplug.ad.expressions.chain_rule import local_hessians, local_jacobian
from difplug.analysis.activity import active_variables
from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Block, Step, Store, expanded, targets, walk
from difplug.ir.types import INTEGER, REAL, promoted
from difplug.problem.request import Program, Request


class Entries:
    """A list with a stretch for each node: `start[n]` up to `start[n + 1]`."""

    def __init__(self, code: Builder, name: str, operands: int, tape: "Tape") -> None:
        self.count = code.scalar(f"N{name}", 0)
        self.start = code.stack(f"{name}AT")
        self.nodes = [code.stack(f"{name}OF") for _ in range(operands)]
        self.value = code.stack(name, tape.type)


class Tape:
    def __init__(
        self, program: Program, steps: list[Step], requests: Sequence[Request], code: Builder
    ) -> None:
        self.program = program
        self.table = code.table
        self.active = active_variables(steps, program.position)
        self._is_active = partial(program.is_active, self.active)
        self.numbers = {v: Variable(f"N{v.name}", INTEGER, v.bounds) for v in self.active}
        self.type = reduce(promoted, [REAL, *(v.type for v in self.active)])
        hulls = [request.hull(each) for request in requests for each in request.columns]
        self.first = reduce(lambda a, b: a.apply("MIN", b), (first for first, _ in hulls))
        self.last = reduce(lambda a, b: a.apply("MAX", b), (last for _, last in hulls))
        self.inputs = code.scalar("NIN", (self.last - self.first + 1).apply("MAX", 0))
        self.count = code.scalar("NODES", self.inputs)
        order = max(request.order for request in requests)
        self.lists = [
            Entries(code, name, size, self) for size, name in enumerate(("EDGE", "PAIR")[:order], 1)
        ]
        code.reserve(self.count + 1, *self._starts)
        with code.loop(1, self.count + 1) as node:
            for start in self._starts:
                code.set(start[node], 1)
        for variable in dict.fromkeys(t.value for step in walk(steps) for t in targets(step)):
            if variable in self.active and not variable.bounds:
                code.set(self.table.load(self.numbers[variable]), 0)
        code.add(*expanded(steps, self._recording))

    @property
    def _starts(self) -> list[Vector]:
        return [entries.start for entries in self.lists]

    def number(self, load: Node) -> Node:
        """The node of the value that a load reads."""
        index = self.program.position(load) if load.op == "load" else None
        if not index:
            return (
                self.table.load(self.numbers[load.value], load.args)
                if self._is_active(load)
                else self.count.like(0)
            )
        inside = self.program.lies_in(index, self.first, self.last)
        return inside.choose(index - self.first + 1, 0)

    def index(self, number: Node) -> Node:
        """The index of the variable that an input node stands for."""
        return number + (self.first - 1)

    def _recording(self, step: Step) -> Iterator[Step]:
        if isinstance(step, Allocate) and step.array.value in self.active:
            array = self.table.whole(self.numbers[step.array.value])
            yield replace(step, array=array, fill=array.like(0))
        if isinstance(step, Block) and any(
            store.target.value in self.active for store in step.stores
        ):
            yield from self._block(step)
        else:
            yield step

    def _block(self, block: Block) -> list[Step]:
        active = [store for store in block.stores if store.target.value in self.active]
        gradients = local_jacobian([store.value for store in active], self._is_active)
        is_second = len(self.lists) > 1
        hessians = local_hessians(gradients, self._is_active) if is_second else [{} for _ in active]
        stores, numbers, nodes = [], [], 0
        used = dict.fromkeys(self.lists, 0)
        for store, gradient, hessian in zip(active, gradients, hessians, strict=True):
            number = self.number(store.value)
            if gradient and store.value.op != "load":
                nodes += 1
                number = self.count + nodes
                made = self._entries(number, gradient, hessian, used)
                stores += [Store(target, value, origin=store.origin) for target, value in made]
            holder = self.table.load(self.numbers[store.target.value], store.target.args)
            numbers.append(Store(holder, number, origin=store.origin))
        code = Builder(self.table)
        counts = [Store(self.count, self.count + nodes)] if nodes else []
        if nodes:
            code.reserve(self.count + (nodes + 1), *self._starts)
        for entries, count in used.items():
            if count:
                code.reserve(entries.count + count, *entries.nodes, entries.value)
                counts.append(Store(entries.count, entries.count + count))
        return [*code.steps, replace(block, stores=[*stores, *numbers, *block.stores, *counts])]

    def _entries(
        self,
        number: Node,
        gradient: dict[Node, Node],
        hessian: dict[tuple[Node, Node], Node],
        used: dict[Entries, int],
    ) -> Iterator[tuple[Node, Node]]:
        """The places and values that record one node. `used` counts what the block has recorded."""
        # A pair stands for both of its orders, so one on the diagonal is halved.
        partials: list[dict[tuple[Node, ...], Node]] = [
            {(load,): slope for load, slope in gradient.items()},
            {(a, b): slope * 0.5 if a is b else slope for (a, b), slope in hessian.items()},
        ]
        for entries, found in zip(self.lists, partials, strict=False):
            for loads, slope in found.items():
                used[entries] += 1
                place = entries.count + used[entries]
                for operands, load in zip(entries.nodes, loads, strict=True):
                    yield operands[place], self.number(load)
                yield entries.value[place], slope.to(self.type)
            yield entries.start[number + 1], entries.count + (used[entries] + 1)
