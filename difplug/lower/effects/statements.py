"""A routine's statements as their effects, within the same constructs as any other IR."""

import re
from collections.abc import Iterator
from math import inf

from difplug.errors import DifplugError
from difplug.frontend.cards import Card, RequestCard
from difplug.frontend.effects import mentioned
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir.effects import (
    SOME_VARIABLES,
    Argument,
    Association,
    CallEffect,
    Effect,
    Reference,
    Region,
)
from difplug.ir.nodes import Node
from difplug.ir.steps import Do, Exit, Halt, Mark, Step, expanded, walk
from difplug.ir.types import INTEGER, LOGICAL, Type
from difplug.lower.effects.expressions import Expressions, may_be_structure
from difplug.lower.effects.files import Files
from difplug.lower.effects.procedures import Procedures
from difplug.lower.effects.references import Designator, Layout, as_designator
from difplug.lower.statements.control import Construct, ControlFlow

_TRANSFER = re.compile(r"READ|ACCEPT|WRITE|PRINT|TYPE")
_NO_FLOW = re.compile(
    r"$|CONTINUE|PAUSE|OPEN|CLOSE|INQUIRE|FLUSH|REWIND|BACKSPACE|ENDFILE|WAIT|DEALLOCATE|NULLIFY"
    r"|BLOCK|END|EXIT|CYCLE"
)


class Effects(ControlFlow):
    def __init__(self, unit: Unit, layout: Layout, procedures: Procedures, files: Files) -> None:
        super().__init__(layout.scope(unit), unit.body)
        self.expressions = Expressions(self.scope, layout, procedures)
        self.files = files
        # What each construct adds to the names, and for a DO its index and bounds.
        self._names: dict[int, dict[str, Argument]] = {}
        self._controls: dict[int, tuple[str, list[Span]]] = {}
        # The stores that fill all of a region as so many loops around them run.
        self._sweeps: dict[Step, tuple[Region, int]] = {}
        # A store may then be to a thread's own copy, and leave the original as it was.
        self._has_privates = any("PRIVATE" in d.text for s in unit.statements for d in s.directives)
        self._last: tuple[list[Step], int] = ([], 0)

    def steps(self, entry: Unit | None = None) -> list[Step]:
        try:
            return expanded(super().steps(entry), self._with_cleared)
        except DifplugError:
            return self._in_any_order()

    def _in_any_order(self) -> list[Step]:
        """For a routine whose constructs cannot be read."""
        self.open = []
        with self.code.into([]) as steps, self.code.repeat(self._unknown(LOGICAL)):
            for item in self.items:
                with self.code.when(self._unknown(LOGICAL)):
                    if isinstance(item, Card):
                        self.code.add(Mark(item))
                    else:
                        self.code.origin = item
                        self.simple(item.span.guarded(), None)
        return steps

    def _unknown(self, type: Type) -> Node:
        return self.code.scalar("V", type=type)

    def value(self, span: Span, *bases: str) -> Node:
        if "(" in span.text or self.expressions.procedures.operators:
            self._look_around()
            self.expressions.sources(span)
        return self._unknown(LOGICAL if bases == ("LOGICAL",) else INTEGER)

    def enter(self, construct: Construct, header: Span) -> None:
        self._look_around()
        names = self._names[id(construct)] = {}
        for pair in header.split():
            *name, selector = pair.split("=>")
            if name:
                names[name[0].text] = self.expressions.argument(selector)
        if construct.kind == "DO":
            index = self._unknown(INTEGER)
            self.code.add(loop := Do(index, index, index, index, []))
            self.code.steps = loop.body

    def mask(self, construct: Construct, mask: Span | None, is_else: bool) -> None:
        if mask:
            self.value(mask)

    def _loop(self, construct: Construct, control: Span) -> None:
        name, rest = control.take_name()
        if rest.starts_with("="):
            self._controls[id(construct)] = name, rest.cut(1).split()
        super()._loop(construct, control)

    def _begin(self, kind: str, name: str, span: Span) -> Construct:
        construct = super()._begin(kind, name, span)
        self._names.pop(id(construct), None)
        self._controls.pop(id(construct), None)
        return construct

    def _look_around(self) -> None:
        """Bring the names, the loop indices and the pointers up to date."""
        expressions = self.expressions
        expressions.associated, expressions.indices = {}, {}
        for construct in self.open:
            expressions.associated |= self._names.get(id(construct), {})
            if control := self._controls.get(id(construct)):
                unit, layout = self.scope.unit, expressions.layout
                ends = [layout.interval(unit, end, expressions.indices) for end in control[1][:2]]
                expressions.indices[control[0]] = min(e[0] for e in ends), max(e[1] for e in ends)
        steps, count = self._last
        if steps is not self.code.steps or not all(isinstance(s, Effect) for s in steps[count:]):
            expressions.pointing = {}

    def simple(self, span: Span, way: Node | None) -> None:
        self._look_around()
        try:
            is_masked = any(each.kind in ("WHERE", "FORALL") for each in self.open)
            self._simple(span, is_masked or self._has_privates)
        except DifplugError:
            self._not_understood(span)
        self._last = self.code.steps, len(self.code.steps)

    def _simple(self, span: Span, is_masked: bool) -> None:
        text, sides, arrow = span.text, span.assignment(), span.split("=>")
        if sides:
            self._assignment(*sides, is_masked)
        elif text.startswith(("WHERE(", "FORALL(")):
            header, rest = span.cut(text.index("(")).take_group()
            self.value(header)
            self._simple(rest, True)
        elif len(arrow) == 2:
            self._point(arrow[0], arrow[1])
        elif text.startswith("CALL") and (named := as_designator(span.cut(4))):
            self._call(named)
        elif text.startswith("ALLOCATE("):
            self._allocate(span.cut(8).take_group()[0].split("::")[-1].split())
        elif word := _TRANSFER.match(text):
            self.code.add(*self.files.transfer(self.expressions, word[0], span.cut(word.end())))
        elif text.startswith(("STOP", "ERRORSTOP")):
            self.code.add(Halt(""))
        elif not _NO_FLOW.match(text):
            self._not_understood(span)

    def _not_understood(self, span: Span) -> None:
        symbols = filter(None, map(self.scope.symbol, sorted(mentioned(span))))
        found = [Reference(s.name, self.expressions.layout.region(s), False, s) for s in symbols]
        self.code.add(Effect(found, found, doubt="difplug does not know this statement"))

    def _assignment(self, left: Span, right: Span, is_masked: bool) -> None:
        expressions, named = self.expressions, as_designator(left)
        given = expressions.argument(right)
        targets = expressions.variable(named) if named else None
        if targets is None:
            self._not_understood(left.statement.span)
            return
        # Integers that are copied may hold the bits of reals that they overlay.
        is_copy = given.is_variable
        is_flat = all(each.is_discrete for each in targets) and not is_copy
        sources = [] if is_flat and "TRANSFER(" not in right.text else given.references
        if is_copy:
            is_discrete = any(each.is_discrete for each in targets)
            sources = [each for each in sources if each.is_discrete == is_discrete]
        defined = expressions.procedures.operators.get("=")
        if defined and any(map(may_be_structure, (*targets, *given.references))):
            self.code.add(CallEffect([*defined], [Argument(_inexact(targets), True), given]))
            is_masked = True
        self.code.add(
            store := Effect(_inexact(targets) if is_masked else targets, sources, is_copy)
        )
        if named and len(targets) == 1 and not is_masked and left.start == 0:
            self._note_sweep(store, named)

    def _note_sweep(self, store: Effect, named: Designator) -> None:
        (target,), (_, groups) = store.targets, named.parts[0]
        symbol, rank = target.symbol, len(target.symbol.dimensions) if target.symbol else 0
        if not (symbol and rank and len(groups) == 1) or target.pointer or len(named.parts) > 1:
            return
        controls = [self._controls.get(id(each), ("", [])) for each in self.open[-rank:]]
        ranges = {name: ":".join(end.text for end in ends) for name, ends in controls}
        swept = [ranges.pop(each.text, "") for each in groups[0].split()]
        declared = [
            each.text if ":" in each.text else f"1:{each.text}" for each in symbol.dimensions
        ]
        is_changed = any(
            self.scope.lowering.writers.of(symbol.unit, name)
            for each in symbol.dimensions
            for name in each.names()
        )
        if swept == declared and not is_changed:
            self._sweeps[store] = self.expressions.layout.region(symbol), rank
        elif rank == 1 and re.fullmatch(r"\d+:\d+", swept[0]) and target.region.end < inf:
            first, last = map(int, swept[0].split(":"))
            self._sweeps |= {store: (target.region, 1)} if first <= last else {}

    def _with_cleared(self, step: Step) -> list[Step]:
        """Before a loop that sets every element and reads none of the old, the array is cleared."""
        if not isinstance(step, Do) or not self._sweeps:
            return [step]
        inside, cleared = list(walk(step.body)), []
        if not any(isinstance(each, Exit | CallEffect) for each in inside):
            for store, depth in _unconditional(step, 1):
                region, rank = self._sweeps.get(store, (None, 0))
                if region and rank == depth and _reads_no_old(store, inside):
                    cleared.append(store.targets[0]._replace(region=region, is_exact=True))
        return [Effect(cleared, [], origin=step.origin), step] if cleared else [step]

    def _point(self, left: Span, right: Span) -> None:
        expressions = self.expressions
        given, named = expressions.argument(right), as_designator(left)
        expressions.pointing.pop(self.scope.symbol(left.take_name()[0]), None)
        for each in (expressions.variable(named) if named else None) or ():
            if each.pointer and not right.starts_with("NULL("):
                targets = given.references if given.is_variable else None
                self.code.add(Association(each.pointer, targets))
                if targets and each.pointer is each.symbol:
                    expressions.pointing[each.pointer] = targets

    def _call(self, named: Designator) -> None:
        expressions, (name, groups) = self.expressions, named.parts[-1]
        if len(named.parts) > 1 or expressions.procedures.named(self.scope.unit, name):
            expressions.call(named, is_function=False)
            return
        given = [expressions.argument(each) for each in groups[0].split() if each] if groups else []
        given.sort(key=lambda argument: argument.keyword in ("TO", "FPTR"))
        if name == "MOVE_ALLOC" and len(given) > 1:
            self.code.add(Effect(given[1].references, given[0].references, is_copy=True))
        elif name == "C_F_POINTER":
            pointers = (each.pointer for argument in given for each in argument.references)
            self.code.add(*(Association(pointer, None) for pointer in pointers if pointer))

    def _allocate(self, items: list[Span]) -> None:
        self.expressions.pointing = {}
        given = [self.expressions.argument(item) for item in items]
        targets = [each for item in given if not item.keyword for each in item.references]
        source = next((item for item in given if item.keyword == "SOURCE"), Argument([]))
        self.code.add(*(Association(each.pointer, []) for each in targets if each.pointer))
        fresh = [
            each._replace(is_exact=not each.region.path and not each.pointer, pointer=None)
            for each in targets
        ]
        self.code.add(Effect(fresh, source.references, source.is_variable))

    def card_effects(self, mark: Step) -> list[Step]:
        """A CDIF card computes its targets from some variables."""
        card = mark.card if isinstance(mark, Mark) else None
        if not (isinstance(card, RequestCard) and card.keyword == "DIF"):
            return [mark]
        symbols = filter(None, (self.scope.symbol(each.take_name()[0]) for each in card.targets))
        targets = [Reference(s.name, self.expressions.layout.region(s), False, s) for s in symbols]
        sources = [Reference("the variables", SOME_VARIABLES)]
        return [mark, Effect(targets, sources, doubt="a card sets it", origin=card.statement)]


def _inexact(references: list[Reference]) -> list[Reference]:
    return [each._replace(is_exact=False) for each in references]


def _unconditional(loop: Do, depth: int) -> Iterator[tuple[Effect, int]]:
    for step in loop.body:
        if isinstance(step, Effect):
            yield step, depth
        elif isinstance(step, Do):
            yield from _unconditional(step, depth + 1)


def _reads_no_old(store: Effect, inside: list[Step]) -> bool:
    (target,), is_set = store.targets, False
    for step in (step for step in inside if isinstance(step, Effect)):
        for source in step.sources:
            may_be_it = source.pointer or source.region.area == target.region.area
            if may_be_it and not (is_set and source.text == target.text):
                return False
        is_set |= step is store
    return True
