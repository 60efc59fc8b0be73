"""CRULE,CONVERGED: the derivative of the limit, whatever the first guess."""

import re
import subprocess

import pytest
from support.command import assert_refused, generate
from support.compiler import build
from support.differenced import assert_like_differences
from support.programs import close_to, printed, table

# With option 1 the iteration starts at its answer, which is passed on without a derivative.
MODEL = """
subroutine model(m, x, option, f)
  integer :: option, m, i, k
  real(8) :: x(m), f, z(m), old(m), s, t, step
  z = 1
  s = 1
  if (option == 1) then
    call solve(m, x, z, s)
    z = int(z*2d0**52, 8)/2d0**52
    s = int(s*2d0**52, 8)/2d0**52
  end if
  call solve(m, x, z, s)
  f = s*sum(z*x)
end
subroutine solve(m, x, z, s)
  integer :: m, i, k
  real(8) :: x(m), z(m), old(m), s, t, step
{loop}
end
"""
LOOPS = {
    "a test at the top": """
        !RULE,converged(s)
        do while (abs(s*s - 2 - x(m)*x(1)) > 2d-15)
          s = s - 0.2d0*(s*s - 2 - x(m)*x(1))
        end do""",
    "Newton's method, left in the middle": """
        !RULE,converged(s)
        do k = 1, 50
          t = s**3 + s*x(1) - exp(x(m))
          if (abs(t) < 1d-15) return
          s = s - t/(3*s*s + x(1))
        end do
        stop 'no convergence'""",
    "jumps": """
        k = 0
        !RULE,converged(s)
        10 t = cos(s*x(2)) + x(1)
        step = t - s
        s = t
        k = k + 1
        if (abs(step) > 1d-15 .and. k < 500) goto 10""",
    "an array and a scalar": """
        !RULE,converged(z, s)
        do
          old = z
          do i = 1, m
            z(i) = 0.3d0*sin(old(1 + mod(i, m)) + s) + x(i)**2
          end do
          s = 0.1d0*sum(z*z)
          if (maxval(abs(z - old)) < 1d-15) exit
        end do""",
    "one inside another": """
        !RULE,converged(s)
        do k = 1, 60
          !RULE,converged(z)
          do i = 1, 50
            z = 0.3d0*cos(z + s) + x
          end do
          s = 0.2d0*sum(z*z)
        end do""",
}


@table(LOOPS)
def test_the_derivative_does_not_depend_on_the_first_guess(tmp_path, case):
    assert_like_differences(tmp_path, MODEL.format(loop=case), 2)


WARM = """
subroutine model(x, f)
  real(8) :: x(2), f, z(2), r(2), a(2,2), last(2)
  integer :: pivots(2)
  logical :: first = .true.
  {}
  !RULE,converged(z)
  do k = 1, 50
    r = [z(1)**2 - x(1), z(1)*z(2) - x(2)]
    if (norm2(r) < 1d-14) exit
    a = reshape([2*z(1), z(2), 0d0, z(1)], [2, 2])
    call dgesv(2, 1, a, 2, pivots, r, 2, info)
    if (info /= 0) stop 'singular'
    z = z - r
  end do
  last = z
  f = z(2)
end
real(8) :: x(2) = [4, 6], d(2), f, kept(2) = 1
common /guess/ kept
call model(x, f)
!DIF d(j)=f,j=1,2,in=model
print *, d
end
"""


@table({
    "in COMMON": "common /guess/ z",
    "copied from COMMON": "common /guess/ last; z = last",
    "saved": "data z/1, 1/",
    "set on the first call": "save last; if (first) last = 1; first = .false.; z = last",
})  # fmt: skip
def test_the_first_guess_may_be_the_last_answer(tmp_path, case):
    outcome = generate(tmp_path, {"case.f90": WARM.format(case)}, output="out.f90")
    assert outcome.text and not outcome.messages
    assert printed(tmp_path, ["out.f90", "-llapack", "-lblas"]) == close_to([-0.375, 0.5])


def test_an_element_that_no_trip_assigns_is_no_mere_guess(tmp_path):
    text = WARM.format("common /guess/ z; z(2) = z(2)*x(1)").replace("z = z - r", "z(1) = r(1)")
    outcome = generate(tmp_path, {"case.f90": text}, output="out.f90")
    assert outcome.text and "warning: Z is taken for a constant" in outcome.messages


PROGRAM = """
subroutine model(n, x, rate, f)
  real(8) :: x(n), rate, f, z(n), total
  z = x
  total = 0
  {loop}
  f = sum(z*z) + total
end
program main
  real(8) :: x(8000) = 1, d(8000), rate
  n = size(x)
  read *, rate
  !DIF d(j)=f,j=1,n,in=model
  print *, d(1)
end
"""
RELAXATION = """!RULE,converged(z)
  do while (maxval(abs(z*z - x)) > 1d-14)
    z = z - rate*(z*z - x)/2
  end do"""


def relaxed(folder, rate):
    files = {"case.f90": PROGRAM.format(loop=RELAXATION)}
    assert generate(folder, files, output="out.f90").text
    command = f'ulimit -d 100000 && exec "{build(folder, ["out.f90"], ["-O1"])}"'
    return subprocess.run(["sh", "-c", command], input=rate, capture_output=True, text=True)


def test_memory_does_not_grow_with_the_trips(tmp_path):
    # A tape of these 4000 trips would take 250 MB, and the program may have 100.
    assert float(relaxed(tmp_path, "0.01").stdout) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("rate", ["2", "2.5"])
def test_the_program_stops_if_the_derivative_does_not_converge(tmp_path, rate):
    done = relaxed(tmp_path, rate)
    assert done.returncode and re.search("iteration for Z does not converge", done.stderr)


@table({
    "no loop": ("!RULE,converged(z) !HERE\nz = 2*z", "no loop below"),
    "another name": ("!RULE,converged(z,f) !HERE\ndo k = 1, n\nz = cos(z)\nend do", "assign F"),
    "a sum over the trips": (
        "!RULE,converged(z) !HERE\ndo k = 1, n\nz = cos(z*x)\ntotal = total + z(1)\nend do",
        "TOTAL is built up",
    ),
    "bisection": (
        "!RULE,converged(total) !HERE\ndo k = 1, n\nif (total > x(1)) z = total*x\n"
        "total = z(2)/2\nend do",
        "only some trips",
    ),
})  # fmt: skip
def test_a_loop_that_is_no_iteration_is_refused(tmp_path, case):
    files = {"case.f90": PROGRAM.format(loop=case[0])}
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert case[1] in outcome.messages
