"""Random models agree with the oracle however their dense derivatives are asked for.

Set DIFPLUG_SEEDS to try more of them.
"""

from support.harness import Suite
from support.models import seeds
from support.random_formulas import polynomial, straight_line
from support.random_loops import loops
from support.random_routines import KINDS, routine
from support.skeletons import DENSE

POLYNOMIALS = Suite(map(polynomial, seeds(6)), DENSE)
OPTIMIZED_POLYNOMIALS = Suite(map(polynomial, seeds(6)), DENSE, "--optimize")
STRAIGHT_LINES = Suite(map(straight_line, seeds(8)), DENSE)
LOOPS = Suite(map(loops, seeds(7)), DENSE)
ROUTINES = Suite(map(routine, seeds(len(KINDS))), DENSE)


@POLYNOMIALS.each
def test_polynomial(name):
    POLYNOMIALS.check(name)


@OPTIMIZED_POLYNOMIALS.each
def test_optimized_polynomial(name):
    OPTIMIZED_POLYNOMIALS.check(name)


@STRAIGHT_LINES.each
def test_straight_line_code(name):
    STRAIGHT_LINES.check(name)


@LOOPS.each
def test_sums_and_bands(name):
    LOOPS.check(name)


@ROUTINES.each
def test_routine(name):
    ROUTINES.check(name)
