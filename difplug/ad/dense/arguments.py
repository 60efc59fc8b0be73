"""The independent variables, where a step takes them as storage and not by their values."""

from difplug.ad.variables import partner
from difplug.analysis.activity import as_load
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Table, Variable
from difplug.ir.steps import Step, accesses, expanded, mapped, operands, walk
from difplug.passes.replay import runs_once
from difplug.passes.shapes import each_element
from difplug.problem.request import Program


def passed_whole(program: Program) -> list[Variable]:
    steps = (step for step in walk(program.steps) if not runs_once(step))
    wholes = (n for n in accesses([n for step in steps for n in operands(step)]) if n.op == "whole")
    return list(dict.fromkeys(each.value for each in wholes if program.position(as_load(each))))


def with_copied_variables(program: Program, table: Table) -> list[Step]:
    """Such a step gets a private copy, which can have a tangent and an adjoint like any other."""
    code, copies = Builder(table), {}
    for each in passed_whole(program):
        copies[each] = (
            code.array(each.name, each.type, each.bounds)
            if each.bounds
            else Variable(each.name, each.type)
        )
        with each_element(code, each.bounds) as subscripts:
            code.set(table.load(copies[each], subscripts), table.load(each, subscripts))

    def copy(node: Node) -> Node:
        return partner(node, copies) if node.op == "whole" and node.value in copies else node

    return (
        [
            *code.steps,
            *expanded(
                program.steps, lambda step: [step if runs_once(step) else mapped(step, copy)]
            ),
        ]
        if copies
        else program.steps
    )
