"""Where `difplug check` could be too lenient or too strict."""

import pytest
from support.checking import checked, command, program

CARD = "d(j)=f,j=1,1"


@pytest.mark.parametrize(
    ("kind", "model", "slope", "at", "factor"),
    [
        (8, "1/(1 + (x(1) - 1650)**2)", "-2*(x(1) - 1650)*f**2", "1651.3d0", "-1"),
        (8, "(x(1) - 1000)**6", "6*(x(1) - 1000)**5", "1001.3d0", "-1"),
        (4, "(x(1) - 11)**6", "6*(x(1) - 11)**5", "11.7", "5/6."),
        (4, "exp(-(x(1) - 451)**2)", "-2*f*(x(1) - 451)", "452.3", "-1"),
        (8, "exp(-(x(1) - 451)**2)", "-2*f*(x(1) - 451)", "452.3d0", "1.0000001d0"),
        (8, "tanh(x(1))", "1 - f**2", "6.1d0", "1.0000001d0"),
        (4, "tanh(x(1))", "1 - f**2", "4.1", "1.1"),
        (8, "1/(1 + exp(-x(1)))", "f*(1 - f)", "12.3d0", "1.0000001d0"),
        (8, "log(exp(x(1)) + exp(x(2)))", "1 - exp(x(2) - f)", "-9.3d0", "1.0000001d0"),
        (8, "1.0001d0*x(1) - x(1) + x(2)", "1d-4", "1.3d0", "1.0000001d0"),
    ],
)
def test_a_usual_form_passes_and_a_slip_in_it_fails(tmp_path, kind, model, slope, at, factor):
    hand = f"f = {model}; d(1) = {slope}\n!CHK {CARD}\nd(1) = d(1)*({factor})"
    result = checked(tmp_path, program(f"f = {model}", hand, CARD, [f"{at}, 2, 0"], kind))
    assert [card.status for card in result.cards] == [0, 1], result


def test_an_error_of_rounding_size_is_not_blamed_on_a_constant(tmp_path):
    source = program("f = x(1)**2", "d(1) = 2*x(1)*(1 + 1d-12)", CARD)
    (finding,) = checked(tmp_path, source).findings
    assert finding.cause is None


def test_entries_that_are_always_skipped_are_named(tmp_path):
    model = "g(1) = x(1)\nif (x(1) > 9) g(2) = x(1)"
    hand = "a = 1\n!CHK a(i,j)=g(i),i=1,2,j=1,1"
    some, none = checked(tmp_path, program(model, hand, "a(i,j)=g(i),i=2,2,j=1,1")).cards
    assert (some.status, none.status) == (0, 2)
    assert some.warnings[0].message.endswith(": A(2,1)")


@pytest.mark.parametrize(("room", "extent"), [(10000, "*"), (10, "1:2")])
def test_the_rest_of_a_work_array_is_not_marked(tmp_path, room, extent):
    source = f"""subroutine grad(x, d)
  real(8) x(2), d({extent}), f
!FN,f
  f = x(1)**2
!
  d(1) = 2*x(1)
!CHK {CARD}
end
real(8) x(2), w({room})
x = 1
call grad(x, w)
if (w(9) /= 0) error stop
end
"""
    assert checked(tmp_path, source, flags="-finit-real=zero").status == 0


def test_of_several_branches_the_one_that_ran_is_named(tmp_path):
    hand = "j = 1\nif (ip > 5) then\nd(1) = 2*x(1)\nelse\nd(j) = x(1)\nend if"
    (finding,) = checked(tmp_path, program("f = x(1)**2", hand, CARD)).findings
    assert [at.line for at in finding.assigned_at] == [11]


@pytest.mark.parametrize("main", ["", "real(8) x(1), a(9)\nx = 1\ncall fcn(3, x, a, 2)\nend\n"])
def test_a_leading_dimension_that_is_too_small_is_refused(tmp_path, main):
    source = """subroutine fcn(m, x, a, ld)
  real(8) x(1), a(ld,1), g(3)
!FN,g
  do i = 1, m
    g(i) = x(1)
  end do
!FNEND
  a = 1
!CHK a(i,j)=g(i),i=1,m,j=1,1
end
"""
    words = [] if main else ["--set", "M=3", "--set", "LD=2"]
    status, output = command(tmp_path, {"p.f90": source + main}, "p.f90", *words)
    assert status == 2 and "a leading dimension of A" in output, output
