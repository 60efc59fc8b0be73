"""Binding the variables that a definition reads and never assigns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from difplug.errors import DifplugError
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Call,
    Step,
    accesses,
    expanded,
    operands,
    walk,
    with_accesses,
    written,
)
from difplug.ir.views import View
from difplug.problem.definitions import Definition
from difplug.problem.inputs.sources import NoValueError, Sources


@dataclass
class Inputs:
    """`assigned` has all that the definition can assign."""

    sources: Sources
    definition: Definition
    results: set[Variable]
    assigned: set[Variable]
    # What the steps assign once their loops are unrolled, dead assignments too.
    stores: list[Step] = field(default_factory=list)
    # The keys of the caches that are left as they are, and whether a card has vouched for any.
    keys: set[Variable] = field(default_factory=set)
    trusts_caches: bool = False

    def source(self, variable: Variable) -> View | DifplugError:
        try:
            return self._found(variable, lambda: self.sources.of(variable, self.assigned))
        except DifplugError as error:
            # A pattern is the same whatever the reals are, so its routine need not have them.
            is_pattern = self.sources.card.keyword == "PAT"
            if isinstance(error, NoValueError) and is_pattern and variable.type.is_real:
                return self.sources.missing(variable, error)
            return error

    def _found(self, variable: Variable, find: Callable[[], View]) -> View:
        """What is out of reach is the skeleton's, if the card says so, as in IN=FLUX(RHO=RHO)."""
        try:
            return find()
        except DifplugError:
            is_held = self.sources.model.symbols[variable].name in self.definition.constants
            if view := self.sources.from_skeleton(variable) if is_held else None:
                return view
            raise

    def advised(self, variable: Variable, error: DifplugError) -> DifplugError:
        """The error of an input, with the way out that leaves the model untouched."""
        model, definition = self.sources.model, self.definition
        symbol, routine = model.symbols[variable], (definition.entry or definition.unit).name
        if variable in self.keys and routine:
            # To hold a key constant would lose the derivatives of all that it guards.
            advice = (
                "if it only spares computing again what would come out the same, "
                f"put CRULE,CACHED({routine}) in the skeleton"
            )
            return DifplugError(replace(each, help=advice) for each in error.diagnostics)
        name = symbol.name
        is_tried = name in definition.constants and model.skeleton.gives(name)
        if symbol.parent or is_tried or not self.sources.can_be_supplied(symbol):
            return error
        advice = f"or give the skeleton a {name} with its value, and {definition.holding(name)}"
        return DifplugError(replace(e, help=f"{e.help}; {advice}") for e in error.diagnostics)

    def is_saved(self, variable: Variable) -> bool:
        """Whether it is kept between calls, where the skeleton cannot reach it."""
        model = self.sources.model
        symbol = model.symbols.get(variable)
        if symbol and model.area_of(variable) is not None:
            return (
                self.sources.is_hidden(symbol) and model.skeleton.symbol(symbol.name) is not symbol
            )
        return bool(symbol and model.scope.is_static(symbol))

    def is_data(self, variable: Variable) -> bool:
        """Whether it has a constant value that is known now."""
        source = self.source(variable) if variable in self.sources.model.symbols else None
        return isinstance(source, View) and variable not in self.sources.stored

    def is_target(self, variable: Variable) -> bool:
        source = self.sources.stored.get(variable)
        targets = (each.value for request in self.sources.requests for each in request.targets)
        return any(source and each.name == source.name for each in targets)

    def _shape(self, variable: Variable) -> View | DifplugError:
        try:
            return self._found(variable, lambda: self.sources.shape_of(variable))
        except DifplugError as error:
            return error

    def bound(self, steps: list[Step]) -> list[Step]:
        """The steps, reading such variables where they live. One with no source stays as it is."""
        steps = expanded(steps, self._passing_on)
        changed = written(steps)
        used = accesses([node for step in walk(steps) for node in operands(step)])
        asked = {a.value for a in used if a.value not in changed or a.op in ("extent", "lower")}
        symbols = self.sources.model.symbols
        found = {
            v: self._shape(v) if v in changed else self.source(v)
            for v in list(symbols)
            if v in asked
        }
        views = {variable: view for variable, view in found.items() if isinstance(view, View)}

        def is_needed(step: Step) -> bool:
            array = step.array.value if isinstance(step, Allocate) else None
            return array is None or array in changed or (array in asked and array not in views)

        def reached(access: Node) -> Node | None:
            view = views.get(access.value)
            if view and access.op in ("extent", "lower"):
                answers = view.extents if access.op == "extent" else [b[0] for b in view.bounds]
                answer = answers[dimension := int(access.args[0].value) - 1]
                if answer and access.op == "extent" and view.start and not self.sources.folds:
                    return access.table.extent(view.start.value, dimension)
                return answer
            if not view or access.value in changed:
                return None
            if access.op == "whole" and view.start:
                return access.table.whole(view.start.value, access.args)
            return view.at(access.args) if access.op == "load" or not view.bounds else None

        steps = with_accesses(expanded(steps, lambda step: [step] * is_needed(step)), reached)
        steps = expanded(steps, lambda step: [_growing_if_unsized(step, changed)])
        growing = (s for s in walk(steps) if isinstance(s, Allocate) and not s.bounds[-1][1])
        converted = (v for v, view in views.items() if view.bounds and not view.start)
        unseen = (*converted, *(step.array.value for step in growing))
        self.sources.model.keep_in_sight(steps, {variable: variable for variable in unseen})
        return steps

    def _passing_on(self, step: Step) -> list[Step]:
        """An array of unknown size cannot be copied, so a kept call gets the array itself."""

        def is_unsized(variable: Variable) -> bool:
            source = variable in self.sources.model.symbols and self.source(variable)
            return isinstance(source, View) and None in source.extents

        if isinstance(step, Call):
            step = replace(step, changed=[n for n in step.changed if not is_unsized(n.value)])
        return [step]


def _growing_if_unsized(step: Step, changed: set[Variable]) -> Step:
    """An array whose length the skeleton cannot give grows as it is used."""
    if isinstance(step, Allocate):
        low, high = step.bounds[-1]
        for access in accesses([high] if high else []):
            if access.value.is_private and (access.value not in changed or access.op == "extent"):
                return replace(step, bounds=(*step.bounds[:-1], (low, None)))
    return step
