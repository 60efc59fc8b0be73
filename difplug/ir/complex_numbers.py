"""Complex arithmetic in real operations. Until it is stored, a value is a `pair` of reals."""

from collections.abc import Callable, Sequence
from functools import reduce

from difplug.ir.nodes import Node, Operand
from difplug.ir.special import PI
from difplug.ir.types import promoted

_LONGEST_PRODUCT = 1 << 20


def _pair(real: Node, imaginary: Operand) -> Node:
    return real.table.pair(real, real.like(imaginary))


def applied(op: str, args: Sequence[Node]) -> Node:
    """An operation of the rule table, of which some operand is complex."""
    if op == "pow" and args[1].is_constant and args[1].type.is_integer:
        return _whole_power(args[0], args[1].value)
    numbers = args[1:] if op == "select" else args
    type = reduce(promoted, (arg.type for arg in numbers))
    numbers = [number.to(type) for number in numbers]
    if op == "select":
        return _chosen(args[0], *numbers)
    return _OPERATIONS[op](*numbers)


def _chosen(condition: Node, z: Node, w: Node) -> Node:
    return _pair(*(condition.choose(a, b) for a, b in zip(z.args, w.args, strict=True)))


def _partwise(op: str) -> Callable[..., Node]:
    return lambda *numbers: _pair(
        *(numbers[0].table.apply(op, *(z.args[k] for z in numbers)) for k in (0, 1))
    )


def _product(z: Node, w: Node) -> Node:
    (a, b), (c, d) = z.args, w.args
    return _pair(a * c - b * d, a * d + b * c)


def _quotient(z: Node, w: Node) -> Node:
    """Smith's method, which gfortran uses too: it squares nothing, so it keeps the range."""
    (a, b), (c, d) = z.args, w.args
    if d.equals(0):
        return _pair(a / c, b / c)
    if c.equals(0):
        return _pair(b / d, -a / d)
    is_flat = c.apply("ABS").apply("ge", d.apply("ABS"))
    large, small = is_flat.choose(c, d), is_flat.choose(d, c)
    first, second = is_flat.choose(a, b), is_flat.choose(b, a)
    ratio = small / large
    divisor = large + small * ratio
    turned = (second - first * ratio) / divisor
    return _pair((first + second * ratio) / divisor, is_flat.choose(turned, -turned))


def _whole_power(z: Node, n: int) -> Node:
    if n < 0:
        return _quotient(z.like(1), _whole_power(z, -n))
    if n < 2:
        return z if n else z.like(1)
    half = _whole_power(z, n // 2)
    return _product(_product(half, half), z) if n % 2 else _product(half, half)


def _power(z: Node, w: Node) -> Node:
    real, imaginary = w.args
    is_whole = real.is_constant and abs(real.value) < _LONGEST_PRODUCT and not real.value % 1
    if is_whole and imaginary.equals(0):
        return _whole_power(z, int(real.value))
    if not imaginary.equals(0):
        return _exponential(_product(w, _logarithm(z)))
    size, angle = _modulus(z).apply("pow", real), real * _logarithm(z).args[1]
    return _pair(size * angle.apply("COS"), size * angle.apply("SIN"))


def _modulus(z: Node) -> Node:
    return z.args[0].apply("HYPOT", z.args[1])


def _root(z: Node) -> Node:
    a, b = z.args
    is_right = a.apply("ge", 0)
    large = ((_modulus(z) + is_right.choose(a, -a)) * 0.5).apply("SQRT")
    small = large.apply("eq", 0).choose(b, b / (2 * large))
    sign = a.like(1).apply("SIGN", b)
    return _chosen(is_right, _pair(large, small), _pair(sign * small, sign * large))


def _exponential(z: Node) -> Node:
    size, angle = z.args[0].apply("EXP"), z.args[1]
    return _pair(size * angle.apply("COS"), size * angle.apply("SIN"))


def _logarithm(z: Node) -> Node:
    return _pair(_modulus(z).apply("LOG"), z.args[1].apply("ATAN2", z.args[0]))


def _times_i(z: Node, sign: int = 1) -> Node:
    return _pair(z.args[1] * -sign, z.args[0] * sign)


def _sinh(z: Node) -> Node:
    a, b = z.args
    return _pair(a.apply("SINH") * b.apply("COS"), a.apply("COSH") * b.apply("SIN"))


def _cosh(z: Node) -> Node:
    a, b = z.args
    return _pair(a.apply("COSH") * b.apply("COS"), a.apply("SINH") * b.apply("SIN"))


def _tanh(z: Node) -> Node:
    """By way of TANH of the real part, which does not overflow."""
    level, cosine, sine = z.args[0].apply("TANH"), z.args[1].apply("COS"), z.args[1].apply("SIN")
    return _quotient(_pair(level * cosine, sine), _pair(cosine, level * sine))


def _arcsine(z: Node) -> Node:
    """Kahan's formula, which has the branch cuts of the standard."""
    a, b = z.args
    (p, q), (r, s) = _root(_pair(1 - a, -b)).args, _root(_pair(1 + a, b)).args
    return _pair(a.apply("ATAN2", p * r - q * s), (p * s - q * r).apply("ASINH"))


def _arccosine(z: Node) -> Node:
    angle, size = _arcsine(z).args
    return _pair(angle.like(PI / 2) - angle, -size)


def _acosh(z: Node) -> Node:
    a, b = z.args
    (p, q), (r, s) = _root(_pair(a - 1, b)).args, _root(_pair(a + 1, b)).args
    return _pair((p * r + q * s).apply("ASINH"), 2 * q.apply("ATAN2", r))


def _atanh(z: Node) -> Node:
    a, b = z.args
    size = (2 * a / (1 + a * a + b * b)).apply("ATANH")
    return _pair(size * 0.5, (2 * b).apply("ATAN2", (1 - a) * (1 + a) - b * b) * 0.5)


def _turned(function: Callable[[Node], Node]) -> Callable[[Node], Node]:
    """The circular function of a hyperbolic one, or the other way round."""
    return lambda z: _times_i(function(_times_i(z)), -1)


def _equal(z: Node, w: Node) -> Node:
    return z.args[0].apply("eq", w.args[0]) & z.args[1].apply("eq", w.args[1])


_OPERATIONS: dict[str, Callable[..., Node]] = {
    **{op: _partwise(op) for op in ("add", "sub", "neg")},
    **{"mul": _product, "div": _quotient, "pow": _power},
    **{"eq": _equal, "ne": lambda z, w: ~_equal(z, w)},
    **{"ABS": _modulus, "SQRT": _root, "EXP": _exponential, "LOG": _logarithm},
    **{"SINH": _sinh, "COSH": _cosh, "TANH": _tanh},
    **{"SIN": _turned(_sinh), "COS": lambda z: _cosh(_times_i(z)), "TAN": _turned(_tanh)},
    **{"ASIN": _arcsine, "ACOS": _arccosine, "ATAN": _turned(_atanh)},
    **{"ASINH": _turned(_arcsine), "ACOSH": _acosh, "ATANH": _atanh},
}
# The rows that take complex operands.
OPERATIONS = frozenset({*_OPERATIONS, "select"})
