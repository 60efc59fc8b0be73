"""IN=NAME: a routine, function or ENTRY with no card as the definition. X is (2, 3, 5)."""

import re

from support.command import assert_refused, generate
from support.layout import fixed
from support.programs import DOUBLE, Program, both_modes, main_program, routine, table


def asking(card, shown="D", declarations=""):
    return main_program(f"CDIF  {card}; PRINT *,{shown}", declarations)


PROBLEMS = fixed(
    "SUBROUTINE PA(MODE)",
    DOUBLE,
    "COMMON /V/ X(3),F,G(2)",
    "S=15; GO TO 5; ENTRY PB(MODE); S=2",
    "5 GO TO (1,2,3),MODE",
    "1 READ (5,*) X; CALL NOWHERE(X); RETURN",
    "2 F=S*X(1)*X(2); RETURN",
    "3 G(1)=S*X(2)**2; G(2)=X(3); END",
)
STEP = fixed("SUBROUTINE STEP(X)", DOUBLE, "DIMENSION X(3); X(1)=X(1)*X(2); X(3)=X(1)+X(3); END")
COST = routine("C=X(1)**2; F=C; F=F*X(2); G=X*X(3)")

RESULTS = {
    "a subroutine": Program(COST, asking("D(J)=F,J=1,3,IN=MODEL"), [12, 4, 0]),
    "the value": Program(COST, asking("P=F,IN=MODEL", "P"), [12]),
    "a weight is no output": Program(
        COST, main_program("S=10; CDIF  D(J)=S*F+X(I)*G(I),I=1,3,J=1,3,IN=MODEL; PRINT *,D"),
        [130, 55, 63],
    ),
    "a function": Program(
        routine("ENERGY=P*X(1)*X(3)", "FUNCTION ENERGY(X,P)"),
        asking("D(J)=ENERGY,J=1,3,IN=ENERGY"), [-35, 0, -14],
    ),
    "a mode": Program(PROBLEMS, asking("D(J)=F,J=1,3,IN=PA(MODE=2)"), [45, 30, 0], False),
    "an entry": Program(PROBLEMS, asking("D(J)=F,J=1,3,IN=PB(MODE=2)"), [6, 4, 0], False),
    "an array in COMMON": Program(
        PROBLEMS, asking("A(I,J)=G(I),I=1,2,J=1,3,IN=PB(MODE=3)", "A(:2,:)"),
        [0, 0, 12, 0, 0, 1], False,
    ),
    "a pattern": Program(
        PROBLEMS,
        main_program(
            "CPAT  NZ,IR,JC=G(I),I=1,2,J=1,3,IN=PA(MODE=3); PRINT *,NZ,IR,JC",
            "DIMENSION IR(2),JC(2)",
        ),
        [2, 1, 2, 2, 3], False,
    ),
    "into a pattern that a card has filled": Program(
        COST,
        main_program(
            "CPAT  NZ,STARTS(IA),JA=G(I),I=1,3,J=1,3,IN=MODEL; P=0; "
            "CDIF  VAL(*)=G(I),I=1,3,J=1,3,IN=MODEL,PATTERN=(IA,JA); PRINT *,VAL",
            "DIMENSION IA(4),JA(5),VAL(5)",
        ),
        [5, 2, 5, 3, 10],
    ),
    "a state updated in place": Program(
        STEP, asking("A(I,J)=X(I),I=1,3,J=1,3,IN=STEP", "A,X"), [3, 0, 3, 2, 1, 2, 0, 0, 1, 2, 3, 5]
    ),
    "names that are equivalent to COMMON": Program(
        fixed("SUBROUTINE MODEL", DOUBLE, "COMMON /V/ W(4); DIMENSION X(3)",
              "EQUIVALENCE (W(2),X),(W,F); F=X(1)*X(3); END"),
        asking("D(J)=F,J=1,3,IN=MODEL"), [5, 0, 2],
    ),
    "an early return": Program(
        routine("F=X(1); IF (X(2).GT.0) RETURN; F=X(3)"), asking("D(J)=F,J=1,3,IN=MODEL"), [1, 0, 0]
    ),
    "a declared constant": Program(
        routine("F=RHO*X(1)", "SUBROUTINE MODEL(X,F,RHO)"),
        main_program("RHO=X(2)**2; CDIF  D(J)=F,J=1,3,IN=MODEL(RHO=RHO); PRINT *,D"), [9, 0, 0],
    ),
}  # fmt: skip


@both_modes
@table(RESULTS)
def test_the_function_is_what_the_routine_leaves(tmp_path, case, flags):
    case.check(tmp_path, *flags)


@table({
    "no such routine": (COST, "D(J)=F,J=1,3,IN=MODLE !HERE", "MODEL"),
    "a name that it does not assign": (COST, "D(J)=FF,J=1,3,IN=MODEL !HERE", r"\bF\b"),
    "a name that this mode does not assign": (PROBLEMS, "D(J)=F,J=1,3,IN=PA(MODE=3) !HERE", "path"),
    "a held name that it lacks": (PROBLEMS, "D(J)=F,J=1,3,IN=PA(MOED=2) !HERE", r"\bMODE\b"),
    "a weight named as an output": (COST, "D(J)=G(1)*F,J=1,3,IN=MODEL !HERE", "assigns G and F"),
    "an array held at a value": (
        routine("CFN,F,G=X !HERE; F=G(1)*X(1)"), "D(J)=F,J=1,3", "G cannot be held"
    ),
    "a cause inside a callee": (
        routine("CALL OUTER(X,F) !HERE")
        + routine("F=X(1); CALL INNER(F) !HERE", "SUBROUTINE OUTER(X,F)")
        + routine("CALL NOWHERE(F) !HERE", "SUBROUTINE INNER(F)"),
        "D(J)=F,J=1,3,IN=MODEL",
        r"\A\S+ error: NOWHERE",
    ),
})  # fmt: skip
def test_bad_input_names_its_line_and_what_is_near(tmp_path, case):
    model, card, words = case
    files = {"model.f": model, "skeleton.f": asking(card)}
    outcome = generate(tmp_path, files)
    assert_refused(outcome, files)
    assert re.search(words, outcome.messages)


@table({
    "an entry below the set-up": (
        "C=X(1)**2; ENTRY LATER(X,F); CFN,F; F=C*X(2)", "LATER"
    ),
    "a guard": ("F=0; IF (X(1).LT.0) RETURN; CFN,F; F=SQRT(X(1))", r"\bF\b"),
})  # fmt: skip
def test_a_way_around_the_marked_statements_is_warned_of(tmp_path, case):
    outcome = generate(tmp_path, {"model.f": routine(case[0]), "main.f": asking("D(J)=F,J=1,3")})
    assert outcome.text and re.search(rf"model.f:\d+:\d+: warning: .*{case[1]}", outcome.messages)


def test_a_comment_lists_the_constants(tmp_path):
    model = routine("COMMON /K/ C; F=C*P*X(1)", "SUBROUTINE MODEL(X,F,P)")
    outcome = generate(tmp_path, {"model.f": model, "main.f": asking("D(J)=F,J=1,3,IN=MODEL")})
    assert re.search(r"^C +Held constant: C, P$", outcome.text, re.M)
