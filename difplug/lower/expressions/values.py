"""Expressions, from their syntax to entries of the table."""

from collections.abc import Sequence
from functools import partial

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.rules import ROWS
from difplug.ir.views import Value
from difplug.lower.expressions import arrays, calls, intrinsics
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope

_BINARY = {row.symbol: row for row in ROWS.values() if len(row.operands) == 2 and row.op != "chain"}


def value_of(scope: Scope, syntax: Syntax) -> Value:
    """Long formulas repeat their numbers and elements, so those are remembered."""
    is_element = syntax.kind == "apply" and all(part.kind == "integer" for part in syntax.parts)
    if not (is_element or syntax.kind in ("integer", "real")) or syntax.text in scope.overrides:
        return _value(scope, syntax)
    key = (syntax.text, *(part.text for part in syntax.parts))
    if key in scope.remembered:
        return scope.remembered[key]
    value, symbol = _value(scope, syntax), is_element and scope.symbol(syntax.text)
    if not is_element or (symbol and symbol.dimensions):
        scope.remembered[key] = value
    return value


def _value(scope: Scope, syntax: Syntax) -> Value:
    match syntax.kind:
        case "integer" | "real" | "logical" | "string":
            return kinds.literal(
                scope.table, syntax, lambda name: scope.whole_number(syntax.made("name", name))
            )
        case "chain":
            return _chain(scope, syntax)
        case "paren":
            return value_of(scope, syntax.parts[0])
        case "unary":
            operand = value_of(scope, syntax.parts[0])
            op = "not" if syntax.text == ".NOT." else "neg"
            intrinsics.check_operands(syntax, ROWS[op].operands, [operand])
            return operand if syntax.text == "+" else _applied(scope, op, [operand])
        case "array":
            return arrays.constructed(scope, syntax)
        case "name" | "apply":
            if view := calls.designated(scope, syntax):
                if None in view.extents:
                    raise syntax.error(
                        f"the size of {syntax.text} is not known", f"write {syntax.text}(1:N)"
                    )
                return view if view.bounds else view.at(())
            return _substring(scope, syntax) or calls.function_value(scope, syntax)
    raise syntax.error(
        "difplug cannot follow this kind of expression", "use plain variables and arrays"
    )


def _chain(scope: Scope, syntax: Syntax) -> Value:
    total = value_of(scope, syntax.parts[0])
    for operator, part in zip(syntax.operators, syntax.parts[1:], strict=True):
        if operator not in _BINARY:
            raise part.error(
                f"the operator {operator} is not supported", "move it out of the definition"
            )
        row, operands = _BINARY[operator], [total, value_of(scope, part)]
        left, right = operands
        are_numbers = left.type.is_numeric and right.type.is_numeric and row.operands == "nn"
        if are_numbers and isinstance(left, Node) and isinstance(right, Node):
            total = scope.table.apply(row.op, left, right)
        else:
            intrinsics.check_operands(part, row.operands, operands)
            total = _applied(scope, row.op, operands)
    return total


def _applied(scope: Scope, op: str, operands: Sequence[Value]) -> Value:
    return views.elementwise(partial(scope.table.apply, op), operands, scope.code)


def _substring(scope: Scope, syntax: Syntax) -> Node | None:
    if len(syntax.parts) != 1 or syntax.parts[0].kind != "range":
        return None
    string = scope.scalar(syntax.made("name", syntax.text), "CHARACTER")
    first, last, _ = syntax.parts[0].parts
    if last.kind == "missing" and not string.type.kind:
        raise syntax.error("the length of this string is not known", "give the last position")
    return string.apply(
        "substring",
        scope.table.integer(1) if first.kind == "missing" else scope.integer(first),
        scope.table.integer(string.type.kind) if last.kind == "missing" else scope.integer(last),
    )
