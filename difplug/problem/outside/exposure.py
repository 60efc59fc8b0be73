"""The private variables that a definition may read before it assigns them.

Each gets a copy of its input, or is refused, or is checked as the code runs.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from difplug.errors import DifplugError, refusal
from difplug.frontend.cards import Card
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, may_coincide
from difplug.ir.steps import (
    Allocate,
    Call,
    CallSite,
    Exit,
    Halt,
    If,
    Invoke,
    Step,
    accesses,
    expanded,
    mapped,
    operands,
    targets,
    walk,
    written,
)
from difplug.ir.views import View
from difplug.lower import data
from difplug.passes.flags import with_flags
from difplug.passes.rename import Renaming
from difplug.problem.inputs import Inputs
from difplug.problem.sources import NoValueError, StateError


class _FirstRead(NamedTuple):
    """It `is_certain` if no assignment can come before it. It `is_cached` if none stands above
    it, or only some under conditions while it stands under none."""

    variable: Variable
    step: Step
    is_certain: bool
    is_cached: bool


class Exposure:
    """The results get no copy, since the skeleton's variable of that name is often the target."""

    def __init__(self, inputs: Inputs, renaming: Renaming, card: Card) -> None:
        self.inputs = inputs
        self.model = inputs.sources.model
        self.renaming = renaming
        self.card = card
        self.code = Builder(self.model.table)
        self.checked: list[Variable] = []
        self.copied: dict[Variable, View] = {}

    def covered(self, steps: list[Step], exposed: Collection[Variable]) -> list[Step]:
        changed, errors = written(steps), []
        for first in _first_reads(steps, exposed, changed):
            original, element = self.renaming.sources.get(first.variable, (first.variable, ()))
            symbol = self.model.symbols.get(original)
            if not symbol or not (first.is_certain or self._can_be_given(original, symbol)):
                continue
            if error := self._cover(first, original, element, first.variable in changed):
                errors.append(self._placed(error, first.step, original))
        if errors:
            raise DifplugError(cause for error in errors for cause in error.diagnostics)
        return [*self.code.steps, *_with_checks(self._with_copies(steps), self.checked)]

    def _can_be_given(self, original: Variable, symbol: Symbol) -> bool:
        """False for a local variable, which is as undefined in the model as in the code."""
        model = self.model
        writers = model.writers.of(symbol.unit, symbol.name) if symbol.unit is model.unit else []
        return (
            original in self.inputs.sources.variables
            or (symbol.is_dummy or not symbol.unit.header or model.scope.is_static(symbol))
            or not self.inputs.definition.statements.issuperset(writers)
        )

    def _cover(
        self, first: _FirstRead, original: Variable, element: tuple[Node, ...], is_assigned: bool
    ) -> DifplugError | None:
        variable, source = first.variable, self.inputs.source(original, element)
        if isinstance(source, DifplugError) and (value := self._untouched_data(original, element)):
            self.code.set(self.model.table.load(variable), value)
        elif isinstance(source, DifplugError):
            if first.is_certain or self._is_fatal(source, first, self.model.symbols[original]):
                return source
            self.checked.append(variable)
        elif original in self.inputs.results and not first.is_certain:
            self.checked.append(variable)
        elif original in self.inputs.assigned and self._has_run():
            if (
                not first.is_certain
                and variable.bounds
                and original not in self.inputs.sources.variables
            ):
                self.checked.append(variable)
                return None
            return refusal(
                None,
                f"the definition changes {original.name}, and has done so by {self.card.position}",
                "put the request above the definition, or in a routine of its own",
            )
        elif variable.bounds and is_assigned:
            self.copied[variable] = source
        elif not variable.bounds:
            self.code.set(self.model.table.load(variable), source.at(element))
        else:
            return refusal(
                None,
                f"difplug cannot tell the size or type of {original.name} here",
                "declare it alike in the skeleton, with its size",
            )
        return None

    def _has_run(self) -> bool:
        """Whether the definition's own statements can run before the request."""
        model = self.model
        if model.unit is not model.skeleton.unit:
            return False
        start, end = (model.marks.get(card) for card in (self.inputs.definition.card, self.card))
        return not (start and end) or start in model.flow.before([end])

    def _untouched_data(self, array: Variable, element: tuple[Node, ...]) -> Node | None:
        """The initial value of an element, if only other elements are ever assigned."""
        model, symbol = self.model, self.model.symbols[array]
        own = [(s, t) for s in self.inputs.stores for t in targets(s) if t.value is array]
        origins = {step.origin for step, _ in own}
        if (
            not element
            or model.area_of(array) is not None
            or symbol.attributes & {"EQUIVALENCE", "TARGET"}
            or not data.initialized(model.scope, symbol)
            or not origins.issuperset(model.writers.of(symbol.unit, symbol.name))
            or any(may_coincide(target.args, element) for _, target in own)
            or (place := array.offset([subscript.value for subscript in element])) is None
        ):
            return None
        return data.initial_values(model.scope, array)[place] or model.table.constant(0, array.type)

    def _is_fatal(self, error: DifplugError, first: _FirstRead, symbol: Symbol) -> bool:
        """Else it is checked at run time, since which values are read first shows only then."""
        if isinstance(error, StateError) and data.initialized(self.model.scope, symbol):
            return True
        return first.is_cached and not (first.variable.bounds or isinstance(error, NoValueError))

    def _placed(self, error: DifplugError, step: Step, original: Variable) -> DifplugError:
        symbol = self.model.symbols[original]
        position = symbol.position
        if step.origin:
            name = re.search(rf"(?<![\w$]){re.escape(symbol.name)}(?![\w$])", step.origin.text)
            position = step.origin.position_at(name.start() if name else 0)
        placed = DifplugError(
            replace(d, position=d.position or position) for d in error.diagnostics
        )
        is_callee = all(
            s.unit is not symbol.unit for s in self.model.project.scopes(self.model.unit)
        )
        if is_callee and self.model.area_of(original) is None:
            self.model.lessons.refuse(self.model.project, placed, [CallSite(symbol.unit, None)])
        return placed

    def _with_copies(self, steps: list[Step]) -> list[Step]:
        """An array of unknown size is not copied: its input is read until an element is set."""
        table, copied = self.model.table, self.copied
        steps, flags = with_flags(steps, [v for v, view in copied.items() if None in view.extents])

        def overlay(load: Node) -> Node | None:
            if load.value not in flags or load.op != "load":
                return None
            is_set = table.load(flags[load.value], load.args)
            return is_set.choose(load, copied[load.value].at(load.args))

        def copy(step: Step) -> list[Step]:
            if isinstance(step, Allocate) and step.array.value in copied.keys() - flags:
                return [step, *_copying(step, copied[step.array.value])]
            return [mapped(step, lambda node: table.rewrite([node], overlay)[0]) if flags else step]

        return expanded(steps, copy) if copied else steps


def _copying(allocation: Allocate, source: View) -> list[Step]:
    table = allocation.array.table
    pairs = zip(allocation.bounds, source.bounds, strict=True)
    bounds = tuple(
        (low, high.apply("MIN", end) if high and end else end) for (low, high), (_, end) in pairs
    )
    own = View(source.type, bounds, lambda places: table.load(allocation.array.value, places))
    code = Builder(table)
    with views.each_place(code, own.extents) as places:
        code.set(own.nth(places), source.at(own.nth(places).args))
    return code.steps


def _first_reads(
    steps: list[Step], exposed: Collection[Variable], changed: set[Variable]
) -> Iterator[_FirstRead]:
    waiting = {variable for variable in exposed if variable.is_private}
    conditional: set[Step] = set()
    assigned: set[Variable] = set()
    plainly: set[Variable] = set()
    jumped = False
    for step in walk(steps) if waiting else ():
        changes = {target.value for target in targets(step)}
        for access in accesses(operands(step)):
            if (variable := access.value) in waiting:
                waiting.remove(variable)
                passed = isinstance(step, Call | Invoke) and variable in changes
                is_open = jumped or passed or step in conditional or variable in assigned
                is_cached = variable not in (assigned if step in conditional else plainly)
                yield _FirstRead(variable, step, variable not in changed or not is_open, is_cached)
        if isinstance(step, If) and step not in conditional:
            conditional.update(walk([*step.then, *step.otherwise]))
        assigned |= changes
        plainly |= set() if step in conditional or jumped else changes
        jumped |= isinstance(step, Exit)


def _with_checks(steps: list[Step], checked: list[Variable]) -> list[Step]:
    """Reading one of these before the definition has assigned it stops the program."""
    passed = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    steps, flags = with_flags(steps, [variable for variable in checked if variable not in passed])

    def guarded(step: Step) -> Iterator[Step]:
        for load in dict.fromkeys(accesses(operands(step))):
            if load.value in flags and load.op == "load":
                halt = Halt(f"the definition reads {load.value.name} before it assigns it")
                yield If(~load.table.load(flags[load.value], load.args), [halt], origin=step.origin)
        yield step

    return expanded(steps, guarded) if flags else steps
