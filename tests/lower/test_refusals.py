"""Bad input ends in exit status 2 and a message that names the line, and spoils nothing.

Each `!HERE` marks a line that must be named; of the lines marked `!EITHER`, one must be.
"""

import pytest
from support.command import PREVIOUS, assert_refused, call, generate, write
from support.layout import fixed
from support.programs import DOUBLE, GRADIENT, Program, main_program, routine, table

MODEL = routine("CFN,F; F=X(1)*X(2); C; CFN,G(1); G(1)=X(1)*X(3); C")


def model(body, *others):
    return {"model.f": routine(body) + fixed(*others), "skeleton.f": GRADIENT}


def card(text, source=MODEL, declarations=""):
    return {"model.f": source, "skeleton.f": main_program(text, declarations)}


BAD = {
    "card-is-prose": card("CDIF  the gradient goes here !HERE"),
    "card-without-a-function": card("CDIF  D(J)= !HERE"),
    "card-unbalanced": card("CDIF  D(J=F,J=1,3 !HERE"),
    "card-without-a-bound": card("CDIF  D(J)=F,J=1, !HERE"),
    "card-with-a-real-bound": card("CDIF  D(J)=F,J=1,2.5 !HERE"),
    "card-with-an-index-twice": card("CDIF  D(J)=F,J=1,3,J=1,2 !HERE"),
    "card-of-fourth-order": card("CDIF  H(J,K,L)=F*X(M),J=1,3,K=1,3,L=1,3,M=1,3 !HERE"),
    "card-inside-where": card("WHERE (D.GT.0); CDIF  P=F !HERE; END WHERE"),
    "card-before-the-first-case": card("SELECT CASE (1); CDIF  P=F !HERE; CASE (1); END SELECT"),
    "statement-functions-that-double": model(
        "P0(T)=T; "
        + "; ".join(f"P{k}(T)=P{k - 1}(T)*P{k - 1}(T+1) !EITHER" for k in range(1, 40))
        + "; CFN,F; F=P39(X(1)); C"
    ),
    "card-continues-nothing": card("CDIF  P=F; P=1; CDIF&  J=1,3 !HERE"),
    "pattern-card-is-prose": card("CPAT  goes here !HERE"),
    "unknown-function": card("CDIF  D(J)=FF,J=1,3 !HERE"),
    "undefined-element": card("CDIF  A(I,J)=G(I),I=1,2,J=1,3 !HERE"),
    "unknown-routine": card("CDIF  D(J)=F,J=1,3,IN=OTHER !HERE"),
    "ambiguous-function": card(
        "CDIF  D(J)=F,J=1,3 !HERE", MODEL + routine("CFN,F; F=X(1); C", "SUBROUTINE TWO(X,F,G)")
    ),
    "ambiguous-variables": {
        "model.f": fixed("DIMENSION XA(2),XB(2); CFN,F !EITHER; F=XA(1)*XB(2) !EITHER"),
        "skeleton.f": fixed(
            "SUBROUTINE S(XA,XB,D); DIMENSION XA(2),XB(2),D(2); CDIF  D(J)=F,J=1,2 !EITHER; END"
        ),
    },
    "variable-beyond-x": card("CDIF  R(J)=F,J=1,4 !HERE", declarations="DIMENSION R(4)"),
    "target-beyond-its-bound": card("CDIF  D(J+1)=F,J=1,3 !HERE"),
    "target-of-the-wrong-rank": card("CDIF  A(J)=F,J=1,3 !HERE"),
    "bound-without-a-value": card("CDIF  D(J)=F,J=1,NVARS !HERE"),
    "too-few-values": card("CDIF  VAL(*)=F,J=1,3 !HERE", declarations="DIMENSION VAL(1)"),
    "too-few-indices": card("CPAT  NNZ,JCOL=F,J=1,3 !HERE", declarations="DIMENSION JCOL(1)"),
    "defined-twice": model("CFN,F; F=X(1); C; CFN,F !HERE; F=X(2); C"),
    "card-above-another-name": model("CFN,F !HERE; E=X(1); C"),
    "card-above-nothing": model("CFN,F !HERE"),
    "block-never-assigns-its-result": model("CFN,F !HERE; T=X(1); U=T; CFNEND"),
    "end-card-alone": model("CFNEND !HERE; CFN,F; F=X(1); C"),
    "missing-operand": model("CFN,F; F=X(1)*/X(2) !HERE; C"),
    "extra-parenthesis": model("CFN,F; F=X(1))*X(2) !HERE; C"),
    "name-without-a-value": model("CFN,F; F=RATE*X(1) !HERE; C"),
    "subscript-beyond-its-bound": model("CFN,F; F=X(1)*X(4) !HERE; C"),
    "intrinsic-with-too-many-arguments": model("CFN,F; F=SIN(X(1),X(2)) !HERE; C"),
    "missing-include": model("INCLUDE 'absent.inc' !HERE; CFN,F; F=C*X(1); C"),
    "endless-definition": model("CFN,F !HERE; 1 F=X(1); GO TO 1; CFNEND"),
    "held-in-the-wrong-mode": model("CFN,F,MODE=3 !HERE; IF (MODE.EQ.2) F=X(1); CFNEND"),
    "missing-label": model("CFN,F; F=X(1); IF (F.GT.0) GO TO 77 !HERE; CFNEND"),
    "loop-never-closed": model("CFN,F; F=0; DO I=1,3 !EITHER; F=F+X(I); CFNEND !EITHER"),
    "all-errors-at-once": card(
        "CDIF  D(J)=F,J=1,3; CDIF  D(J)=NONE,J=1,3 !HERE; P=0; CDIF  what? !HERE; CDIF  P=E",
        routine("CFN,F; F=X(1)*(X(2) !HERE; C; CFN,E; E=RATE*X(1) !HERE; C"),
    ),
    "active-function-without-source": model("CFN,F; F=DRAG(X(1)) !HERE; C"),
    "active-subroutine-without-source": model("CFN,F; CALL DRAG(X,T) !HERE; F=T; CFNEND"),
    "active-common-and-a-call-without-source": model(
        "COMMON /B/ U,V; CFN,F; U=X(1); CALL DRAG !HERE; F=V; CFNEND"
    ),
    "jump-out": model("CFN,F; F=X(1); IF (F.GT.0) GO TO 5 !HERE; CFNEND; F=1; 5 F=2*F"),
    "jump-in": model("F=1; IF (X(1).GT.0) GO TO 5 !EITHER; CFN,F; F=X(2); 5 F=F*F !EITHER; CFNEND"),
    "private-variable-changed-deep-inside": {
        "model.f": fixed("""MODULE DEEP; REAL*8,PRIVATE :: C=1; CONTAINS
            SUBROUTINE M(X,F); REAL*8 X(3),F; CFN,F; F=C*X(1) !HERE; C; END SUBROUTINE
            SUBROUTINE FILL; CALL SET; CONTAINS; SUBROUTINE SET; C=4; END SUBROUTINE
            END SUBROUTINE; END MODULE"""),
        "skeleton.f": main_program("CALL FILL; CDIF  D(J)=F,J=1,3", "USE DEEP"),
    },
    "read-into-an-active-value": model("CFN,F; T=X(1); READ *,T !HERE; F=T*X(2); CFNEND"),
    "state-from-an-earlier-call": model(
        "SAVE OLD; DATA OLD/0/; CFN,F; F=OLD*X(1) !EITHER; OLD=X(2) !EITHER; CFNEND"
    ),
    "state-in-a-callee": model(
        "CFN,F; F=PAST(X(1)) !EITHER; CFNEND",
        f"FUNCTION PAST(T); {DOUBLE}; DATA OLD/0/; PAST=OLD*T !EITHER; OLD=T !EITHER; END",
    ),
}


@table(BAD)
def test_refused(case, tmp_path):
    assert_refused(generate(tmp_path, case), case)


def hard(body, gradient, *others):
    return Program(routine(body) + fixed(*others), GRADIENT, gradient)


HARD = {
    "recursion": hard(
        "CFN,F; F=POWER(X(1),3); CFNEND",
        [12, 0, 0],
        f"RECURSIVE FUNCTION POWER(T,K) RESULT(R); {DOUBLE}; R=1; IF (K>0) R=T*POWER(T,K-1); END",
    ),
    "equivalent-scalars": hard(
        "EQUIVALENCE (T,U); CFN,F; U=1; T=X(1)**2; F=U; CFNEND",
        [4, 0, 0],
    ),
    "equivalent-to-data": hard(
        "DIMENSION C(2); EQUIVALENCE (C(2),U); DATA C/4,6/; CFN,F; F=U*X(1); C",
        [6, 0, 0],
    ),
    "aliased-arguments": hard(
        "CFN,F; T=X(1); CALL TWICE(T,T); F=T; CFNEND",
        [32, 0, 0],
        f"SUBROUTINE TWICE(A,B); {DOUBLE}; B=A*A; B=A*B; END",
    ),
    "complex-intermediate": hard(
        "COMPLEX*16 Z; CFN,F; Z=DCMPLX(X(1),X(2)); F=DIMAG(Z*Z); CFNEND",
        [6, 4, 0],
    ),
    "where": hard("CFN,F; G=X; WHERE (G.GT.2.5) G=G*G; F=SUM(G); CFNEND", [1, 6, 10]),
    "pointer": hard(
        """REAL*8,TARGET :: T; REAL*8,POINTER :: Q
           CFN,F; Q=>T; T=X(1); F=Q*Q; CFNEND""",
        [4, 0, 0],
    ),
    "changed-by-a-call-above": hard(
        "CALL SQUARE(X(2),T); CFN,F; F=T*X(1); C",
        [9, 12, 0],
        f"SUBROUTINE SQUARE(A,B); {DOUBLE}; B=A*A; END",
    ),
}


@table(HARD)
def test_hard_cases(case, tmp_path):
    case.check(tmp_path)


def test_a_message_shows_the_line_and_a_caret_under_the_cause(tmp_path):
    lines = generate(tmp_path, model("CFN,F; F=X(1)*RATE; C")).messages.splitlines()
    assert "model.f:5:14: error: " in lines[0]
    source = next(k for k, line in enumerate(lines) if line.endswith("F=X(1)*RATE"))
    assert lines[source + 1].index("^") == lines[source].index("RATE")


def test_include_cycle(tmp_path):
    included = {
        "one.inc": fixed("INCLUDE 'two.inc' !EITHER"),
        "two.inc": fixed("INCLUDE 'one.inc' !EITHER"),
    }
    write(tmp_path, included)
    files = model("INCLUDE 'one.inc' !EITHER; CFN,F; F=X(1); C")
    assert_refused(generate(tmp_path, files), files | included)


@pytest.mark.parametrize("culprit", ["absent.f", "binary.f", "folder.f"])
def test_unreadable_input(culprit, tmp_path):
    write(tmp_path, {"model.f": MODEL, "skeleton.f": GRADIENT, "out.f": PREVIOUS})
    write(tmp_path, {"binary.f": b"\x7fELF" + bytes(range(256)) * 4, "folder.f/file": ""})
    inputs = [tmp_path / name for name in ("model.f", culprit, "skeleton.f")]
    status, messages = call("generate", *inputs, "-o", tmp_path / "out.f")
    assert status == 2
    assert culprit in messages and "Traceback" not in messages
    assert (tmp_path / "out.f").read_bytes() == PREVIOUS


@pytest.mark.parametrize("output", ["skeleton.f", "model.f", "link.f", "model.f/out.f"])
def test_output_that_must_not_or_cannot_be_written(output, tmp_path):
    files = {"model.f": MODEL, "skeleton.f": GRADIENT}
    write(tmp_path, files)
    (tmp_path / "link.f").symlink_to("skeleton.f")
    status, messages = call("generate", *(tmp_path / n for n in files), "-o", tmp_path / output)
    assert status == 2
    assert "error" in messages and "Traceback" not in messages
    assert {name: (tmp_path / name).read_text() for name in files} == files


def test_a_refusal_leaves_no_file_behind(tmp_path):
    files = BAD["unknown-function"]
    write(tmp_path, files)
    status, _ = call("generate", *(tmp_path / name for name in files), "-o", tmp_path / "out.f")
    assert status == 2
    assert {path.name for path in tmp_path.iterdir()} == set(files)
