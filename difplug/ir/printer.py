"""The IR as text, for people who work on difplug."""

from collections.abc import Iterable, Iterator

from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import row_of
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Do,
    Exit,
    Halt,
    If,
    Invoke,
    Label,
    Loop,
    Procedure,
    Step,
    bodies,
    operands,
    procedures_in,
    targets,
)


def printed(steps: list[Step]) -> str:
    """The procedures that the steps invoke, and then the steps."""
    printer = _Printer()
    lines = [line for each in procedures_in(steps) for line in printer.procedure(each)]
    return "".join(line + "\n" for line in (*lines, *printer.steps(steps, "")))


class _Printer:
    """Variables of one name are told apart by a number."""

    def __init__(self) -> None:
        self.namesakes: dict[str, list[Variable]] = {}
        self.labels: dict[Step, str] = {}

    def name(self, variable: Variable) -> str:
        namesakes = self.namesakes.setdefault(variable.name, [])
        namesakes += [] if variable in namesakes else [variable]
        number = namesakes.index(variable)
        return f"{variable.name}.{number}" if number else variable.name

    def label(self, label: Step) -> str:
        return self.labels.setdefault(label, f"L{len(self.labels) + 1}")

    def text(self, node: Node, is_inner: bool = False) -> str:
        row = row_of(node)
        if node.is_constant:
            return repr(node.value)
        if row and row.symbol:
            parts = [self.text(arg, is_inner=True) for arg in node.args]
            text = f" {row.symbol} ".join(parts) if len(parts) > 1 else row.symbol + parts[0]
            return f"({text})" if is_inner else text
        head = row.op if row else node.op
        if isinstance(node.value, Variable):
            head = {"load": "", "whole": "&"}.get(node.op, f"{node.op} ") + self.name(node.value)
        return f"{head}({self.listed(node.args)})" if node.args else head

    def listed(self, nodes: Iterable[Node]) -> str:
        return ", ".join(map(self.text, nodes))

    def procedure(self, procedure: Procedure) -> Iterator[str]:
        modes = dict.fromkeys(procedure.assigned, "inout ") | dict.fromkeys(
            procedure.results, "out "
        )
        parameters = (modes.get(each, "") + self.name(each) for each in procedure.parameters)
        yield f"procedure {procedure.name}({', '.join(parameters)})"
        yield from self.steps(procedure.body, "  ")

    def steps(self, steps: list[Step], indent: str) -> Iterator[str]:
        for step in steps:
            yield from (indent + line for line in self.heading(step))
            for number, body in enumerate(bodies(step)):
                yield from [indent + "else"] if number and body else []
                yield from self.steps(body, indent + "  ")

    def heading(self, step: Step) -> Iterator[str]:
        match step:
            case Assign():
                yield f"{self.text(step.target)} = {self.text(step.value)}"
            case Block():
                yield "at once"
                for target, value, guard, adds, _ in step.stores:
                    condition = f" if {self.text(guard)}" if guard else ""
                    yield f"  {self.text(target)} {'+' * adds}= {self.text(value)}{condition}"
            case If():
                yield f"if {self.text(step.condition)}"
            case Do():
                yield f"do {self.text(step.index)} = {self.listed(operands(step))}"
            case Loop():
                yield "loop"
            case Label():
                yield f"{self.label(step)}:"
            case Exit():
                yield f"exit to {self.label(step.label)}"
            case Allocate():
                pairs = (f"{self.text(a)}:{self.text(b) if b else '*'}" for a, b in step.bounds)
                yield f"allocate {self.name(step.array.value)}({', '.join(pairs)})"
            case Invoke():
                yield f"invoke {step.procedure.name}({self.listed(step.arguments)})"
            case Call():
                result = f"{self.text(step.result)} = " if step.result else ""
                yield f"{result}call {step.name}({self.listed(step.arguments)})"
            case Halt():
                yield f"halt {step.message!r}"
            case _:
                changes = f" -> {self.listed(targets(step))}" if targets(step) else ""
                yield f"{type(step).__name__.lower()}({self.listed(operands(step))}){changes}"
