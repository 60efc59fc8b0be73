! Fiacco and McCormick's Sequential Unconstrained Minimization Technique, with Newton steps.
! It minimizes f from x, for xl <= x <= xu, g(1:meq) = 0 and g(meq+1:m) >= 0. A bound beyond
! 1d19 is none. `steps` returns the number of Newton steps, or -1 if they did not converge.
!
!   fun(x, f, g)       the values
!   der(x, df, dg)     the gradient df(n) and the Jacobian dg(m,n)
!   lag(x, s, w, h)    the Hessian h(n,n) of s*f + w.g; only its lower triangle is read
subroutine sumt(fun, der, lag, n, m, meq, xl, xu, x, f, steps)
  implicit none
  external :: fun, der, lag
  integer, intent(in) :: n, m, meq
  double precision, intent(in) :: xl(n), xu(n)
  double precision, intent(inout) :: x(n)
  double precision, intent(out) :: f
  integer, intent(out) :: steps
  integer, parameter :: stages = 11, most_steps = 1000
  double precision :: r, p, decrease, g(m), gradient(n), h(n, n), direction(n), margin(n)
  ! These constraints have a barrier. The others have a penalty, until they come to hold.
  logical :: inside(m), has_lower(n), has_upper(n)
  integer :: stage

  has_lower = xl > -1d19
  has_upper = xu < 1d19
  margin = 1d-2*min(1d0, xu - xl)
  x = max(xl + margin, min(xu - margin, x))
  call fun(x, f, g)
  steps = 0
  do stage = 1, stages
    r = 10d0**(2 - stage)
    inside = g > 0
    inside(:meq) = .false.
    p = merit(x)
    do
      call differentiate()
      call solve_newton()
      decrease = -dot_product(gradient, direction)
      if (decrease <= 1d-2*r + 1d-13*abs(p)) exit
      steps = steps + 1
      if (steps > most_steps .or. .not. decrease <= huge(p)) then
        steps = -1
        return
      end if
      call search_line()
    end do
  end do

contains

  ! The function that one stage minimizes. It leaves the values at y in f and g.
  double precision function merit(y)
    double precision, intent(in) :: y(n)
    merit = huge(merit)
    if (any(y <= xl .or. y >= xu)) return
    call fun(y, f, g)
    if (any(inside .and. g <= 0)) return
    merit = f + (sum(g(:meq)**2) + sum(min(g(meq + 1:), 0d0)**2))/(2*r) &
      - r*(sum(log(g), inside) + sum(log(y - xl), has_lower) + sum(log(xu - y), has_upper))
  end function

  ! The gradient of the merit, and the lower triangle of its Hessian.
  subroutine differentiate()
    double precision :: dg(m, n), w(m), curvature(m), below, above
    integer :: i, j, k
    do i = 1, m
      if (inside(i)) then
        w(i) = -r/g(i)
        curvature(i) = r/g(i)**2
      else
        curvature(i) = merge(1/r, 0d0, i <= meq .or. g(i) < 0)
        w(i) = curvature(i)*g(i)
      end if
    end do
    call der(x, gradient, dg)
    call lag(x, 1d0, w, h)
    do k = 1, n
      below = merge(1/(x(k) - xl(k)), 0d0, has_lower(k))
      above = merge(1/(xu(k) - x(k)), 0d0, has_upper(k))
      gradient(k) = gradient(k) + dot_product(w, dg(:, k)) + r*(above - below)
      h(k, k) = h(k, k) + r*(below**2 + above**2)
      do j = k, n
        h(j, k) = h(j, k) + sum(curvature*dg(:, j)*dg(:, k))
      end do
    end do
  end subroutine

  ! By Cholesky's method, with the diagonal raised until the Hessian is positive definite.
  subroutine solve_newton()
    double precision :: l(n, n), shift
    integer :: j, k
    shift = 0
    do
      do k = 1, n
        l(k:, k) = h(k:, k)
        l(k, k) = l(k, k) + shift
        do j = 1, k - 1
          l(k:, k) = l(k:, k) - l(k, j)*l(k:, j)
        end do
        if (l(k, k) <= 0) exit
        l(k:, k) = l(k:, k)/sqrt(l(k, k))
      end do
      if (k > n) exit
      shift = max(1d-3, 10*shift)
    end do
    do k = 1, n
      direction(k) = (-gradient(k) - dot_product(l(k, :k - 1), direction(:k - 1)))/l(k, k)
    end do
    do k = n, 1, -1
      direction(k) = (direction(k) - dot_product(l(k + 1:, k), direction(k + 1:)))/l(k, k)
    end do
  end subroutine

  ! Halves the step until the merit falls by enough.
  subroutine search_line()
    double precision :: length, trial(n), value
    length = 1
    do
      trial = x + length*direction
      value = merit(trial)
      if (value <= p - 1d-4*length*decrease .or. length < tiny(length)) exit
      length = length/2
    end do
    x = trial
    p = value
  end subroutine
end subroutine
