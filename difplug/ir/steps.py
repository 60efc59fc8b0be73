"""The steps of a program. Models are lowered to them, and derivatives are written in them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from difplug.errors import DifplugError
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Bounds, Node, Variable, cone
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
class Label(Step):
    """A jump reaches only a label in its own list of steps, or in one around it."""


@dataclass(eq=False)
class Goto(Step):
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


@dataclass(eq=False)
class Refusal(Step):
    """A statement that cannot be followed. It is an error only if it turns out to matter."""

    error: DifplugError
    reads: list[Node] = field(default_factory=list)
    changed: list[Node] = field(default_factory=list)
    # The routines that it was reached through, outermost first.
    within: tuple[Unit, ...] = ()
    # It matters only if what it changes is read.
    is_harmless: bool = False
    # It leaves open which steps run after it.
    derails: bool = False


@dataclass(eq=False)
class Halt(Step):
    message: str


@dataclass(eq=False)
class Mark(Step):
    """The place of a card."""

    card: object


def bodies(step: Step) -> tuple[list[Step], ...]:
    if isinstance(step, If):
        return step.then, step.otherwise
    return (step.body,) if isinstance(step, Do) else ()


def with_bodies(step: Step, change: Callable[[list[Step]], list[Step]]) -> Step:
    if isinstance(step, If):
        return replace(step, then=change(step.then), otherwise=change(step.otherwise))
    return replace(step, body=change(step.body)) if isinstance(step, Do) else step


def walk(steps: Iterable[Step]) -> Iterator[Step]:
    """Every step in the order of the text."""
    pending = list(steps)[::-1]
    while pending:
        yield (step := pending.pop())
        for body in reversed(bodies(step)):
            pending += body[::-1]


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
            return Do(place(step.index), first, last, stride, step.body, origin=step.origin)
        case Allocate():
            bounds = tuple((value(low), high and value(high)) for low, high in step.bounds)
            return replace(step, array=place(step.array), bounds=bounds)
        case Reserve():
            return replace(step, arrays=[*map(place, step.arrays)], last=value(step.last))
        case Call():
            arguments, changed = [*map(value, step.arguments)], [*map(place, step.changed)]
            result = step.result and place(step.result)
            return replace(step, arguments=arguments, changed=changed, result=result)
        case Refusal():
            reads, changed = [*map(value, step.reads)], [*map(place, step.changed)]
            return replace(step, reads=reads, changed=changed)
    return step


def with_accesses(steps: list[Step], change: Callable[[Node], Node | None]) -> list[Step]:
    """The steps with every access to a variable, read or write, replaced."""

    def rewrite(node: Node) -> Node:
        return node.table.rewrite([node], change)[0]

    return expanded(steps, lambda step: [mapped(step, rewrite, rewrite)])


def relabelled(steps: list[Step]) -> list[Step]:
    """A copy with labels of its own."""
    twins = {step: Label() for step in walk(steps) if isinstance(step, Label)}

    def copy(step: Step) -> list[Step]:
        if isinstance(step, Goto):
            return [replace(step, label=twins.get(step.label, step.label))]
        return [twins[step] if isinstance(step, Label) else step]

    return expanded(steps, copy) if twins else steps


def cycles(steps: list[Step]) -> dict[int, int]:
    """The first and last index of each stretch of this list that backward jumps can repeat."""
    places = {step: i for i, step in enumerate(steps) if isinstance(step, Label)}
    spans: dict[int, int] = {}
    for end, step in enumerate(steps if places else ()):
        for jump in walk([step]):
            if isinstance(jump, Goto) and (start := places.get(jump.label, end)) < end:
                for earlier in [first for first, last in spans.items() if last >= start]:
                    start = min(start, earlier)
                    del spans[earlier]
                spans[start] = end
    return spans
