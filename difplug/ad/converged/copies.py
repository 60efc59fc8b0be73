"""Passive copies of the variables that a loop assigns."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Step, copied, with_accesses
from difplug.passes.linearization import frozen, revalued
from difplug.passes.shapes import Shapes, each_element


class Copies:
    def __init__(
        self, variables: Iterable[Variable], shapes: Shapes, is_active: Callable[[Node], bool]
    ) -> None:
        self.shapes = shapes
        self.table = shapes.table
        self.is_active = is_active
        self.twins = {each: Variable(each.name, each.type, each.bounds) for each in variables}

    def moved(self, steps: list[Step]) -> list[Step]:
        """The steps, working on the copies and carrying no derivative."""

        def access(node: Node) -> Node | None:
            if node.value in self.twins:
                return self.table.same_access(node, self.twins[node.value])
            return frozen(node) if self.is_active(node) else None

        return with_accesses(copied(steps), access)

    def allocate(self, code: Builder, variables: Iterable[Variable]) -> None:
        arrays = (each for each in variables if each.bounds)
        code.add(
            *(Allocate(self.table.whole(self.twins[v]), self.shapes.current[v]) for v in arrays)
        )

    @contextmanager
    def elements(
        self, code: Builder, variable: Variable, sized_as: Variable
    ) -> Iterator[list[Node]]:
        """Loops over the subscripts. An array that grows is as long as `sized_as` has become."""
        *leading, (low, high) = self.shapes.current[variable] if variable.bounds else [(None, None)]
        last = [(low, high or low + self.table.extent(sized_as, len(leading)) - 1)] if low else []
        with each_element(code, (*leading, *last)) as subscripts:
            yield subscripts

    def take(self, code: Builder, variables: Iterable[Variable]) -> None:
        """Give the copies the values of the variables."""
        for variable in variables:
            with self.elements(code, variable, variable) as at:
                value = self.table.load(variable, at)
                code.set(
                    self.table.load(self.twins[variable], at),
                    frozen(value) if value.type.is_real else value,
                )

    def hold(self, code: Builder, variables: Iterable[Variable]) -> None:
        """Give the variables the values of the copies. They keep their derivatives."""
        for variable in variables:
            with self.elements(code, variable, self.twins[variable]) as at:
                own, value = (
                    self.table.load(variable, at),
                    self.table.load(self.twins[variable], at),
                )
                code.set(own, revalued(own, value) if own.type.is_real else value)
