"""Random polynomials and straight-line code."""

from collections.abc import Callable
from random import Random

from support.models import Model

# Each maps operands A and B in [-2, 2] into [-2, 2], well inside its domain. U and V are fresh
# constants in (-1, 1), which keep the kinks away from any tie that the code itself could make.
ARITHMETIC = (
    "({A}+{B})/2",
    "({A}-{B})*0.5D0",
    "{A}*{B}/2",
    "{A}*{B}*0.3",
    "{A}/(3+{B})",
    "-{A}",
    "{A}**2-2",
    "{A}**3/4",
    "{A}**2.D0/2",
    "(3+{A})**(-2)",
    "{U}*{A}",
)
SMOOTH = (
    "(3+{A})**0.3",
    "(1.5D0+{A}/4)**({B}/2)",
    "1.4D0**{A}",
    "SQRT(1+{A}**2/2)",
    "DSQRT(2.5D0+{A})-1",
    "EXP({A}/3)",
    "DEXP(-{A}**2)",
    "LOG(3+{A})",
    "DLOG10(3+{A})",
    "SIN({A})",
    "DCOS({A}*{B})",
    "TAN({A}/2)",
    "ASIN({A}/3)",
    "DACOS({A}/3)-1",
    "ATAN({A})",
    "ATAN2({A},3+{B})",
    "DATAN2(3+{A},{B})-1",
    "SINH({A}/2)",
    "DCOSH({A}/2)",
    "TANH({A})",
    "ASINH({A})",
    "ACOSH(4+{A})-1",
    "ATANH({A}/3)",
    "ERF({A})",
    "ERFC({A})",
    "HYPOT({A},3+{B})/3",
    "DBLE({A})",
)
KINKED = (
    "ABS({A}-{U})/2",
    "MAX({A},{B}/2+{U})",
    "DMIN1({A},{B}/2+{U},{V})",
    "SIGN({A}-{U},{B}-{V})/2",
    "DIM({A},{B}/2+{U})/2",
    "MOD({A}+{U},1.3D0+{B}/7)",
    "MERGE({A},{B},{A}.GT.{U})",
    "INT({A}+{U})*{B}/2",
    "ANINT({A}+{U})*{B}/3",
)


def constant(rng: Random) -> str:
    return f"({rng.uniform(-0.99, 0.99):.9f}D0)"


def expression(rng: Random, leaf: Callable[[], str], depth: int, forms=None) -> str:
    """An expression within [-2, 2] wherever its leaves are."""
    if depth == 0:
        return leaf()
    form = rng.choice(forms or rng.choice([ARITHMETIC, ARITHMETIC, SMOOTH, SMOOTH, KINKED]))
    a, b = (expression(rng, leaf, d, forms) for d in rng.sample([depth - 1, depth // 2], 2))
    return "(" + form.format(A=a, B=b, U=constant(rng), V=constant(rng)) + ")"


def points(rng: Random, *lengths: int) -> list[list[float]]:
    return [[rng.uniform(-1.9, 1.9) for _ in range(n)] for n in lengths]


def straight_line(seed: int) -> Model:
    """Intermediates, some overwritten and some array elements, and then the results."""
    rng = Random(f"straight line {seed}")
    n, m = rng.randint(3, 5), rng.randint(2, 3)
    known = [f"X({j})" for j in range(1, n + 1)]
    names = rng.choices(["T", "U", "S", "A", "Y(0)", "Y(1)"], k=rng.randint(0, 6))
    lines = []
    for name in [*names, "F", *(f"G({i})" for i in range(1, m + 1))]:
        value = expression(rng, lambda: rng.choice(known), rng.randint(1, 3))
        lines.append(f"{name}={value}")
        known.append(name)
    body = "\n".join(["DIMENSION Y(0:1)", "CFN,F,G", *lines, "CFNEND"])
    return Model(f"straight-line-{seed}", body, points(rng, n, n, n), m)


WHOLE = ("", "", "", "**1", "**2", "**3", "**4", "**0", "**2.", "**3.D0", "**KP", "**(5/2)")
NEGATIVE = ("", "**2", "**(-1)", "**(-2)", "**(-3.)", "**(-KP)")
FRACTIONAL = ("", "**(-1)", "**0.5", "**1.1", "**(-2.37)", "**1.7D0", "**(-.25D0)", "**EP")
COEFFICIENTS = ("2", "7/2", "30.", "0.1", ".37E1", "1.234567890123D0", "2.5D-1", "EP", "CP(2)")


def polynomial(seed: int) -> Model:
    """Generalized polynomials, tried at zero and below it wherever their exponents allow."""
    rng = Random(f"polynomial {seed}")
    n, m = rng.randint(3, 5), rng.randint(2, 3)
    exponents = rng.choices([WHOLE, WHOLE, NEGATIVE, FRACTIONAL], k=n)

    def term() -> str:
        text = rng.choice("+-") + rng.choice([*COEFFICIENTS, "X(1)", "X(2)"])
        for j in rng.choices(range(n), k=rng.randint(0, 4)):
            operator = "*" if exponents[j] is WHOLE else rng.choice("**/")
            text += f"{operator}X({j + 1}){rng.choice(exponents[j])}"
        return text + rng.choice(["", "", "", "/3", "*0.7"])

    def coordinate(allowed: tuple[str, ...], zeros: float) -> float:
        if allowed is WHOLE and rng.random() < zeros:
            return 0.0
        return rng.uniform(0.6, 1.7) * (1 if allowed is FRACTIONAL else rng.choice([1, -1]))

    lines = ["PARAMETER (KP=3,EP=1.25D0)", "DIMENSION CP(2)", "DATA CP/1.5D0,-0.3/"]
    for name in ["F", *(f"G({i})" for i in range(1, m + 1))]:
        terms = "".join(term() for _ in range(rng.randint(1, 5)))
        lines += [f"CFN,{name}", f"{name}={terms.lstrip('+')}", "C"]
    at = [[coordinate(allowed, zeros) for allowed in exponents] for zeros in (0, 0.5, 1)]
    return Model(f"polynomial-{seed}", "\n".join(lines), at, m)
