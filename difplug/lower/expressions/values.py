"""Expressions, from their syntax to entries of the table."""

from collections.abc import Sequence
from functools import partial

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.rules import ROWS
from difplug.ir.types import INTEGER, STRUCTURE, Type, promoted
from difplug.ir.views import Value
from difplug.lower.expressions import calls, structures
from difplug.lower.expressions.dispatch import defined_operation
from difplug.lower.intrinsics import operands as checks
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope
from difplug.lower.objects import arrays, copying, variables
from difplug.lower.objects.references import Reference

_BINARY = {row.symbol: row for row in ROWS.values() if len(row.operands) == 2 and row.op != "chain"}
_UNARY = {"+": ROWS["convert"], "-": ROWS["neg"], ".NOT.": ROWS["not"]}


def value_of(scope: Scope, syntax: Syntax) -> Value:
    """Long formulas repeat their numbers and elements, so those are remembered."""
    is_element = syntax.kind == "apply" and all(part.kind == "integer" for part in syntax.parts)
    is_hidden = syntax.text in scope.overrides or scope.blocks or "%" in syntax.text
    if not (is_element or syntax.kind in ("integer", "real")) or is_hidden:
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
        case "bits" if int(syntax.text) < 1 << 63:
            return scope.table.constant(
                int(syntax.text), Type("INTEGER", 4 + 4 * (int(syntax.text) >> 31 > 0))
            )
        case "complex":
            pair = [scope.scalar(part, "REAL", "INTEGER") for part in syntax.parts]
            type = promoted(pair[0].type, pair[1].type)
            return scope.table.pair(
                *(n.to(type if type.is_real else scope.table.kinds.single) for n in pair)
            )
        case "chain":
            total = value_of(scope, syntax.parts[0])
            for operator, part in zip(syntax.operators, syntax.parts[1:], strict=True):
                total = _operation(scope, part, operator, [total, value_of(scope, part)])
            return total
        case "paren":
            value = value_of(scope, syntax.parts[0])
            is_variable = isinstance(value, Reference) and not value.symbol.is_temporary
            return (
                copying.copied(value)
                if is_variable and isinstance(value, Reference) and value.type == STRUCTURE
                else value
            )
        case "unary":
            return _operation(scope, syntax, syntax.text, [value_of(scope, syntax.parts[0])])
        case "array":
            is_of_structures = arrays.holds_structures(scope, syntax)
            return (structures.listed if is_of_structures else arrays.constructed)(scope, syntax)
        case "substring" if syntax.parts[0].kind == "string":
            text = views.of_node(scope.scalar(syntax.parts[0]))
            return variables.substring(scope, syntax, text, syntax.parts[1:]).at(())
        case "name" | "apply" | "component" | "substring":
            if not (view := variables.designated(scope, syntax)):
                return calls.function_value(scope, syntax)
            view = variables.as_declared(scope, syntax.text, view)
            if None in view.extents:
                raise syntax.error(
                    f"the size of {syntax.text} is not known", f"write {syntax.text}(1:N)"
                )
            return copying.value_of(view)
    raise syntax.error(
        "difplug cannot follow this kind of expression", "use plain variables and arrays"
    )


def _operation(scope: Scope, at: Syntax, operator: str, operands: Sequence[Value]) -> Value:
    row = (_BINARY if len(operands) == 2 else _UNARY).get(operator)
    left, right = operands[0], operands[-1]
    are_numbers = left.type.is_numeric and right.type.is_numeric and row and row.operands == "nn"
    if row and are_numbers and isinstance(left, Node) and isinstance(right, Node):
        return scope.table.apply(row.op, left, right)
    fault = (
        checks.fault(row, operands)
        if row
        else f"no interface defines {operator} for these operands"
    )
    if fault or not row:
        result = defined_operation(scope, at, f"OPERATOR({operator})", operands)
        if not (result and result[0]):
            raise at.error(fault, "correct the expression")
        return result[0]
    if row.op == "convert":
        return left
    is_repeated = row.op == "pow" and left.type.is_complex and right.type.is_integer
    function = partial(_complex_power, scope) if is_repeated else partial(scope.table.apply, row.op)
    return views.elementwise(function, operands, scope.code)


def _complex_power(scope: Scope, base: Node, exponent: Node) -> Node:
    """By multiplying, since a logarithm would fail at zero."""
    if exponent.is_constant:
        return base.apply("pow", exponent)
    code = scope.code
    base, product = code.scalar("V", base), code.scalar("POWER", base.like(1))
    with code.loop(1, exponent.apply("ABS").to(INTEGER)):
        code.set(product, product.apply("mul", base))
    with code.when(exponent.apply("lt", 0)):
        code.set(product, 1 / product)
    return product
