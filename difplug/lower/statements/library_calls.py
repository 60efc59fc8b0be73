"""What a call of a routine with a rule assigns, and that it does nothing else."""

from dataclasses import replace
from typing import TypeGuard

from difplug.frontend.library.signatures import signature_of
from difplug.frontend.project import Project
from difplug.ir.steps import Call, Step, expanded, walk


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

    return expanded(steps, known) if any(has_rule(step, project) for step in walk(steps)) else steps
