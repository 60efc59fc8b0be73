"""The interpreter agrees with the compiled quadruple-precision oracle on random models."""

import pytest
from support.interpreted import InterpretedSuite
from support.models import seeds
from support.random_formulas import polynomial, straight_line
from support.random_loops import loops
from support.random_routines import KINDS, routine

SUITE = InterpretedSuite(
    [
        *map(polynomial, seeds(4)),
        *map(straight_line, seeds(8)),
        *map(loops, seeds(7)),
        *map(routine, seeds(len(KINDS))),
    ]
)


@pytest.mark.parametrize("name", SUITE.names)
def test_random_model(name, tmp_path_factory):
    SUITE.check(name, tmp_path_factory)
