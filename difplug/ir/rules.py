"""The rule table: one row for each operator and intrinsic, with its value and its partials."""

import math
import operator
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from difplug.ir import special
from difplug.ir.nodes import Node, Operand, Variable, cone
from difplug.ir.types import FORMATS, INTEGER, LOGICAL, TEXT, Type


@dataclass(frozen=True, eq=False)
class Row:
    """`partials(result, *operands)` gives one partial for each operand; a row without is a step.

    `operands` has a letter for each: r is real, i integer, l logical, s a string, n numeric
    and a anything.
    Operands marked r, n or a are brought to one type, which is the result's unless `result` is set.
    """

    op: str
    operands: str
    value: Callable[..., Any] | None
    partials: Callable[..., Sequence[Operand]] | None = None
    specifics: str = ""
    _: KW_ONLY
    result: Type | None = None
    symbol: str = ""
    # The partials by these operands can be infinite where the value is finite.
    singular: tuple[int, ...] = ()
    # The value is one of the operands, and the other's derivative must not be touched.
    chooses: bool = False
    traps: bool = False
    # The partials test operands for zero, only in order to be finite there.
    guarded: bool = False
    kink: str = ""
    # The module that a user's function comes from, and the shared storage that it uses.
    module: str = ""
    reaches: frozenset[str] = frozenset()
    # Operands at which the row is smooth, for tests.
    sample: tuple[float, ...] = (0.6, 1.7)


def power_slope(base: Node, exponent: Node) -> tuple[Node, Node]:
    """The derivative of a power by its base, as a coefficient and a power."""
    table = base.table
    if exponent.is_constant:
        whole = exponent.value == int(exponent.value) and abs(exponent.value) < 2**31 - 1
        lower = table.integer(int(exponent.value) - 1) if whole else exponent - 1
    elif exponent.type.is_integer:
        lower = exponent.apply("eq", 0).choose(exponent, exponent - 1)
    else:
        # X**0 is flat at 0 too. The base is what changes, since the exponent may be active.
        flat = exponent.apply("eq", 0) & base.apply("eq", 0)
        base, lower = flat.choose(base.like(1), base), exponent - 1
    return exponent.to(base.type), base.apply("pow", lower)


def _power(result: Node, base: Node, exponent: Node) -> tuple[Operand, Operand]:
    if base.is_constant:
        return 0, result * base.apply("LOG") if base.value else 0
    coefficient, lowered = power_slope(base, exponent)
    if exponent.is_constant or exponent.type.is_integer:
        return coefficient * lowered, 0
    # Logarithmic differentiation, with the limit 0 at a zero base.
    logarithm = base.apply("eq", 0).choose(base.like(1), base).apply("LOG")
    return coefficient * lowered, result * logarithm


def _quotient(result: Node, numerator: Node, denominator: Node) -> tuple[Operand, Operand]:
    reciprocal = 1 / denominator
    return reciprocal, -(result * reciprocal)


def _choice(first: Node, like: Node) -> tuple[Node, Node]:
    return first.choose(like.like(1), 0), first.choose(like.like(0), 1)


def _difference(result: Node, a: Node, b: Node) -> tuple[Node, Node]:
    positive = a.apply("gt", b)
    return positive.choose(a.like(1), 0), positive.choose(a.like(-1), 0)


def _sign(x: Node) -> Node:
    return x.like(1).apply("SIGN", x)


def _remainder(result: Node, a: Node, p: Node) -> tuple[Operand, Operand]:
    return 1, -((a - result) / p).apply("ANINT")


def _arcsine(x: Node) -> Node:
    return 1 / ((1 - x) * (1 + x)).apply("SQRT")


def _angle(result: Node, y: Node, x: Node) -> tuple[Node, Node]:
    reciprocal = 1 / (x * x + y * y)
    return x * reciprocal, -y * reciprocal


def _tanh(result: Node, x: Node) -> tuple[Node]:
    # 1-TANH**2 has no digits left in the tails, and 1/COSH**2 overflows there.
    decay = (x.apply("ABS") * -2).apply("EXP")
    return (4 * decay / ((1 + decay) * (1 + decay)),)


def _hypot(result: Node, a: Node, b: Node) -> list[Node]:
    return [result.table.chain(1 / result, [side])[0] for side in (a, b)]


def _gaussian(x: Node) -> Node:
    return (-(x * x)).apply("EXP") * special.TWO_OVER_ROOT_PI


def _bessel(op: str, order: Node, x: Node) -> Node:
    below = (order - 1).apply("ABS").apply(op, x)
    return (order.apply("eq", 0).choose(-below, below) - (order + 1).apply(op, x)) * 0.5


def _bessel_one(op: str) -> Callable[[Node, Node], tuple[Node]]:
    return lambda r, x: (_bessel(op, x.table.integer(1), x),)


def _scale(x: Node, exponent: Node) -> Node:
    return x.like(1).apply("SCALE", exponent)


def _digits(x: Node) -> Node:
    return x.table.integer(FORMATS[x.type.kind].bits)


def _unit(x: Node) -> Node:
    return -x.apply("EXPONENT")


_DEGREE = special.PI / 180
_JN, _YN = special.bessel("jn"), special.bessel("yn")
_STEP = "0, at the jumps too"
_PIECE = "that of the piece which gives the value"

# fmt: off
_ROWS = (
    Row("add", "nn", operator.add, lambda r, a, b: (1, 1), symbol="+"),
    Row("sub", "nn", operator.sub, lambda r, a, b: (1, -1), symbol="-"),
    Row("mul", "nn", operator.mul, lambda r, a, b: (b, a), symbol="*"),
    Row("div", "nn", special.divide, _quotient, symbol="/", traps=True),
    Row("pow", "nn", special.power, _power, symbol="**", singular=(0,), traps=True,
        guarded=True),
    Row("neg", "n", operator.neg, lambda r, a: (-1,), symbol="-"),
    Row("convert", "n", lambda a: a, lambda r, a: (1,)),
    Row("select", "laa", lambda c, a, b: a if c else b, lambda r, c, a, b: (0, *_choice(c, r)),
        chooses=True),
    # A product whose first factor is switched off where the second is zero: see Table.chain.
    Row("chain", "rr", operator.mul, lambda r, a, b: (b, a), symbol="*"),
    # The derivatives of the first operand, and the value of the second: see passes.linearization.
    Row("revalued", "rr", lambda slope, value: value, lambda r, slope, value: (1, 0)),
    Row("lt", "aa", operator.lt, result=LOGICAL, symbol=".LT."),
    Row("le", "aa", operator.le, result=LOGICAL, symbol=".LE."),
    Row("gt", "aa", operator.gt, result=LOGICAL, symbol=".GT."),
    Row("ge", "aa", operator.ge, result=LOGICAL, symbol=".GE."),
    Row("eq", "aa", operator.eq, result=LOGICAL, symbol=".EQ."),
    Row("ne", "aa", operator.ne, result=LOGICAL, symbol=".NE."),
    Row("not", "l", operator.not_, result=LOGICAL, symbol=".NOT."),
    Row("and", "ll", operator.and_, result=LOGICAL, symbol=".AND."),
    Row("or", "ll", operator.or_, result=LOGICAL, symbol=".OR."),
    Row("eqv", "ll", operator.eq, result=LOGICAL, symbol=".EQV."),
    Row("neqv", "ll", operator.ne, result=LOGICAL, symbol=".NEQV."),

    Row("SQRT", "r", math.sqrt, lambda r, x: (0.5 / r,), "DSQRT", singular=(0,), traps=True),
    Row("EXP", "r", math.exp, lambda r, x: (r,), "DEXP", traps=True),
    Row("LOG", "r", math.log, lambda r, x: (1 / x,), "ALOG DLOG", traps=True),
    Row("LOG10", "r", math.log10, lambda r, x: (x.like(1 / special.LN_10) / x,), "ALOG10 DLOG10",
        traps=True),
    Row("SIN", "r", math.sin, lambda r, x: (x.apply("COS"),), "DSIN"),
    Row("COS", "r", math.cos, lambda r, x: (-x.apply("SIN"),), "DCOS"),
    Row("TAN", "r", math.tan, lambda r, x: (1 + r * r,), "DTAN"),
    Row("COTAN", "r", lambda x: 1 / math.tan(x), lambda r, x: (-(1 + r * r),), "DCOTAN",
        traps=True),
    Row("SIND", "r", lambda x: math.sin(math.radians(x)),
        lambda r, x: (x.apply("COSD") * _DEGREE,), "DSIND"),
    Row("COSD", "r", lambda x: math.cos(math.radians(x)),
        lambda r, x: (x.apply("SIND") * -_DEGREE,), "DCOSD"),
    Row("TAND", "r", lambda x: math.tan(math.radians(x)),
        lambda r, x: ((1 + r * r) * _DEGREE,), "DTAND", traps=True),
    Row("ASIN", "r", math.asin, lambda r, x: (_arcsine(x),), "DASIN", singular=(0,), traps=True),
    Row("ACOS", "r", math.acos, lambda r, x: (-_arcsine(x),), "DACOS", singular=(0,), traps=True),
    Row("ATAN", "r", math.atan, lambda r, x: (1 / (1 + x * x),), "DATAN"),
    Row("ATAN2", "rr", math.atan2, _angle, "DATAN2", singular=(0, 1), traps=True),
    Row("SINH", "r", math.sinh, lambda r, x: (x.apply("COSH"),), "DSINH", traps=True),
    Row("COSH", "r", math.cosh, lambda r, x: (x.apply("SINH"),), "DCOSH", traps=True),
    Row("TANH", "r", math.tanh, _tanh, "DTANH"),
    Row("ASINH", "r", math.asinh, lambda r, x: (1 / x.apply("HYPOT", 1),), "DASINH"),
    Row("ACOSH", "r", math.acosh, lambda r, x: (1 / ((x - 1) * (x + 1)).apply("SQRT"),), "DACOSH",
        singular=(0,), traps=True, sample=(1.7,)),
    Row("ATANH", "r", math.atanh, lambda r, x: (1 / ((1 - x) * (1 + x)),), "DATANH", traps=True),
    Row("HYPOT", "rr", math.hypot, _hypot, guarded=True, kink="0 at the origin"),
    Row("ERF", "r", math.erf, lambda r, x: (_gaussian(x),), "DERF"),
    Row("ERFC", "r", math.erfc, lambda r, x: (-_gaussian(x),), "DERFC"),
    Row("ERFC_SCALED", "r", special.erfc_scaled,
        lambda r, x: (2 * x * r - special.TWO_OVER_ROOT_PI,), traps=True),
    Row("GAMMA", "r", math.gamma, lambda r, x: (r * special.digamma(x),), "DGAMMA", traps=True),
    Row("LOG_GAMMA", "r", math.lgamma, lambda r, x: (special.digamma(x),), "ALGAMA DLGAMA LGAMMA",
        traps=True),
    Row("BESSEL_J0", "r", lambda x: _JN(0, x), lambda r, x: (-x.apply("BESSEL_J1"),),
        "BESJ0 DBESJ0"),
    Row("BESSEL_J1", "r", lambda x: _JN(1, x), _bessel_one("BESSEL_JN"), "BESJ1 DBESJ1"),
    Row("BESSEL_JN", "ir", _JN, lambda r, n, x: (0, _bessel("BESSEL_JN", n, x)), "BESJN DBESJN",
        sample=(2, 1.7)),
    Row("BESSEL_Y0", "r", lambda x: _YN(0, x), lambda r, x: (-x.apply("BESSEL_Y1"),),
        "BESY0 DBESY0", traps=True),
    Row("BESSEL_Y1", "r", lambda x: _YN(1, x), _bessel_one("BESSEL_YN"), "BESY1 DBESY1",
        traps=True),
    Row("BESSEL_YN", "ir", _YN, lambda r, n, x: (0, _bessel("BESSEL_YN", n, x)), "BESYN DBESYN",
        traps=True, sample=(2, 1.7)),

    Row("ABS", "n", abs, lambda r, x: (_sign(x),), "DABS IABS", kink="+1 at 0, and -1 at -0"),
    Row("SIGN", "nn", special.with_sign, lambda r, a, b: (_sign(a) * _sign(b), 0), "DSIGN ISIGN",
        kink="as ABS by the first argument; 0 by the second"),
    Row("MAX", "nn", max, lambda r, a, b: _choice(a.apply("ge", b), r), "AMAX1 DMAX1 MAX0",
        chooses=True, kink="that of the first of the equal arguments"),
    Row("MIN", "nn", min, lambda r, a, b: _choice(a.apply("le", b), r), "AMIN1 DMIN1 MIN0",
        chooses=True, kink="that of the first of the equal arguments"),
    Row("DIM", "nn", lambda a, b: max(a - b, a - a), _difference, "DDIM IDIM", chooses=True,
        kink="0 where the arguments are equal", sample=(1.7, 0.6)),
    Row("MOD", "nn", special.remainder, _remainder, "AMOD DMOD", traps=True, kink=_PIECE,
        sample=(1.7, 0.6)),
    Row("MODULO", "nn", operator.mod, _remainder, traps=True, kink=_PIECE, sample=(-1.7, 0.6)),
    Row("AINT", "r", lambda x: float(int(x)), None, "DINT", kink=_STEP, sample=(1.7,)),
    Row("ANINT", "r", lambda x: float(special.nearest_whole(x)), None, "DNINT", kink=_STEP),
    Row("NINT", "r", special.nearest_whole, None, "IDNINT", result=INTEGER, kink=_STEP),
    Row("FLOOR", "r", math.floor, result=INTEGER, kink=_STEP, sample=(-1.7,)),
    Row("CEILING", "r", math.ceil, result=INTEGER, kink=_STEP),
    Row("EXPONENT", "r", lambda x: math.frexp(x)[1], result=INTEGER, kink=_STEP, sample=(5.3,)),
    Row("SPACING", "r", math.ulp, kink=_STEP),
    Row("FRACTION", "r", lambda x: math.frexp(x)[0], lambda r, x: (_scale(x, _unit(x)),),
        kink=_PIECE, sample=(5.3,)),
    Row("RRSPACING", "r", lambda x: abs(math.ldexp(math.frexp(x)[0], 53)),
        lambda r, x: (_sign(x) * _scale(x, _digits(x) + _unit(x)),), kink=_PIECE),
    Row("SCALE", "ri", math.ldexp, lambda r, x, i: (_scale(x, i), 0), traps=True, sample=(0.6, 3)),
    Row("SET_EXPONENT", "ri", lambda x, i: math.ldexp(math.frexp(x)[0], i),
        lambda r, x, i: (_scale(x, i + _unit(x)), 0), traps=True, kink=_PIECE, sample=(5.3, 2)),
    Row("NEAREST", "rr", lambda x, s: math.nextafter(x, math.copysign(math.inf, s)),
        lambda r, x, s: (1, 0)),

    Row("IAND", "ii", operator.and_, sample=(6, 3)),
    Row("IOR", "ii", operator.or_, sample=(6, 3)),
    Row("IEOR", "ii", operator.xor, sample=(6, 3)),
    Row("ISHFT", "ii", special.shifted, sample=(6, 3)),
    Row("BTEST", "ii", lambda i, bit: bool(i >> bit & 1), result=LOGICAL, sample=(6, 1)),
    Row("ISNAN", "r", math.isnan, result=LOGICAL),
)
_TEXT_ROWS = (
    Row("substring", "sii", lambda text, i, j: text.ljust(j)[i - 1 : max(j, 0)], result=TEXT,
        traps=True),
    Row("concat", "ss", operator.add, result=TEXT, symbol="//"),
    Row("TRIM", "s", lambda text: text.rstrip(" "), result=TEXT),
    Row("ADJUSTL", "s", lambda text: text.lstrip(" ").ljust(len(text)), result=TEXT),
    Row("ADJUSTR", "s", lambda text: text.rstrip(" ").rjust(len(text)), result=TEXT),
    Row("REPEAT", "si", operator.mul, result=TEXT, traps=True),
    Row("CHAR", "i", chr, result=Type("CHARACTER", 1)),
    Row("ICHAR", "s", ord, result=INTEGER),
    Row("LEN", "s", len, result=INTEGER),
    Row("LEN_TRIM", "s", lambda text: len(text.rstrip(" ")), result=INTEGER),
    Row("INDEX", "ssl", lambda text, part, back: (text.rfind if back else text.find)(part) + 1,
        result=INTEGER),
    Row("SCAN", "ssl", special.scanning(True), result=INTEGER),
    Row("VERIFY", "ssl", special.scanning(False), result=INTEGER),
)
# fmt: on

ROWS = {row.op: row for row in (*_ROWS, *_TEXT_ROWS)}
TEXT_ROWS = {row.op: row for row in _TEXT_ROWS}
INTRINSICS = {
    name: row for row in _ROWS if row.op.isupper() for name in (row.op, *row.specifics.split())
}
# Python computes these for double precision and 32-bit integers only.
KIND_BOUND = frozenset({"SPACING", "RRSPACING", "NEAREST", "ISHFT"})


def row_of(node: Node) -> Row | None:
    """The row of an operation. A user's function carries its own."""
    return node.value if node.op == "call" else ROWS.get(node.op)


def is_singular(node: Node, operand: int) -> bool:
    row = row_of(node)
    if not row or operand not in row.singular:
        return False
    if node.op == "pow":
        exponent = node.args[1]
        if exponent.type.is_integer or (exponent.is_constant and not 0 < exponent.value < 1):
            return False
    return node.op not in ("pow", "SQRT") or not _is_positive(node.args[0])


def _is_positive(node: Node, depth: int = 8) -> bool:
    """EXP alone does not count, since it underflows to zero."""
    if node.is_constant:
        return bool(node.value > 0)
    return (
        node.op == "add"
        and depth > 0
        and any(
            _is_positive(one, depth - 1) and is_nonnegative(other)
            for one, other in (node.args, node.args[::-1])
        )
    )


def is_nonnegative(node: Node, variables: Container[Variable] = (), depth: int = 8) -> bool:
    """Whether it is never below zero, given that these variables are not."""
    args = node.args
    if node.is_constant:
        return bool(node.value >= 0)
    if node.op == "load":
        return node.value in variables
    if node.op in ("ABS", "EXP", "SQRT", "COSH", "HYPOT", "DIM"):
        return True
    if node.op == "mul" and args[0] is args[1]:
        return True
    if node.op == "pow" and args[1].is_constant and args[1].value % 2 == 0:
        return True
    if node.op not in ("add", "mul", "div", "pow", "convert", "MAX", "MIN") or not depth:
        return False
    signs = (is_nonnegative(arg, variables, depth - 1) for arg in args[: 1 + (node.op != "pow")])
    if node.op == "mul" and any(a.op == "mul" and b in a.args for a, b in (args, args[::-1])):
        product, factor = args if args[0].op == "mul" and args[1] in args[0].args else args[::-1]
        return is_nonnegative(product.args[product.args[0] is factor], variables, depth - 1)
    return any(signs) if node.op == "MAX" else all(signs)


def smooth_operands(node: Node) -> Sequence[Node]:
    """The operands through which a derivative can pass."""
    row = row_of(node)
    if not (row and row.partials and node.type.is_real):
        return ()
    if node.op in ("SIGN", "NEAREST", "revalued"):
        return node.args[:1]
    return [arg for arg in node.args if arg.type.is_real]


def smooth_loads(roots: Iterable[Node]) -> list[Node]:
    """The reads by which the roots can have a derivative."""
    return [n for n in cone(roots, smooth_operands) if n.op == "load" and n.type.is_real]
