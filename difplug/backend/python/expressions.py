"""Entries of the table as Python expressions. No text of the user's gets into them."""

from typing import Any, NamedTuple

from difplug.backend.python import arithmetic
from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import ROWS
from difplug.ir.special import padded
from difplug.ir.types import REAL, Type

_INFIX = {
    **{"add": "+", "sub": "-", "mul": "*", "chain": "*", "and": "and", "or": "or"},
    **{"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="},
    **{"eqv": "==", "neqv": "!="},
}


class Callee(NamedTuple):
    """One of the user's functions, as it is called."""

    name: str
    module: str
    result: Type
    arguments: tuple[Type, ...]


class Expressions:
    """An array is a mapping from subscripts. `held` names the nodes that are in temporaries."""

    def __init__(self) -> None:
        self.callees: dict[Callee, str] = {}
        self.variables: dict[Variable, str] = {}
        self.objects: dict[str, Any] = {}
        self.held: dict[Node, str] = {}
        self.is_narrowed = False
        self._names: dict[int, str] = {}

    def name(self, variable: Variable) -> str:
        return self.variables.setdefault(variable, f"v{len(self.variables)}")

    def object(self, thing: object) -> str:
        name = self._names.setdefault(id(thing), f"o{len(self._names)}")
        self.objects[name] = thing
        return name

    def text(self, node: Node) -> str:
        return self.held.get(node) or self.spelt(node)

    def place(self, node: Node) -> str:
        name = self.name(node.value)
        return f"{name}[{','.join(map(self.text, node.args))}]" if node.args else name

    def spelt(self, node: Node) -> str:
        op, type = node.op, node.type
        self.is_narrowed |= type.is_real and type.kind > 8
        if op in ("load", "whole"):
            return self.place(node)
        if op == "constant":
            value = python_value(node)
            return f"({value!r})" if type.is_numeric else self.object(value)
        args = [*map(self.text, node.args)]
        match op:
            case "lower" | "extent":
                return f"{self.name(node.value)}.{op}({args[0]})"
            case "select":
                return f"({args[1]} if {args[0]} else {args[2]})"
            case "not":
                return f"(not {args[0]})"
            case "neg":
                return f"(-{args[0]})"
            case "convert":
                return self.converted(args[0], node.args[0].type, type)
            case "call":
                types = tuple(arg.type for arg in node.args)
                callee = Callee(node.value.op, node.value.module, type, types)
                name = self.callees.setdefault(callee, f"f{len(self.callees)}")
                return f"{name}({','.join(args)})"
            case "div" if type.is_real and node.args[1].is_constant and node.args[1].value:
                return self.narrowed(f"{args[0]}/{args[1]}", type)
        if op in _INFIX and node.args[0].type.is_text:
            return f"{self.object(ROWS[op].value)}(*{self.object(padded)}({','.join(args)}))"
        if op not in _INFIX:
            return f"{self.object(arithmetic.operation(op, type))}({','.join(args)})"
        text = f"{args[0]} {_INFIX[op]} {args[1]}"
        # A variable plus a constant is taken not to overflow, which keeps subscripts quick.
        is_offset = type.is_integer and op == "add" and node.args[0].op == "load"
        return f"({text})" if is_offset and node.args[1].is_constant else self.narrowed(text, type)

    def narrowed(self, text: str, type: Type) -> str:
        narrow = arithmetic.narrowing(type)
        return f"{self.object(narrow) if narrow else ''}({text})"

    def converted(self, text: str, old: Type, new: Type) -> str:
        if old == new or not new.is_numeric:
            is_cut = new.base == "CHARACTER" and new.kind and old != new
            return f"{text}[:{new.kind}].ljust({new.kind})" if is_cut else text
        if new.is_integer:
            whole = f"{self.object(arithmetic.truncated)}({text})" if old.is_real else text
            return self.narrowed(whole, new)
        return self.narrowed(text, new) if new == REAL or old.is_real else f"float({text})"


def python_value(constant: Node) -> Any:
    """A real of a wider kind is brought into the range of a float."""
    if not constant.type.is_real:
        return constant.value
    largest = 1.7976931348623157e308
    return float(max(-largest, min(constant.value, largest)))
