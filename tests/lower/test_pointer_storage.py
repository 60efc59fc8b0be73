"""A pointer has one storage of its own, so allocating it again must not reach another pointer."""

import subprocess

from support.command import assert_refused, generate
from support.compiler import build
from support.programs import table

CASE = """
module m
  type box; real(8), pointer :: p{shape}; end type
contains
  subroutine fresh(p, v)
    real(8), pointer :: p{shape}
    real(8) :: v
    allocate(p{size})
    p = v
  end subroutine
  subroutine refill(b, v)
    type(box) :: b
    real(8) :: v
    call fresh(b%p, v)
  end subroutine
  subroutine model(x, f, again)
    real(8) :: x(2), f
    logical :: again
    type(box) :: b
    real(8), pointer :: q{shape}
    call {call}, x(1))
    q => b%p
    if (again) call {call}, x(2)) !HERE
    f = b%p{size}*q{size}**2
  end subroutine
end module
use m
real(8) :: x(2) = [2, 3], d(2)
logical :: again
read *, again
!DIF d(j)=f,j=1,2,in=model{holds}
print *, d
end
"""
WAYS = {
    "a scalar": {"shape": "", "size": "", "call": "fresh(b%p"},
    "an array": {"shape": "(:)", "size": "(2)", "call": "fresh(b%p"},
    "a component, two calls down": {"shape": "(:)", "size": "(2)", "call": "refill(b"},
}


@table(WAYS)
def test_the_program_stops_where_a_callee_allocates_again(tmp_path, case):
    assert generate(tmp_path, {"case.f90": CASE.format(**case, holds="")}, output="out.f90").text
    program = build(tmp_path, ["out.f90"])
    once, twice = (subprocess.run(program, input=a, capture_output=True, text=True) for a in "FT")
    assert [*map(float, once.stdout.split())] == [12, 0]
    assert twice.returncode and "allocated again" in twice.stderr


def test_a_stop_that_is_certain_is_a_refusal(tmp_path):
    files = {"case.f90": CASE.format(**WAYS["a scalar"], holds="(again=.true.)")}
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert "allocated again" in outcome.messages
