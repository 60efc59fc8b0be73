"""Following what a routine computes outside a definition and the definition then reads."""

from collections.abc import Iterable
from dataclasses import replace

from difplug.calculus.nodes import Variable
from difplug.errors import DifplugError, refusal
from difplug.model import data
from difplug.model.inputs import Inputs
from difplug.program.leading import leading_steps
from difplug.program.liveness import Liveness, pruned
from difplug.program.propagate import propagated
from difplug.program.steps import Call, Do, Refusal, Step, expanded, read, targets, walk, written
from difplug.source.cards import Card
from difplug.source.symbols import Symbol


class Prelude:
    def __init__(self, inputs: Inputs, card: Card, holds: list[Step]) -> None:
        self.inputs = inputs
        self.model = inputs.sources.model
        self.definition = inputs.definition
        self.variables = inputs.sources.variables
        self.card = card
        self.holds = holds
        self.is_beside = self.model.unit is self.model.skeleton.unit
        self.is_main = self.model.unit.kind == "PROGRAM"

    def steps(self, needed: Iterable[Variable]) -> list[Step]:
        """The steps that give the needed variables their values. The others stay inputs."""
        model = self.model
        needed = set(needed)
        candidates = [
            v
            for v, symbol in list(model.symbols.items())
            if v in needed and self._may_be_set(symbol)
        ]
        if not candidates:
            return []
        above = self._above(candidates)
        self._check_variables(above)
        set_above = written(above)
        setups = {
            v: found
            for v in candidates
            if v not in self.variables and (found := self._setup(v, v in set_above))
        }
        followed = [
            v
            for v in candidates
            if v in set_above
            and v not in setups
            and v not in self.variables
            and not self._is_given(v)
        ]
        calls = [
            step
            for step in walk(above)
            if isinstance(step, Call) and self._may_set(step, candidates)
        ]
        above = self._without_input(above)
        steps = self._slice(above, followed, calls)
        if self._obstacle(steps):
            followed = [v for v in followed if self._can_follow(above, v)]
            steps = self._slice(above, followed, calls)
        while more := [
            v for v in candidates if v in written(steps) and v not in followed and v not in setups
        ]:
            followed += more
            steps = self._slice(above, followed, calls)
        if blocked := next((step for step in walk(steps) if isinstance(step, Refusal)), None):
            model.lessons.refuse(model.project, blocked.error, blocked.within)
        self._check_unchanged(steps)
        constants = [step for found in setups.values() for step in found]
        return [*constants, *steps, *(constants if written(steps) & setups.keys() else [])]

    def _may_be_set(self, symbol: Symbol) -> bool:
        writers, unit = self.model.writers, self.model.unit
        inside = self.definition.statements
        if "EQUIVALENCE" in symbol.attributes or any(
            s not in inside for s in writers.of(unit, symbol.name)
        ):
            return True
        if symbol.unit is unit and symbol.common is None:
            return False
        return symbol.unit is not unit or any(
            writers.calls(unit, s) for s in unit.statements if s not in inside
        )

    def _above(self, candidates: list[Variable]) -> list[Step]:
        model = self.model
        mark = model.marks.get(self.definition.card)
        steps, unsure = leading_steps(model.whole, model.flow, mark) if mark else (model.whole, [])
        steps = propagated([*self.holds, *steps])
        for step in unsure:
            if step.origin and targets(step):
                error = step.origin.span.error(
                    f"this is in a loop with the definition at {self.definition.card.position}, which reads it",
                    "put the whole loop between CFN and CFNEND",
                )
                steps.append(
                    Refusal(error, changed=[model.table.whole(t.value) for t in targets(step)])
                )
        derailing = [step for step in walk(steps) if isinstance(step, Refusal) and step.derails]
        everything = [model.table.whole(variable) for variable in candidates]
        return [*steps, *(replace(step, changed=everything) for step in derailing)]

    def _check_variables(self, above: list[Step]) -> None:
        """The variables are as the definition finds them, which a caller cannot know if they were changed."""
        if self.is_main or self.is_beside:
            return
        symbols = [slots[0].symbol for slots in self.variables.values()]
        for step in walk(above):
            changes = [
                self.model.symbols[t.value] for t in targets(step) if t.value in self.variables
            ]
            if (
                changes
                and step.origin
                and not read([step]).isdisjoint(self.variables)
                and not isinstance(step, Call)
            ):
                raise step.origin.span.error(
                    f"this changes the variable {symbols[0].name} above the definition at {self.definition.card.position}",
                    "move the CFN card above this statement, and end the definition with CFNEND",
                )

    def _is_given(self, variable: Variable) -> bool:
        """Whether the skeleton's value comes before the one computed above."""
        model, symbol = self.model, self.model.symbols[variable]
        if symbol in self.inputs.sources.taint.in_model:
            return False
        if self.is_beside:
            return variable in self._assigned_before_card()
        return self.is_main and model.skeleton.gives(symbol.name)

    def _assigned_before_card(self) -> set[Variable]:
        mark = self.model.marks.get(self.card)
        steps = self.model.flow.before([mark]) if mark else walk(self.model.whole)
        return {target.value for step in steps for target in targets(step)}

    def _may_set(self, call: Call, candidates: list[Variable]) -> bool:
        symbols = [self.model.symbols[v] for v in candidates if v not in self.variables]
        areas = {
            s.unit.name if s.common is None else s.common
            for s in symbols
            if s.common is not None or s.unit.kind == "MODULE"
        }
        return not (self.is_main or self.is_beside) and bool(
            areas if call.reaches is None else areas & call.reaches
        )

    def _without_input(self, above: list[Step]) -> list[Step]:
        """What READ gives is an input, and so are the variables, however they were set."""
        others = {t.value for step in walk(above) if not _is_input(step) for t in targets(step)}

        def keep(step: Step) -> list[Step]:
            changes = {target.value for target in targets(step)}
            if _is_input(step) and isinstance(step, Refusal):
                changed = [
                    n
                    for n in step.changed
                    if n.value in others or n.value not in self.model.symbols
                ]
                return [
                    replace(
                        step,
                        reads=[],
                        changed=[n for n in changed if n.value not in self.variables],
                    )
                ]
            if isinstance(step, Call | Refusal):
                return (
                    [
                        replace(
                            step, changed=[n for n in step.changed if n.value not in self.variables]
                        )
                    ]
                    if changes & self.variables.keys()
                    else [step]
                )
            return [] if changes and changes <= self.variables.keys() else [step]

        return expanded(above, keep)

    @staticmethod
    def _slice(above: list[Step], wanted: list[Variable], calls: Iterable[Call] = ()) -> list[Step]:
        origins = {call.origin for call in calls}
        return pruned(above, wanted, lambda step: isinstance(step, Call) and step.origin in origins)

    def _obstacle(self, steps: list[Step]) -> DifplugError | None:
        for step in walk(steps):
            if isinstance(step, Refusal):
                if step.within and not self.is_main:
                    self.model.lessons.refuse(self.model.project, step.error, step.within)
                return step.error
        inputs = read(steps) - written(steps)
        sources = (self.inputs.source(v) for v in list(self.model.symbols) if v in inputs)
        return next((source for source in sources if isinstance(source, DifplugError)), None)

    def _can_follow(self, above: list[Step], variable: Variable) -> bool:
        """False leaves the variable to the skeleton, which is no answer for one that it shares anyway."""
        symbol = self.model.symbols[variable]
        if not self._obstacle(self._slice(above, [variable])):
            return True
        is_passed = (
            symbol.is_dummy or symbol.common is not None or symbol.unit is not self.model.unit
        )
        if is_passed and not (self.is_main or self.is_beside):
            return True
        return not self.model.skeleton.gives(symbol.name)

    def _setup(self, variable: Variable, is_set_above: bool) -> list[Step]:
        """The steps by which another branch, or a first call, gives a local variable a constant value."""
        model, symbol = self.model, self.model.symbols[variable]
        is_local = symbol.unit is model.unit and not symbol.is_dummy and symbol.common is None
        if (
            not is_local
            or self.is_main
            or self.is_beside
            or (is_set_above and not model.scope.is_static(symbol))
        ):
            return []
        writers = [
            step for step in walk(model.whole) if any(t.value is variable for t in targets(step))
        ]
        if not writers or variable in self.inputs.assigned or data.initialized(model.scope, symbol):
            return []
        end = next(
            iter(model.flow.successors[_outermost_loop(model.whole, writers[-1])][-1:]), None
        )
        start = model.marks.get(self.definition.card)
        steps, unsure = leading_steps(
            model.whole, model.flow, _outermost_loop(model.whole, writers[-1]), inclusive=True
        )
        escapes = model.flow.after(writers, stops=[end]) & {model.flow.end, start}
        if unsure or escapes or not set(writers) <= set(walk(steps)):
            return []
        steps = self._slice(steps, [variable])
        inputs = read(steps) - written(steps)
        is_constant = all(
            v not in self.variables and v in model.symbols and self._is_data(v) for v in inputs
        )
        scalars = {v for v in Liveness(steps, [variable]).at_start if not v.bounds} - inputs
        return (
            steps
            if is_constant
            and not scalars
            and not any(isinstance(s, Refusal | Call) for s in walk(steps))
            else []
        )

    def _is_data(self, variable: Variable) -> bool:
        source = self.inputs.source(variable)
        return not isinstance(source, DifplugError) and not (
            source.start and source.start.value.home
        )

    def _check_unchanged(self, steps: list[Step]) -> None:
        """Followed steps run at the card, so what they read must not have been changed by then."""
        model = self.model
        mark = model.marks.get(self.definition.card)
        origins = {
            step.origin for step in walk(steps) if not read([step]).isdisjoint(self.variables)
        } - {None}
        if mark and origins:
            readers = [step for step in walk(model.whole) if step.origin in origins]
            between = model.flow.after(readers, stops=[mark]) & model.flow.before([mark])
            for step in walk(model.whole):
                if (
                    step in between
                    and step.origin
                    and not isinstance(step, Call)
                    and any(t.value in self.variables for t in targets(step))
                ):
                    raise step.origin.span.error(
                        f"this changes the variables between their use above and the definition at {self.definition.card.position}",
                        "move the CFN card above that use, and end the definition with CFNEND",
                    )
        if self.is_beside and steps:
            exposed = Liveness(steps, written(steps)).at_start & read(steps) - self.variables.keys()
            for variable in exposed & written(steps) & self._assigned_before_card():
                if variable in model.symbols and not variable.bounds:
                    raise refusal(
                        self.card.position,
                        f"the definition at {self.definition.card.position} depends on {variable.name}, which has changed by now",
                        "move its CFN card up, and end the definition with CFNEND",
                    )


def _is_input(step: Step) -> bool:
    return isinstance(step, Refusal) and bool(
        step.origin and step.origin.span.guarded().starts_with("READ")
    )


def _outermost_loop(steps: list[Step], inner: Step) -> Step:
    """The outermost loop around a step, or the step itself."""
    return next(
        s for s in walk(steps) if s is inner or (isinstance(s, Do) and inner in set(walk(s.body)))
    )
