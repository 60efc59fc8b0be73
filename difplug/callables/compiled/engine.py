"""A skeleton's code in a shared library: building it, filling it and calling it."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import nan
from threading import RLock
from typing import Any

from difplug.backend.fortran.insertion import Insertions
from difplug.backend.python.arrays import Array, subscripts
from difplug.backend.python.expressions import Callee
from difplug.callables.arguments import Argument
from difplug.callables.compiled.building import Builder
from difplug.callables.compiled.library import Contents, address_of, loaded
from difplug.callables.compiled.wrapper import Slot, is_passed_as_x, wrapper
from difplug.callables.inputs import Functions, Inputs, Run
from difplug.callables.skeleton import Generated, Skeleton, generated
from difplug.callables.subject import OWN
from difplug.callables.values import typed
from difplug.compiling import position_in
from difplug.errors import DifplugError, refusal
from difplug.ir.locations import InCommon, InModule, Named
from difplug.ir.nodes import Variable, cone
from difplug.ir.steps import (
    Call,
    Halt,
    Invoke,
    Step,
    expanded,
    named_by,
    operands,
    procedures_in,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.ir.types import INTEGER

_HALTED = re.compile(r"([-\d ]*)the model stops: difplug: (\d+)")
_OUTSIDE = re.compile(r"Index '(-?\d+)' of dimension (\d+) of array '(\w+)'")
_PLACED = re.compile(r"(.*?):(\d+): (the model's input fails.*)", re.S)
_SPARE_ELEMENTS = 1024
# A library holds one set of inputs, and the model's own routines may keep state.
_calling = RLock()


class Compiled:
    def __init__(
        self, builder: Builder, functions: Functions, skeleton: Skeleton, inputs: Inputs
    ) -> None:
        self._skeleton, self._functions = skeleton, functions
        declarations = (each.declaration(as_given=True) for each in inputs.arguments.values())
        code = generated(skeleton.subject, skeleton.lines(declarations))
        steps = [step for *_, each in code.routines for step in each]
        procedures = procedures_in(steps)
        every = [*walk(steps), *(step for each in procedures for step in walk(each.body))]
        self._halts = [step for step in every if isinstance(step, Halt)]
        self.may_branch = any(map(_may_test_reals, every))
        self._stubs = [*dict.fromkeys(self._given_from_python(every))]

        # What a routine that is called does with an array of unknown size is not checked.
        has_calls = any(isinstance(step, Call | Invoke) for step in every)
        self._arguments = [
            each
            for each in skeleton.arguments.passed
            if (has_calls and each.is_open) or not is_passed_as_x(each, skeleton)
        ]
        self._shared = _shared(steps, every, inputs)
        self._slots = [
            *map(_argument_slot, self._arguments),
            *(_shared_slot(each, inputs) for each in self._shared),
        ]
        self._packed: list[tuple[object, bytes] | None] = [None] * len(self._slots)
        is_checked = any(each.is_open for each in inputs.arguments.values())
        is_checked |= any(slot.is_allocated for slot in self._slots)

        for procedure in procedures:
            procedure.body = expanded(procedure.body, self._numbered)
        between = wrapper(skeleton, len(code.routines), self._slots, self._stubs)
        self._library = loaded(builder.library(self._text(code), is_checked, between))
        self._refuse_storage_twice()

    def _given_from_python(self, steps: list[Step]) -> Iterator[Callee]:
        """The functions that the steps call, that have no source, and that the user gave."""
        wanted = self._functions.keys() - self._skeleton.subject.project.externals.keys()
        for step in steps if wanted else ():
            calls = [(n.value.op, n, n.args) for n in cone(operands(step)) if n.op == "call"]
            if isinstance(step, Call) and step.result:
                calls.append((step.name, step.result, tuple(step.arguments)))
            for name, result, arguments in (each for each in calls if each[0] in wanted):
                is_array = any(each.op == "whole" and each.value.bounds for each in arguments)
                if is_array or any(each.type.base == "CHARACTER" for each in (result, *arguments)):
                    raise refusal(
                        step.origin.position if step.origin else None,
                        f"{name} is no function of numbers, so it cannot be given from Python",
                        "give its source, or its library in `libraries`",
                    )
                yield Callee(name, "", result.type, tuple(each.type for each in arguments))

    def _numbered(self, step: Step) -> list[Step]:
        """A stop tells its number and its values, from which `_stopped` makes the message."""
        if not isinstance(step, Halt):
            return [step]
        notes = [Call(f"{OWN}NOTE", "", [value.to(INTEGER)], [], None) for value in step.values]
        return [*notes, replace(step, message=str(self._halts.index(step)), values=[])]

    def _text(self, code: Generated) -> bytes:
        insertions = Insertions(code.project, code.project.files[-1])
        for unit, card, steps in code.routines:
            insertions.add(unit, card, expanded(steps, self._numbered))
        return insertions.content()

    def _refuse_storage_twice(self) -> None:
        for variable in self._shared:
            location = variable.location
            if isinstance(location, InCommon):
                area, symbol = f"COMMON /{location.block}/", f"{location.block.lower()}_"
            else:
                assert isinstance(location, InModule)
                area = f"module {location.module}"
                symbol = (
                    f"__{location.module.lower()}_MOD_{location.name.partition('%')[0].lower()}"
                )
            if self._library.imports("__BLNK__" if symbol == "_" else symbol):
                raise refusal(
                    None,
                    f"a shared library has {area} too, and would not see its values",
                    "give that library's sources, objects or static archive in its place",
                )

    def bound(self, inputs: Inputs) -> Run:
        values = [inputs.arguments[each.name].value for each in self._arguments]
        values += map(inputs.storage.value, self._shared)
        functions = [partial(_called, self._functions[each.name], each) for each in self._stubs]
        contents = Contents([*map(self._bytes, range(len(values)), values)], functions)
        library, enter = self._library, self._library.enter

        def run(routine: int, x: Any, r: Any, v: Any, w: Any, i: Any, j: Any) -> None:
            with _calling:
                if library.contents is not contents:
                    library.fill(contents)
                cause = enter(
                    routine,
                    address_of(x),
                    None if r is None else address_of(r),
                    None if v is None else address_of(v),
                    None if w is None else address_of(w),
                    None if i is None else address_of(i),
                    None if j is None else address_of(j),
                )
            if cause is not None:
                failure, contents.failure = contents.failure, None
                raise failure or self._stopped(cause.decode("latin-1"))

        return run

    def _bytes(self, number: int, value: Any) -> bytes:
        known = self._packed[number]
        if not known or known[0] is not value:
            known = self._packed[number] = (value, _packed(self._slots[number], value))
        return known[1]

    def _stopped(self, cause: str) -> DifplugError:
        if found := _HALTED.fullmatch(cause):
            halt = self._halts[int(found[2])]
            message = halt.message.format(*found[1].split()) if halt.values else halt.message
            return refusal(halt.origin.position if halt.origin else None, message)
        if found := _PLACED.fullmatch(cause):
            position = position_in(self._skeleton.subject.project, found[1], int(found[2]))
            return refusal(position or self._skeleton.subject.position, found[3])
        found = _OUTSIDE.match(cause)
        if found and (array := self._skeleton.arguments.by_name.get(found[3].upper())):
            place = [":"] * len(array.bounds)
            place[int(found[2]) - 1] = found[1]
            return refusal(
                None,
                f"the model reads {array.name}({','.join(place)}), which has no value",
                f"give more elements of {array.name}, or correct the sizes",
            )
        advice = "check the sizes, and the lengths of the arrays" if found else ""
        return refusal(self._skeleton.subject.position, cause, advice)


def _may_test_reals(step: Step) -> bool:
    discrete = (node for node in cone(operands(step)) if node.type.base in ("INTEGER", "LOGICAL"))
    operands_of = (each for node in discrete for each in node.args)
    return isinstance(step, Call) or any(e.type.base in ("REAL", "COMPLEX") for e in operands_of)


def _shared(steps: list[Step], every: list[Step], inputs: Inputs) -> list[Variable]:
    """What the caller gave, and what the steps read unless a call or a READ may set it."""
    calls = [step for step in every if isinstance(step, Call)]
    reached = {area for call in calls for area in call.reaches or ()}
    changed = written(call for call in calls if call.template.startswith("READ"))
    # A READ goes into a private copy, which starts from the shared variable.
    uses = (s for s in every if not (targets(s) and {t.value for t in targets(s)} <= changed))
    needed = variables_in([node for step in (*uses, *calls) for node in operands(step)])
    found = [*inputs.storage.given_variables()]
    for variable in (each for each in named_by(steps) if each in needed):
        match variable.location:
            case InCommon(block=area) | InModule(module=area) if area not in reached:
                found.append(variable)
    return [*{(each.location, each.type, each.shape): each for each in found}.values()]


def _argument_slot(argument: Argument) -> Slot:
    slot = Slot(Named(argument.name), argument.type, argument.bounds)
    return replace(slot, spare=slot.size + _SPARE_ELEMENTS) if argument.is_open else slot


def _shared_slot(variable: Variable, inputs: Inputs) -> Slot:
    assert isinstance(variable.location, InCommon | InModule)
    value = inputs.storage.value(variable)
    bounds = value.bounds if isinstance(value, Array) else []
    return Slot(variable.location, variable.type, bounds, 0, inputs.storage.is_allocated(variable))


def _packed(slot: Slot, value: Any) -> bytes:
    """In the form that the slot's setter takes. A real that was not given is NaN."""
    blank = nan if slot.type.is_real else "" if slot.type.base == "CHARACTER" else 0
    if isinstance(value, Array):
        elements = [value.get(at, blank) for at in subscripts(slot.bounds)]
    else:
        elements = [] if value is None else [value]
    elements += [blank] * (slot.size - len(elements))
    if slot.type.base == "CHARACTER":
        padded = (each[: slot.length].ljust(slot.length) for each in elements)
        return "".join(padded).encode("latin-1", "replace")
    return array("d" if slot.type.is_real else "q", elements).tobytes()


def _called(function: Callable[..., Any], callee: Callee, doubles: Any) -> float:
    arguments = (typed(callee.name, doubles[k], type) for k, type in enumerate(callee.arguments))
    return float(typed(callee.name, function(*arguments), callee.result))
