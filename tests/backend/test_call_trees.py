"""A tree of calls stays a few procedures, whatever its routines hand on or keep."""

import pytest
from support.command import generate
from support.compiler import build, run
from support.programs import close_to, printed, table

DEPTH = 9
MAIN = """\
real(8) :: x(3) = [2, 3, 5], y(3) = -7, d(3) = -7
n = 2
!DIF y(i)=g(i),i=1,3,in=level0
!DIF d(i)=g(i)*x(j),i=1,3,j=1,3,in=level0
print *, y, d
end
"""
MACHINE = """\
integer function i1mach(k)
  integer :: answers(2), is_set
  save
  data is_set /0/
  if (is_set == 0) answers = [1, 2]
  is_set = 1
  i1mach = answers(k)
end
"""


def tree(leaf, declared="", others=""):
    """Each level calls the next twice. The leaf leaves G(:N) = X(:N)**2, and the rest alone."""
    head = "subroutine level{}(n, x, g)\nreal(8) :: x(3), g(3)\n"
    calls = "call level{0}(n, x, g)\nif (x(1) > 0) call level{0}(n, x, g)\nend\n"
    levels = (head.format(k) + calls.format(k + 1) for k in range(DEPTH))
    return "".join(levels) + f"{head.format(DEPTH)}{declared}\n{leaf}\nend\n{others}"


SQUARES = "do i = 1, n\ng(i) = x(i)**2\nend do"
TREES = {
    "result-assigned-in-part": tree(SQUARES),
    "result-read-again": tree("do i = 1, n\ng(i) = x(i)\nend do\ng(:n) = g(:n)**2"),
    "saved-work-array": tree("w(:n) = x(:n)\ng(:n) = w(:n)**2", "real(8) :: w(3)\nsave"),
    "saved-scalar": tree(
        "if (n > 0) s = x(1)\nif (n > 1) g(:2) = [s, x(2)]**2", "real(8) :: s\nsave"
    ),
    "stale-value-for-what-nobody-needs": tree(
        "call both(n, x, g, stale)\nif (n > 9) call both(n, x, g, stale)",
        "real(8) :: stale",
        f"subroutine both(n, x, g, other)\nreal(8) :: x(3), g(3), w(3), other\nsave\n{SQUARES}\n"
        + "w(:n) = x(:n)\n" * 9
        + "g(1) = w(1)**2\nother = w(n+1)\nend\n",
    ),
    "saved-index": tree(f"if (n < 1) return\n{SQUARES}", "save"),
    "machine-constant": tree(SQUARES.replace("**2", "**i1mach(2)"), others=MACHINE),
    "first-element-for-a-scalar": tree(
        "call square(x(1), g(1))\ncall square(x(2), g(2))",
        others="subroutine square(u, v)\nreal(8) :: u, v\nv = u**2\n"
        + "if (u > 9) v = sin(v)\n" * 9
        + "end\n",
    ),
}


def in_work_array(start, second, leaf):
    """The levels get two parts of one array, and each hands them on twice."""
    head = "subroutine part{}(n, u, v)\nreal(8) :: u(n), v(n)\n"
    calls = "call part{0}(n, u, v)\nif (u(1) > 99) call part{0}(n, v, u)\nend\n"
    levels = "".join(head.format(k) + calls.format(k + 1) for k in range(DEPTH))
    return (
        f"subroutine level0(n, x, g)\nreal(8) :: x(3), g(3), w(3*n)\nw = 1\nw(:n) = {start}\n"
        f"call part0(n, w, w({second}))\ng(:n) = w({second}:{second}+n-1)\nend\n"
        f"{levels}{head.format(DEPTH)}do i = 1, n\n{leaf}\nend do\nend\n"
    )


TREES["parts-of-a-work-array"] = in_work_array("x(:n)", "n+1", "v(i) = v(i) * u(i)**2")
TREES["the-same-part-twice"] = in_work_array(
    "x(:n) / 2", "1", "v(i) = 2 * v(i); v(i) = u(i) * v(i)"
)


@table(TREES)
def test_the_code_grows_with_the_source(case, tmp_path):
    outcome = generate(tmp_path, {"model.f90": case, "main.f90": MAIN}, output="out.f90")
    assert outcome.text.count("\n") < 2**DEPTH * 2 and not outcome.messages
    assert printed(tmp_path, ["model.f90", "out.f90"]) == close_to([4, 9, -7, 8, 18, -7])


def test_a_procedure_stops_where_it_reads_what_an_earlier_call_left(tmp_path):
    model = tree("w(:n) = x(:n)\ng(:n) = w(2:n+1)**2", "real(8) :: w(3)\nsave")
    assert generate(tmp_path, {"model.f90": model, "main.f90": MAIN}, output="out.f90").text
    with pytest.raises(AssertionError, match="reads W before it assigns it"):
        run([build(tmp_path, ["model.f90", "out.f90"])], tmp_path)
