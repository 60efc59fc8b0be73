"""State that looks like a cache and is none, held procedures, and values found by bisection."""

import pytest
from support.command import assert_refused, generate
from support.programs import close_to, printed, table

MAIN = "real(8) :: x(2) = [2, 3], t = 1, d(2)\n!DIF d(j)=f,j=1,2,in={}\nprint *, d\nend\n"


def files(body, others="", call="model"):
    head = "subroutine model(x, t, f)\nimplicit real(8) (a-h,o-z)\ndimension x(2)\n"
    return {"case.f90": f"{head}{body}\nend\n{others}\n{MAIN.format(call)}"}


KEY = "save; data told /-1d0/\nif (t /= told) then !HERE\n"
NO_CACHES = {
    "lagged-value": files(f"{KEY}old = x(1); told = t\nend if\nf = old * x(2)"),
    "running-sum": files(f"common /c/ s(2)\n{KEY}s = s + t; told = t\nend if\nf = s(1) * x(2)"),
    "key-set-elsewhere": files(f"{KEY}c = t; told = t\nend if\nf = c * x(2)\ntold = told + 1"),
    "key-not-always-set": files(f"{KEY}c = t\nif (t > 2) told = t\nend if\nf = c * x(2)"),
    "value-changed-later": files(f"{KEY}c = t; told = t\nend if\nc = 2 * c\nf = c * x(2)"),
    "either-key-is-a-hit": files(
        "save; data told, xold /2*-1d0/\nif (t /= told .and. x(1) /= xold) then !HERE\n"
        "c = t * x(1); told = t; xold = x(1)\nend if\nf = c * x(2)"
    ),
    "rounded-key": files(
        "save; data last /-1/\nif (t /= last) then !HERE\nc = t; last = t\nend if\nf = c * x(2)"
    ),
    "argument-that-is-no-key": files(
        "call scale(x(1), 2d0, a)\ncall scale(x(1), 3d0, b)\nf = a * b",
        f"subroutine scale(t, w, y)\nimplicit real(8) (a-h,o-z)\n{KEY}c = w * t; told = t\n"
        "end if\ny = c\nend",
    ),
}


@table(NO_CACHES)
def test_state_that_is_no_pure_cache_is_refused(case, tmp_path):
    assert_refused(generate(tmp_path, case, output="out.f90"), case)


INTEGRATOR = """\
subroutine euler(rhs, x, f)
  real(8) :: x(2), f, slope
  external rhs
  f = x(1)
  do i = 1, 2
    call stage(rhs, f, x(2), slope)
    f = f + slope
  end do
end
subroutine stage(g, u, k, slope)
  real(8) :: u, k, slope
  call g(u, k, slope)
end
subroutine growth(u, k, slope)
  real(8) :: u, k, slope
  slope = k * u
end"""


def test_a_procedure_argument_is_held_at_a_routine(tmp_path):
    outcome = generate(tmp_path, files("", INTEGRATOR, "euler(rhs=growth)"), output="out.f90")
    assert outcome.text and not outcome.messages
    assert printed(tmp_path, ["out.f90"]) == close_to([16, 16])


def test_a_misspelt_procedure_is_named(tmp_path):
    outcome = generate(tmp_path, files("", INTEGRATOR, "euler(rhs=grwth)"), output="out.f90")
    assert outcome.status == 2 and "did you mean GROWTH" in outcome.messages


BISECTION = """\
a = 0; b = 9
do i = 1, {trips}
  z = (a + b) / 2
  if (z**2 > {square}) then
    b = z
  else
    a = z
  end if
end do
{after}
f = z * x(2)"""


@pytest.mark.parametrize("trips", [30, 60])
def test_a_root_by_bisection_is_warned_of(trips, tmp_path):
    case = files(BISECTION.format(trips=trips, square="x(1)", after=""))
    messages = generate(tmp_path, case, output="out.f90").messages
    assert messages.count("case.f90:6:3: warning: this value is found by bisection") == 1


@pytest.mark.parametrize(
    ("square", "after", "expected"),
    [("x(1)", "z = z - (z**2 - x(1)) / (2 * z)", [1.5 / 2**0.5, 2**0.5]), ("4 * t", "", [0, 2])],
)
def test_a_corrected_or_passive_bisection_is_quiet(square, after, expected, tmp_path):
    case = files(BISECTION.format(trips=60, square=square, after=after))
    assert not generate(tmp_path, case, output="out.f90").messages
    assert printed(tmp_path, ["out.f90"]) == close_to(expected)
