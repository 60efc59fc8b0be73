! For difplug check: the hand-coded derivatives at every test point.
program cable_check
  use cable_constants
  implicit none
  real(dp) :: x(nodes), df(nodes), dg(links, nodes), h(nodes, nodes), s, w(links)
  integer :: ipoint
  integer, external :: npoints
  external :: cable_data, cable_fun

  call known_values(cable_data, cable_fun)
  do ipoint = 1, npoints()
    call test_point(cable_data, ipoint, x, s, w)
    call cable_hand_der(x, df, dg)
    !CHK df(j) = f, j=1,nodes
    !CHK dg(i,j) = g(i), i=1,links, j=1,nodes
    call cable_hand_hes(x, h)
    !CHK h(j,k) = f, j=1,nodes, k=1,nodes
    call cable_hand_lag(x, s, w, h)
    !CHK h(j,k) = s*f + w(i)*g(i), i=1,links, j=1,nodes, k=1,nodes
  end do
end program cable_check
