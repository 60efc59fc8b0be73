"""Flags that tell, at run time, whether a variable or an element has been assigned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from difplug.ir.nodes import Variable
from difplug.ir.steps import Allocate, Assign, Step, expanded, targets, variables_in, walk
from difplug.ir.types import LOGICAL


def with_flags(
    steps: list[Step], variables: Sequence[Variable]
) -> tuple[list[Step], dict[Variable, Variable]]:
    """The steps, keeping a flag of the same shape for each of the variables."""
    flags = {v: Variable(f"HAS{v.name}", LOGICAL, v.bounds) for v in variables}
    if not flags:
        return steps, flags
    table = next(target.table for step in walk(steps) for target in targets(step))

    def marking(step: Step) -> Iterator[Step]:
        if isinstance(step, Allocate) and step.array.value in flags:
            yield replace(step, array=table.whole(flags[step.array.value]), fill=table.false)
        if isinstance(step, Assign) and step.target.value in flags.keys() & variables_in(
            step.target.args
        ):
            held = [table.load(Variable("I", subscript.type)) for subscript in step.target.args]
            yield from map(Assign, held, step.target.args)
            step = replace(step, target=table.load(step.target.value, held))
        yield step
        for target in targets(step):
            if target.value in flags and len(target.args) == len(target.value.bounds):
                yield Assign(
                    table.load(flags[target.value], target.args), table.true, origin=step.origin
                )

    cleared = [Assign(table.load(flag), table.false) for flag in flags.values() if not flag.bounds]
    return [*cleared, *expanded(steps, marking)], flags
