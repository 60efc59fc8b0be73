"""The slice of a routine above a definition: what it computes there and the definition reads."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from math import prod

from difplug.analysis.activity import depending
from difplug.analysis.liveness import Liveness
from difplug.errors import DifplugError, refusal
from difplug.ir.nodes import Variable
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Assign,
    Call,
    Refusal,
    Step,
    accesses,
    defined,
    expanded,
    operands,
    read,
    targets,
    walk,
    written,
)
from difplug.passes.dead_code import pruned
from difplug.passes.propagate import propagated
from difplug.passes.slicing import leading_steps
from difplug.problem.inputs.binding import Inputs
from difplug.problem.inputs.first_calls import as_on_first_call
from difplug.problem.inputs.saved_state import invariant_steps
from difplug.problem.routine import Routine
from difplug.problem.skeleton import Model

_MOVE_UP = "move the CFN card above this statement, and end the definition with CFNEND"


def steps_above(inputs: Inputs, holds: list[Step], body: list[Step]) -> list[Step]:
    """The steps that give the body's variables their values. The others stay inputs.

    Where the routine's entries lead to different steps, the first counts.
    """
    model, definition = inputs.sources.model, inputs.definition
    needed = Liveness(body, inputs.results).at_start & read(body)
    in_other_modes = inputs.assigned - written(body)
    candidates = [
        variable
        for variable, symbol in list(model.symbols.items())
        if variable in needed and symbol.name not in definition.constants
        if variable in in_other_modes or _may_be_set(inputs, variable)
    ]
    unassigned = [variable for variable in candidates if variable not in written(body)]
    if definition.entry or not candidates:
        return [s for steps in _invariants(inputs, unassigned, set()).values() for s in steps]
    first, *others = (
        Slice(inputs, each, holds, body, needed) for each in model.routines_to(definition.card)
    )
    steps = first.steps(candidates, unassigned)
    for other in others if model.is_called and not inputs.sources.card.routine else ():
        _compare(inputs, first, other, candidates)
    return steps


def assigned_above(inputs: Inputs, holds: list[Step]) -> set[Variable]:
    """What the routine assigns on its way to the definition, and the generated code may not."""
    model, definition = inputs.sources.model, inputs.definition
    if definition.entry or not model.is_called:
        return set()
    return written(Slice(inputs, model.routines_to(definition.card)[0], holds, [], set()).leading)


def _may_be_set(inputs: Inputs, variable: Variable) -> bool:
    """Whether the rest of the routine needs to be lowered for it at all."""
    model, inside = inputs.sources.model, inputs.definition.statements
    symbol, writers, unit = model.symbols[variable], model.writers, model.unit
    if symbol.attributes & {"EQUIVALENCE", "TARGET"} or not inside.issuperset(
        writers.of(unit, symbol.name)
    ):
        return True
    is_shared = symbol.unit is not unit or symbol.common is not None
    return is_shared and any(writers.may_call(unit, s) for s in unit.statements if s not in inside)


def _is_passed(model: Model, variable: Variable) -> bool:
    """Whether the routine gets it from its caller, and so starts from the skeleton's value."""
    symbol = model.symbols[variable]
    is_own = symbol.unit is model.unit and symbol.common is None and not symbol.is_dummy
    return model.is_called and not is_own


def _invariants(
    inputs: Inputs, candidates: list[Variable], set_above: set[Variable]
) -> dict[Variable, list[Step]]:
    model = inputs.sources.model
    return {
        v: steps
        for v in candidates
        if model.is_called and not _is_passed(model, v)
        if v not in set_above or model.scope.is_static(model.symbols[v])
        if (steps := invariant_steps(inputs, v))
    }


def _compare(inputs: Inputs, first: "Slice", other: "Slice", candidates: list[Variable]) -> None:
    """Warn of the first input that has another value when the routine is entered elsewhere."""
    model = inputs.sources.model
    for variable in candidates:
        one, two = (
            [s.origin for s in walk(_sliced(each.leading, [variable])) if targets(s)]
            for each in (first, other)
        )
        if one != two:
            name, entry = model.symbols[variable].name, other.routine.entry
            model.project.report.warn(
                entry.position,
                f"{name} is as {first.routine.entry.name} sets it, though ENTRY {entry.name} "
                f"reaches the definition at {inputs.definition.card.position} with another value",
                f"say which is meant, as in IN={entry.name}",
            )
            return


class Slice:
    """A main program, or the request's own routine, is not run from its start, so there the
    skeleton's value of a name comes first."""

    def __init__(
        self,
        inputs: Inputs,
        routine: Routine,
        holds: list[Step],
        body: list[Step],
        needed: set[Variable],
    ) -> None:
        self.inputs = inputs
        self.model = model = inputs.sources.model
        self.routine = routine
        self.body = body
        self.variables = inputs.sources.variables.keys()
        self.is_beside = model.unit is model.skeleton.unit
        self.mark = routine.marks.get(inputs.definition.card)
        steps, unsure = (
            leading_steps(routine.steps, routine.flow, self.mark)
            if self.mark
            else (routine.steps, [])
        )
        # All that runs before the definition. What runs in no known order is a Refusal.
        self.leading = as_on_first_call(inputs, propagated([*holds, *steps]), needed)
        for step in unsure:
            if step.origin and (changed := [model.table.whole(t.value) for t in targets(step)]):
                error = step.origin.span.error(
                    f"this is in a loop with the definition at {inputs.definition.card.position}",
                    "put the whole loop between CFN and CFNEND",
                )
                self.leading.append(Refusal(error, changed=changed))

    def steps(self, candidates: list[Variable], unassigned: list[Variable]) -> list[Step]:
        model = self.model
        everything = [model.table.whole(variable) for variable in candidates]
        derailing = (s for s in walk(self.leading) if isinstance(s, Refusal) and s.derails)
        leading = [*self.leading, *(replace(step, changed=everything) for step in derailing)]
        filled = {v for v in self.variables if not self._is_adjusted(leading, v)}
        above = _without_inputs(leading, filled, model.symbols)
        invariants = _invariants(
            self.inputs, [v for v in unassigned if v not in filled], written(above)
        )
        steps = self._followed(
            above, [v for v in candidates if v not in filled and v not in invariants]
        )
        self._check_unchanged(steps, filled)
        if model.is_called:
            self._check_originals(leading, filled, steps)
        constants = [step for found in invariants.values() for step in found]
        return [*constants, *steps, *(constants if written(steps) & invariants.keys() else [])]

    def _is_adjusted(self, leading: list[Step], variable: Variable) -> bool:
        """Whether the routine changes one of the variables that it is given, say by a clamp.

        One that it fills from other data is instead taken as the definition finds it.
        """
        if variable not in written(leading) or not _is_passed(self.model, variable):
            return False
        steps, symbols = _sliced(leading, [variable]), self.model.symbols
        data = read(steps) - (written(steps) - {variable})
        if not data.isdisjoint(self.variables):
            return True
        if any(map(_is_input, walk(steps))):
            return False
        reals = [v for v in data if v.type.is_real and v in symbols and _is_passed(self.model, v)]
        if not symbols[variable].is_dummy and any(symbols[v].is_dummy for v in reals):
            return False
        places = {t for step in walk(steps) for t in targets(step) if t.value is variable}
        if not all(subscript.is_constant for place in places for subscript in place.args):
            return not any(v.bounds for v in reals)
        used = {
            a for step in walk(self.body) for a in accesses(operands(step)) if a.value is variable
        }
        is_whole = used <= places or (
            variable.shape is not None and len(places) == prod(variable.shape)
        )
        is_always = {t for step in steps for t in targets(step)} >= places
        return not (reals and is_whole and is_always)

    def _check_originals(
        self, leading: list[Step], filled: set[Variable], steps: list[Step]
    ) -> None:
        """Warn where the definition also reads the array that the variables are filled from."""
        filling = _sliced(leading, list(filled))
        used = (read(steps) | read(self.body)) - written(filling) - self.variables
        copies = (step for step in walk(filling) if isinstance(step, Assign) and step.origin)
        for step in copies:
            loads = smooth_loads([step.value])
            is_copied = len(loads) == 1 and loads[0].args and loads[0].value in used
            name = loads[0].value.name if is_copied else ""
            if name and step.origin and name not in self.inputs.definition.constants:
                self.model.project.report.warn(
                    step.origin.position,
                    f"{name} is taken for a constant, though the variables are filled from it",
                    f"to take the derivative by it, move the CFN card up and add WRT={name}",
                )
                return

    def _followed(self, above: list[Step], candidates: list[Variable]) -> list[Step]:
        calls = [s for s in walk(above) if isinstance(s, Call) and self._may_set(s, candidates)]
        set_above, varying = defined(above), depending(above, self.variables)
        followed = [
            v for v in candidates if v in set_above and (v in varying or not self._is_given(v))
        ]
        steps = _sliced(above, followed, calls)
        if self._is_blocked(steps):
            followed = [v for v in followed if not self._is_left_to_skeleton(above, v)]
            steps = _sliced(above, followed, calls)
        # What is assigned on the way cannot be an input as well.
        while more := written(steps).intersection(candidates).difference(followed):
            followed += more
            steps = _sliced(above, followed, calls)
        if blocked := next((step for step in walk(steps) if isinstance(step, Refusal)), None):
            self.model.lessons.refuse(self.model.project, blocked.error, blocked.within)
        return steps

    def _is_given(self, variable: Variable) -> bool:
        if self.is_beside:
            return variable in self._assigned_before_card and variable not in self.inputs.assigned
        return not self.model.is_called and self.model.skeleton.gives(
            self.model.symbols[variable].name
        )

    @cached_property
    def _assigned_before_card(self) -> set[Variable]:
        card = self.inputs.sources.card
        return {
            t.value
            for each in self.model.routines_to(card)
            for step in each.before(card)
            for t in targets(step)
        }

    def _may_set(self, call: Call, candidates: list[Variable]) -> bool:
        areas = {self.model.area_of(variable) for variable in candidates} - {None}
        return self.model.is_called and bool(
            areas if call.reaches is None else areas & call.reaches
        )

    def _is_blocked(self, steps: list[Step]) -> bool:
        for step in walk(steps):
            if isinstance(step, Refusal):
                if step.within and self.model.is_called:
                    self.model.lessons.refuse(self.model.project, step.error, step.within)
                return True
        inputs = (read(steps) - written(steps)) & self.model.symbols.keys()
        return any(isinstance(self.inputs.source(variable), DifplugError) for variable in inputs)

    def _is_left_to_skeleton(self, above: list[Step], variable: Variable) -> bool:
        is_given = self.model.skeleton.gives(self.model.symbols[variable].name)
        return (
            is_given
            and not _is_passed(self.model, variable)
            and self._is_blocked(_sliced(above, [variable]))
        )

    def _check_unchanged(self, steps: list[Step], filled: set[Variable]) -> None:
        """Followed steps run at the card, so what they read must not have changed by then."""
        routine, place = self.routine, self.inputs.definition.card.position
        origins = {s.origin for s in walk(steps) if s.origin and not read([s]).isdisjoint(filled)}
        if self.mark and origins:
            readers = [step for step in walk(routine.steps) if step.origin in origins]
            between = routine.flow.after(readers, stops=[self.mark]) & routine.flow.before(
                [self.mark]
            )
            for step in walk(routine.steps):
                changes = not isinstance(step, Call) and any(
                    t.value in filled for t in targets(step)
                )
                if changes and step in between and step.origin:
                    raise step.origin.span.error(
                        f"this changes the variables after a use that {place} depends on", _MOVE_UP
                    )
        if self.is_beside:
            exposed = Liveness(steps, (), lambda step: True).at_start & written(steps)
            for variable in list(self.model.symbols):
                if variable in exposed & self._assigned_before_card and not variable.bounds:
                    raise refusal(
                        self.inputs.sources.card.position,
                        f"the definition at {place} needs the value that {variable.name} had",
                        "move its CFN card up, and end the definition with CFNEND",
                    )


def _sliced(above: list[Step], wanted: list[Variable], calls: Iterable[Call] = ()) -> list[Step]:
    origins = {call.origin for call in calls}
    return pruned(above, wanted, lambda step: isinstance(step, Call) and step.origin in origins)


def _is_input(step: Step) -> bool:
    reads = step.origin and step.origin.span.guarded().starts_with("READ")
    return isinstance(step, Refusal) and bool(reads)


def _without_inputs(
    above: list[Step], filled: set[Variable], named: Collection[Variable]
) -> list[Step]:
    """What only READ sets is an input, and so are the filled variables, however they were set."""
    computed = {t.value for step in walk(above) if not _is_input(step) for t in targets(step)}

    def without(step: Step) -> list[Step]:
        if not isinstance(step, Call | Refusal):
            return [] if any(target.value in filled for target in targets(step)) else [step]
        changed = [node for node in step.changed if node.value not in filled]
        if _is_input(step):
            changed = [n for n in changed if n.value in computed or n.value not in named]
        return [replace(step, changed=changed)]

    return expanded(above, without)
