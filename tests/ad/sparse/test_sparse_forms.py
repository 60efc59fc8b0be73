"""Compressed rows and columns, given patterns and band storage. Set DIFPLUG_SEEDS to try more."""

import subprocess

import pytest
from support.command import assert_refused, generate
from support.compiler import build
from support.layout import fixed
from support.models import seeds
from support.programs import DOUBLE, Program, main_program, printed, routine, table
from support.random_stencils import stencil

ROWS, COLUMNS, TRIANGLE = "G(I),I=1,N,J=1,N", "G(I),J=1,N,I=1,N", "F,I=1,N,J=1,I"
# Each line prints the largest difference from the products with unit vectors, which use no pattern.
COMPARISON = f"""
    SUBROUTINE FORMS(N,M,X); {DOUBLE}
    DIMENSION X(N),E(N,N),D(N,N),B(N,N),A(N*N),BAND(5,N),IA(N+1),JA(N*N)
    E=0; DO I=1,N; E(I,I)=1; END DO
    CDIF  D(I,L)=G(I)*E(J,L),I=1,N,J=1,N,L=1,N
    CPAT  NNZ,STARTS(IA),JA={ROWS}
    CDIF  A(*)={ROWS}
    CALL DIFFER(N,IA,JA,A,D); CALL UPSET(N,IA,JA,N)
    CDIF  A(*)={ROWS},PATTERN=(IA,JA)
    CALL DIFFER(N,IA,JA,A,D); B=TRANSPOSE(D)
    CPAT  NNZ,STARTS(IA),JA={COLUMNS}
    CDIF  A(*)={COLUMNS}
    CALL DIFFER(N,IA,JA,A,B); CALL UPSET(N,IA,JA,N)
    CDIF  A(*)={COLUMNS},PATTERN=(IA,JA)
    CALL DIFFER(N,IA,JA,A,B); BAND=7
    CDIF  BAND(I-J+3,J)=G(I),J=1,N,I=MAX(1,J-2),MIN(N,J+1)
    WORST=0; DO J=1,N; DO K=1,5; I=J+K-3; T=7; IF (K.LT.5.AND.I.GE.1.AND.I.LE.N) T=D(I,J)
    WORST=MAX(WORST,ABS(BAND(K,J)-T)); END DO; END DO; PRINT *,WORST
    CDIF  D(I,L)=F*E(J,L),I=1,N,J=1,N,L=1,N
    DO I=1,N; D(I,I+1:)=0; END DO
    CPAT  NNZ,STARTS(IA),JA={TRIANGLE}
    CALL UPSET(N,IA,JA,0)
    CDIF  A(*)={TRIANGLE},PATTERN=(IA,JA)
    CALL DIFFER(N,IA,JA,A,D); END
    SUBROUTINE DIFFER(N,IA,JA,A,D); {DOUBLE}; DIMENSION IA(*),JA(*),A(*),D(N,N),R(N,N)
    R=D; DO I=1,N; DO K=IA(I),IA(I+1)-1; R(I,JA(K))=R(I,JA(K))-A(K); END DO; END DO
    PRINT *,SUM(ABS(R))/(1+SUM(ABS(D))); A(:N*N)=9; END
    SUBROUTINE UPSET(N,IA,JA,MORE); DIMENSION IA(*),JA(*),KA(N+1),LA(N*N)
    KA(1)=1; DO I=1,N; K=KA(I); DO L=IA(I+1)-1,IA(I),-1; LA(K)=JA(L); K=K+1; END DO
    IF (MOD(I,2).EQ.0) LA(KA(I):K-1)=JA(IA(I):IA(I+1)-1)
    IF (K-KA(I).LT.MORE) THEN; LA(K)=I; K=K+1; END IF; KA(I+1)=K; END DO
    IA(:N+1)=KA; JA(:K-1)=LA(:K-1); END
    {DOUBLE}; DIMENSION X(40); X=[(SIN(1.7D0*I*I),I=1,40)]
    CALL FORMS(5,5,X); CALL FORMS(40,40,X); END"""


@pytest.mark.parametrize("seed", seeds(1))
def test_every_form_equals_the_dense_result(seed, tmp_path):
    files = {"model.f": stencil(seed).source(0), "skeleton.f": fixed(COMPARISON)}
    outcome = generate(tmp_path, files)
    assert outcome.status == 0, outcome.messages
    assert printed(tmp_path, ["out.f"]) == pytest.approx([0] * 12, abs=1e-11)


def loop(row):
    return routine(f"CFN,G; DO I=1,N; {row}; END DO; CFNEND", "SUBROUTINE M(N,X,G)")


BAND = loop("G(I)=X(I)**2; IF (I.GT.1) G(I)=G(I)-X(I-1)")
FORMULAS = routine("CFN,G; G(1)=X(1)*X(3); G(2)=7; G(3)=X(2)**2; CFNEND")
RECURRENCE = routine(
    "CFN,G; P=1; DO I=1,N; P=P*X(I); G(I)=P; END DO; CFNEND", "SUBROUTINE M(N,X,G)"
)


def starts(model, request, *numbers):
    cards = f"N=3; IA=-7; CPAT  NNZ,STARTS(IA),JA={request}; PRINT *,IA,JA(:NNZ)"
    return Program(model, main_program(cards, "DIMENSION IA(0:3),JA(9)"), numbers)


def given(model, request, ia, ja, *values):
    declarations = f"DIMENSION VAL({len(ja)}); INTEGER*8 IA({len(ia)}),JA(0:{len(ja) - 1})"
    cards = f"N=3; IA={ia}; JA={ja}; VAL=-7; CDIF  VAL(*)={request},PATTERN=(IA,JA); PRINT *,VAL"
    return Program(model, main_program(cards, declarations), values)


FORMS = {
    "an-empty-row": starts(FORMULAS, ROWS, 1, 3, 3, 4, 1, 3, 2),
    "from-the-second-row": starts(BAND, "G(I),I=2,N,J=1,N", 1, 3, 5, -7, 1, 2, 2, 3),
    "no-rows": starts(BAND, "G(I),I=2,N-2,J=1,N", 1, -7, -7, -7),
    "columns-of-a-recurrence": starts(RECURRENCE, COLUMNS, 1, 4, 6, 7, 1, 2, 3, 2, 3, 3),
    "given-for-a-recurrence": given(
        RECURRENCE, "G(I),I=2,N,J=1,2", [1, 3, 5], [2, 1, 1, 2], 2, 3, 15, 10
    ),
    "a-missing-entry-that-is-zero": given(
        loop("G(I)=X(I)+(X(1)-2)*X(3)"), "G(I),I=2,J=1,N", [1, 3], [1, 2], 5, 1
    ),
    "a-subscript-that-follows-x": given(
        loop("G(I)=X(INT(X(1))+1)**2"), "G(I),I=1,J=1,N", [1, 4], [1, 2, 3], 0, 0, 10
    ),
    "a-row-that-is-never-assigned": given(
        loop("IF (X(I).GT.2) G(I)=X(I)**2"), ROWS, [1, 2, 3, 4], [1, 2, 3], -7, 6, 10
    ),
    "a-declared-starts-is-the-users": Program(
        FORMULAS,
        main_program("CPAT  STARTS(2)=G(I),I=1,3,J=1,3; PRINT *,STARTS(2)", "INTEGER STARTS(2)"),
        [3],
    ),
    "more-terms-than-there-is-space-for": Program(
        routine(
            "CFN,G; G=0; DO K=1,3000; I=1+MOD(K,3); G(1)=G(1)+X(I)**2; END DO; CFNEND",
            "SUBROUTINE M(X,G)",
        ),
        main_program("CDIF  D(*)=G(I),I=1,3,J=1,3; PRINT *,D"),
        [4000, 6000, 10000],
    ),
    "a-return-for-a-bad-x": Program(
        loop("IF (X(I).GT.4) RETURN; G(I)=X(I)*X(1)"),
        main_program(
            f"""N=3; VAL=-7; CPAT  NNZ={ROWS}; CDIF  VAL(*)={ROWS}; PRINT *,NNZ,VAL
                X(3)=1; CDIF  VAL(*)={ROWS}; PRINT *,VAL""",
            "DIMENSION VAL(5)",
        ),
        [5, 4, 3, 2, -7, -7, 4, 3, 2, 1, 2],
    ),
}


@table(FORMS)
def test_form(case, tmp_path):
    case.check(tmp_path)


BAD_USES = f"""
    SUBROUTINE USE(K,N,X,IA,NA,JA,NJ,A,NV); {DOUBLE}; DIMENSION X(N),IA(NA),JA(NJ),A(NV),B(NV,N)
    IF (K.EQ.1) THEN; CDIF  A(*)={ROWS},PATTERN=(IA,JA)
    ELSE IF (K.EQ.2) THEN; CDIF  A(*)={COLUMNS},PATTERN=(IA,JA)
    ELSE IF (K.EQ.3) THEN; CPAT  NNZ,STARTS(IA),JA={ROWS}
    ELSE IF (K.EQ.4) THEN; CPAT  NNZ,STARTS(IA),JA={COLUMNS}
    ELSE; CDIF  B(I-J+2,J)=G(I),J=1,N,I=MAX(1,J-1),MIN(N,J+1)
    END IF; END
    {DOUBLE}; DIMENSION X(3),IA(4),JA(5),A(5); READ *,K,NA,NJ,NV,IA,JA; X=2
    CALL USE(K,3,X,IA,NA,JA,NJ,A,NV); END"""
# The card, the sizes of IA, JA and the target, and the contents of IA and JA.
STOPS = {
    "1 4 5 5  1 2 3 5  1 2 2 3 0": "the pattern in IA and JA lacks the nonzero at I=2, J=1",
    "2 4 5 5  1 3 4 5  1 2 2 3 0": "the pattern in IA and JA lacks the nonzero at J=2, I=3",
    "1 4 5 5  1 2 4 6  1 1 2 2 4": "the pattern's JA(5) is 4, outside the range of J",
    "2 4 5 5  1 3 5 6  1 2 0 3 3": "the pattern's JA(3) is 0, outside the range of I",
    "1 4 5 5  0 1 3 5  1 1 2 2 3": "the pattern's IA starts below 1",
    "1 4 5 5  1 4 2 6  1 1 2 2 3": "the pattern's IA falls after its element 2",
    "1 3 5 5  1 2 4 6  1 1 2 2 3": "IA is too small",
    "1 4 4 5  1 2 4 6  1 1 2 2 3": "JA is too small",
    "1 4 5 4  1 2 4 6  1 1 2 2 3": "A is too small",
    "3 3 5 5  0 0 0 0  0 0 0 0 0": "IA is too small",
    "3 4 4 5  0 0 0 0  0 0 0 0 0": "JA is too small",
    "4 3 5 5  0 0 0 0  0 0 0 0 0": "IA is too small",
    "4 4 4 5  0 0 0 0  0 0 0 0 0": "JA is too small",
    "5 4 5 2  0 0 0 0  0 0 0 0 0": "B is too small",
}


def test_bad_arrays_stop_the_program_within_their_bounds(tmp_path):
    assert generate(tmp_path, {"model.f": BAND, "skeleton.f": fixed(BAD_USES)}).text
    program = build(tmp_path, ["out.f"])
    for given_input, message in STOPS.items():
        done = subprocess.run(program, input=given_input, capture_output=True, text=True)
        assert done.returncode and f"difplug: {message}" in done.stderr, (given_input, done.stderr)


REFUSED = {
    "short-starts": ("CPAT  NNZ,STARTS(IB),JA=G(I),I=1,3,J=1,3", "needs 4"),
    "short-given-starts": ("CDIF  D(*)=G(I),I=1,3,J=1,3,PATTERN=(IB,JA)", "needs 4"),
    "starts-last": ("CPAT  NNZ,JA,STARTS(IA)=G(I),I=1,3,J=1,3", "STARTS goes between"),
    "starts-of-no-array": ("CPAT  NNZ,STARTS(1),JA=G(I),I=1,3,J=1,3", "not an array"),
    "one-array-twice": ("CPAT  NNZ,STARTS(JA),JA=G(I),I=1,3,J=1,3", "a target twice"),
    "pattern-of-a-dense-card": ("CDIF  A(I,J)=G(I),I=1,3,J=1,3,PATTERN=(IA,JA)", "list of values"),
    "pattern-of-one-index": ("CDIF  D(*)=G(1),J=1,3,PATTERN=(IA,JA)", "two indices"),
    "real-pattern": ("CDIF  D(*)=G(I),I=1,3,J=1,3,PATTERN=(IA,X)", "not an integer"),
}


@table(REFUSED)
def test_refused(case, tmp_path):
    card, message = case
    skeleton = main_program(f"IA=1; IB=1; JA=1; {card} !HERE", "DIMENSION IA(4),IB(3),JA(9)")
    files = {"model.f": FORMULAS, "skeleton.f": skeleton}
    outcome = generate(tmp_path, files)
    assert_refused(outcome, files)
    assert message in outcome.messages
