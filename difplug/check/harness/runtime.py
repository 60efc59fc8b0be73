"""Steps that call the routines of interface.f90."""

from collections.abc import Sequence

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.ir.rules import Row
from difplug.ir.steps import Call
from difplug.ir.types import DOUBLE, INTEGER

MODULE = "DIFPLUG_CHECK"
_NUDGE = Row("DIFPLUG_NUDGE", "iirr", None, result=DOUBLE, module=MODULE)


def call(
    code: Builder, routine: str, changed: Node, *others: Node | int, changes: Sequence[Node] = ()
) -> None:
    """Each routine assigns its first argument, and takes default integers and doubles."""
    given = [code.table.integer(each) if isinstance(each, int) else each for each in others]
    arguments = [each.to(DOUBLE if each.type.is_real else INTEGER) for each in given]
    code.add(Call(f"DIFPLUG_{routine}", MODULE, [changed, *arguments], [changed, *changes], None))


def note(code: Builder, number: int, element: Node) -> None:
    """Gives the trace the address of a real element."""
    if element.type.kind in (4, 8):
        arguments = [code.table.integer(number), code.table.whole(element.value, element.args)]
        code.add(Call(f"DIFPLUG_NOTE{element.type.kind}", MODULE, arguments, [], None))


def unset(code: Builder) -> Node:
    """The NaN that marks what has not been assigned."""
    marker = code.scalar("UNSET", type=DOUBLE)
    call(code, "UNSET", marker)
    return marker


def nudged(variable: Node, index: Node, trial: Node, epsilon: float) -> Node:
    """The variable, moved by a few units of rounding in every trial but the first."""
    table = variable.table
    arguments = [trial, index.to(INTEGER), variable.to(DOUBLE), table.constant(epsilon, DOUBLE)]
    moved = variable.apply("add", table.call(_NUDGE, arguments).to(variable.type))
    return trial.apply("eq", 0).choose(variable, moved)
