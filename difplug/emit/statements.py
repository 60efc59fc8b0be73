"""Steps as FORTRAN statements."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from math import prod

from difplug.calculus.nodes import Node, Variable
from difplug.calculus.polynomial import Term
from difplug.calculus.rules import Row
from difplug.calculus.types import INTEGER, Type
from difplug.emit.declarations import ALLOCATABLE, Declarations, deferred_shape
from difplug.emit.formula import POWER, PRODUCT, Printer
from difplug.emit.lines import Line, quoted
from difplug.emit.schedule import Path, Schedule
from difplug.program.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Do,
    Goto,
    Halt,
    If,
    Label,
    Reserve,
    Step,
    Store,
    Terms,
    walk,
)
from difplug.source.text import Statement

# Larger work arrays are allocated, so that they cannot overflow the stack.
_LARGEST_ON_STACK = 1024
_FACTORS_TO_A_STATEMENT = 9


class Writer:
    """Writes the code of one group of cards."""

    def __init__(self, declarations: Declarations) -> None:
        self.declarations = declarations
        self.printer = Printer(self._variable, self._function)
        self.lines: list[Line] = []
        # What the code calls and reads by name: the routine around it may use these names too.
        self.intrinsics: dict[str, None] = {}
        self.externals: dict[str, Type | None] = {}
        self.named: set[str] = set()
        self._depth = 0
        self._origin: Statement | None = None
        self._labels: dict[Label, int] = {}
        self._on_heap: dict[Variable, None] = {}
        self._fills: dict[Variable, Node | None] = {}
        self._capacities: dict[Variable, str] = {}
        self._temporaries: Counter[Type] = Counter()
        self._free: dict[Type, list[str]] = {}

    def write(self, steps: list[Step]) -> None:
        allocations: dict[Variable, list[Allocate]] = {}
        for step in walk(steps):
            if isinstance(step, Allocate):
                allocations.setdefault(step.array.value, []).append(step)
        for array, (first, *others) in allocations.items():
            shape = Variable("", array.type, first.bounds).shape
            is_small = (
                shape
                and prod(shape) <= _LARGEST_ON_STACK
                and all(o.bounds == first.bounds for o in others)
            )
            self.declarations.array(array, first.bounds if is_small else None)
            self._fills[array] = first.fill
            if not is_small:
                self._on_heap[array] = None
        self._once = {
            s for s in steps if isinstance(s, Allocate) and len(allocations[s.array.value]) == 1
        }
        self._once &= set(
            steps[: next((i for i, s in enumerate(steps) if isinstance(s, Label)), len(steps))]
        )
        self._steps(steps)
        for array in self._on_heap:
            self._release(array)

    def _variable(self, variable: Variable) -> str:
        self.named.add(name := self.declarations.name(variable))
        return name

    def _function(self, function: str | Row) -> str:
        if isinstance(function, str):
            self.intrinsics[function] = None
            return function
        return self._procedure(function.op, function.module, function.result)

    def _procedure(self, name: str, module: str, type: Type | None) -> str:
        if module:
            return self.declarations.used(module, name)
        self.externals[name] = type
        return name

    def _say(self, text: str, label: int | None = None) -> None:
        self.lines.append(Line(text, self._depth, label))

    def _credit(self, origin: Statement | None) -> None:
        """Line numbers are left out, so that an edit elsewhere in the model leaves this text alone."""
        if origin and origin is not self._origin:
            self._origin = origin
            text = f"{os.path.basename(origin.position.file)}: {origin.text[:100]}"
            self.lines.append(Line(text, self._depth, is_comment=True))

    @contextmanager
    def _indented(self) -> Iterator[None]:
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def _when(self, condition: str) -> Iterator[None]:
        start = len(self.lines)
        self._say(f"IF ({condition}) THEN")
        with self._indented():
            yield
        *comments, only = self.lines[start + 1 :] or [Line("CONTINUE")]
        is_simple = not (only.label or only.text.startswith("IF (") or len(only.text) > 300)
        if is_simple and all(line.is_comment for line in comments):
            self.lines[start:] = [replace(line, depth=self._depth) for line in comments]
            self._say(f"IF ({condition}) {only.text}")
        else:
            self._say("END IF")

    def _steps(self, steps: list[Step]) -> None:
        for step in steps:
            match step:
                case Assign():
                    self._block([Store(step.target, step.value, origin=step.origin)], {})
                case Block():
                    self._block(step.stores, step.origins)
                case Terms():
                    self._terms(step)
                case If():
                    self._branch(step)
                case Do():
                    self._loop(step)
                case Label():
                    self._say("CONTINUE", self._label(step))
                case Goto():
                    self._say(f"GO TO {self._label(step.label)}")
                case Allocate():
                    self._allocate(step)
                case Reserve():
                    self._reserve(step)
                case Call():
                    self._call(step)
                case Halt():
                    self._say(f"ERROR STOP {quoted('difplug: ' + step.message)}")

    def _label(self, label: Label) -> int:
        if label not in self._labels:
            self._labels[label] = self.declarations.names.label()
        return self._labels[label]

    def _temporary(self, type: Type) -> str:
        free = self._free.setdefault(type, [])
        return free.pop() if free else self.declarations.declare("T", type)

    def _values(self, nodes: Sequence[Node]) -> list[str]:
        """Expressions for a statement that is no assignment, after what they need."""
        if not nodes:
            return []
        stores = [Store(node.table.load(Variable("", node.type)), node) for node in nodes]
        return self._block(stores, {}, is_stored=False)

    def _block(
        self, stores: list[Store], origins: dict[Node, Statement], is_stored: bool = True
    ) -> list[str]:
        schedule, printer = Schedule(stores), self.printer
        actions: list[tuple[tuple[str, ...], Statement | None, list[str]]] = []
        values = []

        def conditions(path: Path) -> tuple[str, ...]:
            return tuple(
                printer.text(c) if truth else f".NOT.{printer.text(c, 5)}" for c, truth in path
            )

        def release(nodes: Sequence[Node]) -> None:
            pending = list(nodes)
            while pending:
                node = pending.pop()
                schedule.uses[node] -= 1
                if not schedule.uses[node] and node not in schedule.lasting and is_stored:
                    if node in printer.held:
                        self._free[node.type].append(printer.held.pop(node))
                    else:
                        pending += node.args

        for item in schedule.order():
            if isinstance(item, Node):
                guards = conditions(schedule.paths.get(item, ()))
                is_choice = item in schedule.branching
                parts = [*map(printer.text, item.args)] if is_choice else [printer.spelt(item)[0]]
                if item not in schedule.lasting:
                    release(item.args)
                name = printer.held[item] = self._temporary(item.type)
                texts = [f"{name}={part}" for part in parts[is_choice:]]
                actions.append(
                    (guards, origins.get(item), [parts[0], *texts] if is_choice else texts)
                )
            elif is_stored:
                target, value = printer.place(item.target), item.value
                if item.adds:
                    is_negated = value.op == "neg" and value not in printer.held
                    text = f"{target}{'+-'[is_negated]}{printer.text(value.args[0] if is_negated else value, PRODUCT)}"
                else:
                    text = printer.text(value)
                guards = conditions(((item.guard, True),) if item.guard else ())
                actions.append((guards, item.origin, [f"{target}={text}"]))
                release([value, *item.target.args])
            else:
                values.append(printer.text(item.value))
        self._guarded(_credited_early(actions), 0)
        for node, name in printer.held.items():
            self._free[node.type].append(name)
        printer.held = {}
        return values

    def _guarded(
        self, actions: list[tuple[tuple[str, ...], Statement | None, list[str]]], depth: int
    ) -> None:
        for guard, run in groupby(actions, lambda action: action[0][depth : depth + 1]):
            if guard:
                with self._when(guard[0]):
                    self._guarded(list(run), depth + 1)
                continue
            for _, origin, texts in run:
                self._credit(origin)
                if len(texts) == 1:
                    self._say(texts[0])
                else:
                    for text, inner in zip(
                        (f"IF ({texts[0]}) THEN", texts[1], "ELSE", texts[2], "END IF"),
                        (0, 1, 0, 1, 0),
                        strict=True,
                    ):
                        self.lines.append(Line(text, self._depth + inner))

    def _terms(self, step: Terms) -> None:
        self._credit(step.origin)
        target = self.printer.place(step.target)
        self._say(f"{target}=0")
        for term in step.terms:
            work, factors = self.declarations.once("ACT", step.type), self._factors(term)
            for start in range(0, max(1, len(factors)), _FACTORS_TO_A_STATEMENT):
                self._say(
                    "\n".join(
                        [
                            f"{work}={work if start else 1}",
                            *factors[start : start + _FACTORS_TO_A_STATEMENT],
                        ]
                    )
                )
            self._say(f"{target}={target}+{work}")

    def _factors(self, term: Term) -> list[str]:
        """One line for each factor; an exponent that came down stays on the line of its power."""
        factors, lines, joins = list(term.factors), [], False
        if term.negative and factors and factors[0].node.is_constant:
            factors[0] = factors[0]._replace(node=-factors[0].node)
        elif term.negative:
            lines.append("*(-1)")
        for place, factor in enumerate(factors):
            text = "*/"[factor.divides] + self.printer.text(factor.node, POWER)
            lines.append(lines.pop() + text if joins and factor.variable is not None else text)
            joins = factor.node.is_constant and (place > 0)
        return lines

    def _branch(self, step: If) -> None:
        (condition,) = self._values([step.condition if step.then else ~step.condition])
        if not (step.then and step.otherwise):
            with self._when(condition):
                self._steps(step.then or step.otherwise)
            return
        for text, body in ((f"IF ({condition}) THEN", step.then), ("ELSE", step.otherwise)):
            self._say(text)
            with self._indented():
                self._steps(body)
        self._say("END IF")

    def _loop(self, step: Do) -> None:
        bounds = self._values(
            [step.first, step.last, *([] if step.stride.equals(1) else [step.stride])]
        )
        self._say(f"DO {self.printer.place(step.index)}={','.join(bounds)}")
        with self._indented():
            self._steps(step.body)
        self._say("END DO")

    def _call(self, step: Call) -> None:
        self._credit(step.origin)
        name = self._procedure(step.name, step.module, step.result.type if step.result else None)
        call = f"{name}({','.join(self._values(step.arguments))})"
        self._say(f"{self.printer.place(step.result)}={call}" if step.result else f"CALL {call}")

    def _release(self, array: Variable) -> None:
        name = self._variable(array)
        self._say(f"IF ({self._function('ALLOCATED')}({name})) DEALLOCATE({name})")

    def _capacity(self, array: Variable) -> str:
        if array not in self._capacities:
            self._capacities[array] = self.declarations.declare(f"L{array.name}", INTEGER)
        return self._capacities[array]

    def _allocate(self, step: Allocate) -> None:
        array = step.array.value
        name = self._variable(array)
        if array in self._on_heap:
            if step not in self._once:
                self._release(array)
            ends = self._values(
                [bound for low, high in step.bounds for bound in (low, high or low + 63)]
            )
            if step.bounds[-1][1] is None:
                self._say(f"{self._capacity(array)}={ends[-1]}")
            shape = (
                f"{low}:{high}".removeprefix("1:")
                for low, high in zip(ends[::2], ends[1::2], strict=True)
            )
            self._say(f"ALLOCATE({name}({','.join(shape)}))")
        if step.fill:
            self._say(f"{name}={self.printer.text(step.fill)}")

    def _reserve(self, step: Reserve) -> None:
        arrays = [node.value for node in step.arrays]
        (last,), capacity = self._values([step.last]), self._capacity(arrays[0])
        lower, upper = self._function("LBOUND"), self._function("UBOUND")
        with self._when(f"{last}.GT.{capacity}"):
            self._say(f"{capacity}={last}")
            self._say(f"{capacity}={capacity}+{self._function('ABS')}({capacity})")
            for array in arrays:
                name, rank = self._variable(array), len(array.bounds)
                spare = self.declarations.once(
                    "GROWN", array.type, deferred_shape(array), ALLOCATABLE
                )
                shape = [f"{lower}({name},{d}):{upper}({name},{d})" for d in range(1, rank)]
                self._say(
                    f"ALLOCATE({spare}({','.join([*shape, f'{lower}({name},{rank}):{capacity}'])}))"
                )
                if fill := self._fills[array]:
                    self._say(f"{spare}={self.printer.text(fill)}")
                self._say(f"{spare}({':,' * (rank - 1)}:{upper}({name},{rank}))={name}")
                self._say(f"CALL {self._function('MOVE_ALLOC')}({spare},{name})")


def _credited_early(
    actions: list[tuple[tuple[str, ...], Statement | None, list[str]]],
) -> list[tuple[tuple[str, ...], Statement | None, list[str]]]:
    """A temporary with no statement of its own belongs to the one that it is made for."""
    origin, backwards = None, []
    for guards, own, texts in reversed(actions):
        origin = own or origin
        backwards.append((guards, origin, texts))
    return backwards[::-1]
