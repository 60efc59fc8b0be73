! What the support routines know of one pass of a CCHK card.
module difplug_passes
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: dp = c_double, long = c_int64_t
  ! The verdicts. An entry is `disputed` where the compiled routine contradicts difplug.
  integer, parameter :: agrees = 0, wrong = 1, kink = 2, outside = 3, disputed = 4, skipped = 5
  integer, parameter :: unset = 6, doubted = 7
  ! What differences are used for: nothing, disagreements, every entry, or as the only judge.
  integer, parameter :: unused = 0, on_demand = 1, always = 2, alone = 3
  integer, parameter :: longest_point = 200
  ! A quiet NaN whose payload survives arithmetic, and the way through single precision.
  integer(long), parameter :: unset_bits = int(z'7FFD1F5EC0000000', long)

  type :: comparison
    ! `rest` is what a double cannot hold of the exact value, and `f` the value of the function.
    real(dp) :: exact = 0, rest = 0, scale = 0, wide = 0, f = 0, hand = 0, error = 0
    ! How far the exact value moves when the point is nudged, and when it is pushed.
    real(dp) :: near = 0, far = 0
    ! By differences. A negative `margin` means that there is no estimate.
    real(dp) :: estimate = 0, margin = -1
    integer(long) :: address = 0
    logical :: at_edge = .false., is_sample = .false., is_new = .false., is_traced = .false.
    integer :: verdict = agrees
  end type

  ! The key of an entry has `width` numbers, then its row of the function and `order` variables.
  type :: pass
    integer :: card = 0, level, width, order, differences, filled, cursor, coordinates
    ! With `waits`, the hand-coded values come when the routine returns.
    logical :: waits, is_marked
    real(dp) :: unit_roundoff, tolerance, smallest, point(3, longest_point)
    type(comparison), allocatable :: entries(:)
    integer, allocatable :: keys(:, :)
    ! The process that holds the state at the start of the pass, and the pipes to and from it.
    integer(c_int) :: keeper = 0, asks, answers
    type(pass), pointer :: next => null()
  end type

  character(:), allocatable :: folder
  ! Whether this process only evaluates the routine for another.
  logical :: is_copy = .false.

contains

  elemental logical function is_finite(x)
    real(dp), intent(in) :: x
    is_finite = abs(x) <= huge(x)
  end function

  elemental logical function is_unset(x)
    real(dp), intent(in) :: x
    is_unset = ibclr(transfer(x, unset_bits), 63) == unset_bits
  end function

  ! The size of the largest variable.
  real(dp) function reach(p)
    type(pass), intent(in) :: p
    reach = max(0.0_dp, maxval(abs(p%point(3, :p%coordinates))))
  end function

  subroutine append(p, key)
    type(pass), intent(inout) :: p
    integer, intent(in) :: key(*)
    integer :: length
    length = size(p%keys, 1)
    p%filled = p%filled + 1
    if (p%filled > size(p%entries)) p%entries = [p%entries, p%entries]
    if (p%filled > size(p%keys, 2)) p%keys = reshape([p%keys, p%keys], [length, 2*size(p%keys, 2)])
    p%keys(:, p%filled) = key(:length)
    p%entries(p%filled) = comparison()
  end subroutine

  integer function opened(name, status) result(unit)
    character(*), intent(in) :: name, status
    integer :: length
    if (.not. allocated(folder)) then
      call get_environment_variable('DIFPLUG_CHECK_FOLDER', length=length)
      allocate (character(length) :: folder)
      call get_environment_variable('DIFPLUG_CHECK_FOLDER', folder)
    end if
    open (newunit=unit, file=folder//'/'//name, status=status, access='stream', convert='native')
  end function

end module
