"""What a group of cards asks for, and the program that computes its functions."""

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import reduce

from difplug.frontend.cards import RequestCard
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import Step, variables_in
from difplug.problem.sparse_forms import Form

# A value for each index of a card.
Indices = dict[Variable, Node]


@dataclass(frozen=True)
class Range:
    index: Node
    first: Node
    last: Node


@dataclass(frozen=True)
class Part:
    """One term of a card: a function, and its weight if it has one."""

    function: str
    subscripts: tuple[Node, ...]
    weight: Node | None = None


@dataclass(eq=False)
class Request:
    """A sparse target is given by its first element. A pattern has a count and such arrays."""

    card: RequestCard
    table: Table
    targets: list[Node]
    parts: list[Part]
    ranges: list[Range]
    summed: list[Range]
    # The indices that are each one order of derivative.
    variables: list[Node]
    sparse: bool = False
    # For each sparse target, how many elements it has, where that is known.
    capacities: list[Node | None] = field(default_factory=list)
    form: Form | None = None
    # In a product, the ranges of variables that are summed against weights. Each is an order too.
    directions: list[Range] = field(default_factory=list)
    # Those of `ranges` that count the vectors of a product.
    vectors: list[Range] = field(default_factory=list)

    @property
    def order(self) -> int:
        return len(self.variables) + len(self.directions)

    @property
    def is_pattern(self) -> bool:
        return self.card.keyword == "PAT"

    @property
    def is_sum(self) -> bool:
        return len(self.parts) > 1 or bool(self.summed or self.parts[0].weight)

    @property
    def rows(self) -> list[Range]:
        """The ranges that pick a function."""
        return [each for each in self.ranges if each not in (*self.columns, *self.vectors)]

    @property
    def columns(self) -> list[Range]:
        return [each for each in self.ranges if each.index in self.variables]

    @property
    def lists(self) -> list[Node]:
        """The first element of each sparse target."""
        return self.targets[self.is_pattern :]

    def summed_by(self, part: Part) -> list[Range]:
        used = variables_in([*part.subscripts, *([part.weight] if part.weight else [])])
        return [each for each in self.summed if each.index.value in used]

    def at(self, node: Node, indices: Indices) -> Node:
        return self.table.substitute([node], indices)[0]

    def target(self, indices: Indices) -> Node:
        return self.at(self.targets[0], indices)

    def holds(self, ranges: Sequence[Range], indices: Indices) -> Node:
        """Whether the indices lie in these ranges."""
        tests = [
            index.apply(op, self.at(bound, indices))
            for each in ranges
            for index in [indices.get(each.index.value, each.index)]
            for op, bound in (("ge", each.first), ("le", each.last))
        ]
        return reduce(Node.__and__, tests, self.table.true)

    def hull(self, wanted: Range) -> tuple[Node, Node]:
        """The least and greatest value of an index, whatever the indices before it are."""
        first, last = wanted.first, wanted.last
        for outer in reversed(self.ranges[: self.ranges.index(wanted)]):
            ends = [{outer.index.value: outer.first}, {outer.index.value: outer.last}]
            first = self.at(first, ends[0]).apply("MIN", self.at(first, ends[1]))
            last = self.at(last, ends[0]).apply("MAX", self.at(last, ends[1]))
        return first, last

    def combinations(self, ranges: Sequence[Range], given: Indices) -> Iterator[Indices]:
        """The values of the indices, last fastest. The bounds must be constant: see `are_fixed`."""
        if not ranges:
            yield given
            return
        first, last = (self.at(bound, given).value for bound in (ranges[0].first, ranges[0].last))
        for value in range(first, last + 1):
            here = {**given, ranges[0].index.value: self.table.integer(value)}
            yield from self.combinations(ranges[1:], here)

    @contextmanager
    def looping(self, code: Builder, ranges: Sequence[Range], given: Indices) -> Iterator[None]:
        """Loops over the ranges, the target's first subscript innermost where that can be."""
        bounds = variables_in([bound for each in ranges for bound in (each.first, each.last)])
        independent = not any(each.index.value in bounds for each in ranges)
        leading = variables_in(self.targets[0].args[:1]) if independent else set()
        with ExitStack() as nest:
            for each in sorted(ranges, key=lambda each: each.index.value in leading):
                first, last = self.at(each.first, given), self.at(each.last, given)
                nest.enter_context(code.loop(first, last, index=each.index))
            yield


def are_fixed(ranges: Sequence[Range]) -> bool:
    """Whether the bounds depend on nothing but each other's indices."""
    bounds = variables_in([bound for each in ranges for bound in (each.first, each.last)])
    return bounds <= {each.index.value for each in ranges}


@dataclass(frozen=True)
class Value:
    """A function's value after the program, and whether the path taken assigned it."""

    node: Node
    assigned: Node
    # Its definition is nothing but assignments.
    plain: bool = False


@dataclass
class Function:
    """Either `elements` has every element that can be assigned, or `at` reads an array."""

    elements: dict[tuple[int, ...], Value] = field(default_factory=dict)
    at: Callable[[Sequence[Node]], Value] | None = None
    # Each element has its own card, so one that has none is an error.
    by_element: bool = False


@dataclass
class Program:
    """`position` gives the index of the variable that a load reads, if it reads one."""

    steps: list[Step]
    functions: dict[str, Function]
    position: Callable[[Node], Node | None]
    # The least and greatest index that a variable can have, where known.
    span: tuple[Node | None, Node | None]
    is_unrolled: bool = False
    # The inputs in storage that a kept call can change, though it is not passed them.
    shared: set[Variable] = field(default_factory=set)

    def is_active(self, carriers: Container[Variable], load: Node) -> bool:
        """Whether a node reads one of the variables, or one of those that carry derivatives."""
        return load.op == "load" and (load.value in carriers or self.position(load) is not None)

    def lies_in(self, index: Node, first: Node, last: Node) -> Node:
        """Whether the index of a variable that is read, and so within the span, is in a range."""
        true = index.table.true
        low, high = self.span
        above = true if low and low.apply("ge", first) is true else index.apply("ge", first)
        below = true if high and high.apply("le", last) is true else index.apply("le", last)
        return above & below
