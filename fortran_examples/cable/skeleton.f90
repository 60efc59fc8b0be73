subroutine cable_val(x, fv, gv)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: fv, gv(links)
  !DIF fv = f
  !DIF gv(i) = g(i), i=1,links
end subroutine cable_val

subroutine cable_der(x, df, dg)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: df(nodes), dg(links, nodes)
  !DIF df(j) = f, j=1,nodes
  !DIF dg(i,j) = g(i), i=1,links, j=1,nodes
end subroutine cable_der

subroutine cable_hes(x, h)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: h(nodes, nodes)
  !DIF h(j,k) = f, j=1,nodes, k=1,nodes
end subroutine cable_hes

subroutine cable_lag(x, s, w, h)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes), s, w(links)
  real(dp), intent(out) :: h(nodes, nodes)
  !DIF h(j,k) = s*f + w(i)*g(i), i=1,links, j=1,nodes, k=1,nodes
end subroutine cable_lag
