"""Following what a routine computes above a definition and the definition then reads."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

from difplug.analysis.liveness import Liveness
from difplug.errors import DifplugError, refusal
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.ir.nodes import Variable
from difplug.ir.steps import Call, Refusal, Step, expanded, read, targets, walk, written
from difplug.passes.dead_code import pruned
from difplug.passes.leading import leading_steps
from difplug.passes.propagate import propagated
from difplug.problem.inputs import Inputs
from difplug.problem.outside.setups import constant_setup, without_first_calls

_MOVE_UP = "move the CFN card above this statement, and end the definition with CFNEND"


class Prelude:
    """`card` is the request. A main program, or the request's own routine, is not run from its
    start, so there the skeleton's value of a name comes first."""

    def __init__(
        self, inputs: Inputs, card: Card, holds: list[Step], needed: set[Variable]
    ) -> None:
        self.inputs = inputs
        self.model = inputs.sources.model
        self.definition = inputs.definition
        self.variables = inputs.sources.variables.keys()
        self.card = card
        self.holds = holds
        self.needed = needed
        self.is_beside = self.model.unit is self.model.skeleton.unit
        self.is_called = self.model.is_called

    @cached_property
    def above(self) -> list[Step]:
        """All that runs before the definition. What runs in no known order is a Refusal."""
        model = self.model
        mark = model.marks.get(self.definition.card)
        steps, unsure = leading_steps(model.whole, model.flow, mark) if mark else (model.whole, [])
        steps = without_first_calls(self.inputs, propagated([*self.holds, *steps]), self.needed)
        for step in unsure:
            if step.origin and (changed := [model.table.whole(t.value) for t in targets(step)]):
                error = step.origin.span.error(
                    f"this is in a loop with the definition at {self.definition.card.position}",
                    "put the whole loop between CFN and CFNEND",
                )
                steps.append(Refusal(error, changed=changed))
        return steps

    def steps(self, assigned: set[Variable]) -> list[Step]:
        """The steps that give the needed variables their values. The others stay inputs.

        `assigned` has what the definition assigns in the mode that it is held in.
        """
        model = self.model
        in_other_modes = self.inputs.assigned - assigned
        candidates = [
            v
            for v in list(model.symbols)
            if v in self.needed and (v in in_other_modes or self._may_be_set(v))
        ]
        held = self.definition.constants
        candidates = [v for v in candidates if model.symbols[v].name not in held]
        if not candidates:
            return []
        everything = [model.table.whole(variable) for variable in candidates]
        derailing = (s for s in walk(self.above) if isinstance(s, Refusal) and s.derails)
        above = [*self.above, *(replace(step, changed=everything) for step in derailing)]
        fixed = {v for v in self.variables if not self._is_adjusted(above, v)}
        above = _without_inputs(above, fixed, model.symbols)
        candidates = [variable for variable in candidates if variable not in fixed]
        setups = self._setups([v for v in candidates if v not in assigned], written(above))
        steps = self._followed(above, [v for v in candidates if v not in setups])
        self._check_unchanged(steps, fixed)
        constants = [step for found in setups.values() for step in found]
        return [*constants, *steps, *(constants if written(steps) & setups.keys() else [])]

    def _may_be_set(self, variable: Variable) -> bool:
        symbol, writers, unit = self.model.symbols[variable], self.model.writers, self.model.unit
        inside = self.definition.statements
        if symbol.attributes & {"EQUIVALENCE", "TARGET"} or not inside.issuperset(
            writers.of(unit, symbol.name)
        ):
            return True
        is_shared = symbol.unit is not unit or symbol.common is not None
        return is_shared and any(
            writers.may_call(unit, s) for s in unit.statements if s not in inside
        )

    def _is_passed(self, symbol: Symbol) -> bool:
        """Whether the routine gets it from its caller, and so starts from the skeleton's value."""
        is_own = symbol.unit is self.model.unit and symbol.common is None and not symbol.is_dummy
        return self.is_called and not is_own

    def _is_adjusted(self, above: list[Step], variable: Variable) -> bool:
        """Whether the routine changes one of the variables that it is given, say by a clamp.

        One that it fills from other data is instead taken as the definition finds it.
        """
        if variable not in written(above) or not self._is_passed(self.model.symbols[variable]):
            return False
        steps, symbols = _slice(above, [variable]), self.model.symbols
        inputs = read(steps) - (written(steps) - {variable})
        if not inputs.isdisjoint(self.variables):
            return True
        arguments = [v for v in inputs if v.type.is_real and v in symbols and symbols[v].is_dummy]
        if symbols[variable].is_dummy:
            places = (t for step in walk(steps) for t in targets(step) if t.value is variable)
            is_whole = any(not subscript.is_constant for t in places for subscript in t.args)
            arguments = [v for v in arguments if v.bounds and is_whole]
        return not (arguments or any(map(_is_input, walk(steps))))

    def _setups(
        self, candidates: list[Variable], set_above: set[Variable]
    ) -> dict[Variable, list[Step]]:
        symbols, scope = self.model.symbols, self.model.scope
        return {
            v: steps
            for v in candidates
            if self.is_called and not self._is_passed(symbols[v])
            if v not in set_above or scope.is_static(symbols[v])
            if (steps := constant_setup(self.inputs, v))
        }

    def _followed(self, above: list[Step], candidates: list[Variable]) -> list[Step]:
        calls = [s for s in walk(above) if isinstance(s, Call) and self._may_set(s, candidates)]
        set_above = written(above)
        followed = [v for v in candidates if v in set_above and not self._is_given(v)]
        steps = _slice(above, followed, calls)
        if self._is_blocked(steps):
            followed = [v for v in followed if not self._is_left_to_skeleton(above, v)]
            steps = _slice(above, followed, calls)
        # What is assigned on the way cannot be an input as well.
        while more := written(steps).intersection(candidates).difference(followed):
            followed += more
            steps = _slice(above, followed, calls)
        if blocked := next((step for step in walk(steps) if isinstance(step, Refusal)), None):
            self.model.lessons.refuse(self.model.project, blocked.error, blocked.within)
        return steps

    def _is_given(self, variable: Variable) -> bool:
        symbol = self.model.symbols[variable]
        if self.is_called or symbol in self.inputs.sources.taint.in_model:
            return False
        if self.is_beside:
            return variable in self._assigned_before_card and variable not in self.inputs.assigned
        return self.model.skeleton.gives(symbol.name)

    @cached_property
    def _assigned_before_card(self) -> set[Variable]:
        mark = self.model.marks.get(self.card)
        steps = self.model.flow.before([mark]) if mark else walk(self.model.whole)
        return {target.value for step in steps for target in targets(step)}

    def _may_set(self, call: Call, candidates: list[Variable]) -> bool:
        areas = {self.model.area_of(variable) for variable in candidates} - {None}
        return self.is_called and bool(areas if call.reaches is None else areas & call.reaches)

    def _is_blocked(self, steps: list[Step]) -> bool:
        for step in walk(steps):
            if isinstance(step, Refusal):
                if step.within and self.is_called:
                    self.model.lessons.refuse(self.model.project, step.error, step.within)
                return True
        inputs = (read(steps) - written(steps)) & self.model.symbols.keys()
        return any(isinstance(self.inputs.source(variable), DifplugError) for variable in inputs)

    def _is_left_to_skeleton(self, above: list[Step], variable: Variable) -> bool:
        symbol = self.model.symbols[variable]
        may_be = self.model.skeleton.gives(symbol.name) and not self._is_passed(symbol)
        return may_be and self._is_blocked(_slice(above, [variable]))

    def _check_unchanged(self, steps: list[Step], fixed: set[Variable]) -> None:
        """Followed steps run at the card, so what they read must not have changed by then."""
        model, place = self.model, self.definition.card.position
        mark = model.marks.get(self.definition.card)
        origins = {s.origin for s in walk(steps) if s.origin and not read([s]).isdisjoint(fixed)}
        if mark and origins:
            readers = [step for step in walk(model.whole) if step.origin in origins]
            between = model.flow.after(readers, stops=[mark]) & model.flow.before([mark])
            for step in walk(model.whole):
                changes = not isinstance(step, Call) and any(
                    t.value in fixed for t in targets(step)
                )
                if changes and step in between and step.origin:
                    raise step.origin.span.error(
                        f"this changes the variables after a use that {place} depends on", _MOVE_UP
                    )
        if self.is_beside:
            exposed = Liveness(steps, (), lambda step: True).at_start & written(steps)
            for variable in list(model.symbols):
                if variable in exposed & self._assigned_before_card and not variable.bounds:
                    raise refusal(
                        self.card.position,
                        f"the definition at {place} needs the value that {variable.name} had",
                        "move its CFN card up, and end the definition with CFNEND",
                    )


def _slice(above: list[Step], wanted: list[Variable], calls: Iterable[Call] = ()) -> list[Step]:
    origins = {call.origin for call in calls}
    return pruned(above, wanted, lambda step: isinstance(step, Call) and step.origin in origins)


def _is_input(step: Step) -> bool:
    reads = step.origin and step.origin.span.guarded().starts_with("READ")
    return isinstance(step, Refusal) and bool(reads)


def _without_inputs(
    above: list[Step], fixed: set[Variable], named: Collection[Variable]
) -> list[Step]:
    """What only READ sets is an input, and so are the fixed variables, however they were set."""
    computed = {t.value for step in walk(above) if not _is_input(step) for t in targets(step)}

    def without(step: Step) -> list[Step]:
        if not isinstance(step, Call | Refusal):
            return [] if any(target.value in fixed for target in targets(step)) else [step]
        changed = [node for node in step.changed if node.value not in fixed]
        if _is_input(step):
            changed = [n for n in changed if n.value in computed or n.value not in named]
        return [replace(step, changed=changed)]

    return expanded(above, without)
