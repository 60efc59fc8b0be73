"""State that must not be taken for a constant, and procedures that a card holds."""

import pytest
from support.command import assert_refused, generate, write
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


def test_adjacent_cards_may_hold_different_routines(tmp_path):
    decay = "subroutine decay(u, k, slope)\nreal(8) :: u, k, slope\nslope = -k\nend"
    case = files(
        "", f"{INTEGRATOR}\n{decay}", "euler(rhs=growth)\n!DIF e(j)=f,j=1,2,in=euler(rhs=decay)"
    )
    source = case["case.f90"].replace("d(2)", "d(2), e(2)").replace("*, d", "*, d, e")
    assert generate(tmp_path, {"case.f90": source}, output="out.f90").text
    assert printed(tmp_path, ["out.f90"]) == close_to([16, 16, 1, -2])


def test_a_misspelt_procedure_is_named(tmp_path):
    outcome = generate(tmp_path, files("", INTEGRATOR, "euler(rhs=grwth)"), output="out.f90")
    assert outcome.status == 2 and "did you mean GROWTH" in outcome.messages


def test_a_set_up_in_place_stops_if_the_program_gave_other_values(tmp_path):
    body = (
        "common /c/ s(2)\nlogical :: is_first = .true.\nif (is_first) s = s / 2\n"
        "is_first = .false.\nf = s(1) * x(1)"
    )
    case = files(body, "block data\nreal(8) :: s\ncommon /c/ s(2)\ndata s /2*4d0/\nend")
    case["case.f90"] = case["case.f90"].replace("!DIF", "call unseen\n!DIF")
    assert generate(tmp_path, case, output="out.f90").text
    write(
        tmp_path, {"unseen.f90": "subroutine unseen\nreal(8) :: s\ncommon /c/ s(2)\ns = 6\nend\n"}
    )
    with pytest.raises(AssertionError, match="S is neither as the program starts"):
        printed(tmp_path, ["out.f90", "unseen.f90"])


SETTING = (
    "real(8) function {0}(u)\nreal(8) :: u, c = 1{1}\n{0} = c * u\n"
    "return\nentry {0}_set(u)\nc = u\nend\n"
)


def test_the_skeleton_cannot_supply_two_variables_by_one_name(tmp_path):
    case = files(
        "f = g(x(1)) * h(x(2))",
        SETTING.format("g", " !HERE") + SETTING.format("h", " !HERE"),
        "model(c=c)",
    )
    case["case.f90"] = case["case.f90"].replace("t = 1", "c = 2, t = 1")
    assert_refused(generate(tmp_path, case, output="out.f90"), case)


PRIVATE = """\
module m
  real(8), private{} :: {}
contains
  subroutine start
    {}
  end subroutine
  real(8) function scaled(u)
    real(8) :: u
    scaled = {} * u !HERE
  end function
end module
subroutine model(x, t, f)
  use m
  real(8) :: x(2), t, f
  f = t * scaled(x(1))
end
"""


@table(
    {
        "namesake-of-an-argument": (PRIVATE.format("", "t", "t = 2", "t"), "t"),
        "bounds-unknown": (
            PRIVATE.format(", allocatable", "c(:)", "allocate(c(0:1))", "c(1)"),
            "c",
        ),
    }
)
def test_what_the_skeleton_has_under_a_name_may_not_fit(case, tmp_path):
    model, name = case
    main = MAIN.format(f"model({name}={name})").replace("t = 1", "c(2) = 2, t = 1")
    assert_refused(
        generate(tmp_path, {"case.f90": model + main}, output="out.f90"), {"case.f90": model}
    )


def test_a_finalizer_that_restores_a_setting_is_refused(tmp_path):
    module = (
        "module m\nreal(8) :: scale\ntype guard\nreal(8) :: old\n"
        "contains\nfinal :: restore\nend type\ncontains\nsubroutine restore(g)\ntype(guard) :: g\n"
        "scale = 5 !HERE\nend subroutine\nend module\n"
    )
    model = (
        "subroutine model(x, t, f)\nuse m\nreal(8) :: x(2), t, f\ntype(guard), allocatable :: g\n"
        "scale = 1\nallocate(g)\ndeallocate(g)\nf = scale * x(1)\nend\n"
    )
    case = {"case.f90": module + model + MAIN.format("model")}
    assert_refused(generate(tmp_path, case, output="out.f90"), case)
