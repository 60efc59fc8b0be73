"""What a call of a routine with a rule assigns, and that it does nothing else."""

from dataclasses import replace
from typing import TypeGuard

from difplug.frontend.library.signatures import signature_of
from difplug.frontend.project import Project
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Assign,
    Call,
    Label,
    Step,
    expanded,
    variables_in,
    walk,
    with_bodies,
    written,
)


def has_rule(step: Step, project: Project) -> TypeGuard[Call]:
    if not isinstance(step, Call) or step.template or step.name in project.externals or step.module:
        return False
    return step.name in project.call_rules or bool(signature_of(step.name, len(step.arguments)))


def with_known_calls(steps: list[Step], project: Project) -> list[Step]:
    def known(step: Step) -> list[Step]:
        if not has_rule(step, project):
            return [step]
        signature = (
            None
            if step.name in project.call_rules
            else signature_of(step.name, len(step.arguments))
        )
        outputs = (
            {step.arguments[place].value for place in signature.outputs} if signature else None
        )
        changed = [each for each in step.changed if outputs is None or each.value in outputs]
        return [replace(step, changed=changed, reaches=frozenset(), is_pure=True)]

    if not any(has_rule(step, project) for step in walk(steps)):
        return steps
    return _with_queries(expanded(steps, known), project)


def _with_queries(steps: list[Step], project: Project) -> list[Step]:
    """With LWORK = -1, LAPACK only tells the size of WORK. So it is passed no other reals."""
    asking: set[Variable] = set()
    done: list[Step] = []
    for step in steps:
        if has_rule(step, project) and (signature := signature_of(step.name, len(step.arguments))):
            given = dict(zip(signature.dummies, step.arguments, strict=True))
            size = given.get("LWORK") if step.name not in project.call_rules else None
            if size and (size.equals(-1) or size.value in asking):
                arguments = [given["WORK"] if n.type.is_real else n for n in step.arguments]
                changed = [n for n in step.changed if n.value in variables_in(arguments)]
                step = replace(step, arguments=arguments, changed=changed)
        asking = set() if isinstance(step, Label) else asking - written([step])
        if isinstance(step, Assign) and step.value.equals(-1) and not step.target.args:
            asking.add(step.target.value)
        done.append(with_bodies(step, lambda body: _with_queries(body, project)))
    return done
