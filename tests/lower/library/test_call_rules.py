"""A user's rule for a subroutine that has no source."""

from support.command import assert_refused, generate
from support.differenced import assert_like_differences
from support.programs import table

FLASH = "!RULE,flash(n,z(n),t,y(n),q),of=(y,q),wrt=(z,t),by=dflash"
MODEL = """
{rules}
subroutine model(m, x, option, f)
  integer :: option
  real(8) :: x(m), f, y(m), q, z(m)
  z = x**2 + option
  call flash(m, z, x(m), y, q) {mark}
  f = q*sum(y*x)
end
"""
# The rows are Y and then Q, and the columns Z and then T.
HIDDEN = """
subroutine flash(n, z, t, y, q)
  real(8) :: z(n), t, y(n), q
  y = z*exp(t)
  q = t*sum(z)
end
subroutine dflash(n, z, t, y, q, a)
  real(8) :: z(n), t, y(n), q, a(n+1,n+1)
  a = 0
  forall (i = 1:n) a(i,i) = exp(t)
  a(:n,n+1) = z*exp(t)
  a(n+1,:n) = t
  a(n+1,n+1) = sum(z)
end
subroutine d2flash(n, z, t, y, q, a, b)
  real(8) :: z(n), t, y(n), q, a(n+1,n+1), b(n+1,n+1,n+1)
  b = 0
  forall (i = 1:n) b(i,i,n+1) = exp(t)
  forall (i = 1:n) b(i,n+1,i) = exp(t)
  b(:n,n+1,n+1) = z*exp(t)
  b(n+1,:n,n+1) = 1
  b(n+1,n+1,:n) = 1
end
"""
SECOND = "!RULE,dflash(n,z(n),t,y(n),q,a(n+1,n+1)),of=a,wrt=(z,t),by=d2flash"


def test_a_routine_for_the_jacobian_gives_first_derivatives(tmp_path):
    model = MODEL.format(rules=FLASH, mark="")
    assert_like_differences(tmp_path, model, 2, others=HIDDEN, second=False)


def test_a_rule_for_that_routine_gives_second_derivatives(tmp_path):
    model = MODEL.format(rules=f"{FLASH}\n{SECOND}", mark="")
    assert_like_differences(tmp_path, model, 2, others=HIDDEN)


def test_an_argument_can_be_updated_in_place(tmp_path):
    model = """
    !RULE,square(u),of=u,wrt=u,by=dsquare
    subroutine model(m, x, option, f)
      integer :: option
      real(8) :: x(m), f
      f = x(1) + x(2)*x(3)
      call square(f)
    end
    """
    hidden = """
    subroutine square(u); real(8) u; u = u*u; end
    subroutine dsquare(u, a); real(8) u, a; a = 2*u; end
    """
    assert_like_differences(tmp_path, model, others=hidden, second=False)


@table({
    "no rule for the second order": (FLASH, "!HERE", "h(j,k)=f,j=1,3,k=1,3", "CRULE,DFLASH("),
    "too few arguments": ("!RULE,flash(n,z(n),y(n)),of=y,wrt=z,by=dflash", "!HERE", "", "3 arg"),
    "an integer output": (FLASH.replace("(y,q)", "n"), "!HERE", "", "one real type"),
    "an unknown name": (FLASH.replace("(y,q)", "w") + " !HERE", "", "", "must list arguments"),
    "no routine": (FLASH.replace(",by=dflash", "") + " !HERE", "", "", "does not parse"),
})  # fmt: skip
def test_a_rule_that_does_not_fit_is_refused(tmp_path, case):
    rules, mark, card, words = case
    main = f"real(8) x(3), d(3), h(3,3)\n!DIF {card or 'd(j)=f,j=1,3'},in=model(m=3,option=0)\nend"
    files = {"model.f90": MODEL.format(rules=rules, mark=mark), "main.f90": main}
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert words in outcome.messages
