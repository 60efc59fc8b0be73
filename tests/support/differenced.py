"""A model F(X) whose derivatives are compared with extrapolated differences of itself."""

from pathlib import Path

import pytest

from support.command import generate
from support.compiler import STRICT, build, run

SKELETON = """
subroutine derivatives(m, x, option, v, d, s, h)
  implicit none
  integer :: m, option
  real({kind}) :: x(m), v(m), d(m), s, h(m,m)
  !DIF d(j)=f,j=1,m,in=model
  !DIF s=f*v(j),j=1,m,in=model
  {hessian}
end
"""
# One line of derivatives and one of differences, for each option. X has three elements.
DRIVER = """
implicit none
real({kind}) :: d(3), s, h(3,3) = 0
real(8) :: x(3) = [0.3125, 0.6875, -0.4375], v(3) = [1, -2, 3], unit(3,3) = 0, step = 2d0**(-11)
integer :: option, j, k
forall (j = 1:3) unit(j,j) = step
do option = 0, {options} - 1
  call derivatives(3, real(x, {kind}), option, real(v, {kind}), d, s, h)
  print *, d, s, h
  print *, (slope(x, unit(:,j)), j = 1, 3), slope(x, v*step), ((curve(j, k), j = 1, 3), k = 1, 3)
end do
contains
real(8) function value(y)
  real(8) :: y(3)
  call {oracle}(3, y, option, value)
end function
real(8) function slope(y, e)
  real(8) :: y(3), e(3)
  slope = (45*(value(y + e) - value(y - e)) - 9*(value(y + 2*e) - value(y - 2*e)) &
           + value(y + 3*e) - value(y - 3*e))/(60*step)
end function
real(8) function curve(j, k)
  integer :: j, k
  real(8) :: a(3), e(3)
  a = unit(:,j)
  e = unit(:,k)
  curve = (8*(slope(x + e, a) - slope(x - e, a)) - slope(x + 2*e, a) + slope(x - 2*e, a))/(12*step)
end function
end
"""


def assert_like_differences(
    folder: Path, model: str, options=1, flags=(), linked=(), others="", second=True, double=""
):
    """`model` has MODEL(M,X,OPTION,F). If it is in single precision, `double` has TWIN.

    `others` is linked, and hidden from difplug. Returns the generated code.
    """
    kind = 4 if double else 8
    hessian = "!DIF h(j,k)=f,j=1,m,k=1,m,in=model" * second
    files = {"model.f90": model, "skeleton.f90": SKELETON.format(kind=kind, hessian=hessian)}
    outcome = generate(folder, files, *(f"--fflags={flag}" for flag in flags), output="out.f90")
    assert outcome.text and not outcome.messages, outcome.messages
    driver = DRIVER.format(kind=kind, options=options, oracle="twin" if double else "model")
    (folder / "main.f90").write_text(others + double + driver)
    program = build(folder, ["model.f90", "out.f90", "main.f90", *linked], (*STRICT, *flags))
    rows = [[*map(float, line.split())] for line in run([program], folder).splitlines()]
    assert len(rows) == 2 * options
    for option, (got, wanted) in enumerate(zip(rows[::2], rows[1::2], strict=True)):
        count = None if second else 4
        slack = max(map(abs, wanted[:count])) * (1e-4 if double else 1e-6)
        assert slack and got[:count] == pytest.approx(wanted[:count], abs=slack), f"option {option}"
    return outcome.text
