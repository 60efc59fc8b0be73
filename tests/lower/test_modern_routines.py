"""Fortran 90 and later: constructs, array functions, modules and structures."""

from support.harness import Suite
from support.layout import fixed
from support.models import POINTS, Model, f, g
from support.programs import GRADIENT, Program, main_program, routine, table

MODELS = [
    g("do-concurrent", "G=0; DO CONCURRENT (I=1:N,J=1:2,I/=J); G(I)=X(I)*X(N)**2; END DO"),
    g("forall", "G=1; FORALL (I=2:N) G(I)=X(I)*X(I-1)*G(I)"),
    g(
        "forall-construct",
        "FORALL (I=1:N); W(I)=X(I)**2; G(I)=W(N+1-I)*X(I); END FORALL",
        "DIMENSION W(N)",
    ),
    g(
        "associate",
        "G=X; ASSOCIATE (A=>X(1),V=>G(2:),S=>SUM(X)); V=V*A; V(1)=V(2)*S; END ASSOCIATE",
    ),
    g("where", "WHERE (X>0.95); G=LOG(X); ELSEWHERE (X<0); G=X**3; ELSEWHERE; G=X*X(1); END WHERE"),
    f(
        "select-case",
        "SELECT CASE (N); CASE DEFAULT; F=X(1)**2; CASE (:3,7); F=X(2)**3; END SELECT",
    ),
    f("masked-reductions", "F=SUM(X**3,X>0)*MAXVAL(X)+MINVAL(X(2:))*COUNT(X<0)+NORM2(X)"),
    f("locations", "K=MAXLOC(X,1); L=MINLOC(X); F=X(K)*X(L(1))**2", "DIMENSION L(1)"),
    f("any-and-all", "F=X(1)**2; IF (ANY(X>1.5).AND..NOT.ALL(X>0)) F=F*X(2)"),
    g("reduction-by-dimension", "G=SUM(SPREAD(X,1,N)*SIN(SPREAD(X,2,N)),DIM=1)*X(1)"),
    g("constructors", "G=(/X(N)**2,(X(I)*X(I+1),I=1,N-1)/)+SUM([X(1),2D0,X(2:3)])"),
    g("vector-subscript", "L=(/(N+1-I,I=1,N)/); G(L)=X(L)*X", "DIMENSION L(N)"),
    f(
        "reshape-and-transpose",
        "A=RESHAPE((/X(1),X(2),X(3),1D0/),(/2,2/)); F=SUM(MATMUL(TRANSPOSE(A),A)**2)",
        "DIMENSION A(2,2)",
    ),
    f(
        "allocated",
        "ALLOCATE(W(0:N)); W(0)=1; W(1:)=X; F=SUM(W(:N-1)*W(1:))*SIZE(W); DEALLOCATE(W)",
        "ALLOCATABLE W(:)",
    ),
    f("allocated-by-assignment", "W=X(2:)**2; F=SUM(W)*W(1)", "ALLOCATABLE W(:)"),
    Model(
        "elemental-subroutine",
        """CFN,G; G=X; CALL GROW(G(2:),X(1)); CFNEND; CONTAINS
           ELEMENTAL SUBROUTINE GROW(T,S); INTENT(INOUT) T; INTENT(IN) S; T=T*T*S
           END SUBROUTINE""",
        POINTS,
        "N",
    ),
    Model(
        "optional-keyword-and-elemental",
        """CFN,F; F=SUM(SQ(X))*PICK(X(1))+PICK(B=X(2),A=X(3))*SUM(TWICE(X(2:)))
           CFNEND; CONTAINS
           ELEMENTAL FUNCTION SQ(T); INTENT(IN) T; SQ=T; IF (T>0) SQ=T*T; END FUNCTION
           FUNCTION PICK(A,B); OPTIONAL B; PICK=A; IF (PRESENT(B)) PICK=A*B**2; END FUNCTION
           FUNCTION TWICE(V) RESULT(R); DIMENSION V(0:),R(SIZE(V)); R=V*V(0); END FUNCTION""",
        POINTS,
    ),
]
SUITE = Suite(MODELS)


@SUITE.each
def test_against_the_oracle(name):
    SUITE.check(name)


ASK = "CDIF  D(J)=F,J=1,3; PRINT *,D"
KIT = """MODULE KIT; USE ISO_FORTRAN_ENV,ONLY: WP=>REAL64; IMPLICIT NONE
    TYPE LAW; REAL(WP) :: A,B(2); END TYPE
    TYPE(LAW) :: SHARED
    REAL(WP),ALLOCATABLE :: TABLE(:)
    REAL(WP),PARAMETER :: C(3)=[(2._WP*1),4._WP,6._WP],TOTAL=SUM(C)
    INTERFACE CUBE; MODULE PROCEDURE CUBE0,CUBE1; END INTERFACE
    CONTAINS
    FUNCTION CUBE0(T); REAL(WP) T,CUBE0; CUBE0=T**3; END FUNCTION
    FUNCTION CUBE1(V); REAL(WP) V(:),CUBE1; CUBE1=SUM(V)**3; END FUNCTION
    SUBROUTINE APPLY(L,V,R); TYPE(LAW) L; REAL(WP) V(:),R; L%A=L%A*V(1); R=L%A*L%B(2)
    END SUBROUTINE
    END MODULE"""


def using_kit(body, arguments="", declarations=""):
    head = f"SUBROUTINE M(X,F{arguments}); USE KIT; IMPLICIT NONE; REAL(WP) X(:),F"
    return fixed(KIT, head, declarations, f"CFN,F; {body}; CFNEND; END")


MODULES = {
    "generic": Program(using_kit("F=CUBE(X(1))+CUBE(X(2:))"), GRADIENT, [12, 192, 192]),
    "constant-reduction": Program(using_kit("F=TOTAL*X(1)*SIZE(X)"), GRADIENT, [36, 0, 0]),
    "allocatable-module-array": Program(
        using_kit("F=DOT_PRODUCT(TABLE,X)+TABLE(0)*X(1)"),
        main_program(f"ALLOCATE(T(0:2)); T(:)=[4,5,6]; {ASK}", "USE KIT,ONLY: T=>TABLE"),
        [8, 5, 6],
    ),
    "structure-in-a-module": Program(
        using_kit("F=SHARED%A*X(1)+SHARED%B(2)*X(2)"),
        main_program(f"S%A=4; S%B=6; {ASK}", "USE KIT,ONLY: S=>SHARED"),
        [4, 6, 0],
    ),
    "structure-as-an-argument": Program(
        using_kit("F=Z%A*X(1)+SUM(Z%B*X(2:))", ",Z", "TYPE(LAW) Z"),
        fixed(
            "USE KIT,ONLY: LAW; TYPE(LAW) Z; REAL*8 X(3),D(3); X=1; Z%A=4; Z%B=[5,6]", ASK, "END"
        ),
        [4, 5, 6],
    ),
    "structure-passed-on": Program(
        using_kit("Z%A=X(2); Z%B=X(3); CALL APPLY(Z,X,F); F=F+Z%A", "", "TYPE(LAW) Z"),
        GRADIENT,
        [18, 12, 6],
    ),
    "structure-replaced-above": Program(
        fixed(
            KIT,
            "SUBROUTINE M(X,F); USE KIT; REAL(WP) X(3),F; SHARED=LAW(4,5)",
            "CFN,F; F=SHARED%A*X(1); C; END",
        ),
        GRADIENT,
        [4, 0, 0],
    ),
    "changed-through-a-pointer-above": Program(
        routine("REAL*8,TARGET :: T; REAL*8,POINTER :: Q; T=1; Q=>T; Q=4; CFN,F; F=T*X(1); C"),
        GRADIENT,
        [4, 0, 0],
    ),
    "allocatable-module-work-array": Program(
        using_kit("TABLE(:)=X; F=SUM(TABLE**2)"),
        main_program(f"ALLOCATE(T(0:2)); {ASK}", "USE KIT,ONLY: T=>TABLE"),
        [4, 6, 10],
    ),
    "procedure-of-a-structure-above": Program(
        fixed("""MODULE BOUND; TYPE S; CONTAINS; PROCEDURE,NOPASS :: GET; END TYPE; CONTAINS
            SUBROUTINE GET(T); REAL*8 T; T=4; END SUBROUTINE
            SUBROUTINE M(X,F); REAL*8 X(3),F,T; TYPE(S) C; T=1; CALL C%GET(T)
            CFN,F; F=T*X(1); C; END SUBROUTINE; END MODULE"""),
        GRADIENT,
        [4, 0, 0],
    ),
    "pure-skeleton-with-a-table": Program(
        routine("DIMENSION C(2,2); DATA C/1,2,3,4/; CFN,F; K=X(1); F=C(K,1)*X(2); CFNEND"),
        fixed(
            "PURE SUBROUTINE S(X,D); REAL*8,INTENT(IN) :: X(3); REAL*8,INTENT(OUT) :: D(3)",
            "CDIF  D(J)=F,J=1,3; END",
        )
        + main_program("CALL S(X,D); PRINT *,D"),
        [0, 2, 0],
    ),
    "name-declared-again-in-a-block": Program(
        routine("T=2; BLOCK; INTEGER T; T=3; END BLOCK; CFN,F; F=T/4*X(1); C"),
        GRADIENT,
        [0.5, 0, 0],
    ),
    "forall-reads-what-it-stores": Program(
        routine("CFN,F; G=X; FORALL (I=2:3) G(I)=G(I-1); F=G(3); CFNEND"),
        GRADIENT,
        [0, 1, 0],
    ),
}


@table(MODULES)
def test_module(case, tmp_path):
    case.check(tmp_path)
