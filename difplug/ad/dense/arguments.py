"""The independent variables, where a procedure takes them as storage and not by their values."""

from difplug.ad.variables import partner
from difplug.analysis.activity import as_load
from difplug.errors import refusal
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import Allocate, Invoke, Step, expanded, mapped, operands, walk
from difplug.passes.shapes import each_element
from difplug.problem.request import Program


def _passes_derivatives(step: Step) -> bool:
    return isinstance(step, Invoke) and any(each.type.is_real for each in step.procedure.assigned)


def passed_whole(program: Program) -> dict[Variable, Step]:
    """Each of the variables that a procedure takes so, with a call that passes it."""
    calls = filter(_passes_derivatives, walk(program.steps))
    wholes = ((n, call) for call in calls for n in operands(call) if n.op == "whole")
    return {whole.value: call for whole, call in wholes if program.position(as_load(whole))}


def is_sized(variable: Variable) -> bool:
    return all(high for _, high in variable.bounds)


def with_copied_variables(program: Program, table: Table) -> list[Step]:
    """The procedure gets a private copy, which can have a tangent and an adjoint like any other."""
    code = Builder(table)
    copies: dict[Variable, Variable] = {}
    for each, call in passed_whole(program).items():
        if not is_sized(each):
            raise refusal(
                call.origin.position if call.origin else None,
                f"this call cannot be written out, so the size of {each.name} must be known",
                f"declare {each.name} with its size in the skeleton",
            )
        copies[each] = Variable(each.name, each.type, each.bounds)
        code.steps += [Allocate(table.whole(copies[each]), each.bounds)] if each.bounds else []
        with each_element(code, each.bounds) as subscripts:
            code.set(table.load(copies[each], subscripts), table.load(each, subscripts))

    def copy(node: Node) -> Node:
        return partner(node, copies) if node.op == "whole" and node.value in copies else node

    def passing(step: Step) -> list[Step]:
        return [mapped(step, copy) if _passes_derivatives(step) else step]

    return [*code.steps, *expanded(program.steps, passing)] if copies else program.steps
