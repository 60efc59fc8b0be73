"""Calls of intrinsic functions: rows of the rule table, formulas of them, and conversions."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from difplug.frontend.syntax import Syntax
from difplug.ir import special, views
from difplug.ir.nodes import Node
from difplug.ir.rules import INTRINSICS, ROWS, TEXT_ROWS
from difplug.ir.types import DOUBLE, FORMATS, INTEGER, LOGICAL, REAL, STRUCTURE, Type, promoted
from difplug.ir.views import Value, View
from difplug.lower.intrinsics import inquiries, of_arrays, operands
from difplug.lower.names import intrinsic_names as names
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope

Function = Callable[..., Node]
_DEGREES = 180 / special.PI


def _bit(i: Node, place: Node) -> Node:
    return i.like(1).apply("ISHFT", place)


def _right_shift(i: Node, by: Node) -> Node:
    """It keeps the sign."""
    return i.apply("lt", 0).choose(-1 - (-1 - i).apply("ISHFT", -by), i.apply("ISHFT", -by))


def _bitwise(op: str, connective: str) -> Function:
    return lambda a, b: a.apply(op if a.type.is_integer else connective, b.to(a.type))


def _is_finite(x: Node) -> Node:
    return x.apply("ABS").apply("le", FORMATS[x.type.kind].huge)


def _comparison(op: str) -> tuple[str, Function]:
    return "ss", lambda a, b: a.apply(op, b)


# A letter for each operand, and the function in terms of the rows.
_FORMULAS: dict[str, tuple[str, Function]] = {
    "AIMAG": ("z", lambda z: z.args[1]),
    "CONJG": ("z", lambda z: z.table.pair(z.args[0], -z.args[1])),
    "ASIND": ("r", lambda x: x.apply("ASIN") * _DEGREES),
    "ACOSD": ("r", lambda x: x.apply("ACOS") * _DEGREES),
    "ATAND": ("r", lambda x: x.apply("ATAN") * _DEGREES),
    "ATAN2D": ("rr", lambda y, x: y.apply("ATAN2", x) * _DEGREES),
    "COTAND": ("r", lambda x: x.apply("COSD") / x.apply("SIND")),
    "NOT": ("i", lambda i: -1 - i),
    "IBSET": ("ii", lambda i, place: i.apply("IOR", _bit(i, place))),
    "IBCLR": ("ii", lambda i, place: i.apply("IAND", -1 - _bit(i, place))),
    "IBITS": ("iii", lambda i, at, n: i.apply("ISHFT", -at).apply("IAND", _bit(i, n) - 1)),
    "SHIFTL": ("ii", lambda i, by: i.apply("ISHFT", by)),
    "SHIFTR": ("ii", lambda i, by: i.apply("ISHFT", -by)),
    "SHIFTA": ("ii", _right_shift),
    "AND": ("aa", _bitwise("IAND", "and")),
    "OR": ("aa", _bitwise("IOR", "or")),
    "XOR": ("aa", _bitwise("IEOR", "neqv")),
    "LOGICAL": ("l", lambda a: a),
    **{f"L{op.upper()}": _comparison(op) for op in ("ge", "gt", "le", "lt")},
    "IS_IOSTAT_END": ("i", lambda i: i.apply("eq", -1)),
    "IS_IOSTAT_EOR": ("i", lambda i: i.apply("eq", -2)),
    "IEEE_IS_FINITE": ("r", _is_finite),
    "IEEE_IS_NEGATIVE": ("r", lambda x: x.like(1).apply("SIGN", x).apply("lt", 0)),
}


def exists(scope: Scope, name: str) -> bool:
    is_there = name.startswith("IEEE_") or scope.project.options.has_intrinsic(name)
    return names.is_intrinsic(name) and is_there


def value(scope: Scope, call: Syntax) -> Value:
    if call.text in names.UNREPEATABLE:
        raise call.error(
            f"{call.text} gives another value at each call, so the function is not repeatable",
            "pass the value to the model as an argument",
        )
    call = call.made("apply", names.SYNONYMS.get(call.text, call.text), *call.parts)
    name, given = call.text, operands.in_order(call)
    keywords = names.KEYWORDS.get(name, "").split()
    place = keywords.index("KIND") if "KIND" in keywords else len(given)
    written = given[place] if place < len(given) else None
    kind = scope.whole_number(written) if written else None
    given[place : place + 1] = [None] * (place < len(given))
    if name == "IEEE_VALUE":
        return _special_value(scope, call, given)
    if name in names.INQUIRIES:
        result = inquiries.value(scope, call, given)
    elif name in names.ARRAY_FUNCTIONS:
        result = of_arrays.value(
            scope, call, [scope.value(part) if part else None for part in given]
        )
    else:
        values = [scope.value(part) for part in given if part]
        if name == "MERGE" and len(values) == 3 and values[0].type == STRUCTURE:
            return of_arrays.of_structures(scope, values, partial(_merged, scope))
        is_kept = name in names.KEPT_AS_TEXT
        function = (
            _as_text(scope, call, values) if is_kept else _elemental(scope, call, values, kind)
        )
        result = views.elementwise(function, values, scope.code)
    if name in names.DEFAULT_INTEGERS and result.type != (
        wanted := Type("INTEGER", kind or scope.table.kinds.integer)
    ):
        return views.elementwise(lambda node: node.to(wanted), [result], scope.code)
    return result


def _merged(scope: Scope, values: Sequence[Value | None]) -> Value:
    first, second, mask = filter(None, values)
    return views.elementwise(
        partial(scope.table.apply, "select"), [mask, first, second], scope.code
    )


def _elemental(scope: Scope, call: Syntax, values: list[Value], kind: int | None) -> Function:
    name, table = call.text, scope.table

    def of_kind(type: Type) -> Type:
        if kind and not kinds.has_kind(Type(type.base, kind)):
            raise call.error(f"gfortran has no kind {kind}", "use one of its kinds")
        return table.kinds.explicit(Type(type.base, kind)) if kind else type

    if name in names.CONVERSIONS:
        operands.check(call, "z", values)
        type = table.kinds.default(names.CONVERSIONS[name])
        type = (
            Type("REAL", values[0].type.kind)
            if name == "REAL" and values[0].type.is_complex
            else type
        )
        return lambda a: table.convert(a, of_kind(type))
    if name in ("CMPLX", "DCMPLX", "COMPLEX"):
        operands.check(call, "z" if len(values) == 1 else "nn", values)
        widest = reduce(promoted, (each.type for each in values))
        part = (
            table.kinds.double
            if name == "DCMPLX"
            else widest
            if name == "COMPLEX" and widest.is_real
            else table.kinds.single
        )
        part = of_kind(part)
        return lambda a, b=None: (
            table.pair(a.to(part), b.to(part)) if b else a.to(Type("COMPLEX", part.kind))
        )
    if name == "DPROD":
        operands.check(call, "rr", values)
        return lambda a, b: table.apply("mul", a.to(table.kinds.double), b.to(table.kinds.double))
    if name == "MERGE":
        operands.check(call, ROWS["select"], [*values[2:], *values[:2]])
        return lambda a, b, mask: table.apply("select", mask, a, b)
    if name in _FORMULAS:
        operands.check(call, _FORMULAS[name][0], values)
        if _FORMULAS[name][0] == "z" and not values[0].type.is_complex:
            raise call.error(f"{name} takes a complex argument", "correct the call")
        return _FORMULAS[name][1]
    if name in TEXT_ROWS:
        values += [table.false] * (TEXT_ROWS[name].operands == "ssl" and len(values) == 2)
        operands.check(call, TEXT_ROWS[name], values)
        return partial(table.apply, name)
    return _of_row(scope, call, values, of_kind)


def _of_row(
    scope: Scope, call: Syntax, values: list[Value], of_kind: Callable[[Type], Type]
) -> Function:
    name, table = call.text, scope.table
    if name in names.CONVERTING:
        name = "MAX" if "MAX" in name else "MIN"
    row = INTRINSICS["ATAN2" if name == "ATAN" and len(values) == 2 else name]
    if row.op in ("MAX", "MIN"):
        operands.check(call, "n" * max(2, len(values)), values)
        # gfortran gives a specific name its own type, whatever the arguments are.
        specific = {
            "AMAX1": REAL,
            "AMIN1": REAL,
            "DMAX1": DOUBLE,
            "DMIN1": DOUBLE,
            **names.CONVERTING,
        }
        type = specific.get(call.text) or reduce(promoted, (each.type for each in values))
        type = table.kinds.default(type) if call.text in specific else type
        return lambda *nodes: reduce(partial(table.apply, row.op), nodes).to(type)
    operands.check(call, row, values)
    type = of_kind(table.kinds.default(row.result) if row.result == INTEGER else values[0].type)
    if row.result == INTEGER and type.kind > 4 and row.op != "EXPONENT":
        return partial(_whole, row.op, type)
    if row.op in ("IAND", "IOR", "IEOR"):
        return lambda a, b: table.apply(row.op, *(n.to(promoted(a.type, b.type)) for n in (a, b)))
    if row.op in ("AINT", "ANINT") or row.result == INTEGER:
        return lambda a: table.apply(row.op, a).to(type)
    return partial(table.apply, row.op)


def _whole(op: str, type: Type, x: Node) -> Node:
    """NINT, FLOOR or CEILING in a kind that is wider than that of their rows."""
    if op == "NINT":
        return x.apply("ANINT").to(type)
    cut = x.apply("AINT")
    beyond = cut.apply("gt" if op == "FLOOR" else "lt", x)
    return cut.to(type) + beyond.choose(cut.to(type).like(-1 if op == "FLOOR" else 1), 0)


def _as_text(scope: Scope, call: Syntax, values: Sequence[Value]) -> Function:
    """A function of passive data that needs no row, since only the compiled code evaluates it."""
    is_transfer = call.text == "TRANSFER"
    if any(
        v.type.base in ("TYPE", "COMPLEX") or (is_transfer and isinstance(v, View)) for v in values
    ):
        raise call.error(f"difplug cannot follow this use of {call.text}", "pass it scalars")
    type = names.KEPT_AS_TEXT[call.text] or values[is_transfer].type
    type = (
        scope.table.kinds.default(type)
        if type in (INTEGER, LOGICAL) and names.KEPT_AS_TEXT[call.text]
        else type
    )

    def evaluated(*nodes: Node) -> Node:
        result = scope.code.scalar("V", type=type)
        nodes = (nodes[0], result) if is_transfer else nodes
        template = f"{{}}={call.text}({','.join(['{}'] * len(nodes))})"
        arguments = [scope.table.whole(result.value), *(scope.code.operand(n) for n in nodes)]
        scope.code.verbatim(template, arguments, [result])
        return result

    return evaluated


def _special_value(scope: Scope, call: Syntax, given: Sequence[Syntax | None]) -> Node:
    """An infinity or a NaN, as an error path returns it."""
    like, wanted = [*given, None, None][:2]
    if not (like and wanted and wanted.text in _BITS):
        raise call.error("difplug cannot follow this use of IEEE_VALUE", "write the number")
    with scope.code.into([]):
        type = scope.value(like).type
    result = scope.code.scalar("V", type=type)
    template = f"{{}}=TRANSFER({_BITS[wanted.text]}_8,1._8)"
    scope.code.verbatim(template, [scope.table.whole(result.value)], [result])
    return result


_BITS = {
    **dict.fromkeys(("IEEE_QUIET_NAN", "IEEE_SIGNALING_NAN"), 0x7FF8 << 48),
    **{"IEEE_POSITIVE_INF": 0x7FF << 52, "IEEE_NEGATIVE_INF": -1 << 52},
}
