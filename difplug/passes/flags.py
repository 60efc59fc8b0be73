"""Flags that tell, at run time, whether a variable or an element has been assigned."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Allocate,
    Assign,
    Do,
    Invoke,
    Procedure,
    Step,
    expanded,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import LOGICAL

Flags = dict[Variable, Variable]


def with_flags(steps: list[Step], variables: Iterable[Variable]) -> tuple[list[Step], Flags]:
    """The steps, keeping a flag of the same shape for each of the variables."""
    flags = flags_for(variables)
    return Flagging().marked(steps, flags), flags


def flags_for(variables: Iterable[Variable]) -> Flags:
    return {each: Variable(f"HAS{each.name}", LOGICAL, each.bounds) for each in variables}


class Flagging:
    """A procedure that assigns such a variable gets a twin, which takes the flag too."""

    def __init__(self) -> None:
        self._twins: dict[tuple[Procedure, tuple[Variable, ...]], Procedure] = {}

    def takes_flag(self, procedure: Procedure, parameter: Variable) -> bool:
        return parameter in procedure.assigned and parameter not in procedure.results

    def body(self, procedure: Procedure, flags: Flags) -> list[Step]:
        return self.marked(procedure.body, flags, procedure.parameters)

    def marked(self, steps: list[Step], flags: Flags, given: Iterable[Variable] = ()) -> list[Step]:
        """The flags of the `given` variables are set already."""
        if not flags:
            return steps
        own = [flags[each] for each in flags if not each.bounds and each not in given]
        cleared: list[Step] = []
        if own:
            table = next(target.table for step in walk(steps) for target in targets(step))
            cleared += (Assign(table.load(flag), table.false) for flag in own)
        return [*cleared, *expanded(steps, lambda step: self._marking(step, flags))]

    def _marking(self, step: Step, flags: Flags) -> Iterator[Step]:
        if isinstance(step, Allocate) and step.array.value in flags:
            table = step.array.table
            yield replace(step, array=table.whole(flags[step.array.value]), fill=table.false)
        if isinstance(step, Assign) and step.target.value in flags.keys() & variables_in(
            step.target.args
        ):
            table = step.target.table
            held = [table.load(Variable("I", subscript.type)) for subscript in step.target.args]
            yield from map(Assign, held, step.target.args)
            step = replace(step, target=table.load(step.target.value, held))
        marks = [
            Assign(
                each.table.load(flags[each.value], each.args), each.table.true, origin=step.origin
            )
            for each in targets(step)
            if each.value in flags and len(each.args) == len(each.value.bounds)
            if each.op == "load" or not isinstance(step, Invoke)
        ]
        step = self._passing(step, flags) if isinstance(step, Invoke) else step
        # The body of a loop reads its index.
        yield from [*marks, step] if isinstance(step, Do) else [step, *marks]

    def _passing(self, call: Invoke, flags: Flags) -> Invoke:
        primal = call.procedure
        passed = {
            parameter: given.table.same_access(given, flags[given.value])
            for parameter, given in call.pairs
            if given.op in ("load", "whole") and given.value in flags
            if self.takes_flag(primal, parameter)
        }
        if not passed:
            return call
        if (key := (primal, tuple(passed))) not in self._twins:
            own = flags_for(passed)
            self._twins[key] = twin = replace(
                primal,
                parameters=[*primal.parameters, *own.values()],
                assigned=primal.assigned | {own[each] for each in primal.assigned & own.keys()},
            )
            twin.body = self.body(primal, own)
        arguments = [*call.arguments, *passed.values()]
        return replace(call, procedure=self._twins[key], arguments=arguments)
