"""Differences of the compiled routine: as the only judge, and as a second opinion."""

import json

import pytest
from support.checking import checked, command

from difplug.check import Driver

SAME = "double same_(double *u) { return *u; }\nfloat same4_(float *u) { return *u; }\n"
# The function, its slope by X(1), and the points. Each is hard on differences in its own way.
HARD = [
    ("exp(-(u - 451)**2)*x(2)", "-2*(u - 451)*exp(-(u - 451)**2)*x(2)", "451.5 452.7"),
    ("sin(1d3*u) + 1d4*x(2)", "1d3*cos(1d3*u)", "1 3"),
    ("sqrt(u - 1)*x(2)", "x(2)/2/sqrt(u - 1)", "1.0001 1.01"),
    ("exp(u) + x(2)", "exp(u)", "1e-12 1e-9"),
    ("(u*1d12)**3/x(2)", "3d12*(u*1d12)**2/x(2)", "1e-12 3e-12"),
    ("u**3 - 3*u**2*x(2) + 3*u*x(2)**2 - x(2)**3", "3*(u - x(2))**2", "2.1 2.5"),
]


def opaque(folder, function, hand, card, *words, kind=8):
    same = "same" if kind == 8 else "same4"
    source = f"""subroutine fun(x, f)
  implicit real({kind}) (a-h, o-z)
  dimension x(2)
  common /kept/ total
  u = {same}(x(1))
  {function}
end
subroutine hand(x, d, h)
  implicit real({kind}) (a-h, o-z)
  dimension x(2), d(2), h(2,2)
  intent(in) x
  u = x(1)
  {hand}
  !CHK {card},in=fun
  d = d*{1.001 if kind == 8 else 1.05}; h = h*1.01
  !CHK {card},in=fun
end
"""
    files = {"a.f90": source, "same.c": SAME}
    words = [*files, "--routine=hand", "--differences", "--json=r.json", *words]
    _, output = command(folder, files, *words)
    cards = json.loads((folder / "r.json").read_text())["cards"]
    assert [card["method"] for card in cards] == ["differences"] * 2, output
    assert [card["status"] for card in cards] == ["agree", "disagree"], output
    return cards


@pytest.mark.parametrize(("function", "slope", "ends"), HARD)
def test_a_right_slope_passes_and_a_slip_fails(tmp_path, function, slope, ends):
    low, high = ends.split()
    hand, words = (
        f"h = 0; d(1) = {slope}",
        [f"--lower={low},1.9", f"--upper={high},2", "--count=40"],
    )
    _, wrong = opaque(tmp_path, f"f = {function}", hand, "d(j)=f,j=1,1", *words)
    assert wrong["failed_points"] > 36


def test_a_hessian_and_single_precision(tmp_path):
    hand = "d = 0; h(1,1) = -sin(u)*x(2)**3; h(1,2) = 3*cos(u)*x(2)**2; h(2,1) = h(1,2)"
    hand += "; h(2,2) = 6*sin(u)*x(2)"
    opaque(tmp_path, "f = sin(u)*x(2)**3", hand, "h(j,k)=f,j=1,2,k=1,2", "--count=10")
    opaque(tmp_path, "f = u**2*x(2)", "h = 0; d = [2*u*x(2), u**2]", "d(j)=f,j=1,2", kind=4)


def test_the_routine_may_keep_state_print_and_stop(tmp_path):
    function = """total = total + u
  print *, 'called'
  if (u > 2) stop
  f = total*x(2) + abs(u - 1)
  x = 0"""
    words = ["--point=1.5,3", "--point=1,3", "--point=3,3"]
    hand = "h = 0; d = [x(2) + 1, u]"
    right, _ = opaque(tmp_path, function, hand, "d(j)=f,j=1,2", *words)
    assert (right["comparisons"], right["kink_points"], right["outside_points"]) == (3, 1, 1)


RULED = """!RULE,same(u)={}
subroutine fun(x, f)
  real(8) x(1), f, same
  f = same(x(1))*x(1)
end
subroutine hand(x, d)
  real(8) x(1), d(1)
  d = {}*x
  !CHK d(j)=f,j=1,in=fun
end
"""


@pytest.mark.parametrize(
    ("rule", "factor", "words", "status", "said"),
    [
        (1, 2, ["--differences"], 0, "1 card by differences too"),
        (1, 3, [], 1, "support the exact value"),
        (2, 2, [], 2, "contradict difplug and support the hand-coded value"),
        (2, 3, ["--differences"], 2, "contradict difplug: dF/dX(1)"),
    ],
)
def test_the_second_opinion(tmp_path, rule, factor, words, status, said):
    files = {"a.f90": RULED.format(rule, factor), "same.c": SAME}
    found, output = command(tmp_path, files, *files, "--start=2", *words)
    assert (found, "D(1) is not" in output) == (status, status == 1) and said in output, output


def test_a_marked_function_is_compared_with_the_routines_own(tmp_path):
    source = """subroutine p(x, f, d)
  real(8) x(1), f, d(1)
  d = 2*x
  !CHK d(j)=f,j=1
end
subroutine q(x, f)
  real(8) x(1), f
  f = -9
  if (x(1) > 2) return
  !FN,f
  f = x(1)**2
end
"""
    result = checked(tmp_path, source, driver=Driver(points=[[3]]))
    assert result.status == 0 and "Q returns -9.0 for F at X(1)=3.0, where difplug" in str(result)
    assert checked(tmp_path, source, differences=True, driver=Driver(points=[[3]])).status == 2


def test_a_refusal_names_the_way_out(tmp_path):
    files = {"a.f90": RULED.format(1, 2).partition("\n")[2], "same.c": SAME}
    status, output = command(tmp_path, files, *files, "--start=2")
    assert status == 2 and "or check with --differences" in output, output


@pytest.mark.parametrize(("flags", "size"), [("-fno-automatic", 1), ("", 10000)])
def test_a_routine_that_calls_itself_for_differences_keeps_its_storage(tmp_path, flags, size):
    source = f"""subroutine p(mode, x, f, d)
  real(8) x(1), f, d(1), kept({size})
  if (mode == 1) kept(1) = 2
  if (mode == 1) return
  call overwrite_the_stack
  if (mode == 2) f = x(1)**2
  if (mode == 3) d = kept(1)*x
end
recursive subroutine overwrite_the_stack
  real(8) a(20000)
  a = 7
end
!CHK d(j)=f,j=1,in=p(mode=2),at=p(mode=3)
"""
    driver = Driver(count=2, values={"MODE": 1})
    (card,) = checked(tmp_path, source, flags=flags, differences=True, driver=driver).cards
    assert (card.status, card.method) == (0, "exact and differences"), card


def test_a_routine_that_writes_files_is_not_called_unasked(tmp_path):
    source = RULED.format(1, 3).replace(
        "  f = s", "  open (9, file='log')\n  write (9, *) x\n  close (9)\n  f = s"
    )
    status, output = command(tmp_path, {"a.f90": source, "s.c": SAME}, "a.f90", "s.c", "--start=2")
    assert status == 1 and not (tmp_path / "log").exists(), output


def test_differences_that_could_not_be_taken_are_not_claimed(tmp_path):
    source = """subroutine p(mode, x, f)
  real(8) x(1), f
  if (mode /= 2) stop
  !FN,f
  f = x(1)**2
end
subroutine q(mode, x, d)
  real(8) x(1), d(1)
  d = 2*x
  !CHK d(j)=f,j=1
end
"""
    driver = Driver(count=2, values={"MODE": 3})
    (card,) = checked(tmp_path, source, differences=True, driver=driver).cards
    assert (card.status, card.method) == (0, "exact")
    assert "no differences were taken" in card.warnings[0].message


def test_a_function_that_is_updated_in_place(tmp_path):
    source = """subroutine update(x, s, d)
  real(8) x(1), s, d(1)
  d = 2*s*x
  s = s + s*x(1)**2
end
!CHK d(j)=s,j=1,in=update,at=update
"""
    driver = Driver(count=3, values={"S": 2})
    (card,) = checked(tmp_path, source, differences=True, driver=driver).cards
    assert (card.status, card.method) == (0, "exact and differences"), card
