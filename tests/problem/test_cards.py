"""Every kind of definition and request. X is (2, 3, 5), and a target left alone holds -7."""

from support.command import generate
from support.layout import fixed
from support.programs import (
    DOUBLE,
    GRADIENT,
    Program,
    both_modes,
    close_to,
    main_program,
    printed,
    routine,
    table,
)

MODEL = routine("""
    CFN,F; F=X(1)**2*X(2)+X(2)*X(3)**3; C
    CFN,G(1); G(1)=X(1)*X(2)
    CFN,G(2); G(2)=X(2)**2*X(3)
    CFN,G(3); G(3)=4*X(3); C
""")
DF = [12, 129, 225]
HF = [6, 4, 0, 4, 0, 75, 0, 75, 90]


def ask(body, expected, declarations=""):
    return Program(MODEL, main_program(body, declarations), expected)


REQUESTS = {
    "value": ask("CDIF  P=F; PRINT *,P", [387]),
    "values": ask("CDIF  D(I)=G(I),I=1,3; PRINT *,D", [6, 45, 20]),
    "part-of-a-gradient": ask("CDIF  D(J)=F,J=1,2; PRINT *,D", [12, 129, -7]),
    "one-partial": ask("CDIF  D(J)=F,J=3; PRINT *,D", [-7, -7, 225]),
    "one-row": ask("CDIF  A(I,J)=G(I),I=2,J=1,3; PRINT *,A", [-7, 0, -7, -7, 30, -7, -7, 9, -7]),
    "transposed": ask("CDIF  A(J,I)=G(I),I=1,3,J=1,3; PRINT *,A", [3, 2, 0, 0, 30, 9, 0, 0, 4]),
    "free-index-names": ask(
        "CDIF  A(J,IVAR)=G(J),IVAR=1,2,J=1,2; PRINT *,A(1:2,1:2)", [3, 0, 2, 30]
    ),
    "computed-subscripts": ask(
        "L=1; CDIF  R(L+2*(3-J))=F,J=1,3; PRINT *,R(1),R(3),R(5)", DF[::-1], "DIMENSION R(5)"
    ),
    "lower-bound-zero": ask("CDIF  R(J-1)=F,J=1,3; PRINT *,R", DF, "DIMENSION R(0:2)"),
    "hessian": ask("CDIF  A(J,K)=F,J=1,3,K=1,3; PRINT *,A", HF),
    "hessian-triangle": ask(
        "CDIF  A(J,K)=F,J=1,3,K=1,J; PRINT *,A", [6, 4, 0, -7, 0, 75, -7, -7, 90]
    ),
    "hessian-packed": ask(
        "CDIF  R(J*(J-1)/2+K)=F,J=1,3,K=1,J; PRINT *,R", [6, 4, 0, 0, 75, 90], "DIMENSION R(6)"
    ),
    "hessians-of-a-vector": ask(
        "CDIF  H(I,J,K)=G(I),I=1,2,J=1,3,K=1,3; PRINT *,H(1,1,:),H(2,2,:),H(3,1,1)",
        [0, 1, 0, 0, 10, 6, -7],
    ),
    "weighted": ask(
        "S=2; W(1)=10; W(2)=-1; CDIF  D(J)=S*F+W(I)*G(I),I=1,2,J=1,3; PRINT *,D",
        [54, 248, 441],
        "DIMENSION W(2)",
    ),
    "weights-are-constants": ask("S=X(1); CDIF  D(J)=S*F,J=1,3; PRINT *,D", [24, 258, 450]),
    "run-time-bounds": ask("L=2; N=2; CDIF  D(J)=F,J=L,N+1; PRINT *,D", [-7, 129, 225]),
    "empty-range": ask("N=0; CDIF  D(J)=F,J=1,N; PRINT *,D", [-7, -7, -7]),
    "case-and-blanks": ask("|cdif d ( j ) = f , J = 1 , 3; PRINT *,D", DF),
    "past-column-72": ask(f"N=3; {'CDIF  D(J)=F,':66}J=1, N- 1; PRINT *,D", [12, 129, -7]),
    "inside-do-concurrent": ask("DO CONCURRENT (K=2:2); CDIF  P=G(K); END DO; PRINT *,P", [45]),
    "remark": ask("CDIF  D(J)=F,J=1,3 ! all, as J=1,2 is too few; PRINT *,D", DF),
    "continued": ask("CDIF  A(J,K)=F, ! Hessian; CDIF&  J=1,3,; CDIF&  K=1,3; PRINT *,A", HF),
    "ordinary-comments": ask(
        "CDIFFUSION TERM; CPATH OF THE FLOW; CCHKSUM; CFNORM; CDIF  P=F; PRINT *,P", [387]
    ),
    "check-card-is-inert": ask("CCHK  D(J)=F,J=1,3; CDIF  P=F; PRINT *,P,D", [387, -7, -7, -7]),
    "follows-its-card": ask("CDIF  P=F; X(3)=1; CDIF  Q=F; PRINT *,P,Q", [387, 15]),
    "later-card-wins": ask("CDIF  D(J)=F,J=1,3; CDIF  D(J)=G(1),J=1,2; PRINT *,D", [3, 2, 225]),
    "indices-are-not-the-skeletons": ask(
        "I=8; J=9; CDIF  A(I,J)=G(I),I=1,3,J=1,3; PRINT *,I,J,A(2,2)", [8, 9, 30]
    ),
    "inside-a-loop-and-a-branch": ask(
        """DO 10 J=1,3; X(1)=J; IF (J.NE.2) THEN
           CDIF  D(J)=F,J=1,1
           END IF; 10 PRINT *,D(1)""",
        [6, 6, 18],
    ),
}


@both_modes
@table(REQUESTS)
def test_request(case, flags, tmp_path):
    case.check(tmp_path, *flags)


DECAY = routine("CFN,F; F=ALPHA*EXP(BETA*(X(1)-T0)); C", "SUBROUTINE M(X,F,G,ALPHA,BETA,T0)")
TWINS = routine("CFN,F; F=X(1)**2; C", "SUBROUTINE ONE(X,F,G)") + routine(
    "CFN,F; F=X(2)**3; C", "SUBROUTINE TWO(X,F,G)"
)

DEFINITIONS = {
    "wrt-scalars": Program(
        DECAY,
        main_program("ALPHA=3; BETA=4; T0=2; CDIF  D(J)=F,J=1,3,WRT=(ALPHA,BETA,T0); PRINT *,D"),
        [1, 0, -12],
    ),
    "wrt-array": Program(
        routine("DIMENSION Y(2); CFN,F; F=X(2)*Y(1)*Y(2)**2; C", "SUBROUTINE M(X,Y,F,G)"),
        main_program("Y(1)=7; Y(2)=2; CDIF  D(J)=F,J=1,2,WRT=Y; PRINT *,D", "DIMENSION Y(2)"),
        [12, 84, -7],
    ),
    "in-a-routine": Program(
        TWINS,
        main_program("CDIF  D(J)=F,J=1,2,IN=TWO; CDIF  P=F,IN=ONE; PRINT *,D,P"),
        [0, 27, -7, 4],
    ),
    "own-routine-first": Program(
        TWINS, main_program("CFN,F; F=X(3)**2; C; CDIF  D(J)=F,J=1,3; PRINT *,D"), [0, 0, 10]
    ),
    "array-named-xa": Program(
        fixed("SUBROUTINE M(XA,F)", DOUBLE, "DIMENSION XA(2); CFN,F; F=XA(1)*XA(2)**2; C; END"),
        fixed(DOUBLE, "DIMENSION XA(2),D(2); XA(1)=2; XA(2)=3; CDIF  D(J)=F,J=1,2; PRINT *,D; END"),
        [9, 12],
    ),
    "x-comes-before-xa": Program(
        routine("DIMENSION XA(1); DATA XA/7/; CFN,F; F=XA(1)*X(2); C"), GRADIENT, [0, 7, 0]
    ),
    "scalars-x1-x2": Program(
        fixed("SUBROUTINE M(X1,X2,X3,F)", DOUBLE, "CFN,F; F=X3**2*X1; C; END"),
        fixed(DOUBLE, "DIMENSION D(3); X1=2; X2=3; X3=5; CDIF  D(J)=F,J=1,3; PRINT *,D; END"),
        [25, 0, 20],
    ),
    "bare-definitions": Program(
        fixed("CFN,E; E=X(1)*X(3); CFN,F; F=X(1)**3; &*X(2)"),
        main_program("CDIF  D(J)=F,J=1,3; CDIF  P=E; PRINT *,D,P"),
        [36, 8, 0, 10],
        link_model=False,
    ),
    "model-is-a-main-program": Program(
        fixed(DOUBLE, "DIMENSION X(3); READ *,X; CFN,F; F=X(1)*X(2); C; PRINT *,F; END"),
        GRADIENT,
        [3, 2, 0],
        link_model=False,
    ),
    "definitions-in-any-order": Program(
        routine("CFN,G(2); G(2)=X(2)**2; C; |cfn , g ( 1 ); G(1)=X(1)**3; C"),
        main_program("CDIF  A(I,J)=G(I),I=1,2,J=1,2; PRINT *,A(1:2,1:2)"),
        [12, 0, 0, 6],
    ),
    "several-results": Program(
        routine("CFN,F,G; T=X(1)*X(2); C only a comment; F=T*T; G(1)=T+F; CFNEND"),
        main_program("CDIF  P=F; CDIF  D(J)=G(1),J=1,3; PRINT *,P,D"),
        [36, 39, 26, 0],
    ),
    "return-ends-the-evaluation": Program(
        routine("CFN,F; F=X(1)**2; IF (X(2).GT.0) RETURN; F=X(3); CFNEND"), GRADIENT, [4, 0, 0]
    ),
    "unassigned-function-is-left-as-it-was": Program(
        routine("CFN,G; IF (X(1).LT.0) G(1)=X(1); G(2)=4; IF (X(1).GT.0) G(3)=X(2)**2; CFNEND"),
        main_program("""CDIF  D(I)=G(I),I=1,3; CDIF  A(I,J)=G(I),I=1,3,J=1,3
            CDIF  H(I,J,K)=G(I),I=1,3,J=1,3,K=1,3; PRINT *,D,A(:,2),H(:,2,2)"""),
        [-7, 4, 9, -7, 0, 6, -7, 0, 2],
    ),
    "unassigned-scalar-is-left-as-it-was": Program(
        routine("CFN,F; IF (X(1).GT.0) RETURN; F=X(1)*X(2); CFNEND"), GRADIENT, [-7, -7, -7]
    ),
    "unassigned-in-a-loop-is-left-as-it-was": Program(
        routine("CFN,G; DO I=1,N,2; G(I)=X(I)**2; END DO; CFNEND", "SUBROUTINE M(N,X,G)"),
        main_program("N=3; CDIF  A(I,J)=G(I),I=1,N,J=1,N; PRINT *,A"),
        [4, -7, 0, 0, -7, 0, 0, -7, 10],
    ),
}


@table(DEFINITIONS)
def test_definition(case, tmp_path):
    case.check(tmp_path)


def test_a_no_break_space_on_a_card_is_a_blank(tmp_path):
    skeleton = GRADIENT.replace("CDIF  ", "CDIF\N{NO-BREAK SPACE}")
    assert generate(tmp_path, {"model.f": MODEL, "skeleton.f": skeleton}).text
    assert printed(tmp_path, ["out.f"]) == DF


def test_one_file_may_be_model_and_skeleton(tmp_path):
    outcome = generate(tmp_path, {"both.f": MODEL + GRADIENT})
    assert outcome.status == 0, outcome.messages
    assert printed(tmp_path, ["out.f"]) == DF


def test_the_order_of_the_files_does_not_matter(tmp_path):
    first = generate(tmp_path, {"model.f": MODEL, "skeleton.f": GRADIENT})
    assert generate(tmp_path, {"skeleton.f": GRADIENT, "model.f": MODEL}).text == first.text


MEMO_FUNCTIONS = """\
      DIMENSION C(5),A(5,5),X(5)
CFN,F
      F=-30.*X(1)**(-3.54)+10.*X(1)**(-2)*X(2)**2*X(3)
& +40.*X(1)*X(2)-39.*X(2)**2
C
CFN,G(1)
      G(1)=20.*X(1)**2*X(2)**3*X(3)**2-30.*X(1)*X(2)
C
CFN,G(2)
      G(2)=10.*X(1)**4*X(2)**5-20.*X(1)**2*X(2)**2
C
CFN,G3
      G3=45.*X(1)**3-24*X(1)**2*X(2)**3*X(3)
C
      END
"""
MEMO_SKELETON = """\
      DIMENSION X(5),A(5,5),C(5)
      IOUT=6
      NAMF=4HIOUT
      DO 10 I=1,5
10    X(I)=I+1
CDIF  C(J)=F,J=1,2
      WRITE(IOUT,20)(C(I),I=1,2)
20    FORMAT(" ",2F15.5)
CDIF  A(I,J)=G(I),I=1,2,J=1,3
CDIF  C(J)=G3,J=1,3
      WRITE(IOUT,*)((A(I,J),J=1,3),I=1,2),(C(I),I=1,3)
      STOP
      END
"""


@both_modes
def test_the_example_of_the_1978_memo(flags, tmp_path):
    outcome = generate(tmp_path, {"D.F": MEMO_FUNCTIONS, "C.F": MEMO_SKELETON}, *flags)
    assert outcome.status == 0, outcome.messages
    f, g3 = [30 * 3.54 * 2**-4.54 + 30, -94], [-9828, -10368, -2592]
    g = [34470, 34500, 17280, 77040, 64320, 0]
    assert printed(tmp_path, ["out.f"]) == close_to(f + g + g3, 1e-6)
