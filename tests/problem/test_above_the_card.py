"""What a routine does outside its definition is followed or refused, never ignored."""

from support.command import assert_refused, generate
from support.harness import Suite
from support.layout import fixed
from support.models import POINTS, Model, unit
from support.programs import DOUBLE, GRADIENT, Program, main_program, routine, table


def above(name, steps, formula, declarations="", **options):
    return Model(name, f"{declarations}; {steps}; CFN,F; F={formula}; C", POINTS, **options)


SUITE = Suite(
    [
        above("constants", "PI=4*ATAN(1D0); K=N-1", "PI*X(K)**2"),
        above("clamp", "IF (X(1).LT.0) X(1)=0.25D0", "LOG(X(1))*X(2)"),
        above("scaling", "T=X(1); DO 1 I=1,N; 1 X(I)=X(I)*T", "X(1)*X(N)"),
        above("fixed-variable", "X(2)=3", "X(1)**2*X(2)"),
        above("variable-pinned-to-an-input", "IF (N.EQ.4) X(3)=P", "X(1)*X(3)**2", "DATA P/2/"),
        Model(
            "jump-to-the-first-statement",
            "T=X(1)**2; K=0; GO TO (1,2),M+1; 1 RETURN; CFN,F; 2 T=T*X(2); K=K+1; "
            "IF (K.LT.3) GO TO 2; F=T; CFNEND",
            POINTS,
        ),
        Model(
            "data-with-some-elements-assigned",
            "DIMENSION C(3); DATA C(1),C(2)/1,2/; CFN,F; C(3)=X(1)**2; F=SUM(C*X(:3)); CFNEND",
            POINTS,
        ),
        above("loop", "S=0; DO 1 I=1,N; W(I)=S; 1 S=S+X(I)**2", "S*W(2)", "DIMENSION W(N)"),
        above("early-exit", "IF (N.LT.1) RETURN; T=X(1); IF (T.LT.0) GO TO 2; T=T*T; 2 U=T", "U*T"),
        above(
            "call-that-fills-common",
            "CALL FILL#(X)",
            "U*V",
            "COMMON /B#/ U,V",
            others=unit("SUBROUTINE FILL#(Y)", "DIMENSION Y(*); COMMON /B#/ Z(2); Z=Y(1:2)**2"),
        ),
        above("unrelated-trouble", "Z=(1,2); Z=Z*Z; T=X(2)**2", "T*X(1)", "COMPLEX Z"),
        Model(
            "inside-a-branch",
            "T=X(1); IF (N.LT.0) THEN; T=0; ELSE; T=T*X(2); CFN,F; F=T*T; C; END IF",
            POINTS,
        ),
        Model(
            "results-that-use-each-other",
            "CFN,G(1); G(1)=X(1)*X(2); CFN,G(2); G(2)=G(1)**2+X(3); C",
            POINTS,
            2,
        ),
    ]
)


@SUITE.each
def test_followed(name):
    SUITE.check(name)


ASK = "CDIF  D(J)=F,J=1,3; PRINT *,D"
MODES = "SUBROUTINE MODEL(MODE,X,F,G)"

KEPT = {
    "table-set-in-another-mode": Program(
        routine(
            """DIMENSION C(3); SAVE; GO TO (1,2),MODE
               1 H=0.5D0; DO 5 I=1,3; 5 C(I)=I*H; RETURN
               2 CONTINUE; CFN,F; F=SUM(C*X); C""",
            MODES,
        ),
        GRADIENT,
        [0.5, 1, 1.5],
    ),
    "constant-set-on-the-first-call": Program(
        routine(
            """LOGICAL FIRST; SAVE C; DATA FIRST/.TRUE./
               IF (FIRST) THEN; C=SQRT(16D0); FIRST=.FALSE.; END IF; CFN,F; F=C*X(1); C"""
        ),
        GRADIENT,
        [4, 0, 0],
    ),
    "first-call-inside-the-definition": Program(
        routine(
            """LOGICAL FIRST; SAVE C; DATA FIRST/.TRUE./
               CFN,F; IF (FIRST) THEN; C=SQRT(16D0); FIRST=.FALSE.; END IF; F=C*X(1); CFNEND"""
        ),
        GRADIENT,
        [4, 0, 0],
    ),
    "first-call-of-a-callee": Program(
        routine("CFN,F; F=AREA(X(1)); C")
        + fixed(
            unit(
                "FUNCTION AREA(R)",
                "SAVE; DATA K/0/; IF (K.NE.0) GO TO 1; K=1; PI=3; 1 AREA=PI*R**2",
            )
        ),
        GRADIENT,
        [12, 0, 0],
    ),
    "first-call-fills-common": Program(
        routine(
            "COMMON /B/ C; DATA K/0/; CFN,F; IF (K.EQ.0) THEN; C=4; K=1; END IF; F=C*X(1); CFNEND"
        ),
        GRADIENT,
        [4, 0, 0],
    ),
    "first-call-without-save": Program(
        routine("DATA K/0/; IF (K.EQ.1) GO TO 5; K=1; C=4; 5 CONTINUE; CFN,F; F=C*X(1); C"),
        GRADIENT,
        [4, 0, 0],
    ),
    "definition-has-run-before-the-request": Program(
        fixed("BLOCK DATA; END"),
        main_program(f"C=1; CFN,F; F=0; DO 1 I=1,3; F=F+C*X(I); 1 C=C/2; CFNEND; {ASK}"),
        [1, 0.5, 0.25],
    ),
    "definition-and-request-under-entries": Program(
        routine("RETURN; ENTRY VALUE(X,F); T=X(2)**2; CFN,F; F=T*X(1); C"),
        fixed(unit("SUBROUTINE S", "DIMENSION X(3),D(3); ENTRY S2(X,D); CDIF  D(J)=F,J=1,3"))
        + main_program("CALL S2(X,D); PRINT *,D"),
        [9, 12, 0],
    ),
    "clock-is-left-out": Program(
        routine("CFN,F; CALL CPU_TIME(T); F=X(1)**2; CFNEND"), GRADIENT, [4, 0, 0]
    ),
    "multiplier-held-at-its-own-value": Program(
        routine("COMMON /B/ C; CFN,F,C=C; F=C*X(1); C"),
        main_program(f"U=X(2)**2; {ASK}", "COMMON /B/ U"),
        [9, 0, 0],
    ),
    "scratch-name-used-in-two-modes": Program(
        routine(
            """COMMON /B/ C,R(3); IF (MODE.EQ.1) THEN; V=2; C=V*V; R(1)=1; RETURN; END IF
               CFN,F; DO 1 I=2,3; V=X(I); 1 R(I)=R(I-1)*V; F=C*R(3); CFNEND""",
            MODES,
        ),
        main_program(f"CALL MODEL(1,X,P,D); {ASK}"),
        [0, 20, 12],
    ),
    "common-temporary-under-a-switch": Program(
        routine(
            "COMMON /B/ V; CFN,F; F=0; IF (MODE.GT.0) V=X(1)**2; IF (MODE.GT.1) F=V; CFNEND", MODES
        ),
        main_program(f"MODE=2; {ASK}"),
        [4, 0, 0],
    ),
    "finished-loop-above-the-request": Program(
        routine("CFN,F; F=C*X(1); C", "SUBROUTINE M(X,F,G,C)"),
        main_program(f"DO 1 I=1,3; 1 C=I; {ASK}; C=X(1)"),
        [3, 0, 0],
    ),
    "count-of-calls": Program(
        routine("COMMON /C/ NF; DATA MF/0/; CFN,F; NF=NF+1; MF=MF+1; F=X(1)**2; CFNEND"),
        GRADIENT,
        [4, 0, 0],
    ),
    "variables-filled-from-an-argument": Program(
        fixed(unit("SUBROUTINE M(Y,F)", "DIMENSION Y(3); COMMON X(3); X=2*Y; CFN,F; F=X(1)**2; C")),
        GRADIENT,
        [4, 0, 0],
    ),
    "main-program-leaves-constants-to-the-skeleton": Program(
        fixed(DOUBLE, "DIMENSION X(3); READ *,X,B; C=1; T=B*X(2); CFN,F; F=C*X(1)*T; C; END"),
        main_program(f"C=4; B=0.5D0; {ASK}"),
        [6, 4, 0],
        link_model=False,
    ),
    "call-without-source-that-sets-common": Program(
        routine("COMMON /B/ C; CALL FILL; CFN,F; F=C*X(1); C"),
        GRADIENT + fixed(unit("SUBROUTINE FILL", "COMMON /B/ C; COMPLEX Z; Z=(3,4); C=ABS(Z)")),
        [5, 0, 0],
    ),
    "data-split-by-equivalence": Program(
        routine(
            """DIMENSION C(3),C1(2); EQUIVALENCE (C,C1),(C(3),C2); DATA C1/4,5/,C2/6/
               CFN,F; F=SUM(C*X); C"""
        ),
        GRADIENT,
        [4, 5, 6],
    ),
}


@table(KEPT)
def test_same_values(case, tmp_path):
    case.check(tmp_path)


def files(model, skeleton=GRADIENT):
    return {"model.f": model, "skeleton.f": skeleton}


SHARED = routine("COMMON /B/ C; CFN,F; F=C*X(1) !HERE; C")
REFUSED = {
    "cached-by-another-mode": files(
        routine("SAVE T; CFN,F,MODE=2; IF (MODE.EQ.1) T=X(1)**2; F=T+X(2) !HERE; CFNEND", MODES)
    ),
    "cached-while-a-flag-is-off": files(
        routine(
            "COMMON /B/ T; CFN,F; IF (MODE.EQ.1) T=X(1)**2 !HERE; F=T+X(2) !HERE; CFNEND", MODES
        ),
        main_program(f"MODE=2; {ASK}"),
    ),
    "cached-by-another-routine": files(
        SHARED + routine("COMMON /B/ Q; Q=X(2)**2 !HERE", "SUBROUTINE OTHER(X,G)")
    ),
    "cached-under-other-names": files(
        SHARED
        + routine("CALL RATES(Y(3)) !HERE; CALL MODEL(Y,F,G)", "SUBROUTINE RHS(Y,F,G)").replace(
            "X(3)", "Y(3)"
        )
        + fixed(unit("SUBROUTINE RATES(T)", "COMMON /B/ Q; Q=EXP(T)"))
    ),
    "cached-in-two-steps": files(
        SHARED
        + fixed(unit("SUBROUTINE SECOND", "COMMON /B/ Q /E/ R; Q=2*R !HERE"))
        + routine("COMMON /E/ R; R=X(2)**2", "SUBROUTINE FIRST(X,G)")
    ),
    "changed-by-a-namelist": files(
        routine("NAMELIST /IN/ C; C=1; READ (5,IN) !HERE; CFN,F; F=C*X(1); C")
    ),
    "changed-in-an-output-list": files(
        routine("CFN,F; T=X(1); PRINT *,UP(T) !HERE; F=T; CFNEND")
        + fixed(unit("FUNCTION UP(T)", "T=T*T; UP=T"))
    ),
    "common-set-by-a-function-without-source": files(
        routine("COMMON /B/ C; Z=PREP(X) !HERE; CFN,F; F=C*X(1); C")
    ),
    "array-laid-over-common-scalars": files(
        routine("COMMON /B/ U,V; CFN,F; U=X(1); V=X(2); F=BOTH(U); CFNEND")
        + fixed(unit("FUNCTION BOTH(T)", "DIMENSION T(2); BOTH=T(1)*T(2) !HERE"))
    ),
    "assigned-again-below": files(routine("CFN,F !HERE; F=X(1)*X(2); C; F=F*X(3) !HERE")),
    "assigned-again-by-a-call": files(
        routine("CFN,F; F=X(1); C; CALL ADD(X(2),F)")
        + fixed(unit("SUBROUTINE ADD(T,F)", "F=F+T !HERE"))
    ),
    "assigned-again-after-a-jump-back": files(
        routine("GO TO 2; 1 F=F*X(2) !HERE; RETURN; CFN,F; 2 F=X(1); C; GO TO 1")
    ),
    "cached-by-a-routine-of-the-same-shape": files(
        routine("COMMON /B/ C; IF (X(1).LT.0) C=0; CFN,F; F=C*X(1); C")
        + routine("COMMON /B/ C; C=X(2) !HERE; F=C", "SUBROUTINE OTHER(X,F,G)")
    ),
    "assigned-in-a-later-branch": files(
        routine("IF (X(1).GT.0) THEN; CFN,F; F=X(1); ELSE; F=X(2) !HERE; END IF")
    ),
    "variables-scaled-before-the-request": files(
        fixed("BLOCK DATA; END"), main_program(f"CFN,F; X=2*X !HERE; F=X(1)**2; CFNEND; {ASK}")
    ),
    "constant-named-like-the-common-block": files(
        SHARED.replace(" !HERE", ""), main_program(ASK, "PARAMETER (B=1) !HERE")
    ),
    "computed-in-the-skeleton": files(
        routine("CFN,F; F=C*X(1) !HERE; C", "SUBROUTINE M(X,F,G,C)"),
        main_program(f"C=X(2)**2 !HERE; {ASK}"),
    ),
    "put-in-common-by-the-skeleton": files(
        SHARED, main_program(f"U=X(2)**2 !HERE; {ASK}", "COMMON /B/ U")
    ),
    "computed-by-a-call-without-source": files(
        routine("CALL PROPS(X,T) !HERE; CFN,F; F=T*X(1); C")
    ),
    "definition-inside-a-loop": files(
        routine("F=0; DO 1 I=1,3 !EITHER; CFN,F; F=F+X(I) !EITHER; C; 1 CONTINUE")
    ),
    "setup-from-an-argument": files(
        routine(
            "SAVE C; IF (MODE.EQ.1) THEN; C=G(1); RETURN; END IF; CFN,F; F=C*X(1) !HERE; C", MODES
        )
    ),
    "first-call-keeps-an-argument": files(
        routine("SAVE; DATA K/0/; CFN,F; IF (K.EQ.0) C=X(2) !EITHER; K=1; F=C*X(1) !EITHER; CFNEND")
    ),
    "first-call-differs": files(
        routine("DATA K/0/; CFN,F; C=1; IF (K.EQ.0) C=2 !EITHER; K=1; F=C*X(1); CFNEND")
    ),
    "common-set-above-a-call-without-source": files(
        routine("COMMON /B/ K; K=3; CFN,F; F=RATE(2D0)*X(1) !HERE; C")
    ),
    "target-is-an-input": files(
        routine("DIMENSION D(3); CFN,F; F=D(1)*X(1)*X(2); C", "SUBROUTINE M(X,F,G,D)"),
        main_program("CDIF  D(J)=F,J=1,3 !HERE"),
    ),
}


@table(REFUSED)
def test_refused(case, tmp_path):
    assert_refused(generate(tmp_path, case), case)


WARNED = {
    "call-without-source-in-the-skeleton": (
        routine("CFN,F; F=C*X(1); C", "SUBROUTINE M(X,F,G,C)"),
        f"CALL SETUP(X,C); {ASK}",
        "C is taken for a constant",
    ),
    "call-without-source-that-may-fill-common": (
        routine("COMMON /B/ C; CFN,F; F=C*X(1); C"),
        f"CALL RATES(X(3)); {ASK}",
        "C is taken for a constant",
    ),
    "local-that-cannot-be-followed": (
        routine("READ *,C; CFN,F; F=C*X(1); C"),
        f"C=1; {ASK}",
        "difplug cannot follow how C is set",
    ),
    "value-of-an-earlier-branch": (
        routine("F=X(2); IF (X(1).GT.1) RETURN; CFN,F; F=X(1); C"),
        ASK,
        "the routine can end with this value",
    ),
}


@table(WARNED)
def test_warning(case, tmp_path):
    model, body, warning = case
    outcome = generate(tmp_path, files(model, main_program(body)))
    assert outcome.status == 0
    assert f"warning: {warning}" in outcome.messages
