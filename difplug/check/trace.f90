! The latest assignments of the hand-coded routines: for each operand and target, its number,
! address and value. They are written out when a pass disagrees.
module difplug_trace
  use difplug_passes
  use difplug_check, only: difplug_is_tracing
  implicit none
  private
  public :: write_trace, last_address, resume_tracing

  integer, parameter :: ring_size = 32768
  integer(long), parameter :: most_written = 1000000, first_allowance = 20000000
  ! This number says that records are missing here.
  real(dp), parameter :: gap = -1

  real(dp), allocatable :: ring(:, :)
  integer(long) :: noted = 0, flushed = 0, written = 0, allowance = first_allowance
  integer(long) :: last_address = 0
  integer :: trace_unit = 0

contains

  subroutine difplug_note(number, address, value) bind(c)
    integer(c_int), value :: number
    type(c_ptr), value :: address
    real(dp), value :: value
    last_address = transfer(address, last_address)
    if (number == 0 .or. .not. difplug_is_tracing) return
    if (.not. allocated(ring)) allocate (ring(3, 0:ring_size - 1), source=gap)
    ring(:, mod(noted, int(ring_size, long))) = [real(number, dp), real(last_address, dp), value]
    noted = noted + 1
    difplug_is_tracing = noted < allowance
  end subroutine

  ! Tracing costs time, so it stops in a long run until an entry disagrees for the first time.
  subroutine resume_tracing()
    if (written >= most_written) return
    if (.not. difplug_is_tracing) flushed = -noted - 1
    allowance = max(allowance, noted + first_allowance/10)
    difplug_is_tracing = .true.
  end subroutine

  ! How many records the file holds now, or 0 if they do not reach to this pass.
  integer(long) function write_trace() result(count)
    integer(long) :: i, first
    count = 0
    if (.not. difplug_is_tracing .or. noted == 0) return
    if (trace_unit == 0) trace_unit = opened('trace', 'replace')
    first = max(merge(-flushed - 1, flushed, flushed < 0), noted - ring_size)
    if (first /= flushed) write (trace_unit) gap, gap, gap
    write (trace_unit) (ring(:, mod(i, int(ring_size, long))), i=first, noted - 1)
    flush (trace_unit)
    written = written + noted - first + merge(1, 0, first /= flushed)
    flushed = noted
    count = written
    difplug_is_tracing = written < most_written
  end function

end module
