"""What the backward sweep reads is what the forward sweep had, whichever way it was kept."""

import pytest
from support.models import POINTS, Model, unit
from support.products import COMMON, check_products

from difplug.ad.adjoint import checkpoints
from difplug.passes.inlining import inliner

# So many statements that the routine which has them is not written out at each call.
PADDING = "; ".join(f"IF (Z(1).GT.{k}.D3) Z(1)=Z(2)*{k}" for k in range(1, 13))


def model(name, body, declarations="", others="", **options):
    """The body changes Y, which starts as X. F and G are then made of Y."""
    ending = "F=SUM(Y(1:N)**2); DO I=1,N; G(I)=Y(I)*Y(N+1-I); END DO"
    text = f"{declarations}; CFN,F,G; DO I=1,N; Y(I)=X(I); END DO; {body}; {ending}; CFNEND"
    text = text if "Y(" in declarations else f"DIMENSION Y(N); {text}"
    return Model(name, text, POINTS[1:3], "N", others=others, **options)


MODELS = [
    model(
        "stencil-in-two-dimensions",
        """DO J=0,N; DO I=1,N+3; U(I,J)=COS(J+X(MIN(I,N))); END DO; END DO; V=U
           DO IT=1,N+7; DO J=1,N; DO I=N+2,1,-1; T=U(I,J-1)*U(I+1,J); IF (I.GT.1) T=T*U(I-1,J)
           V(I,J)=SIN(T+U(I,J)); END DO; END DO; U=V; END DO; Y=U(2,1:N)""",
        "DIMENSION U(N+3,0:N),V(N+3,0:N)",
    ),
    model(
        "pairs-in-a-time-loop",
        """DO IT=1,3*N; W=0; DO I=2,N; DO J=1,I-1; R=1/(1+(Y(I)-Y(J))**2); W(I)=W(I)+R*Y(J)
           W(J)=W(J)-R*Y(I); END DO; END DO; Y=Y+W/8; END DO""",
        "DIMENSION W(N)",
    ),
    model(
        "shape-changes-with-each-step",
        "DO IT=1,3*N; CALL MEAN#(MOD(IT,N)+1,Y); END DO",
        others=unit(
            "SUBROUTINE MEAN#(L,Z)", "DIMENSION Z(L),W(L); W=SIN(Z*Z(L:1:-1)); Z=Z/2+W*W(1)"
        ),
    ),
    model(
        "state-of-assumed-size",
        "DO IT=1,3*N; DO I=2,N; G(I)=Y(I-1)*Y(I); END DO; DO I=2,N; Y(I)=COS(G(I)); END DO; END DO",
        arrays="X(*),G(*)",
    ),
    model(
        "long-integers-and-switches",
        """K=2_8**61+12345; L=.TRUE.; DO IT=1,4*N; K=IEOR(K,ISHFT(K,-7))+IT; L=L.NEQV.Y(1).GT.0.3D0
           I=INT(MOD(K,3_8))+1; IF (L) Y(I)=SIN(Y(1)*Y(I)+MOD(K,5_8)); Y(1)=COS(Y(2)); END DO""",
        "INTEGER*8 K; LOGICAL L",
    ),
    model(
        "inputs-change-after-the-loop",
        """W=X**2; C=X(2); L=N; DO IT=1,3*N; DO I=1,L; Y(I)=SIN(C*Y(I)*W(MOD(I*IT,N)+1)); END DO
           END DO; W=Y; C=W(1); L=1; Y=W*C*L""",
        "DIMENSION W(N)",
    ),
    model(
        "iterations-on-a-scalar",
        """DO I=2,N; Z=1; DO K=1,3*N; D=(Z**3+Z*Y(I)**2-Y(I-1)**2-2)/(3*Z*Z+Y(I)**2); Z=Z-D
           IF (ABS(D).LT.1D-3) EXIT; END DO; Y(I)=Z; END DO; Z=X(1); K=0
           DO WHILE (K.LT.N); K=K+1; IF (N.GT.3) Z=COS(Z*Y(4)); END DO; Y(1)=Z""",
    ),
    model(
        "work-array-of-each-element",
        """Z=0; DO I=2,N; DO K=1,N; W(K)=Y(I)*Y(K)+Y(I-1); END DO
           DO K=2,N; Z(K)=Z(K)+SIN(W(K)*W(K-1)); END DO; END DO; Y=Z""",
        "DIMENSION W(N),Z(N)",
    ),
    model(
        "recursion",
        "CALL HALVE#(N,Y,X(2))",
        others=unit(
            "RECURSIVE SUBROUTINE HALVE#(L,Z,A)",
            """DIMENSION Z(L),W(L); W=COS(Z*A); IF (L.EQ.1) THEN; Z(1)=W(1)*A; RETURN; END IF
               CALL HALVE#(L/2,Z,A*W(L)); CALL HALVE#(L-L/2,Z(L/2+1),W(1)); Z=Z*W""",
        ),
    ),
    model(
        "one-array-as-two-inputs",
        "CALL MIX#(N,X,X,W); CALL MIX#(N,W,W,Y); CALL MIX#(N,Y,X,W); CALL MIX#(N,W,X,Y)",
        "DIMENSION W(N)",
        unit(
            "SUBROUTINE MIX#(L,A,B,Z)", f"DIMENSION A(L),B(L),Z(L); Z=SIN(A*B(L:1:-1)+A); {PADDING}"
        ),
    ),
    model(
        "time-loop-in-a-procedure",
        "CALL RUN#(N,Y,X(1)); CALL RUN#(N-1,Y(2),0.5D0); CALL RUN#(N,Y,X(3)); CALL RUN#(N,Y,X(2))",
        others=unit(
            "SUBROUTINE RUN#(L,Z,A)",
            f"""DIMENSION Z(*),W(L); DO IT=1,4*L; DO I=1,L; W(I)=Z(I)*Z(L+1-I); END DO
                Z(:L)=Z(:L)/2+SIN(A+W); IF (IT.GT.7.AND.Z(1).GT.1) RETURN; END DO; {PADDING}""",
        ),
    ),
]


@pytest.mark.parametrize("flags", [(), ("--checkpoints", "2")], ids=["automatic", "two-states"])
def test_against_the_oracle(flags, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_TAPED_WORDS", 10)
    monkeypatch.setattr(inliner, "_MODEST", 0)
    name = "wj" if flags else "hv"
    sources = check_products(tmp_path, MODELS, {name: COMMON[name]}, *flags)
    assert ["_BWD" in source for source in sources[-4:]] == [False, True, True, True]
    assert ("DIFLATEST" if flags else "DIFGROWTH") in sources[-1]
