"""Directives mean what they mean to gfortran, and parallel loops stay parallel."""

import pytest
from support.command import assert_refused, generate
from support.differenced import assert_like_differences
from support.programs import table

OPENMP = ("-fopenmp",)
MODEL = """
subroutine model(m, x, option, f)
  !$ use omp_lib
  implicit none
  integer :: m, option, i, k
  real(8) :: x(m), f, t, s, y(100*m), z(100*m), w(m)
  t = x(1)
  s = x(2)
  f = 0
  w = x
  do i = 1, 100*m
    y(i) = sin(i*0.01d0 + x(1 + mod(i, m)))
  end do
  z = y
{body}
  f = f + t*s + sum(z*y) + sum(w*x)
end
"""
BODIES = {
    "private and reduction": """
        !$omp parallel do private(t, w) &
        !$omp& reduction(+:f)
        do i = 1, 100*m
          w = y(i)*x
          t = sum(w*w)
          f = f + t
        end do""",
    "firstprivate and lastprivate": """
        !$omp parallel do firstprivate(w) lastprivate(s) default(private) shared(y, z, m)
        do i = 1, 100*m
          w(1) = y(i)**2
          s = w(1)*w(m)
          t = s*s
          z(i) = t
        end do""",
    "a region with two loops": """
        !$omp parallel private(t)
        t = x(m)**2
        !$omp do
        do i = 1, 100*m
          z(i) = t*y(i)
        end do
        !$omp do reduction(*:s)
        do i = 1, 100*m
          s = s*(1 + z(i)/50)
        end do
        !$omp end parallel""",
    "work divided by thread number": """
        !$omp parallel private(k, i) reduction(+:f)
        k = omp_get_thread_num()
        do i = 1 + k, 100*m, omp_get_num_threads()
          f = f + y(i)**3
        end do
        !$omp end parallel""",
    "sections": """
        !$omp parallel sections private(t)
        t = x(3)
        z(1) = t*t
        !$omp section
        t = x(2)
        z(2) = t**3
        !$omp end parallel sections""",
}


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")


@table(BODIES)
def test_the_clauses_are_followed(tmp_path, case):
    assert_like_differences(tmp_path, MODEL.format(body=case), flags=OPENMP)


def test_without_the_flag_directives_are_comments(tmp_path):
    text = assert_like_differences(tmp_path, MODEL.format(body=BODIES["private and reduction"]))
    assert "$OMP" not in text


STENCIL = """
subroutine model(n, x, g)
  real(8) :: x(n), g(n), t
  !$omp parallel do private(t)
  do i = 1, n
    t = exp(x(i))
    g(i) = t*sin({other})
  end do
end
subroutine product(n, x, v, d)
  real(8) :: x(n), v(n), d(n)
  !DIF {card},i=1,n,j=1,n,in=model
end
"""


@table({
    "tangent": ("x(n+1-i)", "d(i)=g(i)*v(j)", True),
    "adjoint that writes apart": ("x(i)", "d(j)=v(i)*g(i)", True),
    "adjoint that would race": ("x(n+1-i)", "d(j)=v(i)*g(i)", False),
})  # fmt: skip
def test_a_loop_stays_parallel_where_its_trips_write_apart(tmp_path, case):
    other, card, is_parallel = case
    files = {"case.f90": STENCIL.format(other=other, card=card)}
    text = generate(tmp_path, files, "--fflags=-fopenmp", output="out.f90").text
    assert ("!$OMP PARALLEL DO" in text) == is_parallel


def test_a_thread_private_block_is_that_of_the_calling_thread(tmp_path):
    model = """
    subroutine model(m, x, option, f)
      integer :: option
      real(8) :: x(m), f, unused, c, d
      common /own/ unused(3), c, k, j, d
      !$omp threadprivate(/own/)
      f = c*x(1)*x(2) + d*x(3)**k
    end
    block data
      real(8) :: unused, c, d
      common /own/ unused(3), c, k, j, d
      !$omp threadprivate(/own/)
      data c, k, d /7, 3, 5/
    end
    """
    assert "THREADPRIVATE(/OWN/)" in assert_like_differences(tmp_path, model, flags=OPENMP)


def test_work_that_depends_on_an_unknown_count_of_threads_is_refused(tmp_path):
    body = "!$omp parallel !HERE\nz(1 + omp_get_thread_num()) = t\n!$omp end parallel"
    main = "real(8) x(3), d(3)\n!DIF d(j)=f,j=1,3,in=model(m=3)\nend"
    files = {"model.f90": MODEL.format(body=body), "main.f90": main}
    assert_refused(generate(tmp_path, files, "--fflags=-fopenmp", output="out.f90"), files)
