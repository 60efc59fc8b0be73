"""Random stencils, meshes and sums against the oracle. Set DIFPLUG_SEEDS to try more."""

from support.harness import Suite
from support.models import seeds
from support.random_stencils import stencil

STENCILS = Suite(
    map(stencil, seeds(2)),
    ["VAL(*)=G(I),I=1,M,J=1,N", "A(I,J)=G(I),I=1,M,J=1,N", "VAL(*)=F,J=1,N,K=1,J"],
)


@STENCILS.each
def test_stencil(name):
    STENCILS.check(name)
