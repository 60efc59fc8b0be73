"""Control flow: a routine's flat statements as nested steps."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

from difplug import limits
from difplug.frontend import effects
from difplug.frontend.cards import Card
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit, association
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node
from difplug.ir.steps import Do, If, Label, Mark, Step
from difplug.ir.types import INTEGER, LOGICAL
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.statements.labels import Labels, lone_statements
from difplug.passes.structuring import Goto

_NAMED = re.compile(rf"({NAME}):(?!:)")
_END = re.compile(rf"END(IF|DO|BLOCK|SELECT|WHERE|ASSOCIATE|FORALL)(?:{NAME})?")
_LEAVE = re.compile(rf"(EXIT|CYCLE)({NAME})?")
_GUARD = re.compile(r"(?:TYPEIS|CLASSIS|RANK)\(|(?:CLASS|RANK)DEFAULT")
_NAMING = re.compile(r"(ASSOCIATE|FORALL|SELECT(?:TYPE|RANK)|DO(\d*),?CONCURRENT)\(")


@dataclass
class Construct:
    kind: str
    name: str
    statement: Statement
    outer: list[Step]
    # The steps that end up in the list around it, and those that end its innermost list.
    after: Label = field(default_factory=Label)
    closing: list[Step] = field(default_factory=list)
    cycle: Label = field(default_factory=Label)
    terminal: int | None = None
    # Where the next ELSE or CASE goes.
    otherwise: list[Step] = field(default_factory=list)
    selector: Node | None = None
    masks: tuple[View, View] | None = None
    # The names in force around it, and the header of a FORALL.
    overrides: dict[str, View] = field(default_factory=dict)
    header: Span | None = None


class ControlFlow(ABC):
    """The constructs and jumps of the items. What the other statements do is left to a subclass."""

    def __init__(self, scope: Scope, items: Sequence[Statement | Card]) -> None:
        self.scope = scope
        self.code = scope.code
        self.items = items
        self.labels = Labels(scope, items, self.value)
        self.open: list[Construct] = []

    @abstractmethod
    def value(self, span: Span, *bases: str) -> Node:
        """A scalar of one of these types, for a test or a bound."""

    @abstractmethod
    def simple(self, span: Span, way: Node | None) -> None:
        """A statement that is no construct and no jump. It sets `way` to pick one of its labels."""

    @abstractmethod
    def enter(self, construct: Construct, header: Span) -> None:
        """The start of a construct that brings names of its own."""

    @abstractmethod
    def mask(self, construct: Construct, mask: Span | None, is_else: bool) -> None:
        """A WHERE or an ELSEWHERE."""

    def guard(self, construct: Construct, span: Span) -> Node:
        """Whether a guard of SELECT TYPE or SELECT RANK is taken."""
        return self.code.scalar("IS", type=LOGICAL)

    def steps(self, entry: Unit | None = None) -> list[Step]:
        items, unit = self.items, self.scope.unit
        formulas = {head.statement for _, head, _ in self.scope.lowering.formulas(unit).values()}
        entries = {each.header: Label() for each in unit.entries}
        lone = lone_statements(items)
        origin, overrides, blocks = self.code.origin, self.scope.overrides, self.scope.blocks
        with self.code.into([]) as steps:
            try:
                if entry and entry.header in entries:
                    self.code.add(Goto(entries[entry.header]))
                for place, item in enumerate(items):
                    if isinstance(item, Card):
                        self._mark(item, items, place + 1)
                    elif item in entries:
                        self.code.add(entries[item])
                    elif item not in formulas:
                        self.code.origin, self.scope.blocks = item, unit.enclosing.get(item, ())
                        self._take(item)
                        if item in lone:
                            self.labels.leave_definition()
            finally:
                self.code.origin, self.scope.overrides, self.scope.blocks = (
                    origin,
                    overrides,
                    blocks,
                )
        if self.open:
            raise self.open[-1].statement.span.error(
                f"this {self.open[-1].kind} is not closed", "close it above CFNEND, or above END"
            )
        return self.labels.resolved([*steps, self.labels.end])

    def _mark(self, card: Card, items: Sequence[Statement | Card], start: int) -> None:
        """A jump from outside to the first statement of a definition passes its card."""
        if self.scope.is_callee:
            return
        if card.keyword.startswith("FN"):
            self.labels.leave_definition()
        if card.keyword == "FN":
            following = (items[place] for place in range(start, len(items)))
            numbers = []
            for statement in (item for item in following if isinstance(item, Statement)):
                if statement.label is not None:
                    numbers.append(statement.label)
                if statement.text != "CONTINUE":
                    break
            self.labels.enter_definition(set(numbers) - {each.terminal for each in self.open})
        self.code.add(Mark(card))

    def _take(self, statement: Statement) -> None:
        span, name = statement.span, ""
        if named := _NAMED.match(span.text):
            span, name = span.cut(named.end()), named[1]
        is_assignment = bool(span.assignment() or association(span))
        ends = None if is_assignment else _END.fullmatch(span.text)
        if ends and ends[1] == "BLOCK" and not (self.open and self.open[-1].kind == "BLOCK"):
            return
        if ends and ends[1] != "DO":
            self._close(self._inside(ends[1], span))
        self.labels.place(statement)
        if ends and ends[1] == "DO":
            self._close(self._inside("DO", span))
        elif not ends and (is_assignment or not self._construct(span, name)):
            self._action(span)
        while (
            statement.label is not None and self.open and self.open[-1].terminal == statement.label
        ):
            if span.text == "CONTINUE":
                self.labels.share(statement.label, self.open[-1].cycle)
            self._close(self.open[-1])

    def _inside(self, kind: str, span: Span) -> Construct:
        if not self.open or self.open[-1].kind != kind:
            raise span.error(
                f"this statement belongs to no {kind} in the definition",
                "put the whole construct between CFN and CFNEND",
            )
        return self.open[-1]

    def _begin(self, kind: str, name: str, span: Span) -> Construct:
        if len(self.open) >= limits.CONSTRUCT_DEPTH:
            raise span.error(
                f"constructs nest more than {limits.CONSTRUCT_DEPTH} deep", "flatten them"
            )
        self.open.append(Construct(kind, name, span.statement, self.code.steps))
        self.open[-1].otherwise, self.open[-1].overrides = self.code.steps, self.scope.overrides
        return self.open[-1]

    def _close(self, construct: Construct) -> None:
        self.code.add(*(construct.closing if construct.kind == "DO" else ()))
        if construct.kind == "SELECT":
            construct.otherwise += construct.closing
        self.code.steps, self.scope.overrides = self.open.pop().outer, construct.overrides
        self.code.add(construct.after)

    def _construct(self, span: Span, name: str) -> bool:
        text = span.text
        if naming := _NAMING.match(text):
            return self._naming(span, name, naming)
        if text == "BLOCK":
            self.enter(self._begin("BLOCK", name, span), span.cut(len(text)))
        elif text.startswith("IF(") and span.guarded().text == "THEN":
            self._branch(self._begin("IF", name, span), self._condition(span.cut(2)))
        elif text.startswith("ELSEIF("):
            construct = self._inside("IF", span)
            self.code.steps = construct.otherwise
            self._branch(construct, self._condition(span.cut(6)))
        elif text.startswith(("WHERE(", "ELSEWHERE")):
            return self._where(span, name)
        elif text.startswith("ELSE"):
            self.code.steps = self._inside("IF", span).otherwise
        elif text.startswith("SELECTCASE("):
            self._begin("SELECT", name, span).selector = self.value(span.cut(10).take_group()[0])
        elif text.startswith("CASE") or _GUARD.match(text):
            self._case(self._inside("SELECT", span), span)
        elif (head := effects.DO_HEAD.match(text)) and _is_loop(span.cut(head.end())):
            construct = self._begin("DO", name, span)
            construct.terminal = int(head[1]) if head[1] else None
            self._loop(construct, span.cut(head.end()))
        else:
            return False
        return True

    def _naming(self, span: Span, name: str, head: re.Match[str]) -> bool:
        header, rest = span.cut(head.end() - 1).take_group()
        if head[1] == "FORALL" and rest:
            return False
        construct = self._begin(re.sub(r"(?<=^DO).*|(?<=^SELECT).*", "", head[1]), name, span)
        construct.terminal = int(head[2]) if head[2] else None
        if construct.kind == "DO":
            construct.closing.append(construct.cycle)
        self.enter(construct, header)
        return True

    def _condition(self, span: Span) -> Node:
        return self.value(span.take_group()[0], "LOGICAL")

    def _branch(self, construct: Construct, condition: Node) -> None:
        self.code.add(branch := If(condition, []))
        self.code.steps, construct.otherwise = branch.then, branch.otherwise

    def _case(self, construct: Construct, span: Span) -> None:
        if re.match(r"(CASE|CLASS|RANK)DEFAULT", span.text):
            self.code.steps = construct.closing
            if not construct.selector:
                self.guard(construct, span)
            return
        self.code.steps, selector = construct.otherwise, construct.selector
        if not selector:
            self._branch(construct, self.guard(construct, span))
            return
        tests = []
        for choice in span.cut(4).take_group()[0].split():
            ends = choice.split(":")
            pairs = zip(("ge", "le") if len(ends) > 1 else ("eq",), ends, strict=False)
            limits_met = [self._compared(selector, op, end) for op, end in pairs if end]
            tests.append(reduce(Node.__and__, limits_met, self.scope.table.true))
        self._branch(construct, reduce(Node.__or__, tests))

    def _compared(self, selector: Node, op: str, written: Span) -> Node:
        value = self.value(written)
        if value.type.base != selector.type.base:
            return self.value(written, "LOGICAL")
        return selector.apply("eqv" if value.type.base == "LOGICAL" else op, value)

    def _where(self, span: Span, name: str) -> bool:
        rest = span.cut(9 if span.starts_with("ELSE") else 5)
        mask, after = rest.take_group() if rest.starts_with("(") else (None, rest)
        if span.starts_with("ELSE"):
            self.mask(self._inside("WHERE", span), mask, is_else=True)
        elif not after:
            self.mask(self._begin("WHERE", name, span), mask, is_else=False)
        return span.starts_with("ELSE") or not after

    def _loop(self, construct: Construct, control: Span) -> None:
        code = self.code
        construct.closing.append(construct.cycle)
        if not control or (control.starts_with("WHILE(") and not control.cut(5).take_group()[1]):
            code.add(again := Label())
            construct.closing.append(Goto(again))
            if control:
                self._branch(construct, self._condition(control.cut(5)))
            return
        name, rest = control.take_name()
        written = [control.cut(0, len(name)), *rest.cut(1).split()]
        index, *bounds = (self.value(part, "INTEGER", "REAL") for part in written[:4])
        if len(bounds) < 2 or index.op != "load":
            raise control.error("this DO statement does not parse", "write it as DO I=first,last")
        first, last, stride = [*(bound.to(index.type) for bound in bounds), index.like(1)][:3]
        if index.type.is_integer and not index.args:
            loop = Do(index, first, last, stride, [])
        else:
            stride = code.scalar("STEP", stride)
            trips = code.scalar("TRIPS", trip_count(first, last, stride).to(INTEGER))
            code.set(index, first)
            loop = Do(code.scalar("I"), trips.like(1), trips, trips.like(1), [])
            with code.into(construct.closing):
                code.set(index, index.apply("add", stride))
        code.add(loop)
        code.steps = loop.body

    def _action(self, span: Span) -> None:
        action = span.guarded()
        if action is not span and re.fullmatch(r"\d+,\d+,\d+", action.text):
            self.labels.three_ways(
                self.value(span.cut(2).take_group()[0], "INTEGER", "REAL"),
                action.text,
            )
        elif action is not span:
            self.code.add(branch := If(self._condition(span.cut(2)), []))
            with self.code.into(branch.then):
                self._action(action)
        elif (
            span.assignment()
            or association(span)
            or not (self.labels.jump(span) or self._leave(span))
        ):
            labels = [] if span.starts_with("WRITE") else effects.jump_targets(span)
            way = self.code.scalar("WAY", 0) if labels else None
            self.simple(span, way)
            for number, label in enumerate(labels, 1):
                self.labels.go_to(label, way and way.apply("eq", number))

    def _leave(self, span: Span) -> bool:
        leave = _LEAVE.fullmatch(span.text)
        for construct in reversed(self.open) if leave else ():
            if leave and (construct.name == leave[2] if leave[2] else construct.kind == "DO"):
                self.code.add(Goto(construct.cycle if leave[1] == "CYCLE" else construct.after))
                return True
        return False


def _is_loop(control: Span) -> bool:
    return not control or control.starts_with("WHILE(") or control.take_name()[1].starts_with("=")
