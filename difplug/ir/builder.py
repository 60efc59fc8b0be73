"""Writing steps as one writes statements."""

from collections.abc import Iterator
from contextlib import contextmanager

from difplug.frontend.text import Statement
from difplug.ir.nodes import Bounds, Node, Operand, Table, Variable
from difplug.ir.steps import Allocate, Assign, Do, Exit, Halt, If, Label, Loop, Reserve, Step
from difplug.ir.types import INTEGER, Type


class Vector:
    """A private array of one dimension."""

    def __init__(self, table: Table, variable: Variable) -> None:
        self.table = table
        self.variable = variable

    def __getitem__(self, subscript: Node | int) -> Node:
        return self.table.load(self.variable, [self.table.integer(0).like(subscript)])


class Builder:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.steps: list[Step] = []
        self.origin: Statement | None = None

    def add(self, *steps: Step) -> None:
        for step in steps:
            step.origin = step.origin or self.origin
        self.steps += steps

    def set(self, target: Node, value: Operand) -> None:
        self.add(Assign(target, target.like(value).to(target.type)))

    def scalar(self, name: str, start: Operand | None = None, type: Type = INTEGER) -> Node:
        """A new variable. It has the type of `start`, if that is a node."""
        made = self.table.load(Variable(name, start.type if isinstance(start, Node) else type))
        if start is not None:
            self.set(made, start)
        return made

    def array(self, name: str, type: Type, bounds: Bounds, fill: Node | None = None) -> Variable:
        made = Variable(name, type, bounds)
        self.add(Allocate(self.table.whole(made), bounds, fill))
        return made

    def vector(self, name: str, type: Type, last: Node, fill: int | None = None) -> Vector:
        """An array from 0 to `last`."""
        start = None if fill is None else self.table.constant(fill, type)
        return Vector(self.table, self.array(name, type, ((self.table.integer(0), last),), start))

    def stack(self, name: str, type: Type = INTEGER) -> Vector:
        """An array from 1 on, with as much room as `reserve` asks for."""
        made = Variable(name, type, ((self.table.integer(1), None),))
        self.add(Allocate(self.table.whole(made), made.bounds, reserved_by_hand=True))
        return Vector(self.table, made)

    def reserve(self, last: Node, *stacks: Vector) -> None:
        self.add(Reserve([self.table.whole(stack.variable) for stack in stacks], last))

    def halt(self, condition: Node, message: str, *values: Node) -> None:
        if condition is not self.table.false:
            self.add(If(condition, [Halt(message, [*values], origin=self.origin)]))

    @contextmanager
    def into(self, steps: list[Step]) -> Iterator[list[Step]]:
        outer, self.steps = self.steps, steps
        try:
            yield steps
        finally:
            self.steps = outer

    @contextmanager
    def when(self, condition: Node) -> Iterator[If]:
        branch = If(condition, [])
        with self.into(branch.then):
            yield branch
        if condition.is_constant:
            self.steps += branch.then if condition.value else []
        else:
            self.add(branch)

    @contextmanager
    def loop(
        self, first: Operand, last: Operand, stride: Operand = 1, index: Node | None = None
    ) -> Iterator[Node]:
        index = index or self.scalar("I")
        loop = Do(index, index.like(first), index.like(last), index.like(stride), [])
        with self.into(loop.body):
            yield index
        self.add(loop)

    @contextmanager
    def repeat(self, condition: Node) -> Iterator[None]:
        done = Label()
        with self.into([]) as body:
            self.add(If(~condition, [Exit(done)]))
            yield
        self.add(Loop(body), done)


def trip_count(first: Node, last: Node, stride: Node) -> Node:
    """It is negative, and not zero, for some loops that do not run."""
    return (last - first + stride) / stride
