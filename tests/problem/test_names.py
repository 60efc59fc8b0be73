"""Where the names of a definition get their values, and that none clashes. X is (2, 3, 5)."""

import re
from math import cos, log, sin

from support.command import generate
from support.layout import fixed
from support.programs import GRADIENT, Program, close_to, main_program, printed, routine, table

ASK = "CDIF  D(J)=F,J=1,3; PRINT *,D"
LINEAR = "CFN,F; F=C(1)*X(1)+C(2)*X(2)+C(3)*X(3); C"
SINGLE_TENTH = 0.10000000149011612

CONSTANTS = {
    "parameters-of-parameters": Program(
        routine("PARAMETER (K=5,L=K/2,C=L*1.5D0); CFN,F; F=C*X(L)**L; C"), GRADIENT, [0, 18, 0]
    ),
    "parameter-keeps-its-type": Program(
        routine("""INTEGER Q; REAL R; PARAMETER (Q=2.9,R=0.1D0,S=0.1)
            CFN,F; F=Q*X(1)+R*X(2)+S*X(3); C"""),
        GRADIENT,
        [2, SINGLE_TENTH, SINGLE_TENTH],
    ),
    "parameter-without-parentheses": Program(
        routine("PARAMETER K=3, C=0.5; CFN,F; F=C*X(1)**K; C"),
        main_program(f"K=1; {ASK}"),
        [6, 0, 0],
    ),
    "data-beside-a-hexadecimal-value": Program(
        routine("DATA K,C/Z'1F',4/; CFN,F; F=C*X(1); C"), GRADIENT, [4, 0, 0]
    ),
    "constructor-with-a-type": Program(
        routine(f"REAL(8),PARAMETER :: C(3)=[REAL(8)::-4,5.5,6]; {LINEAR}"), GRADIENT, [-4, 5.5, 6]
    ),
    "string-with-its-kind-first": Program(
        routine("CHARACTER(KIND=1,LEN=2) S; CFN,F; S='AB'; F=0; IF (S.EQ.'AB') F=X(1); CFNEND"),
        GRADIENT,
        [1, 0, 0],
    ),
    "parameter-array": Program(
        routine(f"REAL(8),PARAMETER :: C(3)=(/4,5,6/); {LINEAR}"), GRADIENT, [4, 5, 6]
    ),
    "parameter-differs-in-the-skeleton": Program(
        routine("PARAMETER (K=3); CFN,F; F=X(1)**K; C"),
        main_program(f"{ASK},K", "PARAMETER (K=8)"),
        [12, 0, 0, 8],
    ),
    "data-repeat-counts": Program(
        routine(f"PARAMETER (K=2); DIMENSION C(3); DATA C/K*-1.5D0,1*0.1/; {LINEAR}"),
        GRADIENT,
        [-1.5, -1.5, SINGLE_TENTH],
    ),
    "data-by-element": Program(
        routine(f"DIMENSION C(3); DATA C(3),C(1)/6,4/ C(2)/5/; {LINEAR}"), GRADIENT, [4, 5, 6]
    ),
    "data-implied-do": Program(
        routine(f"DIMENSION C(3); DATA (C(I),I=3,1,-2),C(2)/4,5,6/; {LINEAR}"), GRADIENT, [5, 6, 4]
    ),
    "data-nested-implied-do": Program(
        routine("""DIMENSION C(2,0:2); DATA ((C(I,J),J=0,2),I=1,2)/1,2,3,2*4,6/
            CFN,F; F=0; DO J=1,3; F=F+(10*C(1,J-1)+C(2,J-1))*X(J); END DO; CFNEND"""),
        GRADIENT,
        [14, 24, 36],
    ),
    "data-in-column-order": Program(
        routine("DIMENSION C(2,2); DATA C/1,2,3,4/; CFN,F; F=C(1,2)*X(1)+C(2,1)*X(2); C"),
        GRADIENT,
        [3, 2, 0],
    ),
    "data-below-the-definition": Program(
        routine(f"DIMENSION C(3); {LINEAR}; DATA C/4,5,6/"), GRADIENT, [4, 5, 6]
    ),
    "initial-value-in-a-declaration": Program(
        routine(f"DOUBLE PRECISION :: C(3)=[4,5,6]; {LINEAR}"), GRADIENT, [4, 5, 6]
    ),
    "implicit-rules-of-the-model": Program(
        fixed("SUBROUTINE M(X,F); IMPLICIT INTEGER (T),REAL*8 (F,K,X); DIMENSION X(3)")
        + fixed("CFN,F; T=2.5D0; K=2.5D0; F=T*X(1)+K*X(2); CFNEND; END"),
        GRADIENT,
        [2, 2.5, 0],
    ),
    "value-from-the-skeleton": Program(
        routine(f"DIMENSION C(3); {LINEAR}", "SUBROUTINE M(X,F,G,C)"),
        main_program(f"C(1)=4; C(2)=5; C(3)=2; {ASK}", "DIMENSION C(3)"),
        [4, 5, 2],
    ),
    "computed-from-x-above": Program(
        routine("T=X(2)**2; CFN,F; F=T*X(1); C"),
        main_program(f"T=9; {ASK}"),
        [9, 12, 0],
    ),
    "computed-from-x-in-another-definition": Program(
        routine("CFN,E; E=X(2)**2; C; CFN,F; F=E*X(1); C"),
        GRADIENT,
        [9, 12, 0],
    ),
    "data-that-is-assigned-above": Program(
        routine("DATA T/1/; T=4; CFN,F; F=T*X(1); C"),
        GRADIENT,
        [4, 0, 0],
    ),
}

FILL = fixed("SUBROUTINE FILL; REAL*8 Z; COMMON /B/ Z(4); Z=(/9,4,5,6/); END")
IN_COMMON = routine(f"COMMON /B/ SPARE,C(3); {LINEAR}") + FILL
STORE = """
    MODULE STORE; IMPLICIT NONE; INTEGER,PARAMETER :: WP=KIND(1D0)
    REAL(WP) :: C(3)=1; REAL(WP),PARAMETER,PRIVATE :: HIDDEN=7
    CONTAINS
    SUBROUTINE FILL; C=(/4,5,6/); END SUBROUTINE
"""
IN_MODULE = fixed(
    STORE,
    "SUBROUTINE M(X,F); REAL(WP) X(3),F; CFN,F; F=HIDDEN*X(1)+C(2)*X(2); C; END SUBROUTINE",
    "END MODULE",
)
USES_MODULE = fixed(
    STORE,
    "END MODULE",
    "SUBROUTINE M(X,F); USE STORE,ONLY: WP,E=>C; REAL(WP) X(3),F",
    "CFN,F; F=E(3)*X(1)*0.1_WP; C; END",
)

STORAGE = {
    "common-absent-from-the-skeleton": Program(
        IN_COMMON, main_program(f"CALL FILL; {ASK}"), [4, 5, 6]
    ),
    "common-with-the-same-layout": Program(
        IN_COMMON, main_program(f"CALL FILL; C(2)=8; {ASK}", "COMMON /B/ SPARE,C(3)"), [4, 8, 6]
    ),
    "common-with-another-layout": Program(
        IN_COMMON, main_program(f"CALL FILL; U=8; {ASK}", "COMMON /B/ R(2),U,V"), [4, 8, 6]
    ),
    "common-with-the-names-shifted": Program(
        IN_COMMON, main_program(f"CALL FILL; {ASK}", "COMMON /B/ C(3),SPARE"), [4, 5, 6]
    ),
    "common-name-is-local-in-the-skeleton": Program(
        IN_COMMON, main_program(f"CALL FILL; C=1; {ASK},C"), [4, 5, 6, 1]
    ),
    "blank-common-in-two-statements": Program(
        routine("COMMON U; COMMON // K,L; CFN,F; F=U*X(1)**L; C"),
        main_program(f"Q=4; KK(2)=3; {ASK}", "COMMON Q,KK(2)"),
        [48, 0, 0],
    ),
    "common-from-block-data-can-change": Program(
        routine("COMMON /B/ U; CFN,F; F=U*X(1); C")
        + fixed("BLOCK DATA; REAL*8 U; COMMON /B/ U; DATA U/4/; END"),
        main_program(f"{ASK}; U=6; {ASK}", "COMMON /B/ U"),
        [4, 0, 0, 6, 0, 0],
    ),
    "common-assigned-in-the-definition-is-private": Program(
        routine("COMMON /B/ U,V; CFN,F; U=V*X(1); F=U*U; CFNEND"),
        main_program(f"U=1; V=3; {ASK},U", "COMMON /B/ U,V"),
        [36, 0, 0, 1],
    ),
    "module-procedure": Program(
        IN_MODULE, main_program(f"CALL FILL; {ASK}", "USE STORE"), [7, 5, 0]
    ),
    "module-name-is-local-in-the-skeleton": Program(
        IN_MODULE, main_program(f"CALL FILL; C=8; {ASK},C", "USE STORE,ONLY: FILL"), [7, 5, 0, 8]
    ),
    "module-variable-renamed": Program(
        USES_MODULE, main_program(f"CALL FILL; {ASK}", "USE STORE,ONLY: FILL"), [0.6, 0, 0]
    ),
}

JUMPS = routine("""CFN,F; T=0; I=0
    10 I=I+1; DO 20 J=1,I; 20 T=T+X(J)**2
    IF (I.LT.3) GO TO 10
    F=T; CFNEND""")

CLASHES = {
    "private-names": Program(
        JUMPS, main_program(f"T=1; I=7; J=8; F=9; {ASK},T,I,J,F"), [12, 12, 10, 1, 7, 8, 9]
    ),
    "private-names-with-other-types": Program(
        JUMPS, main_program(ASK, "CHARACTER*4 T; LOGICAL I(2); PARAMETER (J=1)"), [12, 12, 10]
    ),
    "private-names-are-targets": Program(
        routine("CFN,F; D=X(1)*X(2); A=D*D; F=A; CFNEND"), GRADIENT, [36, 24, 0]
    ),
    "labels": Program(
        JUMPS,
        main_program(
            "; ".join(f"{n} CONTINUE" for n in (1, 2, 10, 100, 1000, 9000, 9001, 90000, 99999))
            + "; CDIF  D(J)=F,J=1,3; GO TO 20; CDIF  D(J)=F,J=1,2; 20 PRINT *,D"
        ),
        [12, 12, 10],
    ),
    "difact": Program(
        routine("CFN,F; F=X(1)**2/8; C"), main_program(f"DIFACT=4; {ASK},DIFACT"), [0.5, 0, 0, 4]
    ),
    "copy-of-x": Program(
        routine("CFN,F; X(1)=X(1)*X(2); F=X(1)**2; CFNEND"),
        main_program(f"{ASK},X"),
        [36, 24, 0, 2, 3, 5],
    ),
    "skeleton-variables-named-like-intrinsics": Program(
        routine("CFN,F; F=SIN(X(1))+X(2)**X(3); C"),
        main_program(f"COS=1; SIN=2; LOG=3; {ASK},COS,SIN,LOG", "DIMENSION SIN(1)"),
        [cos(2), 405, 243 * log(3), 1, 2, 3],
    ),
    "model-variables-named-like-intrinsics": Program(
        routine("DIMENSION EXP(2); DATA EXP/4,6/; CFN,F; SIN=X(2); F=EXP(2)*COS(X(1))*SIN; CFNEND"),
        GRADIENT,
        [-18 * sin(2), 6 * cos(2), 0],
    ),
    "own-function-named-like-an-intrinsic": Program(
        routine("EXTERNAL ERF; CFN,F; F=ERF(X(1)); C")
        + fixed("REAL*8 FUNCTION ERF(T); REAL*8 T; ERF=T**3; END"),
        GRADIENT,
        [12, 0, 0],
    ),
    "implicit-none": Program(
        JUMPS,
        fixed("IMPLICIT NONE; REAL*8 X(3),D(3); DATA X/2,3,5/", ASK, "END"),
        [12, 12, 10],
    ),
    "odd-implicit-rules-in-the-skeleton": Program(
        JUMPS,
        fixed("IMPLICIT LOGICAL (A-Z); REAL*8 X(3),D(3); DATA X/2,3,5/", ASK, "END"),
        [12, 12, 10],
    ),
    "statement-function-in-the-skeleton": Program(
        JUMPS, main_program(f"{ASK},TWICE(P)", "TWICE(T)=2*T"), [12, 12, 10, -14]
    ),
    "skeleton-with-contained-procedures": Program(
        JUMPS,
        main_program(
            f"{ASK}; X(1)=1; CALL INNER; CONTAINS; SUBROUTINE INNER; {ASK}; END SUBROUTINE"
        ),
        [12, 12, 10, 6, 12, 10],
    ),
    "skeleton-saves-everything": Program(
        JUMPS, main_program(f"DO K=1,2; {ASK}; END DO", "SAVE"), [12, 12, 10] * 2
    ),
}


@table(CONSTANTS)
def test_constant(case, tmp_path):
    case.check(tmp_path)


@table(STORAGE)
def test_shared_storage(case, tmp_path):
    case.check(tmp_path)


@table(CLASHES)
def test_no_clash(case, tmp_path):
    case.check(tmp_path)


def test_names_of_the_generated_code_are_free_for_the_user(tmp_path):
    """Whatever names one run makes up, a skeleton that already has them still works."""
    first = generate(tmp_path, {"model.f": JUMPS, "skeleton.f": GRADIENT}).text

    def words(source):
        code = (line[6:] for line in source.upper().splitlines() if line.startswith(" "))
        return set(re.findall(r"\b[A-Z]\w*", " ".join(code)))

    taken = sorted(words(first) - words(GRADIENT))
    assert taken
    declarations = "; ".join(f"CHARACTER {name}" for name in taken)
    second = generate(tmp_path, {"model.f": JUMPS, "skeleton.f": main_program(ASK, declarations)})
    assert second.status == 0, second.messages
    assert printed(tmp_path, ["out.f"]) == close_to([12, 12, 10])
