"""The steps of a program. Models are lowered to them, and derivatives are written in them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from difplug.errors import DifplugError
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Bounds, Node, Variable, cone, ends_of, mapped_bounds
from difplug.ir.terms import Term
from difplug.ir.types import Type


@dataclass(eq=False)
class Step:
    origin: Statement | None = field(default=None, kw_only=True)


@dataclass(eq=False)
class Assign(Step):
    target: Node
    value: Node


class Store(NamedTuple):
    """Nothing is evaluated or stored unless `guard` holds. With `adds`, the value is added."""

    target: Node
    value: Node
    guard: Node | None = None
    adds: bool = False
    origin: Statement | None = None


@dataclass(eq=False)
class Block(Step):
    """Stores whose values, subscripts and guards are all read before the first is made."""

    stores: list[Store]
    origins: dict[Node, Statement] = field(default_factory=dict)


@dataclass(eq=False)
class Terms(Step):
    """The target is set to a sum of terms, in the DIFACT form."""

    target: Node
    terms: list[Term]
    type: Type


@dataclass(eq=False)
class If(Step):
    condition: Node
    then: list[Step]
    otherwise: list[Step] = field(default_factory=list)


@dataclass(eq=False)
class Do(Step):
    index: Node
    first: Node
    last: Node
    stride: Node
    body: list[Step]


@dataclass(eq=False)
class Loop(Step):
    """Its body repeats until an Exit leaves it."""

    body: list[Step]


@dataclass(eq=False)
class Converges(Step):
    """The loop around it iterates these variables to a fixed point."""

    state: list[Node]


@dataclass(eq=False)
class Label(Step):
    """Where an Exit goes on."""


@dataclass(eq=False)
class Exit(Step):
    """Its label stands further down in its own list of steps, or in one around it."""

    label: Label


@dataclass(eq=False)
class Allocate(Step):
    """Gives a private array its bounds. With no last upper bound, it grows as it is used."""

    array: Node
    bounds: Bounds
    fill: Node | None = None
    reserved_by_hand: bool = False


@dataclass(eq=False)
class Reserve(Step):
    """Makes growing arrays of one length reach at least to the subscript `last`."""

    arrays: list[Node]
    last: Node


class CallSite(NamedTuple):
    """A routine that has been inlined, and the statement that called it."""

    unit: Unit
    statement: Statement | None


def called_from(error: DifplugError, within: Sequence[CallSite]) -> DifplugError:
    """The error, followed by the calls that lead to it."""
    notes = tuple((s.position, f"{u.name} is called here") for u, s in reversed(within) if s)
    return DifplugError(replace(each, notes=each.notes or notes) for each in error.diagnostics)


@dataclass(eq=False)
class Call(Step):
    """A call that is kept as it is. `changed` lists the arguments that it may assign."""

    name: str
    module: str
    arguments: list[Node]
    changed: list[Node]
    result: Node | None
    # The COMMON blocks and modules that it can reach, or None if its source is not known.
    reaches: frozenset[str] | None = None
    within: tuple[CallSite, ...] = ()
    # A statement that is kept as text, with a {} for each argument.
    template: str = ""
    # It does nothing but set what it changes.
    is_pure: bool = False
    # One for each argument, if an optional one is left out before others.
    keywords: tuple[str, ...] = ()


@dataclass(eq=False)
class Procedure:
    """Its body names only its parameters, variables of its own and tables of constants.

    COMMON, module and host variables are parameters too. The bounds of an array parameter read
    only scalar parameters that are never assigned. No assigned parameter overlaps another.
    """

    name: str
    parameters: list[Variable]
    body: list[Step]
    # The parameters that it may assign.
    assigned: set[Variable] = field(default_factory=set)
    # The scalars among those that it always assigns, and whose earlier value it never reads.
    results: set[Variable] = field(default_factory=set)
    origin: Statement | None = None
    # The routine that it was lowered from, unless it is a derivative.
    unit: Unit | None = None


@dataclass(eq=False)
class Invoke(Step):
    """An array, or a scalar that may be assigned, is passed as storage: see `Table.whole`."""

    procedure: Procedure
    arguments: list[Node]

    @property
    def pairs(self) -> Iterator[tuple[Variable, Node]]:
        return zip(self.procedure.parameters, self.arguments, strict=True)


@dataclass(eq=False)
class Refusal(Step):
    """A statement that cannot be followed. It is an error only if it turns out to matter."""

    error: DifplugError
    reads: list[Node] = field(default_factory=list)
    changed: list[Node] = field(default_factory=list)
    # The calls that it was reached through, outermost first.
    within: tuple[CallSite, ...] = ()
    # It matters only if what it changes is read.
    is_harmless: bool = False
    # It leaves open which steps run after it.
    derails: bool = False


@dataclass(eq=False)
class Halt(Step):
    message: str
    # Integers, one for each {} in the message.
    values: list[Node] = field(default_factory=list)


@dataclass(eq=False)
class Mark(Step):
    """The place of a card, of a directive, or of a call that has been inlined."""

    card: object


def bodies(step: Step) -> tuple[list[Step], ...]:
    if isinstance(step, If):
        return step.then, step.otherwise
    return (step.body,) if isinstance(step, Do | Loop) else ()


def with_bodies(step: Step, change: Callable[[list[Step]], list[Step]]) -> Step:
    if isinstance(step, If):
        return If(step.condition, change(step.then), change(step.otherwise), origin=step.origin)
    return replace(step, body=change(step.body)) if isinstance(step, Do | Loop) else step


def walk(steps: Iterable[Step]) -> Iterator[Step]:
    """Every step in the order of the text."""
    pending = list(steps)[::-1]
    while pending:
        yield (step := pending.pop())
        for body in reversed(bodies(step)):
            pending += body[::-1]


def procedures_in(steps: Iterable[Step]) -> list[Procedure]:
    """All that the steps invoke, directly or not, each after those that it invokes itself."""
    found: dict[Procedure, None] = {}
    entered: set[Procedure] = set()

    def visit(body: Iterable[Step]) -> None:
        for step in walk(body):
            if isinstance(step, Invoke) and step.procedure not in entered:
                entered.add(step.procedure)
                visit(step.procedure.body)
                found[step.procedure] = None

    visit(steps)
    return list(found)


def with_procedures(steps: list[Step]) -> list[Step]:
    """The steps, and then the bodies of all that they invoke."""
    return [*steps, *(step for each in procedures_in(steps) for step in each.body)]


def expanded(steps: list[Step], expand: Callable[[Step], Iterable[Step]]) -> list[Step]:
    """Each step replaced by what `expand` makes of it, innermost first."""
    return [new for s in steps for new in expand(with_bodies(s, lambda b: expanded(b, expand)))]


def store_operands(store: Store) -> list[Node]:
    return [store.value, *store.target.args, *([store.guard] if store.guard else [])]


def operands(step: Step) -> list[Node]:
    """The expressions that the step itself evaluates."""
    match step:
        case Assign():
            return [step.value, *step.target.args]
        case Block():
            return [node for store in step.stores for node in store_operands(store)]
        case Terms():
            return [*(f.node for term in step.terms for f in term.factors), *step.target.args]
        case If():
            return [step.condition]
        case Do():
            return [step.first, step.last, step.stride]
        case Allocate():
            return [bound for pair in step.bounds for bound in pair if bound]
        case Reserve():
            return [step.last]
        case Call():
            return step.arguments
        case Invoke():
            results = step.procedure.results
            return [n for p, given in step.pairs for n in (given.args if p in results else [given])]
        case Converges():
            return step.state
        case Halt():
            return step.values
        case Refusal():
            return step.reads
    return []


def targets(step: Step) -> list[Node]:
    """What the step itself may assign."""
    match step:
        case Assign() | Terms():
            return [step.target]
        case Block():
            return [store.target for store in step.stores]
        case Do():
            return [step.index]
        case Call():
            return [*step.changed, *([step.result] if step.result else [])]
        case Invoke():
            return [
                given.table.load(given.value, given.args) if p in step.procedure.results else given
                for p, given in step.pairs
                if p in step.procedure.assigned
            ]
        case Converges():
            return step.state
        case Refusal():
            return step.changed
    return []


def accesses(nodes: Sequence[Node]) -> Sequence[Node]:
    """The nodes under these that name a variable."""
    if len(nodes) > 8:
        return [node for node in cone(nodes) if isinstance(node.value, Variable)]
    return [load for node in nodes for load in node.table.loads(node)]


def variables_in(nodes: Sequence[Node]) -> set[Variable]:
    return {load.value for load in accesses(nodes)}


def read(steps: Iterable[Step]) -> set[Variable]:
    return variables_in([node for step in walk(steps) for node in operands(step)])


def written(steps: Iterable[Step]) -> set[Variable]:
    return {target.value for step in walk(steps) for target in targets(step)}


def defined(steps: Iterable[Step]) -> set[Variable]:
    """What the steps assign or allocate."""
    steps = list(steps)
    return written(steps) | {s.array.value for s in walk(steps) if isinstance(s, Allocate)}


def named_by(steps: Iterable[Step], others: Iterable[Variable] = ()) -> list[Variable]:
    """The variables that the steps name, the `others`, and those in the bounds of any of them."""
    nodes = [node for step in walk(steps) for node in (*operands(step), *targets(step))]
    nodes += [step.array for step in walk(steps) if isinstance(step, Allocate)]
    found = dict.fromkeys([*others, *(access.value for access in accesses(nodes))])
    pending = list(found)
    while pending:
        ends = ends_of(pending.pop().bounds)
        new = dict.fromkeys(access.value for access in accesses(ends) if access.value not in found)
        found |= new
        pending += new
    return list(found)


def mapped(
    step: Step, value: Callable[[Node], Node], place: Callable[[Node], Node] | None = None
) -> Step:
    """The step with its own expressions changed by `value`, and its targets by `place`."""

    def in_place(target: Node) -> Node:
        return target.table.rebuild(target, [*map(value, target.args)]) if target.args else target

    place = place or in_place
    match step:
        case Assign():
            return Assign(place(step.target), value(step.value), origin=step.origin)
        case Block():
            stores = [
                Store(place(t), value(v), guard and value(guard), adds, origin)
                for t, v, guard, adds, origin in step.stores
            ]
            return replace(step, stores=stores)
        case If():
            return replace(step, condition=value(step.condition))
        case Do():
            first, last, stride = map(value, operands(step))
            return replace(step, index=place(step.index), first=first, last=last, stride=stride)
        case Allocate():
            return replace(step, array=place(step.array), bounds=mapped_bounds(step.bounds, value))
        case Reserve():
            return replace(step, arrays=[*map(place, step.arrays)], last=value(step.last))
        case Call():
            arguments, changed = [*map(value, step.arguments)], [*map(place, step.changed)]
            result = step.result and place(step.result)
            return replace(step, arguments=arguments, changed=changed, result=result)
        case Invoke():
            assigned = step.procedure.assigned
            arguments = [(place if p in assigned else value)(given) for p, given in step.pairs]
            return replace(step, arguments=arguments)
        case Converges():
            return replace(step, state=[*map(place, step.state)])
        case Halt() if step.values:
            return replace(step, values=[*map(value, step.values)])
        case Refusal():
            reads, changed = [*map(value, step.reads)], [*map(place, step.changed)]
            return replace(step, reads=reads, changed=changed)
    return step


def with_accesses(steps: list[Step], change: Callable[[Node], Node | None]) -> list[Step]:
    """The steps with every access to a variable, read or write, replaced."""

    def rewrite(node: Node) -> Node:
        return node.table.rewrite([node], change)[0]

    return expanded(steps, lambda step: [mapped(step, rewrite, rewrite)])


def copied(steps: list[Step]) -> list[Step]:
    """Analyses tell steps by their identity, so a copy shares none, and has its own labels."""
    twins = {step: Label() for step in walk(steps) if isinstance(step, Label)}

    def copy(step: Step) -> list[Step]:
        if isinstance(step, Exit):
            return [replace(step, label=twins.get(step.label, step.label))]
        return [twins[step] if isinstance(step, Label) else replace(step)]

    return expanded(steps, copy)
