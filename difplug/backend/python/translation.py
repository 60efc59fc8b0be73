"""Steps as a Python function."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import nan
from typing import Any, NoReturn

from difplug.backend.python.arrays import Array, WorkArray, seen_as, unset
from difplug.backend.python.expressions import Callee, Expressions, python_value
from difplug.backend.schedule import Path, Schedule
from difplug.errors import refusal
from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import Row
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
    Mark,
    Procedure,
    Reserve,
    Step,
    Store,
    named_by,
    procedures_in,
    walk,
)
from difplug.ir.tape import Tape


@dataclass(frozen=True)
class Translation:
    """`run` takes the value of each input and then each callee, and stores to the arrays."""

    run: Callable[..., None]
    inputs: list[Variable]
    callees: list[Callee]
    # Some real of a kind above 8 is computed as a float.
    is_narrowed: bool


def translated(steps: list[Step]) -> Translation:
    writer = _Writer(Expressions())
    expressions = writer.expressions
    writer.steps(steps)
    body, writer.lines = writer.lines, []
    for procedure in procedures_in(steps):
        writer.procedure(procedure)
    inputs = [variable for variable in expressions.variables if variable.location]
    parameters = [*map(expressions.name, inputs), *expressions.callees.values()]
    head = [f"def run({','.join(parameters)}):", " goto = 0"]
    for variable, name in expressions.variables.items():
        if not variable.location:
            head.append(f" {name} = {_first_value(variable, expressions)}")
    names: dict[str, Any] = {
        "nan": nan,
        "WorkArray": WorkArray,
        "seen_as": seen_as,
        **expressions.objects,
    }
    try:
        exec("\n".join([*head, *writer.lines, *body]), names)
    except (SyntaxError, MemoryError) as error:
        if "too " not in str(error):
            raise
        raise refusal(
            None, "the model nests too deep for the interpreter", "generate FORTRAN for it"
        ) from None
    return Translation(names["run"], inputs, [*expressions.callees], expressions.is_narrowed)


def _first_value(variable: Variable, expressions: Expressions) -> str:
    if variable.values is not None:
        bounds = [(low.value, high.value) for low, high in variable.bounds if high]
        values = [python_value(v) if v else unset(variable.type) for v in variable.values]
        return expressions.object(Array(variable.name, bounds, values) if bounds else values[0])
    blank = expressions.object(unset(variable.type))
    return f"WorkArray({blank})" if variable.bounds else blank


def _halt(step: Halt, *values: int) -> NoReturn:
    message = step.message.format(*values) if values else step.message
    raise refusal(step.origin.position if step.origin else None, message)


class _Writer:
    """A list with labels is a loop over its stretches, and `goto` holds the label to go on at."""

    def __init__(self, expressions: Expressions) -> None:
        self.expressions = expressions
        self.lines: list[str] = []
        self._depth = 1
        self._labels: dict[Step, int] = {}
        self._procedures: dict[Procedure, str] = {}
        # What leaves the body of the innermost Python loop for a label.
        self._jump = ""

    def _say(self, text: str) -> None:
        self.lines.append(" " * self._depth + text)

    @contextmanager
    def _under(self, head: str, jump: str = "") -> Iterator[None]:
        self._say(head)
        start, outer = len(self.lines), self._jump
        self._depth, self._jump = self._depth + 1, jump or outer
        yield
        if len(self.lines) == start:
            self._say("pass")
        self._depth, self._jump = self._depth - 1, outer

    def _label(self, label: Step) -> int:
        return self._labels.setdefault(label, len(self._labels) + 1)

    def steps(self, steps: list[Step]) -> None:
        starts = [i for i, step in enumerate(steps) if isinstance(step, Label)]
        if not starts:
            for step in steps:
                self._step(step)
            return
        with self._under("while True:", "continue"):
            with self._under("if not goto:"):
                self.steps(steps[: starts[0]])
            for start, end in zip(starts, [*starts[1:], len(steps)], strict=True):
                with self._under(f"if goto in (0, {self._label(steps[start])}):"):
                    self._say("goto = 0")
                    self.steps(steps[start + 1 : end])
            self._say("break")
        self._go_on(steps)

    def _go_on(self, steps: list[Step]) -> None:
        """After a Python loop, follow a jump that has left it."""
        if _jumps(steps):
            self._say(f"if goto: {self._jump}")

    def _step(self, step: Step) -> None:
        expressions = self.expressions
        match step:
            case Assign():
                self._block([Store(step.target, step.value)])
            case Block():
                self._block(step.stores)
            case If():
                self._branch(step)
            case Do():
                self._loop(step)
            case Loop():
                with self._under("while True:", "break"):
                    self.steps(step.body)
                self._go_on(step.body)
            case Exit():
                self._say(f"goto = {self._label(step.label)}; {self._jump}")
            case Allocate():
                ends = self._values([b for low, high in step.bounds for b in (low, high or low)])
                fill = python_value(step.fill) if step.fill else unset(step.array.type)
                pairs = "".join(f",({a},{b})" for a, b in zip(ends[::2], ends[1::2], strict=True))
                name = expressions.name(step.array.value)
                self._say(f"{name} = WorkArray({expressions.object(fill)}{pairs})")
            case Call():
                self._call(step)
            case Halt():
                values = ",".join(self._values(step.values))
                self._say(f"{expressions.object(partial(_halt, step))}({values})")
            case Invoke():
                self._invoke(step)
            case Reserve() if not isinstance(step.arrays[0].value, Tape):
                (last,) = self._values([step.last])
                for array in step.arrays:
                    self._say(f"{expressions.name(array.value)}.reach({last})")
            case _:
                assert isinstance(step, Reserve | Mark), step

    def _name(self, procedure: Procedure) -> str:
        return self._procedures.setdefault(procedure, f"p{len(self._procedures)}")

    def procedure(self, procedure: Procedure) -> None:
        """An array comes with the subscripts to start at. Assigned scalars are returned."""
        expressions, parameters = self.expressions, procedure.parameters
        with self._under(
            f"def {self._name(procedure)}({','.join(map(expressions.name, parameters))}):"
        ):
            self._say("goto = 0")
            for each in (each for each in parameters if each.bounds):
                ends = (
                    f"({expressions.text(a)},{b and expressions.text(b)})" for a, b in each.bounds
                )
                name = expressions.name(each)
                self._say(f"{name} = seen_as(*{name},[{','.join(ends)}])")
            for each in (
                v for v in named_by(procedure.body) if v.is_private and v not in parameters
            ):
                self._say(f"{expressions.name(each)} = {_first_value(each, expressions)}")
            self.steps(procedure.body)
            results = (
                each for each in parameters if each in procedure.assigned and not each.bounds
            )
            self._say(f"return [{','.join(map(expressions.name, results))}]")

    def _invoke(self, step: Invoke) -> None:
        expressions, arguments, results = self.expressions, [], []
        nodes = [
            n for given in step.arguments for n in (given.args if given.op == "whole" else [given])
        ]
        for place, text in enumerate(self._values(nodes)):
            self._say(f"a{place} = {text}")
        names = (f"a{place}" for place in range(len(nodes)))
        for parameter, given in step.pairs:
            if given.op != "whole":
                arguments.append(next(names))
                continue
            name, at = expressions.name(given.value), ",".join(next(names) for _ in given.args)
            element = f"{name}[{at}]" if at else name
            arguments.append(f"({name},[{at}])" if parameter.bounds else element)
            results += (
                [element] if parameter in step.procedure.assigned and not parameter.bounds else []
            )
        self._say(f"[{','.join(results)}] = {self._name(step.procedure)}({','.join(arguments)})")

    def _branch(self, step: If) -> None:
        with self._under(f"if {self._values([step.condition])[0]}:"):
            self.steps(step.then)
        # Python allows few levels of indentation, and a long ELSE IF would use them up.
        while len(step.otherwise) == 1 and isinstance(inner := step.otherwise[0], If):
            if Schedule(_unstored([inner.condition])).temporaries:
                break
            step = inner
            with self._under(f"elif {self.expressions.text(step.condition)}:"):
                self.steps(step.then)
        if step.otherwise:
            with self._under("else:"):
                self.steps(step.otherwise)

    def _loop(self, step: Do) -> None:
        first, last, stride = self._values([step.first, step.last, step.stride])
        index, passes = self.expressions.place(step.index), f"r{self._depth}"
        beyond = "1" if step.stride.equals(1) else f"(1 if {stride} > 0 else -1)"
        self._say(f"{passes} = range({first}, {last} + {beyond}, {stride})")
        with self._under(f"for {index} in {passes}:", "break"):
            self.steps(step.body)
        self._say(f"else: {index} = {passes}.start + len({passes}) * {passes}.step")
        self._go_on(step.body)

    def _call(self, step: Call) -> None:
        if (
            not step.result
            or step.changed
            or any(a.args for a in step.arguments if a.op == "whole")
        ):
            raise refusal(
                step.origin.position if step.origin else None,
                f"the interpreter cannot run this call of {step.name}",
                "give its source, in a form that difplug can follow; from Python, only a function "
                "of scalars can be given",
            )
        table = step.result.table
        row = Row(step.name, "", None, result=step.result.type, traps=True, module=step.module)
        arguments = [table.load(a.value) if a.op == "whole" else a for a in step.arguments]
        self._block([Store(step.result, table.call(row, arguments))])

    def _values(self, nodes: Sequence[Node]) -> list[str]:
        return self._block(_unstored(nodes), is_stored=False)

    def _block(self, stores: Sequence[Store], is_stored: bool = True) -> list[str]:
        """The schedule of the FORTRAN code, so that the same guards protect the same entries."""
        schedule, expressions = Schedule(stores), self.expressions
        values = []

        def say(path: Path, text: str) -> None:
            tests = (f"{'' if truth else 'not '}{expressions.text(c)}" for c, truth in path)
            self._say(f"if {' and '.join(tests)}: {text}" if path else text)

        for count, item in enumerate(schedule.order()):
            if isinstance(item, Node):
                say(schedule.paths.get(item, ()), f"t{count} = {expressions.spelt(item)}")
                expressions.held[item] = f"t{count}"
            elif is_stored:
                place, type = expressions.place(item.target), item.target.type
                value, computed = expressions.text(item.value), item.value.type
                if item.adds:
                    value = expressions.narrowed(f"{place} + {value}", type)
                value = value if item.adds else expressions.converted(value, computed, type)
                say(((item.guard, True),) if item.guard else (), f"{place} = {value}")
            else:
                values.append(expressions.text(item.value))
        expressions.held = {}
        return values


def _unstored(nodes: Sequence[Node]) -> list[Store]:
    return [Store(node.table.load(Variable("", node.type)), node) for node in nodes]


def _jumps(steps: list[Step]) -> bool:
    """Whether a jump leaves these steps."""
    inside = list(walk(steps))
    return not {step.label for step in inside if isinstance(step, Exit)} <= set(inside)
