"""Sparse and weighted cards as solvers use them. X is (2, 3, 5)."""

import subprocess

from support.command import assert_refused, generate
from support.compiler import build
from support.layout import fixed
from support.programs import DOUBLE, Program, main_program, routine, table

ARRAYS = "DIMENSION VAL(9),IROW(9),JCOL(9),W(3); LOGICAL USED(3)"
SHOW = "PRINT *,NNZ,(IROW(L),JCOL(L),VAL(L),L=1,NNZ)"
JACOBIAN = "G(I),I=1,N,J=1,N"


def loop(row, arguments="", declarations=""):
    body = f"{declarations}; CFN,G; DO I=1,N; {row}; END DO; CFNEND"
    return routine(body, f"SUBROUTINE M(N,X,G{arguments})")


def entries(model, request, *triples, before="", between="", arrays=ARRAYS):
    cards = f"CPAT  NNZ,IROW,JCOL={request}; {between}; CDIF  VAL(*)={request}"
    skeleton = main_program(f"N=3; VAL=-7; {before}; {cards}; {SHOW}", arrays)
    return Program(model, skeleton, [len(triples), *(n for triple in triples for n in triple)])


def apart(model, pattern_sizes, value_sizes, dense):
    """The pattern and the values in routines that know different things, scattered by columns."""

    def asking(head, sizes, card):
        arrays = "DIMENSION VAL(*),IROW(*),JCOL(*)"
        return fixed(f"SUBROUTINE {head}; {DOUBLE}; {sizes}; {arrays}; {card}={JACOBIAN}; END")

    def first(sizes):
        return "NOT" if "PARAMETER" in sizes else "N"

    skeleton = main_program(
        """CALL PAT(3,X,NNZ,IROW,JCOL,VAL); CALL VALS(3,X,IROW,JCOL,VAL); A=0
           DO L=1,NNZ; A(IROW(L),JCOL(L))=VAL(L); END DO; PRINT *,A""",
        ARRAYS,
    )
    skeleton += asking(
        f"PAT({first(pattern_sizes)},X,NNZ,IROW,JCOL,VAL)", pattern_sizes, "CPAT  NNZ,IROW,JCOL"
    )
    skeleton += asking(f"VALS({first(value_sizes)},X,IROW,JCOL,VAL)", value_sizes, "CDIF  VAL(*)")
    return Program(model, skeleton, dense)


BAND = loop("G(I)=X(I)**2; IF (I.GT.1) G(I)=G(I)-X(I-1)")
# Some terms vanish, which only one who knows N and I could tell.
VANISHING = loop("G(I)=(I-1)*X(1)+(N-3)*X(2)+X(N)-X(I)")
SIZED_BY_X = fixed(
    f"""SUBROUTINE M(X,G); {DOUBLE}; DIMENSION X(:),G(3)
        CFN,G; DO I=1,SIZE(X); G(I)=(I-1)*X(1)+X(3)-X(I); END DO; CFNEND; END"""
)
TWO_SUMS = routine(
    """CFN,F,Q; F=0; Q=0; DO I=1,N; F=F+X(I)**2; END DO; DO I=1,N-2; Q=Q+X(I)**2; END DO
       F=F+X(1)*X(3); Q=Q+X(1)*X(3); CFNEND""",
    "SUBROUTINE M(N,X,F,Q)",
)
SWITCHED = loop("IF (USED(I)) G(I)=X(I)*X(1)", ",USED", "LOGICAL USED(3)")
ZERO_BASED = fixed(
    f"""SUBROUTINE M(N,Y,G); {DOUBLE}; DIMENSION Y(0:N-1),G(0:N-1)
        CFN,G; DO I=0,N-1; G(I)=Y(I)*Y(MAX(I-1,0)); END DO; CFNEND; END"""
)
GRID = fixed(
    f"""SUBROUTINE M(N,X,R); {DOUBLE}; DIMENSION X(3),R(2,N)
        CFN,R; DO K=1,N; DO I=1,2; R(I,K)=I*X(K)**2; END DO; END DO; CFNEND; END"""
)

CASES = {
    "pattern-knows-n": apart(
        VANISHING,
        "PARAMETER (N=3); DIMENSION X(3)",
        "DIMENSION X(*)",
        [-1, 1, 2, 0, -1, 0, 1, 1, 0],
    ),
    "values-know-n": apart(
        VANISHING,
        "DIMENSION X(N)",
        "PARAMETER (N=3); DIMENSION X(3)",
        [-1, 1, 2, 0, -1, 0, 1, 1, 0],
    ),
    "only-the-values-know-the-size-of-x": apart(
        SIZED_BY_X, "DIMENSION X(N)", "DIMENSION X(3)", [-1, 1, 2, 0, -1, 0, 1, 1, 0]
    ),
    "assumed-shape-with-a-branch": apart(
        SIZED_BY_X.replace("G(I)=(I-1)", "IF (X(I).GT.0) G(I)=(I-1)"),
        "DIMENSION X(3)",
        "DIMENSION X(N)",
        [-1, 1, 2, 0, -1, 0, 1, 1, 0],
    ),
    "constant-zero-weight": entries(
        TWO_SUMS,
        "S*F+Q,J=1,N,K=1,J",
        *[(1, 1, 2), (2, 2, 0), (3, 1, 1), (3, 3, 0)],
        arrays=f"{ARRAYS}; PARAMETER (S=0)",
    ),
    "terms-that-cancel-at-equal-weights": entries(
        TWO_SUMS,
        "S*F-T*Q,J=1,N,K=1,J",
        *[(1, 1, -2), (2, 2, 6), (3, 1, -1), (3, 3, 6)],
        before="S=3; T=4",
    ),
    "time-changes-after-the-pattern": entries(
        loop("G(I)=X(I); IF (T.GT.1.AND.I.EQ.1) G(I)=X(2)**2", ",T"),
        JACOBIAN,
        *[(1, 1, 0), (1, 2, 6), (2, 2, 1), (3, 3, 1)],
        before="T=0",
        between="T=2",
    ),
    "wind-changes-after-the-pattern": entries(
        loop("K=MIN(I+1,N); IF (D(1).GT.0) K=MAX(I-1,1); G(I)=X(K)", ",D", "DIMENSION D(3)"),
        "G(I),I=2,J=1,N",
        *[(2, 1, 0), (2, 3, 1)],
        before="D=1",
        between="D=-1",
    ),
    "matrix-with-zeros": entries(
        loop(
            "G(I)=0; DO J=1,N; IF (A(I,J).NE.0) G(I)=G(I)+A(I,J)*X(J); END DO",
            ",A",
            "DIMENSION A(3,3)",
        ),
        JACOBIAN,
        *[(1, 3, 4), (3, 2, 8)],
        before="A=0; A(1,3)=4; A(3,2)=8",
    ),
    "edge-list": entries(
        loop("G(I)=X(IEND(1,I))*X(IEND(2,I))", ",IEND", "DIMENSION IEND(2,3)"),
        JACOBIAN,
        *[(1, 1, 5), (1, 3, 2), (2, 2, 6), (3, 1, 3), (3, 2, 2)],
        before="IEND=RESHAPE([3,1,2,2,1,2],[2,3])",
        arrays=f"{ARRAYS}; DIMENSION IEND(2,3)",
    ),
    "by-columns": entries(
        BAND, "G(I),J=1,N,I=1,N", (1, 1, 4), (1, 2, -1), (2, 2, 6), (2, 3, -1), (3, 3, 10)
    ),
    "rows-from-zero": entries(BAND, "G(I+1),I=0,1,J=1,N", (0, 1, 4), (1, 1, -1), (1, 2, 6)),
    "rows-reversed": entries(BAND, "G(N+1-I),I=1,2,J=2,N", (1, 2, -1), (1, 3, 10), (2, 2, 6)),
    "below-the-diagonal": entries(BAND, "G(I),I=1,N,J=1,I-1", (2, 1, -1), (3, 2, -1)),
    "triangle-by-columns": entries(BAND, "G(I),J=1,N,I=J+1,N", (1, 2, -1), (2, 3, -1)),
    "no-rows": entries(BAND, "G(I),I=1,M,J=1,N", before="M=0"),
    "no-variables": entries(BAND, JACOBIAN, before="N=0"),
    "zero-based": entries(
        ZERO_BASED,
        "G(I),I=0,N-1,J=0,N-1,WRT=Y",
        *[(0, 0, 4), (1, 0, 3), (1, 1, 2), (2, 1, 5), (2, 2, 3)],
        before="Y=X",
        arrays=f"{ARRAYS}; DIMENSION Y(0:2)",
    ),
    "zero-based-targets": Program(
        BAND,
        main_program(
            f"N=2; CPAT  NNZ,IROW,JCOL={JACOBIAN}; CDIF  VAL(*)={JACOBIAN}; PRINT *,IROW,JCOL,VAL",
            "DIMENSION VAL(0:2),IROW(0:2),JCOL(-1:1)",
        ),
        [1, 2, 2, 1, 1, 2, 4, -1, 6],
    ),
    "long-indices-and-single-values": entries(
        BAND,
        "G(I),I=2,J=1,N",
        *[(2, 1, -1), (2, 2, 6)],
        arrays="INTEGER*8 NNZ,IROW(9),JCOL(9); REAL VAL(9)",
    ),
    "two-subscripts": Program(
        GRID,
        main_program(
            """N=2; CPAT  NNZ,IROW,KROW,JCOL=R(I,K),K=1,N,I=1,2,J=1,3
               CDIF  VAL(*)=R(I,K),K=1,N,I=1,2,J=1,3
               PRINT *,(IROW(L),KROW(L),JCOL(L),VAL(L),L=1,NNZ)""",
            f"{ARRAYS}; DIMENSION KROW(9)",
        ),
        [1, 1, 1, 4, 1, 2, 1, 8, 2, 1, 2, 6, 2, 2, 2, 12],
    ),
    "switched-off-row": entries(
        SWITCHED, JACOBIAN, (1, 1, 4), (3, 1, 5), (3, 3, 2), before="USED=.TRUE.; USED(2)=.FALSE."
    ),
    "switched-off-term": entries(
        SWITCHED,
        "W(I)*G(I),I=1,N,J=1,N,K=1,J",
        *[(1, 1, 20), (3, 1, 10)],
        before="W=10; USED=.TRUE.; USED(2)=.FALSE.",
    ),
    "x-switches-a-term-off": entries(
        loop("IF (X(I).GT.4) G(I)=X(I)**2"),
        "W(I)*G(I),I=1,N,J=1,N,K=1,J",
        *[(1, 1, 0), (2, 2, 0), (3, 3, 20)],
        before="W=10",
    ),
    "x-leaves-a-row-as-it-was": entries(
        loop("IF (X(I).GT.4) G(I)=X(I)**2"), JACOBIAN, (1, 1, -7), (2, 2, -7), (3, 3, 10)
    ),
    "zero-weight-on-a-singular-row": entries(
        loop("G(I)=SQRT(X(I)-2)"),
        "W(I)*G(I),I=1,2,J=1,N,K=1,J",
        *[(1, 1, 0), (2, 2, -1)],
        before="W=4; W(1)=0",
    ),
    "in-a-loop-of-the-skeleton": Program(
        BAND,
        main_program(
            f"DO N=3,1,-1; CPAT  NNZ={JACOBIAN}; CDIF  VAL(*)={JACOBIAN}; PRINT *,VAL(NNZ); END DO",
            ARRAYS,
        ),
        [10, 6, 4],
    ),
}


@table(CASES)
def test_use(case, tmp_path):
    case.check(tmp_path)


FIXED_BAND = routine("CFN,G; G(1)=X(1); DO I=2,3; G(I)=X(I)*X(I-1); END DO; CFNEND")
LONG_BAND = fixed(
    f"""SUBROUTINE M(Y,G); {DOUBLE}; PARAMETER (N=500); DIMENSION Y(N),G(N)
        CFN,G; G(1)=Y(1); DO I=2,N; G(I)=Y(I)*Y(I-1); END DO; CFNEND; END"""
)
TOO_SMALL = {
    "values": (FIXED_BAND, "VAL(4)", "CDIF  VAL(*)=G(I),I=1,3,J=1,3", 5),
    "indices": (FIXED_BAND, "IROW(5),JCOL(0:3)", "CPAT  NNZ,IROW,JCOL=G(I),I=1,3,J=1,3", 5),
    "long-loop": (
        LONG_BAND,
        "VAL(998),Y(500); Y=1",
        "CDIF  VAL(*)=G(I),I=1,500,J=1,500,WRT=Y",
        999,
    ),
    "size-in-the-skeleton": (BAND, "VAL(4); PARAMETER (N=3)", f"CDIF  VAL(*)={JACOBIAN}", 5),
}


@table(TOO_SMALL)
def test_too_small_is_refused_with_the_size(case, tmp_path):
    model, arrays, card, size = case
    files = {"model.f": model, "skeleton.f": main_program(f"{card} !HERE", f"DIMENSION {arrays}")}
    outcome = generate(tmp_path, files)
    assert_refused(outcome, files)
    assert f"needs {size}" in outcome.messages


def test_too_small_at_run_time_stops(tmp_path):
    skeleton = main_program(f"N=3; CDIF  VAL(*)={JACOBIAN}", "DIMENSION VAL(4)")
    assert generate(tmp_path, {"model.f": BAND, "skeleton.f": skeleton}).text
    done = subprocess.run(build(tmp_path, ["out.f"]), capture_output=True, text=True)
    assert done.returncode and "VAL is too small" in done.stderr
