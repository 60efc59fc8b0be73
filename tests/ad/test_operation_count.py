"""SYDIF's example: the value of (X1+X2)**X5 with all its first and second partials."""

import math
import operator
import re

import pytest
from support.command import generate
from support.layout import fixed
from support.programs import DOUBLE, both_modes

SOURCE = fixed(
    f"SUBROUTINE S(X1,X2,X5,V,D,H); {DOUBLE}; DIMENSION D(5),H(5,5); CFN,F; F=(X1+X2)**X5",
    "CDIF  V=F; CDIF  D(J)=F,J=1,5; CDIF  H(J,K)=F,J=1,5,K=1,5; END",
)
WORDS = {"EQ": "==", "NE": "!=", "LT": "<", "GT": ">", "LE": "<=", "GE": ">="}


class Counted(float):
    """A number that knows the operations it came from. Tests of it, the guards, leave no trace."""

    operations = frozenset()


def counting(function):
    def counted(*operands):
        result = Counted(function(*map(float, operands)))
        result.operations = {object()}.union(*(getattr(o, "operations", ()) for o in operands))
        return result

    return counted


for name in ("add", "sub", "mul", "truediv", "pow"):
    function = getattr(operator, name)
    setattr(Counted, f"__{name}__", counting(function))
    setattr(Counted, f"__r{name}__", counting(lambda a, b, function=function: function(b, a)))
Counted.__neg__ = counting(operator.neg)


def as_python(fortran):
    """Assignments and IF blocks, which is all that straight-line code has."""
    code = re.sub(r"\n     & *", "", fortran.rpartition("CDIF")[2])
    lines, depth = [], 0
    for line in (line.strip() for line in code.splitlines()[1:-1] if line.startswith(" ")):
        line = re.sub(r"\.([A-Z]{2,3})\.", lambda m: f" {WORDS.get(m[1], m[1].lower())} ", line)
        line = re.sub(r"([\d.])D(-?\d+)", r"\1e\2", line)
        line = re.sub(r"\b([DH])\(([\d,]+)\)", r"\1[\2]", line)
        depth -= line in ("ELSE", "END IF")
        line = re.sub(r"^IF (.*) THEN$", r"if \1:", line).replace("ELSE", "else:")
        line = re.sub(r"^IF (\(.*\)) (\w+[=\[].*)", r"if \1: \2", line)
        lines += [" " * depth + line] * (line != "END IF")
        depth += line.endswith(":")
    return "\n".join(lines)


@both_modes
def test_a_variable_power_to_second_order_takes_at_most_18_operations(tmp_path, flags):
    names = {"X1": Counted(1.5), "X2": Counted(0.5), "X5": Counted(3), "D": {}, "H": {}}
    names |= {"LOG": counting(math.log), "ABS": counting(abs)}
    names["MERGE"] = lambda a, b, mask: a if mask else b
    exec(as_python(generate(tmp_path, {"s.f": SOURCE}, *flags).text), names)
    d, h, log = names["D"], names["H"], math.log(2)
    assert (names["V"], d[1], d[5]) == pytest.approx((8, 12, 8 * log))
    assert (h[1, 2], h[2, 5], h[5, 5]) == pytest.approx((12, 4 + 12 * log, 8 * log**2))
    results = [names["V"], *d.values(), *h.values()]
    count = len(set().union(*(getattr(result, "operations", ()) for result in results)))
    print(count, "operations")
    assert count <= 18
