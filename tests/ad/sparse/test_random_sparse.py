"""Sparse values of random models, scattered by their pattern, are the true dense derivatives.

The pattern is taken with no X to read, and must be ordered, free of duplicates and cover every
nonzero at every point. Set DIFPLUG_SEEDS to try more models.
"""

from support.harness import Suite
from support.models import seeds
from support.random_formulas import polynomial, straight_line
from support.random_loops import loops
from support.random_routines import routine
from support.skeletons import SPARSE

FORMULAS = Suite((make(seed) for make in (polynomial, straight_line) for seed in seeds(3)), SPARSE)
LOOPS = Suite(map(loops, seeds(5)), SPARSE)
ROUTINES = Suite((routine(3 * seed, subscripts_follow_x=False) for seed in seeds(6)), SPARSE[1::3])


@FORMULAS.each
def test_formula(name):
    FORMULAS.check(name)


@LOOPS.each
def test_sums_and_bands(name):
    LOOPS.check(name)


@ROUTINES.each
def test_routine(name):
    ROUTINES.check(name)
