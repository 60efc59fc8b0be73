"""Tangent and adjoint compose in either order."""

import pytest

from difplug.ad.adjoint.transform import Gradient, adjoint
from difplug.ad.tangent import Tangent
from difplug.backend.python.arrays import Array
from difplug.backend.python.translation import translated
from difplug.ir.builder import Builder
from difplug.ir.folding import FoldingTable
from difplug.ir.locations import Named
from difplug.ir.nodes import Variable
from difplug.ir.steps import Invoke, Procedure
from difplug.ir.types import DOUBLE
from difplug.ir.verifier import verify

TABLE = FoldingTable()
ONE, TWO = TABLE.integer(1), TABLE.integer(2)
X, D = (Variable(name, DOUBLE, ((ONE, TWO),), Named(name)) for name in "XD")


def program():
    """F is (X(1)**-128 - 1) * X(2), after seven calls that take U to 1/U**2."""
    inner = Builder(TABLE)
    parameter = inner.scalar("U", type=DOUBLE)
    inner.set(parameter, 1 / (parameter * parameter))
    step = Procedure("STEP", [parameter.value], inner.steps, {parameter.value})
    code = Builder(TABLE)
    u, count = code.scalar("U", TABLE.load(X, [ONE])), code.scalar("K", 0)
    with code.repeat(count.apply("lt", 7)):
        code.add(Invoke(step, [TABLE.whole(u.value)]))
        code.set(count, count + 1)
    function = code.scalar("F", (u - 1) * TABLE.load(X, [TWO]))
    return code.steps, function


def with_gradient(steps, function, checkpoints):
    code = Builder(TABLE)
    sums = code.vector("GRAD", DOUBLE, TWO, 0)

    def sink(load):
        return (sums[load.args[0]], TABLE.true) if load.value is X else None

    code.steps += adjoint(steps, [Gradient(function, sink, sums.variable)], (), checkpoints)
    return code.steps, [sums[1], sums[2]]


def values(steps, results, point):
    code = Builder(TABLE)
    code.steps += steps
    for place, result in zip((ONE, TWO), results, strict=True):
        code.set(TABLE.load(D, [place]), result)
    verify(code.steps)
    arrays = {X: Array("X", [(1, 2)], point), D: Array("D", [(1, 2)])}
    translation = translated(code.steps)
    translation.run(*(arrays[each] for each in translation.inputs))
    return [arrays[D][1], arrays[D][2]]


# Where X(2) is zero so are the adjoints in the loop, but their tangents are not.
@pytest.mark.parametrize("checkpoints", [None, 2])
@pytest.mark.parametrize(
    ("chosen", "point", "expected"),
    [(ONE, [1.0, 3.0], [49536, -128]), (TWO, [1.0, 0.0], [-128, 0])],
)
def test_a_hessian_column_in_either_order(chosen, point, expected, checkpoints):
    def seed(load):
        return load.like(int(load.args[0] is chosen)) if load.value is X else None

    steps, function = program()
    tangent = Tangent(TABLE, steps, [seed])
    assert (
        values(*with_gradient(tangent.steps, tangent.of(function, 0), checkpoints), point)
        == expected
    )
    steps, gradient = with_gradient(steps, function, checkpoints)
    tangent = Tangent(TABLE, steps, [seed])
    assert values(tangent.steps, [tangent.of(each, 0) for each in gradient], point) == expected
