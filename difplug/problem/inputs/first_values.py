"""The variables that are live where a program starts: it may read them before it assigns them.

Each gets a copy of its input, or is refused, or is checked as the code runs.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import takewhile

from difplug.analysis.activity import active_variables
from difplug.analysis.first_reads import FirstRead, first_reads
from difplug.analysis.guesses import first_guesses
from difplug.analysis.intervals import elements_read, interval
from difplug.errors import DifplugError, refusal
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.effects import Interval
from difplug.ir.nodes import Node, Variable, may_coincide
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Allocate,
    Assign,
    CallSite,
    Invoke,
    Step,
    expanded,
    mapped,
    read,
    walk,
    written,
)
from difplug.ir.views import View
from difplug.lower import data
from difplug.passes.dead_code import pruned_in_calls
from difplug.passes.definedness import checked, is_only_copied
from difplug.passes.flags import with_flags
from difplug.passes.rename import Renaming
from difplug.problem.inputs.binding import Inputs
from difplug.problem.inputs.constancy import Constancy, Verdict
from difplug.problem.inputs.saved_state import patched_elements
from difplug.problem.inputs.sources import NoValueError, StateError


class FirstValues:
    """`steps` are those of the renaming, less what the results do not need."""

    def __init__(
        self, inputs: Inputs, renaming: Renaming, steps: list[Step], constancy: Constancy
    ) -> None:
        self.inputs = inputs
        self.model = inputs.sources.model
        self.renaming = renaming
        self.steps = steps
        self.constancy = constancy
        self.code = Builder(self.model.table)
        self.checked: list[Variable] = []
        # For each array, its input and the offsets of the elements that must not be copied.
        self.copied: dict[Variable, tuple[View, tuple[range, ...]]] = {}

    def given(self, live: Collection[Variable], holders: Collection[Variable]) -> list[Step]:
        """The steps, with the first values of these variables."""
        changed, errors = written(self.steps), []
        firsts = [*filter(self._is_input, first_reads(self.steps, live))]
        sources = {
            first.variable: self.inputs.source(self._original(first.variable)[0])
            for first in firsts
        }
        verdicts = self._verdicts([v for v, source in sources.items() if isinstance(source, View)])
        guesses = first_guesses(self.steps, holders)
        for first in firsts:
            source, is_guess = sources[first.variable], guesses.get(first.variable)
            verdict = verdicts.get(self._original(first.variable)[0])
            verdict = verdict.for_guess(is_guess) if verdict else None
            if is_guess and isinstance(source, StateError):
                source = self._first_guess(first.variable) or source
            if error := self._give(first, source, verdict, first.variable in changed):
                errors.append((first, error))
        unsized = (v for v, (view, _) in self.copied.items() if None in view.extents)
        unseen = (*unsized, *(first.variable for first, _ in errors))
        self.model.keep_in_sight(self.steps, {v: self._original(v)[0] for v in unseen})
        if errors:
            # What a cache holds is no cause of its own.
            keys = [e for e in errors if self._original(e[0].variable)[0] in self.inputs.keys]
            raise DifplugError(
                cause for each in keys or errors for cause in self._placed(*each).diagnostics
            )
        steps = self._with_copies(self.steps)
        if not read(step for step in walk(steps) if isinstance(step, Invoke)).isdisjoint(
            self.checked
        ):
            # What is computed from an unassigned value, and then not needed, is no reason to stop.
            steps = pruned_in_calls(steps, holders)
        return [*self.code.steps, *checked(steps, self.checked, holders)]

    def _original(self, variable: Variable) -> tuple[Variable, tuple[Node, ...]]:
        return self.renaming.sources.get(variable, (variable, ()))

    def _first_guess(self, variable: Variable) -> View | None:
        """A guess that the model keeps to itself is taken as on its first call."""
        original = self._original(variable)[0]
        return None if original.shape is None else self._initial(original)

    def _initial(self, original: Variable) -> View:
        return self.inputs.sources.initial_view(original, self.model.symbols[original])

    def _is_input(self, first: FirstRead) -> bool:
        """False for a local variable, which is as undefined in the model as in the code."""
        model, (original, _) = self.model, self._original(first.variable)
        symbol = model.symbols.get(original)
        if symbol and original in self.inputs.assigned and model.starts_undefined(symbol):
            return False
        # A section that a call is to fill is copied in as well as out.
        is_passed = symbol and model.writers.is_passed(symbol, first.step.origin)
        if not symbol or (first.is_certain and not is_passed):
            return bool(symbol)
        writers = model.writers.of(symbol.unit, symbol.name) if symbol.unit is model.unit else []
        return (
            original in self.inputs.sources.variables
            or (symbol.is_dummy or not symbol.unit.header or model.scope.is_static(symbol))
            or not self.inputs.definition.statements.issuperset(writers)
        )

    def _verdicts(self, variables: list[Variable]) -> dict[Variable, Verdict]:
        reads: dict[Variable, list[tuple[Interval, ...]]] = {}
        wanted = set(variables)
        for variable, picks in elements_read(self.steps) if wanted else ():
            if variable in wanted:
                original, element = self._original(variable)
                reads.setdefault(original, []).append(
                    tuple(interval(s, {}) for s in element) or picks
                )
        return self.constancy.verdicts(reads)

    def _give(
        self,
        first: FirstRead,
        source: View | DifplugError,
        verdict: Verdict | None,
        is_assigned: bool,
    ) -> DifplugError | None:
        variable, (original, element) = first.variable, self._original(first.variable)
        if verdict and verdict.parts is not None and element:
            offset = original.offset([subscript.value for subscript in element])
            verdict = (
                verdict if offset is None or any(offset in part for part in verdict.parts) else None
            )
        is_table = isinstance(source, DifplugError) and original.bounds
        patched = patched_elements(self.inputs, original) if is_table else None
        if (
            patched is not None
            and element
            and not any(may_coincide(each, element) for each in patched)
        ):
            self.code.set(self.model.table.load(variable), self._initial(original).at(element))
        elif patched and variable.bounds and (offsets := _offsets(original, patched)):
            self.copied[variable] = self._initial(original), offsets
            self.checked.append(variable)
        elif isinstance(source, DifplugError):
            return self._without_value(first, source)
        elif self._is_only_a_result(first, verdict):
            self.checked.append(variable)
        elif verdict and verdict.is_sure:
            if verdict.parts and variable.bounds and variable.shape and not first.is_certain:
                self.copied[variable] = source, verdict.parts
            return self._without_value(
                first, DifplugError([verdict.diagnostic(self.inputs.definition)])
            )
        elif original in self.inputs.assigned and self._has_run():
            if first.is_certain or not variable.bounds or original in self.inputs.sources.variables:
                return refusal(
                    None,
                    f"the definition changes {original.name}, "
                    f"and has done so by {self.inputs.sources.card.position}",
                    "put the request above the definition, or in a routine of its own",
                )
            self.checked.append(variable)
        elif variable.bounds and not is_assigned:
            return refusal(
                None,
                f"difplug cannot tell the size or type of {original.name} here",
                "declare it alike in the skeleton, with its size",
            )
        else:
            if verdict:
                self.model.project.report.add(verdict.diagnostic(self.inputs.definition))
            elif not variable.bounds:
                self._check_cache(first, original)
            if variable.bounds:
                self.copied[variable] = source, ()
            else:
                self.code.set(self.model.table.load(variable), source.at(element))
        return None

    def _is_only_a_result(self, first: FirstRead, verdict: Verdict | None) -> bool:
        """A result gets no copy unless it is updated, since the skeleton's is often the target."""
        original, inputs = self._original(first.variable)[0], self.inputs
        if original not in inputs.results or first.is_certain:
            return False
        if not inputs.definition.entry:
            return True
        is_updated = first.is_early or original in inputs.sources.variables
        return not is_updated and bool(verdict or inputs.is_target(original))

    def _without_value(self, first: FirstRead, error: DifplugError) -> DifplugError | None:
        """Where it shows only at run time which values are read first, they are checked then."""
        symbol = self.model.symbols[self._original(first.variable)[0]]
        is_state = isinstance(error, StateError) and data.initialized(self.model.scope, symbol)
        is_pointer = bool(symbol.parent and "POINTER" in symbol.parent.attributes)
        is_cache = first.is_cached and not (
            first.variable.bounds or is_pointer or isinstance(error, NoValueError)
        )
        if ((is_state or is_cache) and not self.inputs.trusts_caches) or (
            first.is_certain and not is_only_copied(self.steps, first.variable)
        ):
            return error
        self.checked.append(first.variable)
        return None

    def _check_cache(self, first: FirstRead, original: Variable) -> None:
        """Warn of an argument that is computed from the variables on some paths, and else kept."""
        symbol, sources = self.model.symbols[original], self.inputs.sources
        if not symbol.is_dummy or first.is_early or symbol.name in self.inputs.definition.constants:
            return
        variables = {
            *sources.positions.slots,
            *(v for o in sources.variables for v in self.renaming.twins.get(o, {}).values()),
        }
        active = variables | active_variables(self.steps, lambda load: load.value in variables)
        for step in takewhile(lambda step: step is not first.step, walk(self.steps)):
            if isinstance(step, Assign) and step.target.value is first.variable and step.origin:
                used = {load.value for load in smooth_loads([step.value])}
                if (
                    used & active
                    and first.variable not in used
                    and original not in sources.variables
                ):
                    chain = ((step.origin, f"an earlier call may have set {symbol.name} here"),)
                    verdict = Verdict(symbol.name, False, False, chain, None)
                    self.model.project.report.add(verdict.diagnostic(self.inputs.definition))

    def _has_run(self) -> bool:
        """Whether the definition's own statements can run before the request."""
        model, definition, card = self.model, self.inputs.definition, self.inputs.sources.card
        if model.unit is not model.skeleton.unit or definition.entry:
            return False
        return any(
            card not in each.marks
            or any(s is each.marks.get(definition.card) for s in each.before(card))
            for each in model.routines_to(card)
        )

    def _placed(self, first: FirstRead, error: DifplugError) -> DifplugError:
        model, (original, _) = self.model, self._original(first.variable)
        symbol = model.symbols[original]
        placed = at_read(self.inputs.advised(original, error), symbol, first.step)
        is_callee = all(s.unit is not symbol.unit for s in model.project.scopes(model.unit))
        is_own = is_callee and model.area_of(original) is None
        is_named = model.project.can_name_part(model.skeleton.unit, symbol)
        if is_own or not (is_named and model.can_reach(symbol)):
            within = model.calls_to(first.step.origin) or [CallSite(symbol.unit, None)] * is_own
            model.lessons.refuse(model.project, placed, within)
        return placed

    def _with_copies(self, steps: list[Step]) -> list[Step]:
        """An array of unknown size is not copied: its input is read until an element is set."""
        table, copied = self.model.table, self.copied
        steps, flags = with_flags(
            steps, [v for v, (view, _) in copied.items() if None in view.extents]
        )

        def overlay(load: Node) -> Node | None:
            if load.value not in flags or load.op != "load":
                return None
            is_set = table.load(flags[load.value], load.args)
            return is_set.choose(load, copied[load.value][0].at(load.args))

        def copy(step: Step) -> list[Step]:
            if isinstance(step, Allocate) and step.array.value in copied.keys() - flags:
                return [step, *_copying(step, *copied[step.array.value])]
            return [mapped(step, lambda node: table.rewrite([node], overlay)[0]) if flags else step]

        return expanded(steps, copy) if copied else steps


def at_read(error: DifplugError, symbol: Symbol, step: Step) -> DifplugError:
    """The error at the name, in the statement that reads it."""
    position = symbol.position
    if step.origin:
        name = re.search(rf"(?<![\w$]){re.escape(symbol.name)}(?![\w$])", step.origin.text)
        position = step.origin.position_at(name.start() if name else 0)
    return DifplugError(replace(d, position=d.position or position) for d in error.diagnostics)


def _offsets(array: Variable, elements: list[tuple[Node, ...]]) -> tuple[range, ...] | None:
    """None unless each is known now."""
    are_constant = all(each and all(s.is_constant for s in each) for each in elements)
    places = (
        [array.offset([s.value for s in each]) for each in elements] if are_constant else [None]
    )
    known = [range(place, place + 1) for place in places if place is not None]
    return tuple(known) if len(known) == len(places) else None


def _copying(allocation: Allocate, source: View, skipped: tuple[range, ...]) -> list[Step]:
    table = allocation.array.table
    pairs = zip(allocation.bounds, source.bounds, strict=True)
    bounds = tuple(
        (low, high.apply("MIN", end) if high and end else end) for (low, high), (_, end) in pairs
    )
    own = View(source.type, bounds, lambda places: table.load(allocation.array.value, places))
    code = Builder(table)
    with views.each_place(code, own.extents) as places:
        offset, is_wanted = (
            views.offset_of(table, allocation.bounds, own.nth(places).args),
            table.true,
        )
        for part in dict.fromkeys(skipped):
            is_wanted &= offset.apply("lt", part.start) | offset.apply("ge", part.stop)
        with code.when(is_wanted):
            code.set(own.nth(places), source.at(own.nth(places).args))
    return code.steps
