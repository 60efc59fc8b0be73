"""Control flow: a routine's flat statements as nested steps."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

from difplug import limits
from difplug.errors import DifplugError
from difplug.frontend import effects
from difplug.frontend.cards import Card
from difplug.frontend.text import NAME, Span, Statement
from difplug.ir.builder import trip_count
from difplug.ir.nodes import Node
from difplug.ir.steps import Do, If, Label, Mark, Refusal, Step
from difplug.ir.types import INTEGER
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.statements import concurrent, simple
from difplug.lower.statements.labels import Labels
from difplug.lower.statements.simple import deferred_value, deferring
from difplug.passes.structuring import Goto
from difplug.problem.definitions import lone_statements

_NAMED = re.compile(rf"({NAME}):(?!:)")
_END = re.compile(rf"END(IF|DO|SELECT|WHERE|ASSOCIATE|FORALL)(?:{NAME})?")
_LEAVE = re.compile(rf"(EXIT|CYCLE)({NAME})?")
_NAMING = re.compile(r"(ASSOCIATE|FORALL|SELECT(?:TYPE|RANK)|DO(\d*),?CONCURRENT)\(")


@dataclass
class _Construct:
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


def lower_body(
    scope: Scope, items: Sequence[Statement | Card], exits: Callable[[int], bool]
) -> list[Step]:
    """`exits` tells whether a label outside the items only ends the evaluation."""
    return _Body(scope, exits).run(items)


class _Body:
    def __init__(self, scope: Scope, exits: Callable[[int], bool]) -> None:
        self.scope = scope
        self.code = scope.code
        self.labels = Labels(scope, exits)
        self.open: list[_Construct] = []
        self.in_forall = False

    def run(self, items: Sequence[Statement | Card]) -> list[Step]:
        formulas = {
            head.statement for _, head, _ in self.scope.lowering.formulas(self.scope.unit).values()
        }
        lone = lone_statements(items)
        origin, overrides = self.code.origin, self.scope.overrides
        with self.code.into([]) as steps:
            try:
                for place, item in enumerate(items):
                    if isinstance(item, Card):
                        self._mark(item, items, place + 1)
                    elif item not in formulas:
                        self.code.origin = item
                        self._take(item)
                        if item in lone:
                            self.labels.leave_definition()
            finally:
                self.code.origin, self.scope.overrides = origin, overrides
        if self.open:
            raise self.open[-1].statement.span.error(
                f"this {self.open[-1].kind} is not closed", "close it above CFNEND, or above END"
            )
        return self.labels.resolved([*steps, self.labels.end])

    def _mark(self, card: Card, items: Sequence[Statement | Card], start: int) -> None:
        """A jump from outside to the first statement of a definition passes its card."""
        if self.scope.callers:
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
        is_assignment = bool(span.assignment())
        ends = None if is_assignment else _END.fullmatch(span.text)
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

    def _inside(self, kind: str, span: Span) -> _Construct:
        if not self.open or self.open[-1].kind != kind:
            raise span.error(
                f"this statement belongs to no {kind} in the definition",
                "put the whole construct between CFN and CFNEND",
            )
        return self.open[-1]

    def _begin(self, kind: str, name: str, span: Span) -> _Construct:
        if len(self.open) >= limits.CONSTRUCT_DEPTH:
            raise span.error(
                f"constructs nest more than {limits.CONSTRUCT_DEPTH} deep", "flatten them"
            )
        self.open.append(_Construct(kind, name, span.statement, self.code.steps))
        self.open[-1].otherwise, self.open[-1].overrides = self.code.steps, self.scope.overrides
        return self.open[-1]

    def _close(self, construct: _Construct) -> None:
        self.code.add(*(construct.closing if construct.kind == "DO" else ()))
        if construct.kind == "SELECT":
            construct.otherwise += construct.closing
        self.code.steps, self.scope.overrides = self.open.pop().outer, construct.overrides
        self.code.add(construct.after)

    def _construct(self, span: Span, name: str) -> bool:
        text = span.text
        if naming := _NAMING.match(text):
            return self._naming(span, name, naming)
        if text.startswith("IF(") and span.guarded().text == "THEN":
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
            self._begin("SELECT", name, span).selector = deferred_value(
                self.scope, span.cut(10).take_group()[0]
            )
        elif text.startswith("CASE"):
            self._case(self._inside("SELECT", span), span.cut(4))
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
        try:
            if construct.kind == "FORALL":
                construct.header = header
            elif construct.kind == "ASSOCIATE":
                concurrent.associate(self.scope, header)
            elif construct.kind == "DO" and not rest:
                construct.closing.append(construct.cycle)
                concurrent.open_loops(self.scope, header)
            else:
                raise span.error("difplug cannot follow this construct", "use IF and DO")
        except DifplugError as error:
            self.code.add(Refusal(error, within=self.scope.callers, derails=True))
        return True

    def _condition(self, span: Span) -> Node:
        return deferred_value(self.scope, span.take_group()[0], "LOGICAL")

    def _branch(self, construct: _Construct, condition: Node) -> None:
        self.code.add(branch := If(condition, []))
        self.code.steps, construct.otherwise = branch.then, branch.otherwise

    def _case(self, construct: _Construct, span: Span) -> None:
        if span.starts_with("DEFAULT"):
            self.code.steps = construct.closing
            return
        self.code.steps, selector = construct.otherwise, construct.selector
        if not selector:
            return
        tests = []
        for choice in span.take_group()[0].split():
            ends = choice.split(":")
            pairs = zip(("ge", "le") if len(ends) > 1 else ("eq",), ends, strict=False)
            limits_met = [self._compared(selector, op, end) for op, end in pairs if end]
            tests.append(reduce(Node.__and__, limits_met, self.scope.table.true))
        self._branch(construct, reduce(Node.__or__, tests))

    def _compared(self, selector: Node, op: str, written: Span) -> Node:
        value = deferred_value(self.scope, written)
        if value.type.base != selector.type.base:
            return deferred_value(self.scope, written, "LOGICAL")
        return selector.apply("eqv" if value.type.base == "LOGICAL" else op, value)

    def _where(self, span: Span, name: str) -> bool:
        rest = span.cut(9 if span.starts_with("ELSE") else 5)
        mask, after = rest.take_group() if rest.starts_with("(") else (None, rest)
        if span.starts_with("ELSE"):
            construct = self._inside("WHERE", span)
            within = construct.masks[1] if construct.masks else None
        elif after:
            return False
        else:
            within, construct = self._mask(), self._begin("WHERE", name, span)
        construct.masks = (within, within) if within else None
        if mask:
            with deferring(self.scope, mask):
                construct.masks = simple.masks(self.scope, mask, within)
        return True

    def _mask(self) -> View | None:
        return self.open[-1].masks[0] if self.open and self.open[-1].masks else None

    def _loop(self, construct: _Construct, control: Span) -> None:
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
        index, *bounds = (
            deferred_value(self.scope, part, "INTEGER", "REAL") for part in written[:4]
        )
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
                deferred_value(self.scope, span.cut(2).take_group()[0], "INTEGER", "REAL"),
                action.text,
            )
        elif action is not span:
            self.code.add(branch := If(self._condition(span.cut(2)), []))
            with self.code.into(branch.then):
                self._action(action)
        elif span.assignment() or not (self.labels.jump(span) or self._leave(span)):
            labels = [] if span.starts_with(("WRITE", "OPEN")) else effects.jump_targets(span)
            way = self.code.scalar("WAY", 0) if labels else None
            with deferring(self.scope, span, [way] if way else []):
                self._simple(span, way)
            for number, label in enumerate(labels, 1):
                self.labels.go_to(label, way and way.apply("eq", number))

    def _simple(self, span: Span, way: Node | None = None) -> None:
        mask = self._mask()
        if span.statement.fault:
            raise span.statement.fault
        headers = [construct.header for construct in self.open if construct.header]
        if span.starts_with("FORALL(") and not span.assignment():
            header, span = span.cut(6).take_group()
            headers.append(header)
        if headers and not self.in_forall:
            self._forall(headers, span)
            return
        if span.starts_with("WHERE(") and not span.assignment():
            written, span = span.cut(5).take_group()
            mask = simple.masks(self.scope, written, mask)[0]
        if mask and (sides := span.assignment()):
            simple.assignment(self.scope, *sides, mask)
        else:
            simple.lower_simple(self.scope, span, way)

    def _forall(self, headers: list[Span], span: Span) -> None:
        self.in_forall = True
        try:
            with self.code.into([]) as steps, self.scope.overriding({}):
                for header in headers:
                    concurrent.open_loops(self.scope, header)
                self._simple(span)
        finally:
            self.in_forall = False
        concurrent.check_independent(steps, span)
        self.code.steps += steps

    def _leave(self, span: Span) -> bool:
        leave = _LEAVE.fullmatch(span.text)
        for construct in reversed(self.open) if leave else ():
            if leave and (construct.name == leave[2] if leave[2] else construct.kind == "DO"):
                self.code.add(Goto(construct.cycle if leave[1] == "CYCLE" else construct.after))
                return True
        return False


def _is_loop(control: Span) -> bool:
    return not control or control.starts_with("WHILE(") or control.take_name()[1].starts_with("=")
