"""The code that makes a CCHK card live."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from difplug.check.harness import runtime
from difplug.check.harness.calling import Calling, row_number
from difplug.check.harness.exact import Exact
from difplug.check.harness.formulas import Formulas
from difplug.check.harness.hand import Hand
from difplug.check.harness.scales import cleared, saturating, scale_variables, with_scales
from difplug.check.harness.unknowns import Elements, Unknown, unknowns_in
from difplug.errors import refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Step, accesses, operands, read, variables_in, walk, with_accesses
from difplug.ir.types import DOUBLE, FORMATS, INTEGER, Type
from difplug.lower.names.lessons import Lessons
from difplug.passes.dead_code import pruned
from difplug.problem.group import Group
from difplug.problem.skeleton import Model
from difplug.problem.variables import Positions, slots_of

# The error that is allowed, in units of rounding at the entry's scale.
_UNITS_IN_SINGLE, _UNITS = 32, 256
# In single precision, rounding often makes the user's iteration stop a pass sooner or later.
_UNITS_IN_SINGLE_ITERATION = 8192


class Differences(IntEnum):
    """What differences of the compiled routine are used for, as in passes.f90."""

    UNUSED = 0
    ON_DEMAND = 1
    ALWAYS = 2
    ALONE = 3


@dataclass(frozen=True)
class Site:
    """A card in its routine. With AT=, `entry` is the routine or ENTRY that the card names."""

    number: int
    card: RequestCard
    unit: Unit
    entry: Unit | None


class Probe:
    """An entry's key is the subscripts of the target, then the values of the card's indices.

    With no `exact`, differences of what `calling` calls are the only judge.
    """

    def __init__(
        self,
        site: Site,
        group: Group,
        exact: Exact | None,
        calling: Calling | None,
        tolerance: float | None,
        actual_sizes: Callable[[Variable], Sequence[int]],
    ) -> None:
        self.number, self.card, self.unit, self.entry = (
            site.number,
            site.card,
            site.unit,
            site.entry,
        )
        self._skeleton, self._exact = group.skeleton, exact
        self.calling: Calling | None = None
        self.differences = Differences.UNUSED
        (self.request,) = group.requests
        target = self.request.targets[0]
        self.target: str = target.value.name
        self.rank = len(target.args)
        self.formulas = (
            Formulas(exact.derivative, exact.entry.value) if exact else Formulas([], None)
        )
        if exact:
            assert isinstance(exact.program.position, Positions)
            self.unknowns = unknowns_in(exact.program.position)
            self.precision: Type = exact.precision
        else:
            assert calling
            self.unknowns = self._unfollowed(calling)
            types = (calling.type_of(part.function) for part in self.request.parts)
            self.precision = min(target.type, *types, *(u.variable.type for u in self.unknowns))
        self.epsilon = float(FORMATS[self.precision.kind].epsilon)
        self.tolerance = self._usual_tolerance() if tolerance is None else tolerance
        steps = exact.program.steps if exact else []
        loads = accesses([node for step in walk(steps) for node in operands(step)])
        self._elements = Elements(self.request, self.unknowns, loads, actual_sizes)
        self._trial = Builder(self.request.table).scalar("TRIAL")
        # What the card itself reads, and all that its code reads.
        request = self.request
        ranges = (*request.ranges, *request.summed, *request.directions)
        own = [*(end for each in ranges for end in (each.first, each.last)), *target.args]
        own += [node for part in request.parts for node in (*part.subscripts, part.weight) if node]
        self.inputs = {each.name for each in variables_in(own) if not each.is_private}
        code = [*exact.steps, *exact.setup.steps] if exact else []
        self.names = self.inputs | {each.name for each in read(code) if not each.is_private}

    def _unfollowed(self, calling: Calling) -> list[Unknown]:
        if self.request.sparse and not self.request.form:
            raise refusal(
                self.card.position,
                "differences cannot tell which entries a list holds",
                "give its pattern, as in PATTERN=(IA,JA)",
            )
        model = Model(self._skeleton, calling.routine.main or calling.routine, Lessons())
        is_needed = self.request.order or self.card.wrt
        slots = slots_of(model, self.card, Positions()) if is_needed else []
        return [Unknown(calling.source(slot.symbol), slot) for slot in slots]

    def _usual_tolerance(self) -> float:
        if not self._exact:
            return math.sqrt(max(self.epsilon, float(FORMATS[8].epsilon)))
        if self.precision.kind != 4:
            return _UNITS * self.epsilon
        return self.epsilon * (
            _UNITS_IN_SINGLE_ITERATION if self._exact.iterates else _UNITS_IN_SINGLE
        )

    @cached_property
    def iterates(self) -> bool:
        return bool(self._exact and self._exact.iterates)

    @property
    def is_zero_by_form(self) -> bool:
        """Whether no input can make any entry other than zero."""
        return bool(self._exact and self._exact.is_zero)

    def consult(self, calling: Calling, differences: Differences) -> None:
        calling.write(self.unknowns, self._elements, is_followed=bool(self._exact))
        self.calling, self.differences = calling, differences

    @property
    def _key(self) -> list[Node]:
        first = self.request.targets[0].args
        if self.request.sparse and self._exact:
            first = (first[0] + (self._exact.place - 1),)
        return [*first, *(each.index for each in self.request.ranges)]

    @property
    def _long_key(self) -> list[Node]:
        return [*self._key, row_number(self.request), *self.request.variables]

    def steps(self) -> list[Step]:
        """They stand at the card, or with AT= at the start of the routine."""
        code, trial = Builder(self.request.table), self._trial
        with code.when(self._is_called_as_the_card_says()):
            runtime.call(code, "BEGIN", trial, self.number, self._settings(code))
            with code.when(trial.apply("ge", 0)):
                self._note_point(code, "POINT", trial)
                code.add(*self._exact.setup.steps if self._exact else ())
                with code.repeat(trial.apply("ge", 0)):
                    self._note_entries(code)
                    if not self.entry:
                        with code.when(trial.apply("eq", 0)):
                            Hand(self.request, code, trial, len(self._long_key)).write()
                    runtime.call(code, "END", trial)
                if self.calling:
                    runtime.call(code, "FORK", trial)
                    with code.repeat(trial.apply("lt", 0)):
                        code.add(*self.calling.code.steps)
                        runtime.call(code, "REPLY", trial)
                runtime.call(code, "SUSPEND" if self.entry else "CLOSE", trial)
        return pruned(code.steps)

    def steps_on_return(self) -> list[Step]:
        code, trial = Builder(self.request.table), self._trial
        runtime.call(code, "RESUME", trial, self.number)
        with code.when(trial.apply("ge", 0)):
            Hand(self.request, code, trial, len(self._long_key)).write()
            runtime.call(code, "CLOSE", trial)
        return pruned(code.steps)

    def steps_on_entry(self) -> list[Step]:
        """They note the variables, so that a change on the way to the card shows."""
        code = Builder(self.request.table)
        card = code.scalar("CARD", self.number)
        runtime.call(code, "START", card, -1, 0, code.table.constant(0, DOUBLE))
        self._note_point(code, "START", card)
        return pruned(code.steps)

    def held(self, holds: dict[str, Span]) -> dict[str, tuple[Node, Node]]:
        """For each input of the routine after AT=, where it is and its value."""
        scope, held = self._skeleton.scope, {}
        for name, written in holds.items():
            symbol = self._skeleton.symbol(name)
            assert self.entry
            if not (symbol and (symbol.is_shared or name in self.entry.arguments)):
                names = ", ".join(self.entry.arguments[:12]) or "none"
                raise written.error(
                    f"{self.entry.name} has no argument, COMMON or module variable {name}",
                    f"its arguments are: {names}",
                )
            variable, value = (
                self._skeleton.variable(symbol),
                scope.constants(scope.parse(written))[0],
            )
            bases = {variable.type.base, value.type.base}
            if variable.bounds or not (
                len(bases) == 1 or (variable.type.is_real and value.type.is_integer)
            ):
                raise written.error(
                    f"{name} cannot have this value", "give a scalar a constant of its type"
                )
            held[name] = scope.table.load(variable), value
        return held

    def _is_called_as_the_card_says(self) -> Node:
        condition = self.request.table.true
        for place, value in self.held(self.card.at_holds).values():
            if place.type.base == "LOGICAL":
                condition &= place if value.value else ~place
            else:
                condition &= place.apply("eq", value)
        return condition

    def _settings(self, code: Builder) -> Node:
        smallest = _UNITS * float(FORMATS[min(8, self.precision.kind)].tiny)
        is_marked = bool(self.calling and self.calling.is_marked)
        counts = len(self._key), len(self.request.variables)
        choices = self.differences, bool(self.entry), is_marked
        numbers = *map(int, (*counts, *choices)), self.epsilon, self.tolerance, smallest
        return _listed(code, [code.table.constant(each, DOUBLE) for each in numbers], DOUBLE)

    def _note_point(self, code: Builder, routine: str, first: Node) -> None:
        def note(number: int, element: Node, subscripts: list[Node], index: Node) -> None:
            value = code.table.load(self.unknowns[number].variable, subscripts)
            runtime.call(code, routine, first, number, element, value)

        self._elements.each(code, note)

    def _note_entries(self, code: Builder) -> None:
        values = [code.table.constant(0, DOUBLE)] * 5
        if exact := self._exact:
            scales = self._add_exact(code, exact)
            rest = exact.entry.apply("sub", exact.entry.to(DOUBLE).to(exact.entry.type))
            values = [
                exact.entry,
                rest if rest.type.kind > 8 else values[0],
                *scales,
                exact.function,
            ]
        with self._each_entry(code):
            runtime.call(
                code, "ENTRY", self._trial, _listed(code, self._long_key, INTEGER), *values
            )

    def _add_exact(self, code: Builder, exact: Exact) -> list[Node]:
        """Gives the two scales of an entry."""
        plain, wide = (scale_variables(exact.derivative, prefix) for prefix in "SW")
        code.add(*cleared([*plain.values(), *wide.values()], code.table))

        def nudged(load: Node) -> Node | None:
            index = exact.position(load)
            return index and runtime.nudged(load, index, self._trial, self.epsilon)

        rest = exact.steps[len(exact.derivative) :]
        scaled = with_scales(exact.derivative, plain, saturating(exact.steps), is_wide=False)
        scaled = with_scales(scaled, wide, {}, is_wide=True)
        code.add(*with_accesses([*scaled, *rest], nudged))
        if (array := exact.entry.value) in plain:
            return [code.table.load(each[array], exact.entry.args) for each in (plain, wide)]
        return [exact.entry.apply("ABS")] * 2

    @contextmanager
    def _each_entry(self, code: Builder) -> Iterator[None]:
        exact, request = self._exact, self.request
        if not (request.sparse and exact):
            with request.looping(code, request.ranges, {}):
                yield
            return
        with code.loop(1, exact.count, index=exact.place):
            for each, value in zip(request.ranges, exact.pattern, strict=True):
                code.set(each.index, value)
            yield


def _listed(code: Builder, values: list[Node], type: Type) -> Node:
    vector = code.vector("LIST", type, code.table.integer(len(values) - 1))
    for place, value in enumerate(values):
        code.set(vector[place], value)
    return code.table.whole(vector.variable)
