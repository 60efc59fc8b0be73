"""Steps as FORTRAN statements."""

from difplug.backend.fortran.assignments import Assignments
from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.lines import quoted
from difplug.backend.fortran.listing import Listing
from difplug.backend.fortran.terms import write_terms
from difplug.backend.fortran.work_space import WorkSpace
from difplug.ir.steps import (
    Allocate,
    Assign,
    Block,
    Call,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Loop,
    Reserve,
    Step,
    Store,
    Terms,
)


def listing_of(steps: list[Step], declarations: Declarations) -> Listing:
    writer = _Writer(Listing(declarations), steps)
    writer.write(steps)
    writer.work_space.release_all()
    return writer.listing


class _Writer:
    def __init__(self, listing: Listing, steps: list[Step]) -> None:
        self.listing = listing
        self.assignments = Assignments(listing)
        self.work_space = WorkSpace(self.assignments, steps)
        self._labels: dict[Label, int] = {}

    def write(self, steps: list[Step]) -> None:
        for step in steps:
            match step:
                case Assign():
                    self.assignments.write([Store(step.target, step.value, origin=step.origin)], {})
                case Block():
                    self.assignments.write(step.stores, step.origins)
                case Terms():
                    write_terms(self.listing, step)
                case If():
                    self._branch(step)
                case Do():
                    self._loop(step)
                case Loop():
                    with self.listing.under("DO"):
                        self.write(step.body)
                    self.listing.say("END DO")
                case Label():
                    self.listing.say("CONTINUE", self._label(step))
                case Exit():
                    self.listing.say(f"GO TO {self._label(step.label)}")
                case Allocate():
                    self.work_space.allocate(step)
                case Reserve():
                    self.work_space.reserve(step)
                case Call():
                    self._call(step)
                case Halt():
                    self.listing.say(f"ERROR STOP {quoted('difplug: ' + step.message)}")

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

    def _loop(self, step: Do) -> None:
        stride = [] if step.stride.equals(1) else [step.stride]
        bounds = self.assignments.values([step.first, step.last, *stride])
        with self.listing.under(f"DO {self.listing.printer.place(step.index)}={','.join(bounds)}"):
            self.write(step.body)
        self.listing.say("END DO")

    def _call(self, step: Call) -> None:
        listing, result = self.listing, step.result
        listing.credit(step.origin)
        name = listing.procedure(step.name, step.module, result.type if result else None)
        call = f"{name}({','.join(self.assignments.values(step.arguments))})"
        listing.say(f"{listing.printer.place(result)}={call}" if result else f"CALL {call}")
