"""Sums go straight into the target where they can, and only there."""

from support.command import generate
from support.harness import Suite
from support.layout import fixed
from support.models import f, g, unit
from support.programs import table
from support.skeletons import DENSE

DIRECT = [
    f("scaled-sums", "S=1; T=0; DO I=2,N; S=S+X(I)*X(I-1); T=T-X(I)**3; END DO; F=S/1*2-T+X(1)"),
    f("sum-intrinsic", "F=SUM(X**3)*0.5D0"),
    f("indices-coincide", "F=0; DO I=1,N; DO J=1,N; T=X(I)*X(J); F=F+SIN(T)*X(1); END DO; END DO"),
    g(
        "band-with-ends",
        """DO I=1,N; T=X(I)**2; IF (I.GT.1) T=T*X(I-1); IF (I.LT.N) T=T+X(I+1)**3
           G(I)=T*T; END DO""",
    ),
    g("rows-set-twice", "G=X**3; DO I=2,N; G(I)=X(1)*X(I); G(I-1)=G(I-1)+X(N)**2; END DO"),
    g("fit", "DO I=1,N; E=EXP(-I*X(2)); G(I)=I-X(1)*E/(X(3)**2+1); END DO"),
]
INDIRECT = [
    f("carried-to-the-next-trip", "F=0; T=1; DO I=1,N; F=F+T*X(I); T=X(I)**2; END DO"),
    f("index-moves-on", "F=0; K=1; DO I=2,N; T=X(K)**2; K=K+1; IF (T.GT.0.2) F=F+T*X(K); END DO"),
    f("sum-is-squared", "S=0; DO I=1,N; S=S+X(I); END DO; F=S*S"),
    f("sum-goes-on", "S=0; DO I=1,N; S=S+X(I)**2; END DO; F=S; DO I=1,N; S=S+X(I); END DO; F=F+S"),
    f("sum-is-cut", "S=0; DO I=1,N; S=AINT(S+0.03)+X(I)**2; END DO; F=2*S"),
    g("row-is-scaled", "G=X; DO I=1,N; G(I)=G(I)*2+X(1)**2; END DO; G(1)=G(1)+G(N)"),
]
SUITE = Suite(DIRECT + INDIRECT, DENSE)


@SUITE.each
def test_against_the_oracle(name):
    SUITE.check(name)


@table({model.name: model for model in DIRECT})
def test_no_stack_or_tape_is_needed(case, tmp_path):
    card = "H(1,J,K)=F" if case.has_f else "H(I,J,K)=G(I),I=1,N"
    head = "SUBROUTINE S(N,M,X,H)"
    skeleton = fixed(unit(head, f"DIMENSION X(N),H(N,N,N); CDIF  {card},J=1,N,K=1,N"))
    files = {"model.f": case.source(0), "skeleton.f": skeleton}
    assert "MOVE_ALLOC" not in generate(tmp_path, files).text
