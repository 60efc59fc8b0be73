"""Steps as FORTRAN statements."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Protocol

from difplug.backend.fortran.assignments import Assignments
from difplug.backend.fortran.lines import quoted
from difplug.backend.fortran.listing import Listing
from difplug.backend.fortran.parallel import Sharing, directive, parallel_loops
from difplug.backend.fortran.terms import write_terms
from difplug.backend.fortran.work_space import WorkSpace
from difplug.ir.nodes import Node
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
    Reserve,
    Step,
    Store,
    Terms,
    walk,
)
from difplug.ir.types import Type


class Callees(Protocol):
    """The names of the procedures that are added to the skeleton, if it can take any."""

    @property
    def are_possible(self) -> bool: ...

    def name(self, procedure: Procedure) -> str: ...

    def grower(self, tape: Node) -> str: ...


def write_steps(
    steps: list[Step], listing: Listing, callees: Callees, procedure: Procedure | None = None
) -> None:
    """The code for some cards, or else the body of a procedure."""
    is_grower = procedure and all(isinstance(step, Reserve) for step in steps)
    grows = any(isinstance(step, Reserve) for step in walk(steps)) and not is_grower
    grower = callees.grower if grows and callees.are_possible else None
    writer = _Writer(listing, steps, callees, grower)
    if not listing.declarations.unit.is_pure:
        writer.parallel = parallel_loops(steps, procedure.assigned if procedure else ())
    if not procedure:
        writer.work_space.keep_heap()
    writer.write(steps)
    writer.work_space.release_all()


class _Writer:
    def __init__(
        self,
        listing: Listing,
        steps: list[Step],
        callees: Callees,
        grower: Callable[[Node], str] | None,
    ) -> None:
        self.listing = listing
        self.callees = callees
        self.assignments = Assignments(listing)
        self.work_space = WorkSpace(self.assignments, steps, grower)
        self.parallel: dict[Step, Sharing] = {}
        self._labels: dict[Label, int] = {}
        # The statement that reaches a label from inside the innermost loop, with no GO TO.
        self._leaving: dict[Step, str] = {}

    def write(self, steps: list[Step]) -> None:
        for place, step in enumerate(steps):
            match step:
                case Assign():
                    self.assignments.write([Store(step.target, step.value, origin=step.origin)], {})
                case Block():
                    self.assignments.write(step.stores, step.origins)
                case Terms():
                    write_terms(self.listing, step)
                case If():
                    self._branch(step)
                case Do() | Loop():
                    self._loop(step, steps[place + 1 : place + 2])
                case Label() if step in self._labels:
                    self.listing.say("CONTINUE", self._labels.pop(step))
                case Exit():
                    leaving = self._leaving.get(step.label)
                    self.listing.say(leaving or f"GO TO {self._label(step.label)}")
                case Invoke():
                    self._invoke(step)
                case Allocate():
                    self.work_space.allocate(step)
                case Reserve():
                    self.work_space.reserve(step)
                case Call():
                    self._call(step)
                case Halt():
                    self._halt(step)

    def _label(self, label: Label) -> int:
        if label not in self._labels:
            self._labels[label] = self.listing.declarations.names.label()
        return self._labels[label]

    def _branch(self, step: If) -> None:
        listing = self.listing
        (condition,) = self.assignments.values([step.condition if step.then else ~step.condition])
        if not (step.then and step.otherwise):
            with listing.when(condition):
                self.write(step.then or step.otherwise)
            return
        with listing.under(f"IF ({condition}) THEN"):
            self.write(step.then)
        with listing.under("ELSE"):
            self.write(step.otherwise)
        listing.say("END IF")

    def _loop(self, step: Do | Loop, following: list[Step]) -> None:
        heading, outer = "DO", self._leaving
        if isinstance(step, Do):
            stride = [] if step.stride.equals(1) else [step.stride]
            bounds = self.assignments.values([step.first, step.last, *stride])
            heading = f"DO {self.listing.printer.place(step.index)}={','.join(bounds)}"
        self._leaving = dict.fromkeys(step.body[-1:], "CYCLE") | dict.fromkeys(following, "EXIT")
        start = len(self.listing.lines)
        with self.listing.under(heading):
            self.write(step.body)
        if step in self.parallel:
            self.listing.lines.insert(start, directive(self.parallel[step], self.listing, start))
        self._leaving = outer
        self.listing.say("END DO")

    def _invoke(self, step: Invoke) -> None:
        self.listing.credit(step.origin)
        arguments = self.assignments.values(
            [_as_passed(given) if p.bounds else given for p, given in step.pairs]
        )
        self.listing.say(f"CALL {self.callees.name(step.procedure)}({','.join(arguments)})")

    def _halt(self, step: Halt) -> None:
        listing, message = self.listing, f"difplug: {step.message}"
        if not step.values:
            listing.say(f"ERROR STOP {quoted(message)}")
            return
        pieces = zip_longest(map(quoted, message.split("{}")), self.assignments.values(step.values))
        items = ",".join(item for pair in pieces for item in pair if item)
        if listing.declarations.unit.is_pure:
            text = listing.declarations.once("TEXT", Type("CHARACTER", 0))
            listing.say(f"WRITE({text},'(*(G0))') {items}")
            listing.say(f"ERROR STOP {listing.function('TRIM')}({text})")
        else:
            listing.say(f"WRITE(0,'(*(G0))') {items}")
            listing.say("ERROR STOP")

    def _call(self, step: Call) -> None:
        listing, result = self.listing, step.result
        listing.credit(step.origin)
        if step.template:
            listing.say(step.template.format(*map(listing.printer.text, step.arguments)))
            return
        name = listing.procedure(step.name, step.module, result.type if result else None)
        texts = self.assignments.values(step.arguments)
        if step.keywords:
            texts = [f"{key}={text}" for key, text in zip(step.keywords, texts, strict=True)]
        call = f"{name}({','.join(texts)})"
        listing.say(f"{listing.printer.place(result)}={call}" if result else f"CALL {call}")


def _as_passed(argument: Node) -> Node:
    """A whole array goes by its name, which FORTRAN allows for every kind of array."""
    if argument.op != "whole" or argument.args != tuple(low for low, _ in argument.value.bounds):
        return argument
    return argument.table.whole(argument.value)
