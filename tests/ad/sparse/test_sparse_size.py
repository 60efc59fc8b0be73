"""A model whose unrolled derivative would be long keeps its loops, and its written-out pattern."""

import pytest
from support.command import generate
from support.layout import fixed
from support.programs import DOUBLE, printed

# Only unrolling shows that nothing depends on X(11).
BODIES = fixed(
    f"""SUBROUTINE MODEL(X,G); {DOUBLE}; DIMENSION X(21),G(10),U(10),V(10)
        CFN,G; U=X(:10); V=X(12:)
        DO K=1,3; DO I=1,10; G(I)=K/4*X(11); DO J=1,10
        IF (J.NE.I) G(I)=G(I)+J*(U(J)-U(I))/((U(I)-U(J))**2+(V(I)-V(J))**2)**1.5D0
        END DO; END DO; U=U+G/1000; END DO; CFNEND; END"""
)
SKELETON = fixed(
    f"""{DOUBLE}; DIMENSION X(21),A(10,21),VAL(200),IROW(200),JCOL(200)
        X=[(I+SIN(1D0*I*I),I=1,21)]
        CPAT  NNZ,IROW,JCOL=G(I),I=1,10,J=1,21
        CDIF  VAL(*)=G(I),I=1,10,J=1,21
        CDIF  A(I,J)=G(I),I=1,10,J=1,21
        PRINT *,NNZ,MAXVAL([(ABS(A(IROW(L),JCOL(L))/VAL(L)-1),L=1,NNZ)]); END"""
)


def test_the_code_stays_short(tmp_path):
    code = generate(tmp_path, {"model.f": BODIES, "skeleton.f": SKELETON}).text
    assert "DIFJA" in code and len(code.splitlines()) < 2000
    assert printed(tmp_path, ["out.f"]) == pytest.approx([200, 0], abs=1e-9)
