"""The invariants of the IR. A program that breaks one is never turned into code."""

from difplug.ir.nodes import Node, Variable, ends_of
from difplug.ir.steps import (
    Do,
    Exit,
    If,
    Invoke,
    Label,
    Step,
    bodies,
    procedures_in,
    read,
    targets,
    variables_in,
    written,
)


class MalformedError(Exception):
    """A fault of difplug's own."""


def verify(steps: list[Step]) -> None:
    _verify_steps(steps, frozenset())
    for procedure in procedures_in(steps):
        _verify_steps(procedure.body, frozenset())
        parameters = set(procedure.parameters)
        changed = written(procedure.body)
        bounds = ends_of(*(each.bounds for each in parameters))
        outside = {v for v in (read(procedure.body) | changed) - parameters if v.location}
        _require(not outside, f"{procedure.name} names storage that is no parameter")
        _require(changed & parameters <= procedure.assigned, f"{procedure.name} assigns an input")
        _require(
            variables_in(bounds) <= parameters - procedure.assigned,
            f"a bound in {procedure.name} is no input",
        )


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise MalformedError(fault)


def _verify_steps(steps: list[Step], outer: frozenset[Step]) -> None:
    """`outer` has the labels that stand further down in the lists around."""
    ahead = outer
    for step in reversed(steps):
        for target in targets(step):
            _verify_place(target)
        match step:
            case Label():
                _require(step not in ahead, "a label stands twice")
                ahead |= {step}
            case Exit():
                _require(step.label in ahead, "an exit has no label ahead of it")
            case If():
                _require(step.condition.type.base == "LOGICAL", "a condition is not logical")
            case Do():
                _require(step.index.type.is_integer, "the index of a loop is no integer")
            case Invoke():
                _verify_call(step)
        for body in bodies(step):
            _verify_steps(body, ahead)


def _verify_place(target: Node) -> None:
    variable = target.value
    _require(isinstance(variable, Variable), "a target is no variable")
    is_whole = target.op == "whole" and not target.args
    _require(is_whole or len(target.args) == len(variable.bounds), f"{variable} has another rank")


def _verify_call(step: Invoke) -> None:
    name = step.procedure.name
    _require(len(step.arguments) == len(step.procedure.parameters), f"{name} lacks an argument")
    for parameter, argument in step.pairs:
        is_storage = bool(parameter.bounds) or parameter in step.procedure.assigned
        _require(argument.op == "whole" or not is_storage, f"{parameter} of {name} needs storage")
        is_text = parameter.type.base == argument.type.base == "CHARACTER"
        _require(
            is_text or argument.type == parameter.type, f"{parameter} of {name} has another type"
        )
