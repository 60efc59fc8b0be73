! Link i joins nodes i-1 and i, so each node feels only links i and i+1.
subroutine cable_hand_der(x, df, dg)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: df(nodes), dg(links, nodes)
  real(dp) :: rise(links), sine(links), pull(links)
  integer :: j

  rise(1) = x(1)
  rise(2:nodes) = x(2:) - x(:nodes - 1)
  rise(links) = -x(nodes)
  sine = rise/sqrt(span**2 + rise**2)
  pull = stiffness*(rise - rest*sine)
  dg = 0
  do j = 1, nodes
    df(j) = weight + pull(j) - pull(j + 1)
    dg(j, j) = -sine(j)
    dg(j + 1, j) = sine(j + 1)
  end do
end subroutine cable_hand_der

subroutine cable_hand_hes(x, h)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: h(nodes, nodes)
  real(dp), parameter :: w(links) = 0

  call cable_hand_lag(x, 1.0_dp, w, h)
end subroutine cable_hand_hes

subroutine cable_hand_lag(x, s, w, h)
  use cable_constants
  implicit none
  real(dp), intent(in) :: x(nodes), s, w(links)
  real(dp), intent(out) :: h(nodes, nodes)
  real(dp) :: rise(links), square(links), curve(links)
  integer :: j

  rise(1) = x(1)
  rise(2:nodes) = x(2:) - x(:nodes - 1)
  rise(links) = -x(nodes)
  square = span**2 + rise**2
  curve = s*stiffness - (s*stiffness*rest + w)*span**2/(square*sqrt(square))
  h = 0
  h(1, 1) = curve(1) + curve(2)
  do j = 2, nodes
    h(j, j) = curve(j) + curve(j + 1)
    h(j, j - 1) = -curve(j)
    h(j - 1, j) = -curve(j)
  end do
end subroutine cable_hand_lag
