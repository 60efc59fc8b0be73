"""Banded loops with branches, jumps and iterations in them: right values, and a narrow pattern."""

import re

from support.command import generate
from support.harness import Suite
from support.layout import fixed
from support.models import g, unit
from support.programs import table

NEWTON = "D=(T**3+T-{})/(3*T*T+1); T=T-D"
SIDES = "L=MAX(I-1,1); K=MIN(I+1,N)"


def band(name, row, declarations="", before="", after="", **options):
    body = f"{before}; DO 90 I=1,N; {row}; 90 CONTINUE; {after}"
    return g(name, body, declarations, **options)


# Each row can depend on X(I-1), X(I) and X(I+1), and on no more.
MODELS = [
    band(
        "upwind",
        f"""{SIDES}; IF (X(I).GT.0) THEN; G(I)=X(I)*(X(I)-X(L))
            ELSE; G(I)=X(I)*(X(K)-X(I)); END IF""",
    ),
    band(
        "arithmetic-if",
        f"{SIDES}; IF (X(I)) 10,10,20; 10 T=X(L); GOTO 30; 20 T=X(K); 30 G(I)=T*X(I)**2",
    ),
    band(
        "computed-goto",
        f"""{SIDES}; J=1; IF (X(I).GT.0) J=2; GOTO (10,20),J
            10 G(I)=X(L)*X(I); GOTO 90; 20 G(I)=X(K)*X(I)""",
    ),
    band("chosen-subscript", f"{SIDES}; J=L; IF (X(I).LT.0) J=K; G(I)=X(I)*X(J)"),
    band(
        "offset-by-sign",
        "G(I)=X(I)**2; IF (I.EQ.1.OR.I.EQ.N) CYCLE; J=1; IF (X(I).GT.0) J=-1; G(I)=X(I)*X(I+J)",
    ),
    band("error-return", f"{SIDES}; IF (X(I).GT.9) RETURN; T=X(L)*X(I); G(I)=T*X(K)"),
    band("error-stop", f"{SIDES}; IF (X(I).GT.9) STOP; T=X(L)*X(I); G(I)=T*X(K)"),
    band(
        "newton-goto",
        f"{SIDES}; T=X(K); 10 {NEWTON.format('X(L)*X(I)')}; IF (ABS(D).GT.1D-15) GOTO 10; G(I)=T",
    ),
    band(
        "newton-exit",
        f"""{SIDES}; T=X(K); DO IT=1,50; {NEWTON.format("X(L)*X(I)")}
            IF (ABS(D).LT.1D-15) EXIT; END DO; G(I)=T""",
    ),
    band(
        "newton-counted",
        f"""{SIDES}; T=X(K); J=0; 10 J=J+1; {NEWTON.format("X(L)*X(I)")}
            IF (ABS(D).GT.1D-15.AND.J.LT.50) GOTO 10; G(I)=T; J=MIN(I+1,N); G(I)=G(I)*X(J)""",
    ),
    band(
        "newton-in-place",
        f"""{SIDES}; G(I)=X(K); D=1; DO WHILE (ABS(D).GT.1D-15)
            D=(G(I)**3+G(I)-X(L)*X(I))/(3*G(I)**2+1); G(I)=G(I)-D; END DO""",
    ),
    band(
        "iteration-over-array",
        f"""{SIDES}; Y(1)=X(L); Y(2)=X(K); 10 E=0
            DO J=1,2; T=SIN(X(I)+Y(3-J))/99; E=E+ABS(T-Y(J)); Y(J)=T; END DO
            IF (E.GT.1D-16) GOTO 10; G(I)=Y(1)*Y(2)""",
        "DIMENSION Y(2)",
    ),
    band(
        "work-array-in-branches",
        """IF (X(I).GT.0) THEN; DO J=1,2; Y(J)=X(MAX(I-J+1,1)); END DO
           ELSE; DO J=1,2; Y(J)=X(MIN(I+J-1,N)); END DO; END IF; G(I)=Y(1)*Y(2)""",
        "DIMENSION Y(2)",
    ),
    band(
        "work-array-after-cycle",
        """G(I)=X(I); IF (X(I).LT.0) CYCLE; DO J=1,3; Y(J)=X(MAX(1,MIN(I+J-2,N))); END DO
           IF (Y(1).GT.1.05D0) CYCLE; G(I)=Y(1)*Y(2)*Y(3)""",
        "DIMENSION Y(3)",
    ),
    band(
        "table-search",
        f"""{SIDES}; DO J=1,2; IF (X(I).LT.B(J)) GOTO 10; END DO
            10 G(I)=C(J)*X(I)*X(L); DO J=I,K; G(I)=G(I)+X(J)**2; END DO""",
        "DIMENSION B(2),C(3); DATA B/0D0,1.05D0/,C/2D0,3D0,5D0/",
    ),
    band(
        "table-lookup",
        "J=INT(X(I)+3.05D0); T=C(J)*X(I); J=MAX(I-1,1); U=X(J); J=MIN(I+1,N); G(I)=T*U*X(J)",
        "DIMENSION C(5); DATA C/2D0,3D0,5D0,7D0,9D0/",
    ),
    band(
        "trips-follow-x",
        f"{SIDES}; T=X(L); DO J=1,INT(X(I)+3.05D0); T=SIN(T*X(K))+X(I)/J; END DO; G(I)=T",
    ),
    band(
        "limiter-function",
        f"{SIDES}; G(I)=X(I)*FMIN#(X(I)-X(L)+0.01D0,X(K)-X(I)+0.02D0)",
        others=unit(
            "FUNCTION FMIN#(A,B)",
            "FMIN#=0; IF (A*B.LE.0) RETURN; FMIN#=A; IF (ABS(B).LT.ABS(A)) FMIN#=B",
        ),
    ),
    band(
        "fluxes",
        "G(I)=Q(I)-Q(I-1)",
        "DIMENSION Q(0:N)",
        """Q(0)=X(1); Q(N)=X(N)**2; DO I=1,N-1; IF (X(I)+X(I+1).GT.0) THEN; Q(I)=X(I)**2
           ELSE; Q(I)=X(I+1)**2; END IF; END DO""",
    ),
    band(
        "flag-array",
        f"{SIDES}; IF (UP(I)) THEN; G(I)=X(L)*X(I); ELSE; G(I)=X(K)*X(I); END IF",
        "LOGICAL UP(N)",
        "DO I=1,N; UP(I)=X(I).GT.0; END DO",
    ),
    band(
        "where",
        f"{SIDES}; G(I)=X(L)*Y(I)*X(K)",
        "DIMENSION Y(N)",
        "WHERE (X.GT.0); Y=X**2; ELSEWHERE; Y=0; END WHERE",
    ),
    g(
        "loop-by-goto",
        f"""I=1; 10 {SIDES}; G(I)=X(I)*X(L); IF (X(I).GT.0) GOTO 20; G(I)=X(I)*X(K)
            20 I=I+1; IF (I.LE.N) GOTO 10""",
    ),
    g(
        "loop-by-goto-with-return",
        f"""I=1; 10 {SIDES}; IF (X(I).GT.9) RETURN; G(I)=X(I)*X(L)*X(K)
            I=I+1; IF (I.LE.N) GOTO 10""",
    ),
    g(
        "while-with-newton",
        f"""I=0; DO WHILE (I.LT.N); I=I+1; {SIDES}; T=X(K)
            10 {NEWTON.format("X(L)*X(I)")}; IF (ABS(D).GT.1D-15) GOTO 10; G(I)=T; END DO""",
    ),
    g(
        "two-back-jumps",
        f"""I=0; 10 I=I+1; IF (I.GT.N) RETURN; {SIDES}; G(I)=X(I)*X(L)
            IF (X(I).GT.0) GOTO 10; G(I)=X(I)*X(K); GOTO 10""",
    ),
    g(
        "sweeps-until-converged",
        f"""DO I=1,N; Y(I)=0; END DO; 10 E=0
            DO I=1,N; T=SIN(X(I)+Y(I))/99; E=E+ABS(T-Y(I)); Y(I)=T; END DO; IF (E.GT.1D-16) GOTO 10
            DO I=1,N; {SIDES}; G(I)=Y(L)*Y(I)*Y(K); END DO""",
        "DIMENSION Y(N)",
    ),
]
JACOBIANS = Suite(MODELS, ["VAL(*)=G(I),I=1,M,J=1,N"])
HESSIANS = Suite(
    [m for m in MODELS if m.name in ("chosen-subscript", "iteration-over-array", "fluxes")],
    ["VAL(*)=W(I)*G(I),I=1,M,J=1,N,K=1,J"],
)


@JACOBIANS.each
def test_jacobian(name):
    JACOBIANS.check(name)


@HESSIANS.each
def test_hessian(name):
    HESSIANS.check(name)


@table({model.name: model for model in MODELS})
def test_pattern_is_within_the_band(case, tmp_path):
    """Asked for room in an array that is too small, difplug tells the count without a compiler."""
    skeleton = fixed(
        """SUBROUTINE ASK(NNZ,IROW,JCOL); PARAMETER (N=12,M=N); DIMENSION IROW(2),JCOL(2)
           CPAT  NNZ,IROW,JCOL=G(I),I=1,M,J=1,N; END"""
    )
    outcome = generate(tmp_path, {"model.f": case.source(0), "skeleton.f": skeleton})
    needed = re.search(r"this card needs (\d+)", outcome.messages)
    assert needed and 2 * 12 - 1 <= int(needed[1]) <= 3 * 12 - 2, outcome.messages
