"""The intrinsic functions that a traced assignment can be evaluated again with."""

import math
from collections.abc import Callable

_PLAIN: dict[str, Callable[..., float]] = {
    **{name.upper(): getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "erf")},
    **{name.upper(): getattr(math, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name.upper(): getattr(math, name) for name in ("asin", "acos", "atan", "atan2")},
    "ABS": abs,
    "SIGN": math.copysign,
    "FLOAT": float,
}
FUNCTIONS = {
    **_PLAIN,
    **{f"D{name}": function for name, function in _PLAIN.items()},
    **dict.fromkeys(("MAX", "DMAX1", "AMAX1"), max),
    **dict.fromkeys(("MIN", "DMIN1", "AMIN1"), min),
    **dict.fromkeys(("DBLE", "REAL", "SNGL"), lambda x, *kind: float(x)),
    "ALOG": math.log,
    "ALOG10": math.log10,
}
# Each is the other's derivative, but for the sign.
PARTNERS = {
    prefix + one: prefix + other
    for pair in (("SIN", "COS"), ("SINH", "COSH"))
    for one, other in (pair, pair[::-1])
    for prefix in ("", "D")
}
