"""Binding what a definition reads before it assigns it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from difplug.calculus.nodes import Node, Variable
from difplug.errors import DifplugError, refusal
from difplug.model import data, views
from difplug.model.definitions import Definition
from difplug.model.sources import NoValueError, Sources, StateError
from difplug.model.views import View
from difplug.program.builder import Builder
from difplug.program.flags import with_flags
from difplug.program.rename import Renaming
from difplug.program.steps import (
    Allocate,
    Call,
    Goto,
    Halt,
    If,
    Step,
    accesses,
    expanded,
    mapped,
    operands,
    targets,
    walk,
    with_accesses,
    written,
)
from difplug.source.symbols import Symbol


@dataclass
class Inputs:
    """`assigned` has all that the definition can assign. With `is_lenient`, a value may be missing."""

    sources: Sources
    definition: Definition
    assigned: set[Variable]
    is_lenient: bool

    def source(self, variable: Variable) -> View | DifplugError:
        try:
            return self.sources.of(variable, self.definition, self.assigned)
        except NoValueError as error:
            if self.is_lenient and variable.type.is_real:
                return self.sources.missing(variable, error)
            return error
        except DifplugError as error:
            return error

    def bind_read_only(self, steps: list[Step]) -> list[Step]:
        """Variables that the steps never assign are read where they live."""
        symbols = self.sources.model.symbols
        steps = (
            expanded(steps, self._passing_on)
            if any(isinstance(s, Call) for s in walk(steps))
            else steps
        )
        changed = written(steps)
        used = accesses([node for step in walk(steps) for node in operands(step)])
        asked = {a.value for a in used if a.value not in changed or a.op in ("extent", "lower")}
        found = {v: self.source(v) for v in symbols.copy() if v in asked}
        bound = {variable: view for variable, view in found.items() if isinstance(view, View)}

        def reach(access: Node) -> Node | None:
            view = bound.get(access.value)
            if view and access.op in ("extent", "lower"):
                dimension = access.args[0].value - 1
                return (
                    view.extents[dimension] if access.op == "extent" else view.bounds[dimension][0]
                )
            if not view or access.value in changed:
                return None
            if access.op == "whole" and view.start:
                return access.table.whole(view.start.value, access.args)
            return view.at(access.args) if access.op == "load" or not view.bounds else None

        def allocation(step: Step) -> list[Step]:
            if not isinstance(step, Allocate):
                return [step]
            low, high = step.bounds[-1]
            asks = accesses([high] if high else [])
            if any(
                a.value.is_private and (a.value not in changed or a.op == "extent") for a in asks
            ):
                step = replace(step, bounds=(*step.bounds[:-1], (low, None)))
            return [step]

        inputs = bound.keys() - changed
        steps = expanded(
            steps, lambda s: [] if isinstance(s, Allocate) and s.array.value in inputs else [s]
        )
        return expanded(with_accesses(steps, reach), allocation)

    def _passing_on(self, step: Step) -> list[Step]:
        """An array of unknown size cannot be copied, so a kept call gets the array itself."""
        if not isinstance(step, Call):
            return [step]
        sources = {
            n: self.source(n.value)
            for n in step.changed
            if n.value in self.sources.model.symbols and n.value.bounds
        }
        shared = [
            n for n, view in sources.items() if isinstance(view, View) and None in view.extents
        ]
        return [replace(step, changed=[node for node in step.changed if node not in shared])]

    def bind_exposed(
        self,
        steps: list[Step],
        renaming: Renaming,
        exposed: Collection[Variable],
        private: Collection[Variable],
    ) -> list[Step]:
        """The other variables that may be read first get a copy. Those in `private` never do."""
        model = self.sources.model
        code, changed, errors = Builder(model.table), written(steps), []
        checked: list[Variable] = []
        copied: dict[Variable, View] = {}

        def is_fatal(error: DifplugError, variable: Variable, symbol: Symbol) -> bool:
            # Which elements of an array are read first is often known only at run time.
            if variable.bounds:
                return isinstance(error, StateError) and bool(data.initialized(model.scope, symbol))
            return not isinstance(error, NoValueError)

        for variable, step, certain in _first_reads(steps, exposed):
            original, element = renaming.sources.get(variable, (variable, ()))
            if original not in model.symbols:
                continue
            symbol = model.symbols[original]
            certain |= variable not in changed
            outside = set(model.writers.of(symbol.unit, symbol.name)) - self.definition.statements
            is_callers = symbol.is_dummy or not symbol.unit.header
            is_local = not (
                is_callers
                or model.scope.is_static(symbol)
                or (outside and symbol.unit is model.unit)
            )
            if is_local and not certain and original not in self.sources.variables:
                continue
            source = self.source(original)
            if isinstance(source, View) and original in private and not certain:
                checked.append(variable)
            elif isinstance(source, View) and variable.bounds and variable in changed:
                copied[variable] = source
            elif isinstance(source, View) and not variable.bounds and variable is not original:
                code.set(model.table.load(variable), source.at(element))
            elif isinstance(source, View):
                unsized = f"difplug cannot tell the size or type of {symbol.name} here"
                error = refusal(None, unsized, "declare it alike in the skeleton, with its size")
                errors += _placed(error, step, symbol).diagnostics
            elif certain or is_fatal(source, variable, symbol):
                error = _placed(source, step, symbol)
                if isinstance(source, StateError) and symbol.unit is not model.unit:
                    model.lessons.refuse(
                        model.project, error, [symbol.unit] if symbol.unit.kind != "MODULE" else []
                    )
                errors += error.diagnostics
            else:
                checked.append(variable)
        if errors:
            raise DifplugError(errors)
        return [*code.steps, *_with_checks(self._with_copies(steps, copied), checked)]

    def _with_copies(self, steps: list[Step], copied: dict[Variable, View]) -> list[Step]:
        """An array of known size is copied whole. Of any other, an element is read until it is assigned."""
        table = self.sources.model.table
        overlaid = [variable for variable, view in copied.items() if None in view.extents]
        steps, flags = with_flags(steps, overlaid)

        def overlay(load: Node) -> Node | None:
            if load.value not in flags or load.op != "load":
                return None
            return table.load(flags[load.value], load.args).choose(
                load, copied[load.value].at(load.args)
            )

        def copy(step: Step) -> list[Step]:
            if (
                not isinstance(step, Allocate)
                or step.array.value in flags
                or step.array.value not in copied
            ):
                return [
                    mapped(step, lambda node: table.rewrite([node], overlay)[0]) if flags else step
                ]
            source, code = copied[step.array.value], Builder(table)
            bounds = tuple(
                (low, high.apply("MIN", last) if high and last else last)
                for (low, high), (_, last) in zip(step.bounds, source.bounds, strict=True)
            )
            own = views.View(
                source.type, bounds, lambda subscripts: table.load(step.array.value, subscripts)
            )
            with views.each_place(code, own.extents) as places:
                code.set(own.nth(places), source.at(own.nth(places).args))
            return [step, *code.steps]

        return expanded(steps, copy) if copied else steps


def _first_reads(
    steps: list[Step], exposed: Collection[Variable]
) -> Iterator[tuple[Variable, Step, bool]]:
    """Each variable with its first reader, and whether that surely comes before any assignment."""
    waiting = {variable for variable in exposed if variable.is_private}
    conditional = (
        {inner for s in walk(steps) if isinstance(s, If) for inner in walk([*s.then, *s.otherwise])}
        if waiting
        else set()
    )
    assigned: set[Variable] = set()
    jumped = False
    for step in walk(steps) if waiting else ():
        changes = {target.value for target in targets(step)}
        for access in accesses(operands(step)):
            if (variable := access.value) in waiting:
                waiting.remove(variable)
                passed = isinstance(step, Call) and variable in changes
                yield (
                    variable,
                    step,
                    not (jumped or passed or step in conditional or variable in assigned),
                )
        assigned |= changes
        jumped |= isinstance(step, Goto)


def _with_checks(steps: list[Step], checked: list[Variable]) -> list[Step]:
    """Reading what has no value unless the definition assigned it stops the program."""
    passed = {n.value for step in walk(steps) if isinstance(step, Call) for n in step.changed}
    steps, flags = with_flags(steps, [variable for variable in checked if variable not in passed])

    def guard(step: Step) -> Iterator[Step]:
        for load in dict.fromkeys(accesses(operands(step))):
            if load.value in flags and load.op == "load":
                message = f"the definition reads {load.value.name} before it assigns it"
                yield If(
                    ~load.table.load(flags[load.value], load.args),
                    [Halt(message)],
                    origin=step.origin,
                )
        yield step

    return expanded(steps, guard) if flags else steps


def _placed(error: DifplugError, step: Step, symbol: Symbol) -> DifplugError:
    position, name = symbol.position, symbol.name
    if step.origin:
        found = re.search(rf"(?<![A-Z0-9_$]){re.escape(name)}(?![A-Z0-9_$])", step.origin.text)
        position = step.origin.position_at(found.start() if found else 0)
    return DifplugError(
        replace(cause, position=cause.position or position) for cause in error.diagnostics
    )
