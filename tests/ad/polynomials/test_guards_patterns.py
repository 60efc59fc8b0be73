"""Nesting a polynomial leaves a sparse card's pattern as it is, even where terms cancel."""

from support.harness import Suite
from support.models import Model
from support.skeletons import SPARSE

POINTS = [[0.5, -1.5, 2], [0, 0, 1]]
BODIES = {
    "factors": "X(1)*X(2)+2*X(1)**2*X(2)+3*X(1)*X(2)**2+6*X(1)**2*X(2)**2",
    "cancels": "X(1)**4+X(1)**3+X(1)**2*X(2)+X(1)**2+X(3)*X(2)*X(1)-X(1)*X(2)*X(3)",
    "real-powers": "(X(3)+1)**2.5D0*X(1)+(X(2)**2+1)**(-0.3D0)",
}
SUITE = Suite(
    [
        Model(name, f"CFN,F; F={body}; CFN,G(1); G(1)=2*({body}); C", POINTS, m=1)
        for name, body in BODIES.items()
    ],
    SPARSE,
    "--optimize",
)


@SUITE.each
def test_values_follow_the_pattern(name):
    SUITE.check(name)
