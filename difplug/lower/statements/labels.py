"""Statement labels, and the statements that jump to them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from difplug.frontend.cards import Card
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node
from difplug.ir.steps import Halt, If, Label, Mark, Refusal, Step, with_bodies
from difplug.ir.types import INTEGER
from difplug.lower.names.scope import Scope
from difplug.passes.structuring import Goto, structured

_ASSIGN = re.compile(rf"ASSIGN(\d+)TO({NAME})")
_ASSIGNED = re.compile(rf"GOTO({NAME})(?:,?\([\d,]+\))?")
_COMPUTED = re.compile(r"GOTO\(([\d,]+)\),?")


class Labels:
    """`value` lowers a scalar of one of the types that it is given."""

    def __init__(
        self, scope: Scope, items: Sequence[Statement | Card], value: Callable[..., Node]
    ) -> None:
        self.scope = scope
        self.code = scope.code
        self.items = items
        self.value = value
        self.end = Label()
        self._labels: dict[int, Label] = {}
        self._numbers: dict[Label, int] = {}
        self._outer: dict[int, Label] = {}
        self._placed: set[Label] = set()
        self._shared: dict[Label, list[Label]] = {}

    def _label(self, number: int | str) -> Label:
        label = self._labels.setdefault(int(number), Label())
        self._numbers[label] = int(number)
        return label

    def enter_definition(self, numbers: Iterable[int]) -> None:
        """Place these labels here for the jumps from outside. Those from inside get their own."""
        for number in sorted(numbers):
            self._outer[number] = label = self._label(number)
            self._placed.add(label)
            self.code.add(label)
            del self._labels[number]

    def leave_definition(self) -> None:
        self._labels |= self._outer
        self._outer = {}

    def place(self, statement: Statement) -> None:
        self.code.add(*map(Mark, statement.directives))
        if statement.label is None:
            return
        if (label := self._label(statement.label)) in self._placed:
            raise statement.span.error(f"the label {statement.label} is used twice", "renumber it")
        self._placed.add(label)
        self.code.add(label)

    def share(self, number: int, cycle: Label) -> None:
        """From outside an inner loop, the CONTINUE that it shares ends a trip of an outer one."""
        self._shared.setdefault(self._label(number), []).append(cycle)

    def go_to(self, number: int | str, condition: Node | None = None) -> None:
        jump = Goto(self._label(number), origin=self.code.origin)
        self.code.add(If(condition, [jump]) if condition else jump)

    def three_ways(self, value: Node, labels: str) -> None:
        """The arithmetic IF."""
        below, zero, above = labels.split(",")
        if below == above:
            self.go_to(zero, value.apply("eq", 0))
        elif below == zero or zero == above:
            self.go_to(below, value.apply("le" if below == zero else "lt", 0))
        else:
            value = self.code.scalar("V", value)
            self.go_to(below, value.apply("lt", 0))
            self.go_to(zero, value.apply("le", 0))
        self.go_to(above)

    def jump(self, span: Span) -> bool:
        """Lower a RETURN, GOTO or ASSIGN. False if the statement is none that can be followed."""
        text, scope = span.text, self.scope
        if text.startswith("RETURN"):
            if scope.way_out and span.cut(6):
                self.code.set(scope.way_out, self.value(span.cut(6), "INTEGER"))
            self.code.add(Goto(self.end))
        elif re.fullmatch(r"GOTO\d+", text):
            self.go_to(text[4:])
        elif computed := _COMPUTED.match(text):
            choice = self.value(span.cut(computed.end()), "INTEGER", "REAL").to(INTEGER)
            for number, label in enumerate(filter(None, computed[1].split(",")), 1):
                self.go_to(label, choice.apply("eq", number))
        elif assigned := _ASSIGN.fullmatch(text):
            variable = self.value(span.cut(assigned.start(2)), "INTEGER")
            if variable.op != "load":
                return False
            self.code.set(variable, int(assigned[1]))
        elif (by := _ASSIGNED.fullmatch(text)) and (labels := self._assigned_to(by[1])):
            choice = self.value(span.cut(4, by.end(1)), "INTEGER")
            for label in labels:
                self.go_to(label, choice.apply("eq", int(label)))
            self.code.add(Halt(f"{by[1]} holds no label"))
        else:
            return False
        return True

    def _assigned_to(self, name: str) -> list[str]:
        found = (_ASSIGN.fullmatch(s.span.guarded().text) for s in self.scope.unit.statements)
        return list(dict.fromkeys(match[1] for match in found if match and match[2] == name))

    def resolved(self, steps: list[Step]) -> list[Step]:
        """The steps in structured form. A jump that cannot be made is replaced by its refusal."""
        return structured(self._checked(steps, frozenset()), self.code.table)

    def _checked(self, steps: list[Step], outer: frozenset[Step]) -> list[Step]:
        if not self._numbers:
            return steps
        own = [step for step in steps if isinstance(step, Label)]
        visible = outer.union(own) if own else outer
        return [
            self._redirected(step, visible)
            if isinstance(step, Goto) and step.label not in visible
            else with_bodies(step, lambda body: self._checked(body, visible))
            for step in steps
        ]

    def _redirected(self, jump: Goto, visible: frozenset[Step]) -> Step:
        number = self._numbers[jump.label]
        if cycle := next((c for c in self._shared.get(jump.label, []) if c in visible), None):
            return replace(jump, label=cycle)
        if jump.label in self._placed:
            return jump
        if _ends(self.scope.unit, self.items, number):
            return replace(jump, label=self.end)
        assert jump.origin
        error = jump.origin.span.error(
            f"the label {number} is not inside the definition",
            "put all that the jump leads to between CFN and CFNEND",
        )
        return Refusal(error, origin=jump.origin, derails=True)


def _ends(unit: Unit, items: Sequence[Statement | Card], label: int) -> bool:
    """Whether a jump to the label does no more than reaching the end of the items, or RETURN."""
    statements = [*unit.statements, *([unit.end] if unit.end else [])]
    place = next((i for i, statement in enumerate(statements) if statement.label == label), None)
    if place is None:
        return False
    before = (s for s in reversed(statements[:place]) if s.text != "CONTINUE" or s in items)
    after = (s for s in statements[place:] if s.text != "CONTINUE")
    last = next((item for item in reversed(items) if isinstance(item, Statement)), None)
    following = next(after, unit.end)
    in_loop = any(s.text.startswith(f"DO{label}") for s in statements[:place])
    returns = following is unit.end or (following is not None and following.text == "RETURN")
    return not in_loop and (returns or next(before, None) is last)


def lone_statements(items: Sequence[Statement | Card]) -> set[Statement]:
    """The statements that are each a whole definition."""
    lone: set[Statement] = set()
    first, is_open = None, False
    for item in items:
        if isinstance(item, Card) and item.keyword.startswith("FN"):
            lone -= {first} if item.keyword == "FNEND" else set()
            first, is_open = None, item.keyword == "FN"
        elif isinstance(item, Statement) and is_open and item.text != "CONTINUE":
            lone.add(first := item)
            is_open = False
    return lone
