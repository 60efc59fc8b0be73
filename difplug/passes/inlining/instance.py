"""One copy of the body of a procedure."""

from collections.abc import Sequence
from functools import cache

from difplug.ir import views
from difplug.ir.nodes import Bounds, Node, Table, Variable, mapped_bounds
from difplug.ir.steps import (
    Step,
    copied,
    with_accesses,
)
from difplug.ir.views import View


class Instance:
    """A procedure's steps with arguments for its parameters, and its other variables made anew."""

    def __init__(
        self, table: Table, copies: dict[Variable, Variable], arguments: dict[Variable, Node]
    ) -> None:
        self.table = table
        self.copies = copies
        self.arguments = arguments
        self.own = cache(self._own)
        self.view = cache(self._view)

    def steps(self, steps: list[Step]) -> list[Step]:
        return with_accesses(copied(steps), self._access)

    def _bounds(self, variable: Variable) -> Bounds:
        return mapped_bounds(
            variable.bounds, lambda end: self.table.rewrite([end], self._access)[0]
        )

    def _own(self, variable: Variable) -> Variable:
        made = Variable(variable.name, variable.type, self._bounds(variable))
        self.copies[made] = self.copies.get(variable, variable)
        return made

    def _view(self, parameter: Variable) -> View:
        argument, bounds = self.arguments[parameter], self._bounds(parameter)
        if not argument.value.bounds:
            return View(parameter.type, bounds, lambda _: self.table.load(argument.value))
        if not argument.args:
            return views.of_variable(self.table, argument.value)
        return (views.of_section if views.is_section(argument) else views.over)(argument, bounds)

    def _access(self, access: Node) -> Node | None:
        variable, table = access.value, self.table
        if not variable.is_private:
            return None
        if variable not in self.arguments:
            return table.same_access(access, self.own(variable))
        argument = self.arguments[variable]
        if variable.bounds and not (access.args and access.op in ("load", "whole")):
            return table.same_access(access, argument.value)
        if variable.bounds:
            argument = self.view(variable).at(access.args)
            if argument.is_constant and access.op == "whole":
                return _within_table(self.view(variable), access.args)
        if argument.op not in ("load", "whole"):
            return argument
        make = table.load if access.op == "load" else table.whole
        return make(argument.value, argument.args)


def _within_table(view: View, subscripts: Sequence[Node]) -> Node:
    """The storage of a constant element, whose load is folded."""
    assert view.start
    return views.advanced(view.start, views.offset_of(view.start.table, view.bounds, subscripts))
