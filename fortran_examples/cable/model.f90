! An elastic cable between two supports at height 0. x holds the heights of
! its evenly spaced nodes, f is its energy, and g limits each link's length.
module cable_constants
  implicit none
  integer, parameter :: dp = kind(1d0)
  integer, parameter :: nodes = 5, links = nodes + 1
  real(dp), parameter :: span = 4, rest = 3.5_dp, longest = 6
  real(dp), parameter :: stiffness = 20, weight = 9.81_dp
end module cable_constants

module cable_geometry
  use cable_constants, only: dp, span
  implicit none
contains
  pure function link_length(rise) result(length)
    real(dp), intent(in) :: rise
    real(dp) :: length
    length = sqrt(span**2 + rise**2)
  end function link_length
end module cable_geometry

subroutine cable_fun(x, f, g)
  use cable_constants
  use cable_geometry, only: link_length
  implicit none
  real(dp), intent(in) :: x(nodes)
  real(dp), intent(out) :: f, g(links)
  real(dp) :: height(0:links), length(links)
  integer :: i

  !FN,f,g
  height = 0
  height(1:nodes) = x
  do i = 1, links
    length(i) = link_length(height(i) - height(i - 1))
  end do
  f = stiffness/2*sum((length - rest)**2) + weight*sum(x)
  g = longest - length
  !FNEND
end subroutine cable_fun
