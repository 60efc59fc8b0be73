"""Generated procedures and temporaries fit each kind of skeleton, and no two threads share them."""

from support.command import assert_refused, generate
from support.compiler import build, run
from support.programs import table

# F is X(1)**(2**N) * X(2), by a routine that calls itself.
MODEL = """\
recursive subroutine square(n, u)
  double precision u
  if (n == 0) return
  u = u*u
  call square(n - 1, u)
end
subroutine model(n, x, f)
  double precision x(2), f
  !FN,f
  f = x(1)
  call square(n, f)
  f = f*x(2)
  !FNEND
end
"""
DECLARED = (
    "integer, intent(in) :: n, m\nreal(8), intent(in) :: x(2)\nreal(8), intent(out) :: d(m)\n"
)
CARD = "!DIF d(j)=f,j=1,m\n"
CALLING = "double precision d(2)\ncall grad(2, 2, [2d0, 3d0], d)\nprint *, d\n"


def grad(prefix="", middle="", ending=""):
    return f"{prefix}subroutine grad(n, m, x, d)\n{DECLARED}{middle}{CARD}{ending}end subroutine\n"


@table(
    {
        "internal": f"{CALLING}contains\n{grad()}end\n",
        "with-routines-of-its-own": grad(ending="contains\nsubroutine own\nend subroutine\n")
        + f"{CALLING}end\n",
        "with-an-empty-contains": grad(ending="contains\n") + f"{CALLING}end\n",
        "pure-in-a-module": f"module m\ncontains\n{grad('pure ')}end\nuse m\n{CALLING}end\n",
        "with-names-of-intrinsics": grad(middle="integer size, max\n") + f"{CALLING}end\n",
    }
)
def test_in_each_kind_of_skeleton(case, tmp_path):
    assert generate(tmp_path, {"model.f90": MODEL, "skeleton.f90": case}, output="out.f90").text
    run(["gfortran", "-std=f2018", "-fcheck=all", "out.f90"], tmp_path)
    assert [*map(float, run(["./a.out"], tmp_path).split())] == [96, 16]


def test_an_undeclared_target_outlives_the_block(tmp_path):
    skeleton = "double precision x(2)\nsave\nx = [2, 3]\nn = 2\n!DIF p=f\nprint *, p\nend\n"
    files = {"model.f90": MODEL, "skeleton.f90": skeleton}
    assert "BLOCK" in generate(tmp_path, files, output="out.f90").text
    assert float(run([build(tmp_path, ["out.f90"])], tmp_path)) == 48


def test_an_end_that_shares_its_line_is_refused(tmp_path):
    skeleton = grad().replace("end subroutine", "return; end subroutine !HERE")
    files = {"model.f90": MODEL, "skeleton.f90": skeleton}
    assert_refused(generate(tmp_path, files, output="out.f90"), files)


def test_variables_of_unknown_size_are_refused_where_a_procedure_takes_them(tmp_path):
    model = MODEL.replace("square(n, u)", "square(n, u, x)").replace("1, u)", "1, u, x)")
    model = model.replace("precision u", "precision u, x(*)").replace("u*u", "u*x(n)")
    files = {
        "model.f90": model.replace("x(2), f", "x(*), f").replace(
            "square(n, f)", "square(n, f, x) !HERE"
        ),
        "skeleton.f90": grad().replace("x(2)", "x(*)"),
    }
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert "size of X" in outcome.messages


THREADS = """\
integer :: wrong = 0, n = 2, m = 2
double precision x(2), d(2)
!$omp parallel do private(x, d) reduction(+:wrong) num_threads(4)
do i = 1, 100000
  x = [1d0, dble(i)]
{}  if (d(1) /= 4*i) wrong = wrong + 1
end do
print *, wrong
end
"""


@table(
    {
        "a-card-in-a-parallel-loop": THREADS.format(CARD),
        "a-bare-save": grad(middle="save\n") + THREADS.format("call grad(n, m, x, d)\n"),
    }
)
def test_threads_share_nothing(case, tmp_path):
    files = {"model.f90": MODEL, "skeleton.f90": case}
    assert "BLOCK" in generate(tmp_path, files, "--fflags=-fopenmp", output="out.f90").text
    assert int(run([build(tmp_path, ["out.f90"], ["-fopenmp"])], tmp_path)) == 0


def test_threads_share_nothing_where_variables_are_static(tmp_path):
    files = {"model.f90": MODEL, "skeleton.f90": grad()}
    assert generate(tmp_path, files, "--fflags=-fno-automatic", output="out.f90").text
    run(["gfortran", "-fno-automatic", "-c", "out.f90"], tmp_path)
    assert " b dif" not in run(["nm", "out.o"], tmp_path)
    (tmp_path / "main.f90").write_text(THREADS.format("call grad(n, m, x, d)\n"))
    assert int(run([build(tmp_path, ["out.o", "main.f90"], ["-fopenmp"])], tmp_path)) == 0
