"""Fresh private variables for a program. An array with only constant subscripts becomes scalars."""

from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Step,
    accesses,
    expanded,
    operands,
    targets,
    walk,
    with_accesses,
)


class Renaming:
    def __init__(self, steps: list[Step]) -> None:
        used = accesses([n for step in walk(steps) for n in (*operands(step), *targets(step))])
        self.arrays = {
            access.value
            for access in used
            if access.op == "whole" or not all(s.is_constant for s in access.args)
        }
        self.twins: dict[Variable, dict[tuple[Node, ...], Variable]] = {}
        # For each new variable, the old one and the subscripts of the element that it stands for.
        self.sources: dict[Variable, tuple[Variable, tuple[Node, ...]]] = {}
        self.steps = with_accesses(expanded(steps, self._unless_split), self.renamed)

    def is_split(self, variable: Variable) -> bool:
        return bool(variable.bounds) and variable not in self.arrays

    def _unless_split(self, step: Step) -> list[Step]:
        return [] if isinstance(step, Allocate) and self.is_split(step.array.value) else [step]

    def renamed(self, access: Node) -> Node | None:
        old: Variable = access.value
        if not old.is_private or access.op not in ("load", "whole"):
            return None
        split = self.is_split(old)
        element = access.args if split else ()
        twins = self.twins.setdefault(old, {})
        if element not in twins:
            name = old.name + "_".join(str(subscript.value) for subscript in element)
            twins[element] = Variable(name, old.type, () if split else old.bounds)
            self.sources[twins[element]] = (old, element)
        make = access.table.load if access.op == "load" else access.table.whole
        return make(twins[element], () if split else access.args)
