"""Formulas in postfix order, and finding an operator's operands by their grasps."""

from typing import Any, NamedTuple

from difplug.errors import refusal
from difplug.ir.nodes import Node
from difplug.ir.types import Type

MOST_TOKENS = 250_000


class Token(NamedTuple):
    """The grasp is the number of tokens before this one that make up its operands.

    It does not depend on the token's place, so a piece of a formula is itself a formula. `value`
    is the node of a constant or a variable, or the row of a user's function.
    """

    op: str
    type: Type
    value: Any = None
    grasp: int = 0


Postfix = list[Token]


def left_bound(formula: Postfix, head: int) -> int:
    """The left grasp bound: where the piece starts that ends at `head`."""
    return head - formula[head].grasp


def operand_heads(formula: Postfix, head: int) -> list[int]:
    """Each operand ends just before the left bound of the next."""
    heads, at, bound = [], head - 1, left_bound(formula, head)
    while at >= bound:
        heads.append(at)
        at = left_bound(formula, at) - 1
    return heads[::-1]


def piece(formula: Postfix, head: int) -> Postfix:
    return formula[left_bound(formula, head) : head + 1]


def operands(formula: Postfix) -> list[Postfix]:
    return [piece(formula, head) for head in operand_heads(formula, len(formula) - 1)]


def leaf(node: Node) -> Postfix:
    return [Token(node.op, node.type, node)]


def joined(op: str, type: Type, first: Postfix, *others: Postfix, value: Any = None) -> Postfix:
    """`first` itself is extended, so that a long sum takes linear time."""
    for other in others:
        first += other
    check_size(len(first))
    first.append(Token(op, type, value, len(first)))
    return first


def constant_of(formula: Postfix) -> Node | None:
    node: Node | None = formula[-1].value if formula[-1].op == "constant" else None
    return node


def equals(formula: Postfix, number: int) -> bool:
    return formula[-1].op == "constant" and formula[-1].value.equals(number)


def postfix_of(root: Node) -> Postfix:
    """An array element is one token, with its subscripts."""
    formula: Postfix = []
    pending: list[tuple[Node, int | None]] = [(root, None)]
    while pending:
        node, start = pending.pop()
        if start is not None:
            formula.append(Token(node.op, node.type, node.value, len(formula) - start))
        elif node.op == "load" or not node.args:
            formula += leaf(node)
            check_size(len(formula))
        else:
            pending += [(node, len(formula)), *((arg, None) for arg in reversed(node.args))]
    return formula


def check_size(tokens: int) -> None:
    if tokens > MOST_TOKENS:
        raise refusal(
            None,
            f"the derivative is too large to print: over {MOST_TOKENS} operands and operators",
            "put the formula under a CFN card and use `difplug generate`, whose code computes "
            "each repeated part once",
        )
