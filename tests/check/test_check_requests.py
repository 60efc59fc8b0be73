"""Products, third derivatives, given patterns and call trees; and what makes a pass doubtful."""

import pytest
from support.checking import checked, command, program

from difplug.check import Driver

F = "f = x(1)**3*x(2) + sin(x(3))"
G = "g(1) = x(1)*x(2)\ng(2) = x(3)**2\ng(3) = sin(x(1))"


def test_products_and_third_derivatives(tmp_path):
    requests = {
        "d(i)=g(i)*v(j),i=1,3,j=1,3": "d = [x(2)*v(1) + x(1)*v(2), 2*x(3)*v(3), cos(x(1))*v(1)]",
        "d(j)=f*v(k),j=1,3,k=1,3": "d = [6*x(1)*x(2)*v(1) + 3*x(1)**2*v(2), 3*x(1)**2*v(1), &\n"
        "-sin(x(3))*v(3)]",
        "d(l)=g(1)*a(j,l),j=1,3,l=1,3": "d = x(2)*a(1,:) + x(1)*a(2,:)",
        "d(j)=f,j=1,3,k=1,1,l=1,1": "d = [6*x(2), 6*x(1), 0d0]",
    }
    hand = "v = [(i, i = 1, 9)]; a = reshape(v, shape(a))"
    for card, right in requests.items():
        hand += f"\n{right}\n!CHK {card}\nd(2) = 7\n!CHK {card}"
    result = checked(tmp_path, program(f"{F}\n{G}", hand.rpartition("\n")[0], card))
    assert [each.status for each in result.cards] == [0, 1] * 4, result
    assert [finding.entry for finding in result.findings] == ["D(2)"] * 4
    assert result.findings[1].meaning == "d2(F*V(K))/dX(2)dX(K)"


def test_a_given_pattern(tmp_path):
    card = "v(*)=g(i),i=1,3,j=1,3,pattern=(ia,ja)"
    # Out of order, with a spare place and an entry in two halves.
    hand = f"""ia = [1, 4, 6, 7]; ja = [2, 3, 1, 3, 3, 1]
v(:6) = [x(1), 0d0, x(2), x(3), x(3), cos(x(1))]
!CHK {card}
v(2) = 1; ja(6) = 2; v(6) = 0"""
    source = program(G, hand, card).replace("  dimension", "  dimension ia(4), ja(6),", 1)
    right, wrong = checked(tmp_path, source).cards
    assert (right.status, right.comparisons) == (0, 10)
    assert [(each.entry, each.meaning, each.cause) for each in wrong.findings] == [
        ("V(*)", "dG(3)/dX(1)", "the pattern lacks it: row 3 has no 1 in JA"),
        ("V(2)", "dG(1)/dX(3)", "it should be zero"),
    ]


def test_rounding_is_followed_through_a_tree_of_calls(tmp_path):
    """The slope cancels inside the routines, which are too many to write out."""
    levels = "".join(
        f"subroutine s{k}(u, f)\nreal(8) u(2), f\n{f'call s{k + 1}(u, f); ' * 2}\nend\n"
        for k in range(12)
    )
    source = f"""{levels}subroutine s12(u, f)
  real(8) u(2), f
  f = f + (u(1) + 1d5*u(2))**2 - u(1)*2d5*u(2)
end
subroutine fun(x, f)
  real(8) x(2), f
  f = 0
  call s0(x, f)
end
subroutine hand(x, d)
  real(8) x(2), d(2)
  d(1) = 8192*x(1)
  !CHK d(j)=f,j=1,1,in=fun
  d(1) = d(1)*1.001d0
  !CHK d(j)=f,j=1,1,in=fun
end
"""
    result = checked(tmp_path, source, driver=Driver(count=5))
    assert [card.status for card in result.cards] == [0, 1], result


def test_zero_against_zero_is_a_warning_unless_a_hessian_is_zero_by_its_form(tmp_path):
    hand = "d = 0; a = 0; c = 0\n!CHK a(j,k)=g(1),j=1,3,k=1,3\n!CHK a(j,k)=f,j=1,3,k=1,3"
    result = checked(
        tmp_path,
        program("f = c*x(1)**2\ng(1) = x(1)", hand, "d(j)=f,j=1,3").replace(
            "(x, f, g)", "(x, f, g, c)"
        ),
    )
    said = [["entry is zero" in each.message for each in card.warnings] for card in result.cards]
    assert (result.status, said) == (0, [[], [True], [True]]), result


CLAMPED = """subroutine p(x, f, d)
  real(8) x(2), f, d(2)
  x(2) = max(x(2), 1d0)
  !FN,f
  f = x(1)*x(2)
  !
  d = [x(2), x(1)]
  !CHK d(j)=f,j=1,2
end
"""


@pytest.mark.parametrize(("point", "warns"), [("3,0.5", True), ("3,2", False)])
def test_a_change_of_x_before_the_card_is_a_warning(tmp_path, point, warns):
    status, output = command(tmp_path, {"a.f90": CLAMPED}, "a.f90", "--point", point)
    assert (status, "P changes X(2) from 0.5 to 1.0" in output) == (0, warns), output


@pytest.mark.parametrize(
    ("declared", "card"), [("2", "d(j)=f,j=1,n"), ("50", "d(1)=f"), ("1,50", "d(j)=f,j=1,2")]
)
def test_no_report_reads_past_the_end_of_x(tmp_path, declared, card):
    source = f"""subroutine p(x, n, m)
  real(8) x({declared}), f, d(9)
  !FN,f
  f = 0
  do i = 1, m
    f = f + x({declared[:-2]}i)**2
  end do
  !FNEND
  d = 1
  !CHK {card}
end
real(8) x(2)
x = [3, 4]
call p(x, 9, 2)
end
"""
    result = checked(tmp_path, source, flags="-fcheck=bounds")
    assert list(result.findings[0].point.values()) == [3, 4], result


def test_a_standard_gives_the_user_the_name_of_an_intrinsic(tmp_path):
    source = CLAMPED.replace("[x(2), x(1)]", "[x(2), dgamma(x(1))]").replace(
        "f, d(2)", "f, d(2), dgamma"
    )
    source += "real(8) function dgamma(u)\nreal(8) u\ndgamma = u\nend\n"
    assert checked(tmp_path, source, flags="-std=f2008", driver=Driver(points=[[5, 2]])).status == 0
