"""The variables that hold derivatives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Step, accesses, operands, targets, walk


@dataclass(eq=False, repr=False)
class TangentVariable(Variable):
    primal: Variable | None = None


class AdjointVariable(Variable):
    """A test that it is not zero only skips work that would give zero."""


def primal_of(variable: Variable) -> Variable:
    while isinstance(variable, TangentVariable) and variable.primal:
        variable = variable.primal
    return variable


def partner(access: Node, partners: Mapping[Variable, Variable]) -> Node:
    """The same element, or the same storage, of the variable's partner."""
    make = access.table.whole if access.op == "whole" else access.table.load
    return make(partners[access.value], access.args)


def in_order(variables: Iterable[Variable], steps: list[Step]) -> list[Variable]:
    """As the steps first name them, so that the same input gives the same code."""
    wanted = set(variables)
    named = (n for step in walk(steps) for n in (*targets(step), *accesses(operands(step))))
    return [each for each in dict.fromkeys(n.value for n in named) if each in wanted]
