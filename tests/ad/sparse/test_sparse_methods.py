"""Slots find the pattern that the tape finds, and take the models that they are meant for."""

import pytest
from support.command import generate
from support.layout import fixed
from support.models import g, seeds
from support.programs import DOUBLE, printed, table
from support.random_stencils import stencil

from difplug.ad.sparse.slots import method

PATTERNS = fixed(
    f"""{DOUBLE}; DIMENSION IROW(81),JCOL(81); N=9; M=N; NNZ=0
        CPAT  NNZ,IROW,JCOL=G(I),I=1,N,J=1,N; PRINT *,IROW(:NNZ),JCOL(:NNZ)
        CPAT  NNZ,IROW,JCOL=F,J=1,N,K=1,J; PRINT *,IROW(:NNZ),JCOL(:NNZ); END"""
)


def has_tape(code):
    return "DIFEDGE" in code


@pytest.mark.parametrize("seed", seeds(2))
def test_the_pattern_is_the_tapes(seed, tmp_path, monkeypatch):
    files = {"model.f": stencil(seed + 2).source(0), "skeleton.f": PATTERNS}
    by_slots = generate(tmp_path, files).text
    found = printed(tmp_path, ["out.f"])
    monkeypatch.setattr(method, "_unfit_ranges", lambda request: "the test asks for the tape")
    assert generate(tmp_path, files).text != by_slots
    assert found == printed(tmp_path, ["out.f"])


KINDS = {
    "wrap-around": "DO I=1,N; G(I)=X(MOD(I,N)+1)*X(I); END DO",
    "work-array": "DO I=1,N; Q(I)=X(I)**2; END DO; G(1)=0; DO I=2,N; G(I)=Q(I)-Q(I-1); END DO",
    "mesh": "G=0; DO L=1,N; I=1+MOD(L*L,N); G(I)=G(I)+X(L)*X(I); G(L)=G(L)-X(I); END DO",
    "upwind": "G=0; DO I=2,N-1; J=I-1; IF (X(I).LT.0) J=I+1; G(I)=X(I)*X(J); END DO",
    "dense-row": "S=0; DO I=1,N; S=S+X(I)**2; G(I)=X(I)*X(1); END DO; G(N)=SQRT(S)",
    "iteration": """DO I=1,N; T=1; 10 D=(T*T-X(I))/(2*T); T=T-D; IF (D*D.GT.1D-20) GOTO 10
        G(I)=T; END DO""",
}
LINEAR = {
    "running-product": "P=1; DO I=1,N; P=P*X(I); G(I)=X(I); END DO; G(N)=P",
    "variance": "S=SUM(X)/N; T=0; DO I=1,N; T=T+(X(I)-S)**2; G(I)=X(I); END DO; G(N)=T",
}
VALUES = fixed(
    f"SUBROUTINE ASK(N,M,X,A); {DOUBLE}; DIMENSION X(N),A(*); CDIF  A(*)=G(I),I=1,N,J=1,N; END"
)


def code_for(body, folder):
    model = g("kind", body, "DIMENSION Q(N)").source(0)
    return generate(folder, {"model.f": model, "skeleton.f": VALUES}).text


@table(KINDS)
def test_no_tape(case, tmp_path):
    assert not has_tape(code_for(case, tmp_path))


@table(LINEAR)
def test_a_row_that_slots_would_make_quadratic_takes_the_tape(case, tmp_path):
    assert has_tape(code_for(case, tmp_path))


def test_a_lagrangian_is_assembled_term_by_term(tmp_path):
    model = g("sums", "F=0; DO I=1,N; F=F+X(I)**4; G(I)=X(I)*X(1); END DO").source(0)
    skeleton = VALUES.replace("=G(I),I=1,N,J=1,N", "=S*F+W(I)*G(I),I=1,N,J=1,N,K=J,J")
    skeleton = skeleton.replace("X,A)", "X,A,S,W)").replace("A(*)\n", "A(*),W(N)\n")
    files = {"model.f": model.replace("CFN,G", "CFN,F,G"), "skeleton.f": skeleton}
    code = generate(tmp_path, files).text
    assert not has_tape(code) and "DIFLISTF" not in code and "DIFLISTSUM" not in code
