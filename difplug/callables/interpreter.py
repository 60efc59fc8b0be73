"""A skeleton's steps, run in Python, and the user's functions that they call."""

from array import array
from collections.abc import Callable, Iterable
from functools import partial
from math import nan
from typing import Any

from difplug.backend.fortran.formula import type_name
from difplug.backend.python.arrays import Array
from difplug.backend.python.expressions import Callee
from difplug.backend.python.translation import translated
from difplug.callables import skeleton as own
from difplug.callables.inputs import Functions, Inputs, Run
from difplug.callables.messages import conclude
from difplug.callables.skeleton import Skeleton, generated, routine_lines
from difplug.callables.storage import SharedStorage
from difplug.callables.subject import OWN, Subject
from difplug.callables.values import typed
from difplug.errors import Report, refusal
from difplug.ir.locations import Named
from difplug.ir.steps import Step

# Runs the steps, given what yields the value of each of the skeleton's names.
_Bound = Callable[[Callable[[str], Any]], None]


class Interpreted:
    may_branch = True

    def __init__(self, functions: Functions, skeleton: Skeleton, inputs: Inputs) -> None:
        self._skeleton = skeleton
        subject, arguments = skeleton.subject, inputs.arguments.values()
        code = generated(subject, skeleton.lines(each.declaration() for each in arguments))
        self._routines = [_Routine(subject, functions, steps) for *_, steps in code.routines]

    def bound(self, inputs: Inputs) -> Run:
        routines, skeleton = [each.bound(inputs.storage) for each in self._routines], self._skeleton
        read = {own.DIRECTION: skeleton.variables, own.WEIGHTS: skeleton.weighted}

        def run(number: int, x: Any, *buffers: Any) -> None:
            given = {n: b for n, b in zip(own.VECTORS, buffers, strict=True) if b is not None}
            named: dict[str, Any] = {f"{OWN}N": 0}
            for name, buffer in given.items():
                if name in read:
                    named[name] = Array(name, [read[name]], buffer.tolist())
                else:
                    named[name] = _Target([nan if name == own.RESULT else 0] * len(buffer))
            point = x.tolist()
            routines[number](lambda n: named[n] if n in named else inputs.arguments[n].at(point))
            for name in given.keys() - read.keys():
                given[name][:] = array("d" if name == own.RESULT else "i", named[name])

        return run


class _Target(list[Any]):
    def __init__(self, elements: Iterable[Any]) -> None:
        super().__init__(elements)
        self.bounds = [(0, len(self) - 1)]


class _Routine:
    """`callers` are the functions whose source is being followed."""

    def __init__(
        self,
        subject: Subject,
        functions: Functions,
        steps: list[Step],
        callers: frozenset[Callee] = frozenset(),
    ) -> None:
        self._subject, self._functions, self._callers = subject, functions, callers
        self._translation = translated(steps)
        if self._translation.is_narrowed:
            report = Report()
            report.warn(None, "the interpreter computes wider reals in double precision")
            conclude(report, subject.options)
        self._callees = [*map(self._function, self._translation.callees)]

    def bound(self, storage: SharedStorage) -> _Bound:
        inputs = self._translation.inputs
        named = [
            (k, v.location.name) for k, v in enumerate(inputs) if isinstance(v.location, Named)
        ]
        fixed = [None if isinstance(v.location, Named) else storage.value(v) for v in inputs]
        fixed += (callee(storage) for callee in self._callees)

        def run(value_of: Callable[[str], Any]) -> None:
            values = fixed.copy()
            for place, name in named:
                values[place] = value_of(name)
            self._translation.run(*values)

        return run

    def _function(self, callee: Callee) -> Callable[[SharedStorage], Callable[..., Any]]:
        if given := self._functions.get(callee.name):
            return lambda _: lambda *values: typed(callee.name, given(*values), callee.result)
        if not (callee.module or callee.name in self._subject.project.externals):
            raise refusal(
                None,
                f"{callee.name} is neither an array with a value nor a function with source",
                f'give it in `values`, or as in functions={{"{callee.name}": ...}}',
            )
        routine = self._from_source(callee)
        return lambda storage: partial(_result_of, callee, routine.bound(storage))

    def _from_source(self, callee: Callee) -> "_Routine":
        """A rule gives only the partials. With no rules, the source is followed for the value."""
        if callee in self._callers:
            raise refusal(
                None,
                f"the interpreter cannot follow the source of {callee.name}",
                f'give it from Python, as in functions={{"{callee.name}": ...}}',
            )
        names = _names(callee)
        uses = [f"USE {callee.module}, ONLY: {callee.name}"] if callee.module else []
        call = f"{callee.name}({','.join(names)})"
        body = [
            f"REAL(8) {own.RESULT}(0:0)",
            *(f"{type_name(t, True)} :: {n}" for t, n in zip(callee.arguments, names, strict=True)),
            *([] if uses else [f"{type_name(callee.result, True)}, EXTERNAL :: {callee.name}"]),
            f"!FN,{OWN}V",
            f"{OWN}V={call if callee.result.is_numeric else f'MERGE(1,0,{call})'}",
            f"!DIF {own.RESULT}(0)={OWN}V",
        ]
        lines = routine_lines(0, [own.RESULT, *names], body, uses)
        ((*_, steps),) = generated(self._subject, lines, with_rules=False).routines
        return _Routine(self._subject, self._functions, steps, self._callers | {callee})


def _names(callee: Callee) -> list[str]:
    return [f"{OWN}A{k}" for k in range(len(callee.arguments))]


def _result_of(callee: Callee, run: _Bound, *values: Any) -> Any:
    result = _Target([nan])
    run({own.RESULT: result, **dict(zip(_names(callee), values, strict=True))}.get)
    return typed(callee.name, result[0], callee.result)
