"""Sparse Jacobians of random loops with jumps. Set DIFPLUG_SEEDS to try more."""

from support.harness import Suite
from support.models import seeds
from support.random_jumps import jumps

JUMPS = Suite(map(jumps, seeds(3)), ["VAL(*)=G(I),I=1,M,J=1,N"])


@JUMPS.each
def test_jumps(name):
    JUMPS.check(name)
