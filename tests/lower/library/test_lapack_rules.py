"""Each rule for BLAS and LAPACK, against differences of the real library."""

import re

import pytest
from support.command import assert_refused, generate
from support.differenced import assert_like_differences
from support.programs import table

from difplug.frontend.library.signatures import MACHINE_CONSTANTS, signatures

LIBRARIES = ("-llapack", "-lblas")
# The bits of the option choose the letters and the strides. F reads whole arrays, so what a call
# must leave alone counts too.
MODEL = """
subroutine {name}(m, x, option, f)
  implicit real({kind}) (a-h,o-z)
  integer :: option, ipiv(5), iwork(60)
  character :: uplo, trans, side, diag, jobz
  dimension x(m), a(7,6), b(7,6), c(7,6), u(18), v(18), w(18), p(18), work(200)
  uplo = merge('U', 'l', btest(option, 0))
  trans = merge('n', 'T', btest(option, 1))
  side = merge('L', 'R', btest(option, 2))
  diag = merge('U', 'N', btest(option, 3))
  jobz = merge('V', 'N', btest(option, 1))
  incx = merge(1, -2, btest(option, 2))
  incy = merge(2, -1, btest(option, 3))
  n = m + 1
  do j = 1, 2*m
    do i = 1, 2*m + 1
      t = x(1 + mod(i + j, m))*x(1 + mod(i, m))
      a(i,j) = sin(i*i*j + t) + merge({diagonal}, 0, i == j)
      b(i,j) = cos(i + 3*j*j + t)
      c(i,j) = sin(i - 2*j*i + t)
    end do
  end do
  do i = 1, 6*m
    t = x(1 + mod(i, m))
    u(i) = sin(2*i + t)
    v(i) = cos(i*i + t)
    w(i) = sin(5*i + t)
    p(i) = cos(7*i + t)
  end do
  alpha = x(m)
  beta = x(m-1)
  f = 0
{calls}
  do j = 1, 2*m
    do i = 1, 2*m + 1
      f = f + cos(1.0*i*j + i)*({read})
    end do
  end do
  do i = 1, 6*m
    f = f + cos(3.0*i)*(u(i)**2 + v(i)*w(i) + p(i))
  end do
end
"""
LEFT_ALONE = "b(i,j)**2 + c(i,j)"
FACTORS = "a(i,j)**2 + b(i,j)*c(i,j)"
CASES = {
    "level 1": (FACTORS, 0, """
        call xaxpy(n, alpha, u, incx, v, incy)
        call xcopy(n, a(2,1), 7, w, incx)
        call xscal(n, beta, u(3), incy)
        call xswap(n, u, incx, b(1,2), incy)
        call xrot(n, v, incx, p, incy, alpha, beta)
        f = xdot(n, u, incx, v, incy) + xasum(n, v, incy)*xnrm2(n, w, 2) + p(ixamax(n, c, 2))"""),
    "level 2 products": (LEFT_ALONE, 0, """
        call xgemv(trans, m, n, alpha, a, 7, u, incx, beta, v, incy)
        call xgbmv(trans, n, m, 2, 1, alpha, a, 7, v, incy, 0*f, w, incx)
        call xsymv(uplo, n, alpha, a, 7, w, incx, beta, u, incy)
        call xsbmv(uplo, n, 1, alpha, b, 7, u, incx, beta, p, incy)
        call xspmv(uplo, n, alpha, p, u, incx, beta, v, incy)"""),
    "level 2 updates": (FACTORS, 3, """
        call xger(m, n, alpha, u, incx, v, incy, b, 7)
        call xsyr(uplo, n, alpha, u, incx, c, 7)
        call xsyr2(uplo, n, beta, u, incx, v, incy, b, 7)
        call xspr(uplo, n, alpha, w, incy, p)
        call xtrmv(uplo, trans, diag, n, b, 7, u, incx)
        call xtrsv(uplo, trans, diag, n, a, 7, v, incx)"""),
    "level 3 products": (LEFT_ALONE, 0, """
        call xgemm(trans, merge('N', 'C', side == 'L'), m, n, 2, alpha, a, 7, b, 7, beta, c, 7)
        call xsymm(side, uplo, m, n, alpha, a, 7, c, 7, beta, b, 7)
        call xsyrk(uplo, trans, n, m, alpha, a, 7, beta, c, 7)
        call xsyr2k(uplo, trans, n, m, alpha, a, 7, c, 7, beta, b, 7)"""),
    "level 3 triangles": (LEFT_ALONE, 3, """
        call xtrmm(side, uplo, trans, diag, m, n, alpha, a, 7, b, 7)
        call xtrsm(side, uplo, trans, diag, m, n, beta, a, 7, c, 7)"""),
    "general": (LEFT_ALONE, 0, """
        call xgesv(n, 2, c, 7, ipiv, b, 7, info)
        c = 0
        call xgetrf(n, n, a, 7, ipiv, info)
        if (info == 0) call xgetrs(trans, n, 1, a, 7, ipiv, u, 18, info)"""),
    "general, with the factors read": (FACTORS, 0, """
        call xgetrf(n, m, c, 7, ipiv, info)
        call xgesv(n, 1, a, 7, ipiv, u, 18, info)
        call xgetrs(trans, n, 2, a, 7, ipiv, b, 7, info)
        call xgetri(n, a, 7, ipiv, work, 200, info)"""),
    "positive definite": (LEFT_ALONE, 4, """
        c = a
        call xposv(uplo, n, 2, c, 7, b, 7, info)
        c = 0
        call xpotrf(uplo, n, a, 7, info)
        call xpotrs(uplo, n, 1, a, 7, u, 18, info)"""),
    "positive definite, with the factors read": (FACTORS, 4, """
        call xposv(uplo, n, 1, a, 7, u, 18, info)
        call xpotrs(uplo, n, 2, a, 7, b, 7, info)"""),
    "triangles and inverses": (FACTORS, 4, """
        c = a
        call xtrtrs(uplo, trans, diag, n, 2, c, 7, b, 7, info)
        call xtrtri(uplo, diag, n, c, 7, info)
        call xpotrf(uplo, n, a, 7, info)
        call xpotri(uplo, n, a, 7, info)"""),
    "banded": (LEFT_ALONE, 0, """
        call xgbsv(n + 1, 2, 1, 2, c, 7, ipiv, b, 7, info)
        c = 0
        call xgbtrf(n, n, 1, 2, a, 7, ipiv, info)
        call xgbtrs(trans, n, 1, 2, 1, a, 7, ipiv, u, 18, info)"""),
    "banded, with the factors read": (FACTORS, 0, """
        call xgbsv(n + 1, 2, 1, 1, c, 7, ipiv, u, 18, info)
        call xgbtrs(trans, n + 1, 2, 1, 2, c, 7, ipiv, b, 7, info)"""),
    "tridiagonal": (FACTORS, 0, """
        call xgtsv(n + 1, 2, u, v, w, b, 7, info)
        call xgttrf(n + 1, a, a(1,2), a(1,3), p, ipiv, info)
        call xgttrs(trans, n + 1, 2, a, a(1,2), a(1,3), p, ipiv, c, 7, info)"""),
    "eigenvalues": ("merge(a(i,j)**2, b(i,j), jobz == 'V')", "2*j", """
        c = a
        call xsyevd('N', uplo, n, c, 7, u, work, 200, iwork, 60, info)
        call xsyev(jobz, uplo, n, a, 7, w, work, -1, info)
        call xsyev(jobz, uplo, n, a, 7, w, work, min(200, int(work(1))), info)"""),
}  # fmt: skip


def model(case, name="model", kind=8):
    read, diagonal, calls = case
    calls = re.sub(r"(?<=[ (])(i?)x(?=[a-z]{3})", rf"\1{'d' if kind == 8 else 's'}", calls)
    calls = re.sub(r"\*(x)(?=[a-z]{3})", f"*{'d' if kind == 8 else 's'}", calls)
    return MODEL.format(name=name, kind=kind, read=read, diagonal=diagonal, calls=calls)


@table(CASES)
def test_a_rule_has_the_derivatives_of_the_library(tmp_path, case):
    assert_like_differences(tmp_path, model(case), 16, linked=LIBRARIES)


@pytest.mark.parametrize("name", ["level 1", "positive definite"])
def test_single_precision(tmp_path, name):
    single, double = model(CASES[name], kind=4), model(CASES[name], "twin")
    assert_like_differences(tmp_path, single, 16, linked=LIBRARIES, double=double)


def test_every_rule_is_tried():
    tried = re.findall(r"\bI?X[A-Z0-9]{3,}", " ".join(case[2] for case in CASES.values()).upper())
    known = {name for name, each in signatures().items() if each.kind == 8}
    assert {name.replace("X", "D", 1) for name in tried} == known - MACHINE_CONSTANTS.keys()


def test_the_size_of_the_work_space_is_asked_for_once(tmp_path):
    own = """
    subroutine eigenvalues(a, w)
      real(8) :: a(7,6), w(4)
      real(8), allocatable :: work(:)
      integer, save :: length
      logical :: is_first = .true.
      if (is_first) then
        length = -1
        allocate(work(1))
        call dsyev('N', 'L', 4, a, 7, w, work, length, info)
        length = work(1)
        deallocate(work)
        is_first = .false.
      end if
      allocate(work(length))
      call dsyev('N', 'L', 4, a, 7, w, work, length, info)
    end
    """
    case = (LEFT_ALONE, "2*j", "call eigenvalues(a, w)")
    assert_like_differences(tmp_path, model(case) + own, linked=LIBRARIES)


def test_a_routine_with_source_is_followed(tmp_path):
    own = """
    subroutine dscal(n, alpha, x, incx)
      real(8) :: alpha, x(n)
      x = x*alpha**2
    end
    """
    assert_like_differences(tmp_path, model((LEFT_ALONE, 0, "call dscal(n, beta, u, 1)")) + own)


def test_a_routine_with_no_rule_is_refused_with_advice_on_rules(tmp_path):
    call = "call dgeqrf(m, n, b, 7, u, work, 200, info) !HERE"
    skeleton = "real(8) x(3), d(3)\ninteger :: option = 0\nm = 3\n!DIF d(j)=f,j=1,3,in=model\nend\n"
    files = {"model.f90": model((LEFT_ALONE, 0, call)), "main.f90": skeleton}
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert "CRULE,DGEQRF(" in outcome.messages
