! Solves one Colville problem twice. The build defines the names in capitals as its routines.
program main
  implicit none
  external :: MODEL, GEN_DER, GEN_LAG, HAND_DER, HAND_LAG
  call run('generated ', GEN_DER, GEN_LAG)
  call run('hand-coded', HAND_DER, HAND_LAG)
contains
  subroutine run(title, der, lag)
    character(*), intent(in) :: title
    external :: der, lag
    integer, parameter :: nmax = 20
    double precision :: x(nmax), xl(nmax), xu(nmax), xs(nmax), f, f0, fs, reach
    integer :: n, m, meq, steps
    call PROBLEM(n, m, meq, xl, xu, x, xs, f0, fs, reach)
    call sumt(MODEL, der, lag, n, m, meq, xl, xu, x, f, steps)
    print '(a,es20.11,i6,a)', title, f, steps, ' steps'
    if (steps < 0) error stop 'SUMT did not converge'
    if (.not. abs(f - fs) <= 1d-6*max(1d0, abs(fs))) error stop 'this is not the published optimum'
  end subroutine
end program
