"""`difplug check` on routines that have no main program."""

from pathlib import Path

import pytest
from support.checking import checked, command, outcome

from difplug.check import Driver

EXAMPLES = Path(__file__).parents[2] / "fortran_examples"
CHAIN = """\
      SUBROUTINE FCN(M, N, X, C, F, FJAC, LDFJAC, IERR)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N), F(M), FJAC(LDFJAC,*)
      IERR = 0
CFN,F
      DO 10 I = 1, M
   10   F(I) = C*X(I)*X(I+1)**2
CFNEND
      DO 30 I = 1, M
        DO 20 J = 1, N
   20     FJAC(I,J) = 0
        FJAC(I,I) = C*X(I+1)**2
   30   FJAC(I,I+1) = 2*C*X(I)*X(I+1)
CCHK  FJAC(I,J)=F(I),I=1,M,J=1,N
      END
"""
SIZES = ("--set", "M=2", "--set", "LDFJAC=5")
LEGACY = """\
      SUBROUTINE TP(MODE)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      COMMON /L1/ N /L2/ X(2) /L3/ G(2) /L4/ GF(2) /L5/ GG(2,2) /L6/ FX
      COMMON /L9/ INDEX(2)
      LOGICAL INDEX
      GOTO (1,2,3,4,5), MODE
    1 N = 2
      X(1) = -2
      X(2) = 1
      GG(1,1) = 3
      RETURN
CFN,FX
    2 FX = 100*(X(2) - X(1)**2)**2 + (1 - X(1))**2
C
      RETURN
    3 GF(2) = 200*(X(2) - X(1)**2)
      GF(1) = -2*(X(1)*(GF(2) - 1) + 1)
CCHK  GF(J)=FX,J=1,N
      RETURN
CFN,G
    4 IF (INDEX(1)) G(1) = 3*X(1)
      IF (INDEX(2)) G(2) = X(1)*X(2)
      RETURN
CFNEND
    5 IF (.NOT. INDEX(2)) GOTO 6
      GG(2,1) = X(2)
      GG(2,2) = X(2)
    6 CONTINUE
CCHK  GG(I,J)=G(I),I=1,2,J=1,N
      END
"""


def test_sizes_are_inferred_or_asked_for(tmp_path):
    files = {"a.f": CHAIN}
    status, output = command(tmp_path, files, "a.f", "--start", "-1,2,3", *SIZES)
    assert status == 0 and "606 comparisons" in output, output
    assert "nothing gives C a value" in output
    status, output = command(tmp_path, files, "a.f", "--start", "1,2,3")
    assert status == 2 and "--set M=" in output
    status, output = command(tmp_path, files, "a.f", *SIZES)
    assert status == 2 and "number of variables is not known" in output


def test_a_size_that_the_routine_may_change_still_sizes_its_arrays(tmp_path):
    files = {"a.f": CHAIN.replace("IERR = 0", "IERR = 0\n      IF (N .LT. 0) N = 0")}
    status, output = command(tmp_path, files, "a.f", "--point", "1,2,3", *SIZES)
    assert status == 0 and "6 comparisons" in output, output


def test_seeded_points_repeat_and_keep_to_the_bounds(tmp_path):
    def point(seed):
        values = {"M": 2, "LDFJAC": 2, "C": 2.5}
        driver = Driver(lower=[1, 10, -5], upper=[2, 20, -4], count=7, seed=seed, values=values)
        result = checked(tmp_path, CHAIN.replace("2*C", "C"), "a.f", driver=driver)
        assert [(f.entry, f.failures) for f in result.findings] == [
            ("FJAC(1,2)", 7),
            ("FJAC(2,3)", 7),
        ]
        return list(result.findings[0].point.values())

    first = point(0)
    assert first == point(0) != point(1)
    assert 1 <= first[0] <= 2 and 10 <= first[1] <= 20 and -5 <= first[2] <= -4


def test_a_legacy_routine_is_called_in_each_mode(tmp_path):
    files = {"tp.f": LEGACY, "points": "1 2\n# a remark\n3, 4D0\n"}
    words = ["tp.f", "--points", "points", "--set", "MODE=1,3,5", "--set"]
    status, output = command(tmp_path, files, *words, "INDEX=.TRUE.")
    assert status == 1 and "1 entry disagrees" in output, output
    assert "GG(2,2) is not dG(2)/dX(2) at 2 of 2" in output and "tp.f:27:" in output
    assert command(tmp_path, files, *words, "INDEX=.TRUE.,.FALSE.")[0] == 0


def test_a_module_function_with_scalar_variables_needs_no_options(tmp_path):
    source = """module m
contains
  real function f(a, b, d)
    real, intent(in) :: a, b
    real, intent(out) :: d(:)
!FN,f
    f = a*sin(b)
!
    d = [sin(b), -a*cos(b)]
!CHK d(j)=f,j=1,2,wrt=(a,b)
  end function
end module
"""
    (finding,) = checked(tmp_path, source).findings
    assert (finding.meaning, finding.cause, finding.failures) == ("dF/dB", "wrong sign", 100)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ((), "name the routine to call"),
        (("--routine", "NONE"), "no routine NONE"),
        (("--routine", "TP"), "--set MODE="),
        (("--routine", "TP", "--set", "MODE=1.5"), "cannot be set to"),
        (("--routine", "TP", "--set", "MOOD=1"), "has no argument"),
        (("--routine", "TP", "--set", "MODE=3", "--point", "1,2,3"), "takes 2 variable(s)"),
        (("--routine", "TP", "--set", "MODE=3", "--lower", "2", "--upper", "1"), "lower bound"),
        (("--routine", "TP", "--point", "1,2", "--point", "1"), "differ in length"),
        (("--routine", "TP", "--point", "one"), "not a number"),
    ],
)
def test_bad_options_are_refused(tmp_path, words, said):
    status, output = command(tmp_path, {"a.f": CHAIN + LEGACY}, "a.f", *words)
    assert status == 2 and said in output, output


def test_the_published_slip_in_colville_8_is_found(tmp_path):
    source = EXAMPLES / "colville8_slip" / "alkylation.f"
    solution = Driver(points=[[1728.37128614, 16000, 98.1415140238]], values={"MODE": 3})
    (finding,) = outcome(source, driver=solution).findings
    assert finding.entry == "GF(3)"
    assert (finding.hand, finding.exact) == pytest.approx((-0.0798, 0.00378), rel=2e-3)
    mended = source.read_text().replace("= DY3(1)/X(1)", "= DY3(3)/X(1)")
    assert checked(tmp_path, mended, "mended.f", driver=solution).status == 0


def test_sizes_follow_from_the_shape_of_the_variables(tmp_path):
    source = """module m
contains
  subroutine residuals(u, r)
    real(8) u(:), r(size(u) - 1)
    r = u(2:)**2
  end subroutine
  subroutine slopes(u, d)
    real(8) u(:), d(size(u, 1) - 1, ubound(u, 1))
    d = 0
    forall (i = 1:size(d, 1)) d(i, i + 1) = 2*u(i + 1)
  end subroutine
end module
subroutine energy(n, x, f, g)
  real(8) x(3, n), f, g(3*n)
  f = sum(log(x))
  g = reshape(1/x, shape(g))
end
!CHK d(i,j)=r(i),i=1,size(u)-1,j=1,size(u),wrt=u,in=residuals,at=slopes
!CHK g(j)=f,j=1,3*n,in=energy,at=energy
"""
    result = checked(tmp_path, source, differences=True, driver=Driver(points=[[1, 2, 3, 4, 6, 9]]))
    assert [(card.status, card.comparisons) for card in result.cards] == [(0, 30), (0, 6)], result
    assert {card.method for card in result.cards} == {"exact and differences"}, result
