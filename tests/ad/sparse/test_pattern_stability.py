"""A pattern that a real input may change comes with a warning."""

import re

from support.command import generate
from support.programs import table

CASE = """subroutine model(n, t, x, g)
  real(8) :: t(n), x(n), g(n), s
  do i = 1, n
    g(i) = x(i)**2
    s = 2*t(i)
    if ({}) g(i) = g(i) + x(n+1-i)
  end do
end
subroutine count(n, t, nz)
  real(8) :: t(n)
  !PAT nz=g(i),i=1,n,j=1,n,in=model
end
"""


def messages(folder, test):
    outcome = generate(folder, {"case.f90": CASE.format(test)}, output="out.f90")
    assert outcome.text
    return outcome.messages


@table({"a threshold": "t(1) > 0.5*i", "a sign": "t(i) > 0", "an intermediate": "s /= 1"})
def test_a_test_that_is_followed_is_named(tmp_path, case):
    assert re.search(r"case.f90:6:\d+: warning: .* value of T\b", messages(tmp_path, case))


@table(
    {"zero": "t(i) /= 0", "size": "abs(s) > 0", "both sides covered": "t(1) > 1", "x": "x(i) > s"}
)
def test_other_tests_are_quiet(tmp_path, case):
    assert not messages(tmp_path, case)
