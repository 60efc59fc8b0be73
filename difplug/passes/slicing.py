"""The steps that run before a given one, on the understanding that it is reached."""

from dataclasses import replace

from difplug.analysis.flow import Flow
from difplug.ir.steps import Do, Exit, If, Label, Loop, Step, bodies, walk


def leading_steps(
    steps: list[Step], flow: Flow, last: Step, inclusive: bool = False
) -> tuple[list[Step], list[Step]]:
    """Those steps, and the ones that may run before it too but in no order that can be told."""
    useful = flow.after([flow.start]) & flow.before([last])
    before, around = _cut(steps, last) or ([], [])
    inside = set(walk(before))
    own = set(walk([last])) if inclusive else {last}
    strays = useful - inside - own - {step for step in around if isinstance(step, If | Loop)}
    unsure = flow.after(strays) & useful
    end = Label()

    def kept(body: list[Step]) -> list[Step]:
        result: list[Step] = []
        for step in body:
            if step not in useful:
                continue
            if isinstance(step, If):
                taken, not_taken = (successor in useful for successor in flow.successors[step])
                branch = replace(step, then=kept(step.then), otherwise=kept(step.otherwise))
                result += (
                    [branch] if taken and not_taken else branch.then if taken else branch.otherwise
                )
            elif isinstance(step, Do | Loop):
                result.append(replace(step, body=kept(step.body)))
            else:
                leaves = isinstance(step, Exit) and step.label not in inside
                result.append(Exit(end) if leaves else step)
        return result

    leading = [*kept(before), end, *([last] if inclusive else [])]
    return leading, [step for step in walk(steps) if step in unsure] if unsure else []


def _cut(steps: list[Step], last: Step) -> tuple[list[Step], list[Step]] | None:
    """What stands before `last` in the lists that hold it, and the constructs that it is in."""
    for place, step in enumerate(steps):
        if step is last:
            return steps[:place], []
        for body in bodies(step):
            if inner := _cut(body, last):
                return [*steps[:place], *inner[0]], [step, *inner[1]]
    return None
