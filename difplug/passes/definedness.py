"""Stopping the program where it uses a value that it has not assigned."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TypeGuard

from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Assign,
    Call,
    Halt,
    If,
    Invoke,
    Procedure,
    Step,
    accesses,
    expanded,
    operands,
    read,
    variables_in,
    walk,
    with_bodies,
    written,
)
from difplug.passes.flags import Flagging, Flags, flags_for


def checked(
    steps: list[Step], variables: list[Variable], results: Collection[Variable]
) -> list[Step]:
    passed = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    return _Checking().steps(steps, flags_for(v for v in variables if v not in passed), results)


class _Checking(Flagging):
    def takes_flag(self, procedure: Procedure, parameter: Variable) -> bool:
        return parameter not in procedure.results

    def body(self, procedure: Procedure, flags: Flags) -> list[Step]:
        return self.steps(procedure.body, flags, procedure.parameters, procedure.parameters)

    def steps(
        self,
        steps: list[Step],
        flags: Flags,
        results: Collection[Variable],
        given: Collection[Variable] = (),
    ) -> list[Step]:
        """To copy such a value into a scalar is not yet to use it: the copy is checked in turn."""
        passed = written(step for step in walk(steps) if isinstance(step, Call))
        passed |= read(step for step in walk(steps) if isinstance(step, Invoke))
        names = {variable: variable.name for variable in flags}
        copies = [step for step in walk(steps) if _is_copy(step)]
        for step in copies:
            target, source = step.target.value, step.value.value
            if source in names and not (target in results or target in passed):
                names.setdefault(target, names[source])
        flags = flags_for(names) | flags
        steps = self.marked(steps, flags, given)
        carried = {s for s in copies if {s.target.value, s.value.value} <= flags.keys()}
        carried = {step for step in carried if step.target.value not in results}

        def is_set(load: Node) -> Node:
            return load.table.load(flags[load.value], load.args)

        def guarded(step: Step) -> Iterator[Step]:
            reads = operands(step)
            if isinstance(step, Invoke) or step in carried:
                reads = [
                    n for each in reads for n in (each.args if each.value in flags else [each])
                ]
            for load in dict.fromkeys(accesses(reads)):
                if load.value in flags and load.op == "load":
                    halt = Halt(f"the definition reads {names[load.value]} before it assigns it")
                    yield If(~is_set(load), [halt], origin=step.origin)
            yield step

        def passing_on(body: list[Step]) -> list[Step]:
            """After each copy stands the step that sets its flag."""
            return [
                replace(step, value=is_set(before.value))
                if isinstance(step, Assign) and isinstance(before, Assign) and before in carried
                else with_bodies(step, passing_on)
                for before, step in zip([Step(), *body], body, strict=False)
            ]

        return expanded(passing_on(steps), guarded) if flags else steps


def is_only_copied(steps: list[Step], array: Variable) -> bool:
    """Whether its first read is a copy into a scalar, which may never be used."""
    first = next(step for step in walk(steps) if array in variables_in(operands(step)))
    return bool(array.bounds) and _is_copy(first) and array in written(steps)


def _is_copy(step: Step) -> TypeGuard[Assign]:
    return (
        isinstance(step, Assign)
        and step.value.op == "load"
        and not step.target.args
        and step.target.value.is_private
    )
