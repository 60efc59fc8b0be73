"""The names on a CFN card: where a definition leaves their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from difplug.errors import Diagnostic, DifplugError, nearest, refusal
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node, Variable, may_coincide
from difplug.ir.steps import Halt, Refusal, Step, targets, walk
from difplug.ir.views import View
from difplug.passes.rename import Renaming
from difplug.problem import checks
from difplug.problem.definitions import Result, is_visible
from difplug.problem.request import Function, Value
from difplug.problem.skeleton import Model

Element = tuple[int, ...]


def element_of(model: Model, result: Result) -> Element:
    """The subscripts on the card, if it has any."""
    if "(" not in result.written.text:
        return ()
    return tuple(map(model.scope.whole_number, model.scope.parse(result.written).parts))


def view_of(model: Model, result: Result) -> View:
    entry, symbol = result.definition.entry, model.scope.symbol(result.variable)
    if entry and not (symbol and is_visible(symbol, entry)):
        raise _never_assigned(model, result, entry)
    return model.scope.view(model.scope.parse(result.written).made("name", result.variable))


def _never_assigned(model: Model, result: Result, entry: Unit) -> DifplugError:
    name, scopes = result.name, model.project.scopes(entry)
    symbols = (symbol for scope in scopes for symbol in scope.symbols.values())
    outputs = [s.name for s in symbols if is_visible(s, entry) and model.writers.of(entry, s.name)]
    listed = f"it assigns {', '.join(outputs[:8])}" if outputs else "check the name"
    is_local = model.writers.of(entry, name)
    return result.written.error(
        f"{name} is local to {entry.name}, so it leaves no value"
        if is_local
        else f"{entry.name} never assigns {name}",
        f"mark it with a card CFN,{name}" if is_local else nearest(name, outputs, listed),
    )


@dataclass
class Output:
    model: Model
    result: Result

    def __post_init__(self) -> None:
        written, name = self.result.written, self.result.name
        self.view = view_of(self.model, self.result)
        self.element = element_of(self.model, self.result)
        if self.element and len(self.element) != len(self.view.bounds):
            raise written.error(
                f"these subscripts do not fit {name}", "declare its dimensions, or correct the card"
            )
        if not self.view.start or not self.view.type.is_numeric:
            raise written.error(f"{name} is not a numeric variable", "mark one that is assigned")
        self.variable: Variable = self.view.start.value
        self.is_one = bool(self.element or not self.view.bounds)
        # The variable that holds each element. An array that stays one holds them all.
        self.holders: dict[Element, Variable] = {}

    def _place(self, element: Element) -> tuple[Node, ...]:
        return self.view.at([*map(self.model.table.integer, element)]).args

    def check_assigned(self, body: list[Step], holds: list[Step]) -> None:
        definition = self.result.definition
        place = self._place(self.element) if self.is_one else ()

        def assigns(step: Step) -> bool:
            own = (target for target in targets(step) if target.value is self.variable)
            return any(may_coincide(target.args, place) for target in own)

        if not any(assigns(step) or isinstance(step, Refusal) for step in walk(body)):
            if definition.entry:
                raise _never_assigned(self.model, self.result, definition.entry)
            raise refusal(
                definition.card.position,
                f"the definition never assigns {self.result.written.text}",
                "correct the name, or put the card above the statements that assign it",
            )
        if not definition.entry:
            checks.check_final(self.model, self.result, assigns, holds)

    def locate(self, renaming: Renaming, changed: set[Variable]) -> None:
        twins = {s: v for s, v in renaming.twins.get(self.variable, {}).items() if v in changed}
        if not renaming.is_split(self.variable):
            self.holders = {self.element: twins[()]} if twins else {}
        elif self.is_one or self.variable in self.model.cells:
            ranges = (range(low.value, high.value + 1) for low, high in self.view.bounds if high)
            elements = [self.element] if self.is_one else product(*ranges)
            self.holders = {e: twins[at] for e in elements if (at := self._place(e)) in twins}
        else:
            self.holders = {tuple(s.value for s in place): twin for place, twin in twins.items()}
        card = self.result.definition.card
        if not self.holders and (
            card.holds or self.result.definition.entry or not self.view.bounds
        ):
            stops = (step for step in walk(renaming.steps) if isinstance(step, Halt))
            notes = tuple((s.origin.position, f"it stops: {s.message}") for s in stops if s.origin)
            cause = f"no path through the definition assigns {self.result.written.text}"
            advice = "check its jumps, and the values that the card holds"
            raise DifplugError([Diagnostic(card.position, cause, advice, notes=notes[-3:])])

    def function(self, flags: dict[Variable, Variable], is_plain: bool) -> Function:
        table = self.model.table

        def value(holder: Variable, place: Sequence[Node]) -> Value:
            assigned = table.load(flags[holder], place) if holder in flags else table.true
            return Value(table.load(holder, place), assigned, is_plain)

        def at(subscripts: Sequence[Node]) -> Value:
            found, inside = value(self.holders[()], self.view.at(subscripts).args), table.true
            for subscript, (low, high) in zip(subscripts, self.view.bounds, strict=True):
                if high and high.is_constant and low.is_constant:
                    inside &= subscript.apply("ge", low) & subscript.apply("le", high)
            return Value(found.node, inside.choose(found.assigned, table.false))

        if not self.is_one and () in self.holders:
            return Function(at=at)
        return Function(
            {
                element: value(holder, self._place(element) if holder.bounds else ())
                for element, holder in sorted(self.holders.items())
            }
        )
