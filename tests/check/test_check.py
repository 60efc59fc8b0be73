"""What `difplug check` compares, what it tolerates and what it says of a slip."""

import pytest
from support.checking import checked, program

from difplug.check import CheckFailed, check

GRADIENT = "d(j)=f,j=1,3"
JACOBIAN = "a(i,j)=g(i),i=1,3,j=1,3"
F = "f = 0.1d0*x(1)**3*x(2) + exp(x(2)*x(3))"
D = ["0.3d0*x(1)**2*x(2)", "0.1d0*x(1)**3 + x(3)*exp(x(2)*x(3))", "x(2)*exp(x(2)*x(3))"]
G = "g(1) = x(1)*x(2)\ng(2) = x(3)**2\ng(3) = sin(x(1))"
A = "a = 0; a(1,1) = x(2); a(1,2) = x(1); a(2,3) = 2*x(3); a(3,1) = cos(x(1))"


def gradient(first=D[0], second=D[1]):
    return f"d(1) = {first}\nd(2) = {second}\nd(3) = {D[2]}"


@pytest.mark.parametrize(
    ("hand", "card", "count"),
    [
        ("v(1) = x(1)*x(2); v(2) = x(3)**2", "v(i)=g(i),i=1,2", 2),
        (f"{A}; a = transpose(a)", "a(j,i)=g(i),i=1,3,j=1,3", 9),
        ("v(:4) = [x(2), x(1), 2*x(3), cos(x(1))]", "v(*)=g(i),i=1,3,j=1,3", 4),
        ("v = 0; v(2) = 1", "v(j*(j-1)/2+k)=g(1),j=1,3,k=1,j", 6),
        ("d = 2; v(:3) = [-2*sin(x(1)), 2d0, 4d0]", "v(*)=d(i)*g(i),i=1,3,j=1,3,k=1,j", 3),
        ("v(1) = 2*x(3); v(2) = 0", "v(j)=g(2),j=1,2,wrt=(x(3),x(1))", 2),
    ],
)
def test_each_kind_of_request_passes_when_right_and_fails_when_wrong(tmp_path, hand, card, count):
    spoil = "v(1) = v(1) + 1; a(1,1) = a(1,1) + 1"
    source = program(G, f"{hand}\n!CHK {card}\n{spoil}", card)
    right, wrong = checked(tmp_path, source).cards
    assert (right.status, right.comparisons) == (0, 2 * count)
    assert [(f.entry, f.failures) for f in wrong.findings] in ([("V(1)", 2)], [("A(1,1)", 2)])


def test_a_finding_has_the_entry_the_values_the_point_and_both_lines(tmp_path):
    (tmp_path / "p.f90").write_text(program(F, gradient(f"-{D[0]}"), GRADIENT))
    with pytest.raises(CheckFailed) as failure:
        check(tmp_path / "p.f90")
    (finding,) = failure.value.result.findings
    assert (finding.hand, finding.exact) == pytest.approx((-0.1911, 0.1911))
    assert finding.point == {"X(1)": 0.7, "X(2)": 1.3, "X(3)": 2.1}
    assert [at.line for at in finding.assigned_at] == [7]
    value = eval(finding.formula.replace("D", "e"), {"X": lambda j: finding.point[f"X({j})"]})
    assert value == pytest.approx(0.1911)
    assert "p.f90:10:1: error: D(1) is not dF/dX(1) at 2 of 2 points" in str(failure.value)


def test_causes_are_named(tmp_path):
    slips = {
        "wrong sign": gradient(f"-{D[0]}"),
        "it is 2 times": gradient(f"2*{D[0]}"),
        "single precision": gradient(D[0].replace("d0", "")),
        "missing entry": gradient("0"),
        "times X(1)": gradient(D[0].replace("**2", "**3")),
        "shifted index: it holds the value of D(2)": gradient(D[1]),
        "constant term": gradient(f"{D[0]} + 5"),
        "NaN": gradient("sqrt(-x(1))"),
    }
    hand = f"\n!CHK {GRADIENT}\n".join(slips.values())
    hand = f"v(2) = {D[1]}\n!CHK v(j)=f,j=1,2\n{hand}"
    result = checked(tmp_path, program(F, hand, GRADIENT))
    for cause, card in zip(["never assigned", *slips], result.cards, strict=True):
        (finding,) = card.findings
        assert finding.entry[1:] == "(1)" and cause in finding.cause


def test_a_transposed_jacobian_is_summarized(tmp_path):
    result = checked(tmp_path, program(G, f"{A}; a = transpose(a)", JACOBIAN))
    assert len(result.findings) == 6
    assert all("transposed" in finding.cause for finding in result.findings)
    assert "1 more of this card's entries" in str(result)


def test_an_entry_that_should_be_zero_must_still_be_assigned(tmp_path):
    source = """subroutine grad(x, d)
  real(8) x(2), d(2), f
!FN,f
  f = x(1)**2
!
  d(1) = 2*x(1)
!CHK d(j)=f,j=1,2
end
real(8) x(2), out(2)
x = 1
call grad(x, out)
end
"""
    (finding,) = checked(tmp_path, source).findings
    assert finding.entry == "D(2)" and "never assigned" in finding.cause


@pytest.mark.parametrize(("tolerance", "status"), [(None, 1), (1e-6, 0)])
def test_a_slip_in_the_seventh_digit_is_caught_unless_tolerated(tmp_path, tolerance, status):
    source = program(F, gradient(f"1.0000001d0*{D[0]}"), GRADIENT)
    assert checked(tmp_path, source, tolerance=tolerance).status == status


@pytest.mark.parametrize("kind", [4, 8, 16])
def test_a_multiple_root_passes_when_multiplied_out(tmp_path, kind):
    hand = "c = 0.7d0; d = 0; d(1) = 4*x(1)**3 - 12*c*x(1)**2 + 12*c*c*x(1) - 4*c**3"
    points = [f"{x}d0, 0, 0" for x in ("0.7", "0.7001", "0.70000001", "3")]
    source = program("c = 0.7d0\nf = (x(1) - c)**4", hand, GRADIENT, points, kind)
    result = checked(tmp_path, source)
    assert result.status == 0, result


def test_a_small_entry_is_not_hidden_by_a_large_one(tmp_path):
    hand = "d = [2d12*x(1), 2.000001d-12*x(2), 0d0]"
    result = checked(tmp_path, program("f = 1d12*x(1)**2 + 1d-12*x(2)**2", hand, GRADIENT))
    assert [finding.entry for finding in result.findings] == ["D(2)"]


def test_a_long_recurrence_does_not_excuse_a_slip(tmp_path):
    model = "u = 1; f = x(1)\ndo i = 2, 200\nt = 2*x(1)*f - u; u = f; f = t\nend do"
    right = "d = 0; d(1) = 200*sin(200*acos(x(1)))/sqrt(1 - x(1)**2)"
    hand = f"{right}\n!CHK {GRADIENT}\nd = d*1.0001d0"
    points = [f"0.{n}d0, 0, 0" for n in (91, 83, 77)]
    result = checked(tmp_path, program(model, hand, GRADIENT, points))
    assert [card.status for card in result.cards] == [0, 1], result


KINKED = "f = abs(x(1)) + max(x(2), x(3))"
OTHER_SIDE = "d = [merge(0d0, 1d0, x(1) == 0), merge(1d0, 0d0, x(2) > x(3)), 0d0]; d(3) = 1 - d(2)"


def test_a_kink_is_reported_and_not_blamed(tmp_path):
    result = checked(tmp_path, program(KINKED, OTHER_SIDE, GRADIENT, ["0, 2, 2", "1, 2, 3"]))
    assert (result.status, result.cards[0].kink_points) == (0, 1)
    assert "1 of 2 points lies at a kink" in str(result)


def test_a_kink_does_not_excuse_another_entry(tmp_path):
    hand = f"{OTHER_SIDE}; d(3) = 1.5"
    result = checked(tmp_path, program(KINKED, hand, GRADIENT, ["0, 2, 3"]))
    assert [finding.entry for finding in result.findings] == ["D(3)"]
    assert result.status == 2 and "D(1) could not be compared" in str(result)


def test_a_point_outside_the_domain_is_reported_and_not_blamed(tmp_path):
    hand = "d = [0.5d0/sqrt(x(1)), 1/abs(x(2)), 0d0]"
    points = ["-1, 1, 0", "1, -1, 0", "0, 1, 0", "4, 2, 0"]
    source = program("f = sqrt(x(1)) + log(x(2))", hand, GRADIENT, points)
    result = checked(tmp_path, source, flags="-ffpe-trap=invalid,zero")
    assert (result.status, result.cards[0].outside_points) == (0, 3), result


def test_a_million_failing_passes_leave_a_small_log(tmp_path):
    source = """program p
  real(8) x(1), d(1), f
  character(4096) folder
  integer memory(2), bytes
  do i = 1, 1000000
    x = i
!FN,f
    f = x(1)**2
!
    d = 3*x
!CHK d(j)=f,j=1,1
    if (i == 1000 .or. i == 1000000) then
      open (9, file='/proc/self/statm', action='read')
      read (9, *) memory(min(2, i/1000))
      close (9)
    end if
  end do
  call get_environment_variable('DIFPLUG_CHECK_FOLDER', folder)
  inquire (file=trim(folder)//'/samples', size=bytes)
  if (bytes <= 0 .or. bytes > 10000 .or. memory(2) > memory(1) + 100) error stop
end
"""
    result = checked(tmp_path, source)
    assert result.status == 1, result
    assert result.findings[0].failures == 1_000_000
