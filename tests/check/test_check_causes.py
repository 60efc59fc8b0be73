"""The statement and the term that a slip lies in."""

from collections import Counter

from support.checking import checked
from support.slips import judged, through_cards_of_their_own

from difplug.check import Driver

MODEL = "f = 0.375d0*x(1)**2*x(2) + sin(x(1)*x(3)) + x(1)*exp(x(2)) + x(1)**3/6"
RIGHT = "0.75d0*x(1)*x(2) + x(3)*cos(u) + exp(x(2)) + x(1)**2/2"
# What is written in place of what, and the cause.
SLIPS = [
    ("x(1)*x(2)", "x(1)*x(3)", "a wrong subscript: X(3) should be X(2) in 0.75D0*X(1)*X(3)"),
    ("cos(u)", "cos(v)", "a wrong variable: V should be U in"),
    (" + exp(x(2))", "", "a missing term: +EXP(X(2))"),
    ("x(3)*cos", "cos", "a missing chain-rule factor: COS(U) lacks X(3)"),
    ("0.75d0", "0.57d0", "swapped digits: 0.57D0 should be 0.75D0"),
    ("+ exp", "- exp", "a wrong sign: -EXP(X(2))"),
    ("cos(u)", "sin(u)", "a wrong function: SIN should be COS"),
    ("x(1)**2/2", "1/2*x(1)**2", "an integer division in 1/2*X(1)**2"),
    ("x(1)**2/2", "x(1)**3/2", "a wrong exponent: X(1)**3 should be X(1)**2"),
    ("/2", "/2 + v", "a term too many: V"),
]


def test_the_term_is_named(tmp_path):
    card = "!CHK d(j)=f,j=1,1,in=fun"
    hands = [RIGHT.replace(old, new) for old, new, _ in SLIPS]
    # No one change mends two slips.
    hands.append(RIGHT.replace("+ exp", "- exp").replace("0.75", "0.57"))
    body = "".join(f"t = {hand}\nd(1) = t\n{card}\n" for hand in hands)
    source = f"""subroutine hand(x, d)
real(8) x(3), d(1), t, u, v
u = x(1)*x(3); v = x(2) + x(3)**2
{body}end
subroutine fun(x, f)
real(8) x(3), f
{MODEL}
end
"""
    *findings, double = checked(tmp_path, source, driver=Driver(count=6)).findings
    for number, (finding, (*_, cause)) in enumerate(zip(findings, SLIPS, strict=True)):
        assert f"p.f90:{4 + 3 * number}" in finding.cause and cause in finding.cause
        assert [at.line for at in finding.assigned_at] == [5 + 3 * number]
    assert double.cause is None


def test_a_slip_in_a_loop_of_another_routine(tmp_path):
    source = """\
      SUBROUTINE HAND(X, A)
      DOUBLE PRECISION X(3), A(3,3)
      CALL FILL(3, X, A)
      A = 2*A
CCHK  A(I,J)=G(I),I=1,3,J=1,3,IN=FUN
      END
      SUBROUTINE FILL(N, X, B)
      DOUBLE PRECISION X(N), B(N,N)
      DO 10 I = 1, N
      DO 10 J = 1, N
        B(I,J) = 0
        IF (I .LT. J) GO TO 10
        B(I,J) = I*X(I)
   10 IF (I .EQ. J) B(I,J) = B(I,J) + 0
      END
      SUBROUTINE FUN(X, G)
      DOUBLE PRECISION X(3), G(3)
      DO 10 I = 1, 3
   10 G(I) = I*SUM(X(:I)**2)
      END
"""
    findings = checked(tmp_path, source, "a.f", driver=Driver(count=6)).findings
    assert [finding.entry for finding in findings] == ["A(2,1)", "A(3,1)", "A(3,2)"]
    assert all("a.f:13: a wrong subscript: X(I) should be X(J)" in f.cause for f in findings)


def test_planted_slips_through_cards_of_their_own(tmp_path):
    (_, _, alarms, _), *slips = through_cards_of_their_own(tmp_path, "colville4", every=3)
    verdicts = Counter(judged(kind, line, findings) for kind, line, findings, _ in slips)
    assert not alarms and not verdicts["FALSE"], verdicts
    assert verdicts["true"] >= 0.8 * len(slips) > 12, verdicts
