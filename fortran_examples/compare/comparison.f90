! The checks behind one line of the table.
module comparison
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
  implicit none
  private
  public :: begin_table, compare_example, end_table

  integer, parameter :: dp = kind(1d0), nmax = 100
  integer, parameter :: start = 1, solution = 2  ! as numbered by test_point

  integer, parameter :: f_start = 1, f_solution = 2, feasible = 3, values = 4, &
    gradient = 5, jacobian = 6, hessian = 7, lagrangian = 8
  character(*), parameter :: titles(8) = [character(10) :: 'f(x0)', 'f*', 'g(x*)', &
    'values', 'gradient', 'Jacobian', 'Hessian', 'Lagrangian']
  ! The published solutions are rounded, so they are held to less.
  real(dp), parameter :: limits(8) = [1d-12, 1d-9, 1d-6, 1d-12, 1d-12, 1d-12, 1d-12, 1d-12]

  ! The worst entry that one column of the table has seen.
  type :: finding
    real(dp) :: error = 0, got = 0, expected = 0
    integer :: point = 0, row = 0, column = 0
  end type finding

  integer :: passed = 0, failed = 0

contains

  subroutine begin_table()
    print '(a)', 'Worst relative errors: models against known values, generated against hand-coded.'
    print '(a, t18, 8a11)', 'example', adjustr(titles)
  end subroutine begin_table

  subroutine end_table()
    print '(a, t18, 8es11.1)', 'limit', limits
    print '(i0, a, i0, a)', passed, ' examples agree, ', failed, ' disagree.'
    if (failed > 0) stop 1
  end subroutine end_table

  subroutine compare_example(name, problem, fun, val, der, hes, lag, hand_der, hand_hes, hand_lag)
    character(*), intent(in) :: name
    external :: problem, fun, val, der, hes, lag, hand_der, hand_hes, hand_lag
    integer, external :: npoints
    real(dp) :: xl(nmax), xu(nmax), x0(nmax), xs(nmax), f0, fs, reach
    real(dp) :: x(nmax), s, w(nmax), f, g(nmax), nan
    real(dp) :: start_scale(0:nmax, values:lagrangian)
    real(dp), allocatable :: got(:, :), expected(:, :)
    type(finding) :: worst(size(titles))
    integer :: n, m, meq, point, i

    call problem(n, m, meq, xl, xu, x0, xs, f0, fs, reach)
    nan = ieee_value(nan, ieee_quiet_nan)
    do point = 1, npoints()
      call test_point(problem, point, x, s, w)
      f = nan
      g = nan
      call fun(x, f, g)
      if (point == start) call note(f_start, 1, 1, f, f0, max(1d0, abs(f0)))
      if (point == solution) then
        call note(f_solution, 1, 1, f, fs, max(1d0, abs(fs)))
        do i = 1, m
          if (i > meq .and. g(i) >= 0) cycle
          call note(feasible, i, 1, g(i), 0d0, 1d0)
        end do
      end if
      call compare_values()
      call compare_first()

      call blank(n, n)
      call hes(x, got)
      call hand_hes(x, expected)
      call compare_rows(hessian)
      call blank(n, n)
      call lag(x, s, w, got)
      call hand_lag(x, s, w, expected)
      call compare_rows(lagrangian)
    end do
    call report(name, worst)

  contains

    ! NaN shows up an entry that is never assigned.
    subroutine blank(rows, columns)
      integer, intent(in) :: rows, columns
      got = spread(spread(nan, 1, rows), 2, columns)
      expected = got
    end subroutine blank

    subroutine compare_values()
      real(dp) :: fv, gv(m)
      fv = nan
      gv = nan
      call val(x, fv, gv)
      call compare_row(values, 0, [fv], [f])
      ! One scale for all of g, since an active constraint is near zero.
      if (m > 0) call compare_row(values, 1, gv, g(:m))
    end subroutine compare_values

    subroutine compare_first()
      real(dp) :: df(n), hand_df(n)
      df = nan
      hand_df = nan
      call blank(m, n)
      call der(x, df, got)
      call hand_der(x, hand_df, expected)
      call compare_row(gradient, 1, df, hand_df)
      call compare_rows(jacobian)
    end subroutine compare_first

    subroutine compare_rows(check)
      integer, intent(in) :: check
      integer :: row
      do row = 1, size(got, 1)
        call compare_row(check, row, got(row, :), expected(row, :))
      end do
    end subroutine compare_rows

    subroutine compare_row(check, row, a, b)
      integer, intent(in) :: check, row
      real(dp), intent(in) :: a(:), b(:)
      real(dp) :: scale
      integer :: column
      scale = maxval(abs(b))
      if (point == start) start_scale(row, check) = scale
      ! At a solution a whole row may cancel to rounding noise.
      if (point == solution) scale = max(scale, start_scale(row, check))
      do column = 1, size(a)
        call note(check, row, column, a(column), b(column), scale)
      end do
    end subroutine compare_row

    subroutine note(check, row, column, a, b, scale)
      integer, intent(in) :: check, row, column
      real(dp), intent(in) :: a, b, scale
      real(dp) :: error
      if (ieee_is_nan(worst(check)%error)) return
      error = abs(a - b)
      if (error > 0) error = error/scale
      if (ieee_is_nan(error) .or. error > worst(check)%error) then
        worst(check) = finding(error, a, b, point, row, column)
      end if
    end subroutine note

  end subroutine compare_example

  subroutine report(name, worst)
    character(*), intent(in) :: name
    type(finding), intent(in) :: worst(:)
    logical :: agrees(size(worst))
    integer :: i

    agrees = worst%error <= limits  ! false for NaN
    if (all(agrees)) then
      passed = passed + 1
    else
      failed = failed + 1
    end if
    print '(a, t18, 8es11.1, 2x, a)', name, worst%error, trim(merge('ok    ', 'FAILED', all(agrees)))
    do i = 1, size(worst)
      if (agrees(i)) cycle
      print '(2x, 2a, i0, a, i0, a, i0, 2(a, es23.16))', trim(titles(i)), ' (', worst(i)%row, ',', &
        worst(i)%column, ') at point ', worst(i)%point, ': got ', worst(i)%got, &
        ', expected ', worst(i)%expected
    end do
  end subroutine report

end module comparison
