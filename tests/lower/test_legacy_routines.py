"""Routines as they were written decades ago, differentiated by adding cards and nothing else."""

from support.harness import Suite
from support.layout import fixed
from support.models import POINTS, Model, f, g, unit
from support.programs import DOUBLE, GRADIENT, Program, main_program, routine, table

CONTROL = [
    f("zero-trips", "F=X(1); DO 10 I=N,2; 10 F=F*X(I); F=F*X(I)"),
    f("index-after-a-loop", "F=0; DO 10 I=N,2,-2; 10 F=F+X(I)**2; F=F*X(I+2)*I"),
    f("bounds-are-fixed-on-entry", "F=1; K=N; DO 10 I=1,K; K=K-1; 10 F=F*X(I)+K"),
    f("step-at-run-time", "F=1; K=2-N; DO 10,I=N,1,K; 10 F=F*X(I)+X(1)"),
    f("trip-count-follows-x", "F=X(2); DO I=1,INT(3*ABS(X(1))); F=SIN(F)*X(3); END DO"),
    f(
        "jump-to-a-shared-terminal",
        "F=0; DO 10 I=1,N; DO 10 J=1,N; T=X(J); IF (I.EQ.J) GO TO 10; T=T*X(I); 10 F=F+T*X(J)",
    ),
    f("labelled-end-do", "F=1; DO 10 I=1,N; IF (X(I).LT.0) GO TO 10; F=F*X(I); 10 END DO"),
    f(
        "named-loops",
        """F=0; ROWS: DO I=1,N; DO J=1,N
           IF (J.GT.I) CYCLE ROWS; IF (F.GT.2) EXIT ROWS
           F=F+X(I)*X(J)**2; END DO; END DO ROWS""",
    ),
    f("endless-do", "F=X(1)**2+1; DO; F=F*(1.5D0+X(2)**2); IF (F>9) EXIT; END DO"),
    f(
        "iteration-to-a-tolerance",
        "F=0; 5 T=F; F=COS(T*X(1)+X(2))/3; IF (ABS(F-T)-1.D-4) 6,6,5; 6 CONTINUE",
    ),
    f("jump-to-end-if", "F=X(1); IF (F.GT.0) THEN; IF (X(2).LT.0) GO TO 7; F=F**3; 7 END IF"),
    f("computed-goto-falls-through", "F=X(1); GO TO (1,2,1) N; F=F*X(3); 1 F=F*X(2); 2 F=F*F"),
    f(
        "jumps-that-cross",
        """F=X(1); K=0; IF (X(2).LT.0) GO TO 2
           1 F=F*X(3); 2 F=SIN(F)+X(2); K=K+1; IF (K.LT.3) GO TO 1""",
    ),
    f(
        "assigned-goto",
        """T=X(1); ASSIGN 2 TO K; GO TO 9; 2 F=T; T=X(2); ASSIGN 3 TO K; GO TO 9
           3 F=F*T; RETURN; 9 T=T*T; GO TO K,(2,3)""",
    ),
    f("real-loop-variable", "F=0; DO 1 T=0.D0,1.1D0,0.25D0; 1 F=F+EXP(-T*X(1))*X(2)"),
    f(
        "jump-past-an-inner-loop",
        "F=0; DO 1 I=1,N; IF (I.EQ.2) GO TO 1; DO 1 J=1,N; F=F+X(I)*X(J)**2; 1 CONTINUE",
    ),
    f("logical-variable", "UP=X(1).GT.0; F=X(2); IF (UP.NEQV.N.EQ.3) F=F**3", "LOGICAL UP"),
    f("becomes-passive-again", "T=X(1); F=0; DO I=1,N; F=F+T*X(I); T=2; END DO"),
    f("becomes-active-late", "T=1; U=1; F=0; DO I=1,N; F=F+U*U; U=T; T=X(I); END DO"),
    f("sum-is-read-in-its-loop", "F=0; S=0; DO I=1,N; S=S+X(I); F=F+S*S; END DO"),
    f("sum-is-restarted", "F=0; DO I=1,N; IF (X(I).LT.0) F=0; F=F+X(I)**3; END DO"),
    f("output-is-silent", "F=X(1)*X(2); WRITE (6,9) F; 9 FORMAT (1X,3HF =,G9.2); PRINT *,N"),
]

ARRAYS = [
    g("assumed-size", "DO I=1,N; G(I)=X(I)*X(N+1-I)**2; END DO", arrays="X(*),G(*)"),
    f("assumed-size-overwritten", "DO I=2,N; X(I)=X(I)*X(I-1); END DO; F=X(N)", arrays="X(*),G(*)"),
    f("variables-assigned-in-vain", "F=SUM(X**3); IF (N.GT.0) X(N)=2*F"),
    g("results-feed-results", "G(1)=X(1); DO I=2,N; G(I)=G(I-1)*X(I); END DO; G(1)=G(N)**2"),
    f(
        "automatic-work-array",
        "DO I=0,N-1; W(I)=X(I+1)**2; END DO; F=0; DO I=1,N; F=F*W(N-I)+W(0); END DO",
        "DIMENSION W(0:N-1)",
    ),
    f(
        "subscripts-coincide",
        "W=X(1); DO I=1,N; W(L(I))=W(L(I))*W(L(N+1-I))+X(I); END DO; F=W(1)*W(2)",
        "DIMENSION W(2),L(5); DATA (L(I),I=1,5)/2*1,2,1,2/",
    ),
    f(
        "sorting",
        """W=X; DO 10 I=2,N; DO 10 J=N,I,-1; IF (W(J).GE.W(J-1)) GO TO 10
           T=W(J); W(J)=W(J-1); W(J-1)=T; 10 CONTINUE; F=W(1)*W(2)**2+W(N)""",
        "DIMENSION W(N)",
    ),
    f(
        "table-look-up",
        "K=INT(X(1)+2); F=(C(K)+(X(1)+2-K)*(C(K+1)-C(K)))*X(2)",
        "DIMENSION C(4); DATA C/1,4,9,7/",
    ),
    f(
        "elimination",
        """DO 10 J=1,N; DO 10 I=1,N; 10 A(I,J)=X(I)/(I+J)+MERGE(3,0,I.EQ.J)
           F=1; DO 20 K=1,N; F=F*A(K,K); DO 20 I=K+1,N; DO 20 J=K+1,N
           20 A(I,J)=A(I,J)-A(I,K)*A(K,J)/A(K,K)""",
        "DIMENSION A(N,N)",
    ),
    g("overlapping-sections", "G=X**2; G(2:N)=G(1:N-1)*X(2:); G(:)=G(N:1:-1)/SUM(G**2)"),
    g(
        "matrix-products",
        "DO J=1,N; A(:,J)=X*X(J)+J; END DO; A=MATMUL(A,A); G=MATMUL(X,A)*DOT_PRODUCT(X,A(1,:))",
        "DIMENSION A(N,N)",
    ),
]

CALLS = [
    f(
        "callee-changes-its-arguments",
        "T=X(1); U=X(2); CALL TURN#(T,U); CALL TURN#(U,T); F=T*U",
        others=unit("SUBROUTINE TURN#(A,B)", "T=A; A=A*B; B=SIN(T)"),
    ),
    f(
        "element-passed-as-an-array",
        "F=SUMSQ#(N-1,X(2))*SUMSQ#(2,X)",
        others=unit(
            "FUNCTION SUMSQ#(N,V)", "DIMENSION V(*); SUMSQ#=0; DO 1 I=1,N; 1 SUMSQ#=SUMSQ#+V(I)**2"
        ),
    ),
    f(
        "matrix-passed-as-a-vector",
        "A=X(1); CALL RAMP#(A(2,1),4,X(2)); F=A(1,1)+A(1,2)*A(1,3)+A(2,3)*A(2,2)",
        "DIMENSION A(2,3)",
        others=unit("SUBROUTINE RAMP#(V,K,S)", "DIMENSION V(K); DO 1 I=1,K; 1 V(I)=V(I)*S**I"),
    ),
    f(
        "data-passed-through-common",
        "U=X(1)*X(2); CALL STEP#; U=V+X(3); CALL STEP#; F=V",
        "COMMON /LINK#/ U,V",
        others=unit("SUBROUTINE STEP#", "COMMON /LINK#/ Z(2); Z(2)=Z(1)**2"),
    ),
    f(
        "calls-of-calls-with-the-same-labels",
        "F=0; DO 10 I=1,N; 10 F=F+OUTER#(X(I))",
        others=unit("FUNCTION OUTER#(X)", "OUTER#=X; DO 10 I=1,2; 10 OUTER#=X*CLIP#(OUTER#)")
        + unit("FUNCTION CLIP#(F)", "CLIP#=F; IF (F) 10,10,20; 10 RETURN; 20 CLIP#=TANH(F)"),
    ),
    f(
        "active-call-in-a-condition",
        "F=X(1); DO WHILE (GAP#(F).GT.0); F=F+X(2)**2+0.5D0; END DO; F=F*GAP#(F)",
        others=unit("FUNCTION GAP#(T)", "GAP#=2.05D0-T"),
    ),
    f(
        "function-passed-as-an-argument",
        "F=RULE#(FIFTH#,X(1),X(2))",
        "EXTERNAL FIFTH#",
        others=unit("FUNCTION RULE#(F,A,B)", "RULE#=(B-A)*(F(A)+4*F((A+B)/2)+F(B))")
        + unit("FUNCTION FIFTH#(T)", "FIFTH#=T**5"),
    ),
    f(
        "alternate-returns",
        "F=X(1); CALL PICK#(F,*5,X(2),*6); F=X(3); 5 F=F*F; 6 F=F*X(2)",
        others=unit("SUBROUTINE PICK#(T,*,U,*)", "IF (T.LT.0) RETURN 2; IF (U.GT.0) RETURN 1"),
    ),
    f(
        "machine-constant",
        "F=X(1)**2*HALF#()",
        others=unit("FUNCTION HALF#()", "REAL R; EQUIVALENCE (R,K); DATA K/1056964608/; HALF#=R"),
    ),
    f(
        "passive-call",
        "CALL TABLE#(N,C); F=C*X(1)**2",
        others=unit("SUBROUTINE TABLE#(N,C)", "COMPLEX*16 Z; Z=(1,2); C=DIMAG(Z**N)"),
    ),
    Model(
        "contained-procedures",
        """CFN,F; T=X(1); CALL GROW(2); F=HALF(T)*T; CFNEND
           CONTAINS
           SUBROUTINE GROW(K); T=T*X(K); END SUBROUTINE
           FUNCTION HALF(U) RESULT(R); R=U*X(3)/2; END FUNCTION""",
        POINTS,
    ),
]

SUITE = Suite(CONTROL + ARRAYS + CALLS)


@SUITE.each
def test_against_the_oracle(name):
    SUITE.check(name)


def problem(name, constants, objective, results="FX,MODE=2"):
    """The shape of the classic collections of test problems."""
    return fixed(f"""
        SUBROUTINE {name}(MODE); {DOUBLE}
        COMMON /VARS/ X(3) /OBJ/ FX,GF(3) /CONS/ G(2) /ON/ WANTED(2) /COEF/ C
        LOGICAL WANTED; SAVE S
        CFN,{results}
        GO TO (1,2,3,4),MODE
        1 X(1)=2; X(2)=3; X(3)=5; {constants}
        READ (*,*,END=9) JUNK; 9 RETURN
        2 FX={objective}
        RETURN
        3 CALL EXIT(NINT(X(1))); RETURN
        4 IF (WANTED(1)) G(1)=X(1)*X(2)
        IF (WANTED(2)) G(2)=C*X(3)**2
        CFNEND
        END""")


def collection(body):
    common = "COMMON /VARS/ X(3) /OBJ/ FX,GF(3) /ON/ WANTED(2); LOGICAL WANTED"
    return fixed(DOUBLE, common, "DIMENSION A(2,3); A=-7; FX=-7", body, "END")


PROBLEMS = problem("P1", "C=4", "C*X(1)*X(3)") + problem("P2", "C=6", "C*X(2)**2")

MODES = {
    "objective-of-one-problem-among-many": Program(
        PROBLEMS,
        collection("CALL P2(1); CDIF  GF(J)=FX,J=1,3,IN=P2; PRINT *,GF,FX"),
        [0, 36, 0, -7],
    ),
    "constraints-switched-by-a-logical-array": Program(
        problem("P1", "C=4", "X(1)", "G,MODE=4"),
        collection("""CALL P1(1); WANTED(1)=.FALSE.; WANTED(2)=.TRUE.
            CDIF  A(I,J)=G(I),I=1,2,J=1,3,IN=P1; PRINT *,A"""),
        [-7, 0, -7, 0, -7, 40],
    ),
    "constant-kept-by-save": Program(
        problem("P1", "S=8", "S*X(1)**2"),
        collection("CALL P1(1); CDIF  GF(J)=FX,J=1,3; PRINT *,GF"),
        [32, 0, 0],
    ),
    "mode-differs-in-the-skeleton": Program(
        routine(
            "CFN,F,MODE=2; IF (MODE.EQ.2) THEN; F=X(1)**MODE; ELSE; READ *,F; END IF; CFNEND",
            "SUBROUTINE M(MODE,X,F,G)",
        ),
        main_program("MODE=3; CDIF  D(J)=F,J=1,3; PRINT *,D,MODE"),
        [4, 0, 0, 3],
    ),
    "request-beside-its-definition": Program(
        fixed("BLOCK DATA; END"),
        fixed(f"""
            {DOUBLE}; COMMON X(2),GF(2); X(1)=2; X(2)=3; CALL P1(3); PRINT *,GF; END
            SUBROUTINE P1(MODE); {DOUBLE}; COMMON X(2),GF(2)
            GO TO (1,2,3),MODE
            1 RETURN
            2 CONTINUE
            CFN,FX; FX=0; DO 10 I=1,2; 10 FX=FX+X(I)**3; CFNEND
            RETURN
            3 CONTINUE
            CDIF  GF(J)=FX,J=1,2
            END"""),
        [12, 27],
    ),
}


@table(MODES)
def test_mode_switch(case, tmp_path):
    case.check(tmp_path)


RUN_TIME_GRADIENT = main_program("N=3; CDIF  D(J)=F,J=1,N; PRINT *,D")
HABITS = {
    "dummy-declared-with-length-one": Program(
        fixed(
            unit(
                "SUBROUTINE M(N,X,F)",
                "DIMENSION X(1); CFN,F; F=X(2); DO 1 I=1,N; 1 F=F*X(I); CFNEND",
            )
        ),
        RUN_TIME_GRADIENT,
        [45, 60, 18],
    ),
    "callee-dummy-declared-with-length-one": Program(
        routine("CFN,F; F=CUBES(X); CFNEND")
        + fixed(
            unit("FUNCTION CUBES(V)", "DIMENSION V(1); CUBES=0; DO 1 I=1,3; 1 CUBES=CUBES+V(I)**3")
        ),
        GRADIENT,
        [12, 27, 75],
    ),
    "module-procedures": Program(
        fixed("""MODULE KIT; CONTAINS
            PURE FUNCTION NORM(V); REAL(8),INTENT(IN) :: V(:); REAL(8) NORM
            NORM=SUM(V**2)*SIZE(V); END FUNCTION
            SUBROUTINE M(X,F); REAL(8) X(3),F; CFN,F; F=NORM(X(2:3)); CFNEND; END SUBROUTINE
            END MODULE"""),
        GRADIENT,
        [0, 12, 20],
    ),
    "passive-call-to-another-file": Program(
        routine("CFN,F; CALL RATE(C); F=C*X(1)**2; CFNEND"),
        GRADIENT + fixed(unit("SUBROUTINE RATE(C)", "CHARACTER T; T='7'; READ (T,*) C")),
        [28, 0, 0],
    ),
}


@table(HABITS)
def test_habit(case, tmp_path):
    case.check(tmp_path)
