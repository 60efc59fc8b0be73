"""The pattern holds the structural nonzeros and no others. X is (2, 3, 5)."""

from support.command import assert_refused, generate
from support.programs import Program, main_program, routine, table

ARRAYS = "DIMENSION VAL(9),IROW(9),JCOL(9),W(3)"
FORMULAS = routine("""
    CFN,F; F=X(1)**2*X(3)+4*X(2); C
    CFN,G(1); G(1)=X(3)**2+X(1); C
    CFN,G(2); G(2)=7; C
    CFN,G(3); G(3)=X(1)*X(2); C
""")
BANDED = routine(
    "CFN,G; DO I=1,N; G(I)=X(I)**2; IF (I.GT.1) G(I)=G(I)-X(I-1); END DO; CFNEND",
    "SUBROUTINE M(N,X,G)",
)
BRANCHED = routine("CFN,G; IF (X(2).GT.0) THEN; G(1)=X(1)**2; ELSE; G(1)=X(3); END IF; CFNEND")


def entries(model, request, *triples):
    skeleton = main_program(
        f"""N=3; S=2; W=10
            CPAT  NNZ,IROW,JCOL={request}
            CDIF  VAL(*)={request}
            PRINT *,NNZ,(IROW(L),JCOL(L),VAL(L),L=1,NNZ)""",
        ARRAYS,
    )
    return Program(model, skeleton, [len(triples), *(n for triple in triples for n in triple)])


PATTERNS = {
    "jacobian": entries(FORMULAS, "G(I),I=1,3,J=1,3", (1, 1, 1), (1, 3, 10), (3, 1, 3), (3, 2, 2)),
    "by-columns": entries(
        FORMULAS, "G(I),J=1,3,I=1,3", (1, 1, 1), (1, 3, 3), (2, 3, 2), (3, 1, 10)
    ),
    "empty": entries(FORMULAS, "G(I),I=2,J=1,3"),
    "hessian": entries(FORMULAS, "F,J=1,3,K=1,3", (1, 1, 10), (1, 3, 4), (3, 1, 4)),
    "lagrangian": entries(
        FORMULAS, "S*F+W(I)*G(I),I=1,3,J=1,3,K=1,J", (1, 1, 20), (2, 1, 10), (3, 1, 8), (3, 3, 20)
    ),
    "band": entries(
        BANDED, "G(I),I=1,N,J=1,N", (1, 1, 4), (2, 1, -1), (2, 2, 6), (3, 2, -1), (3, 3, 10)
    ),
    "band-hessian": entries(
        BANDED, "W(I)*G(I),I=1,N,J=1,N,K=1,J", (1, 1, 20), (2, 2, 20), (3, 3, 20)
    ),
    "both-branches": entries(BRANCHED, "G(I),I=1,J=1,3", (1, 1, 4), (1, 3, 0)),
    "count-alone": Program(
        BANDED, main_program("N=3; CPAT  NNZ=G(I),I=1,N,J=1,N; PRINT *,NNZ"), [5]
    ),
    "continued-card": Program(
        FORMULAS, main_program("CPAT  NNZ=G(I),; CPAT&  I=1,3,J=1,3; PRINT *,NNZ"), [4]
    ),
}


@table(PATTERNS)
def test_pattern(case, tmp_path):
    case.check(tmp_path)


def test_a_subscript_that_follows_x_is_refused(tmp_path):
    files = {
        "model.f": routine("CFN,F; K=X(1); F=X(K)**2 !HERE; CFNEND"),
        "skeleton.f": main_program("CPAT  NNZ,JCOL=F,J=1,3", ARRAYS),
    }
    outcome = generate(tmp_path, files)
    assert_refused(outcome, files)
    assert "no fixed pattern" in outcome.messages
