! Evaluates the user's compiled routine without a trace in the program.
!
! A pass forks a keeper, which holds the state at that moment. The keeper forks a worker, which goes
! back to the card's code, moves the variables and calls the routine, until it is told to retire.
! So the routine may change what it likes, print, stop or crash.
module difplug_copies
  use difplug_passes
  implicit none
  private
  public :: keep_state, release_state, evaluate

  integer, parameter :: highest_descriptor = 127, read_write = 2
  ! A worker that the user did not ask for gets this long.
  integer, parameter :: patience_seconds = 20

  ! How a worker ends, unless the routine ends it.
  integer(c_int), parameter :: retired = 113, released = 114

  ! In a worker: whether to retire after this, then the index and the length of each move.
  real(dp), allocatable :: request(:)
  ! The routine may overwrite the variables, so the first evaluation notes them.
  real(dp), allocatable :: originals(:), reply(:)
  integer :: moved, replied
  integer(c_int) :: asks, answers
  logical :: is_first, is_hurried

  interface
    integer(c_int) function fork() bind(c)
      import
    end function
    integer(c_int) function pipe(ends) bind(c)
      import
      integer(c_int) :: ends(2)
    end function
    integer(c_intptr_t) function read_bytes(file, place, count) bind(c, name='read')
      import
      integer(c_int), value :: file
      type(c_ptr), value :: place
      integer(c_size_t), value :: count
    end function
    integer(c_intptr_t) function write_bytes(file, place, count) bind(c, name='write')
      import
      integer(c_int), value :: file
      type(c_ptr), value :: place
      integer(c_size_t), value :: count
    end function
    integer(c_int) function open_file(path, mode) bind(c, name='open')
      import
      character(kind=c_char) :: path(*)
      integer(c_int), value :: mode
    end function
    subroutine close_file(file) bind(c, name='close')
      import
      integer(c_int), value :: file
    end subroutine
    subroutine dup2(old, new) bind(c)
      import
      integer(c_int), value :: old, new
    end subroutine
    subroutine waitpid(process, status, options) bind(c)
      import
      integer(c_int), value :: process, options
      integer(c_int) :: status
    end subroutine
    subroutine set_alarm(seconds) bind(c, name='alarm')
      import
      integer(c_int), value :: seconds
    end subroutine
    subroutine quit(status) bind(c, name='_exit')
      import
      integer(c_int), value :: status
    end subroutine
    subroutine on_signal(number, action) bind(c, name='signal')
      import
      integer(c_int), value :: number
      type(c_funptr), value :: action
    end subroutine
  end interface

contains

  ! Returns in the program, and again in each worker.
  subroutine keep_state(p)
    type(pass), intent(inout) :: p
    integer(c_int) :: down(2), up(2)
    if (pipe(down) /= 0) return
    if (pipe(up) /= 0) return
    p%keeper = fork()
    if (p%keeper == 0) then
      call close_file(down(2))
      asks = down(1)
      answers = up(2)
      is_hurried = p%differences == on_demand
      call serve()
      return
    end if
    call close_file(down(1))
    call close_file(up(2))
    p%asks = down(2)
    p%answers = up(1)
  end subroutine

  subroutine release_state(p)
    type(pass), intent(inout) :: p
    integer(c_int) :: status
    if (p%keeper <= 0) return
    call send(p%asks, [real(dp) ::])
    call close_file(p%asks)
    call close_file(p%answers)
    call waitpid(p%keeper, status, 0)
    p%keeper = 0
  end subroutine

  ! Pairs of numbers: each index and its variable, then each row and its value. The number of
  ! variables comes last; they are given only if none is moved. Nothing if the routine does not
  ! return. With `is_last`, the next evaluation starts from the keeper's state again.
  function evaluate(p, indices, lengths, is_last) result(numbers)
    type(pass), intent(in) :: p
    integer, intent(in) :: indices(:)
    real(dp), intent(in) :: lengths(:)
    logical, intent(in) :: is_last
    real(dp), allocatable :: numbers(:)
    real(dp) :: asked(1 + 2*size(indices))
    asked(1) = merge(1, 0, is_last)
    asked(2::2) = indices
    asked(3::2) = lengths
    call send(p%asks, asked)
    numbers = received(p%answers)
  end function

  subroutine serve()
    integer(c_int) :: nowhere, file, worker, status
    ! SIGILL, SIGABRT, SIGFPE and SIGSEGV, which would cost a backtrace and a core file.
    integer(c_int), parameter :: crashes(4) = [4, 6, 8, 11]
    is_copy = .true.
    nowhere = open_file('/dev/null'//c_null_char, read_write)
    do file = 0, highest_descriptor
      if (file /= asks .and. file /= answers) call dup2(nowhere, file)
    end do
    do file = 1, size(crashes)
      call on_signal(crashes(file), c_funloc(quit))
    end do
    allocate (reply(64), originals(64))
    is_first = .true.
    do
      call await_request()
      worker = fork()
      if (worker == 0) exit
      status = 0
      if (worker > 0) call waitpid(worker, status, 0)
      if (status == 256*released) call quit(0)
      if (status /= 256*retired) call send(answers, [real(dp) ::])
    end do
    if (is_hurried) call set_alarm(patience_seconds)
  end subroutine

  subroutine await_request()
    request = received(asks)
    if (size(request) == 0) call quit(released)
    moved = 0
    replied = 0
  end subroutine

  subroutine difplug_move(x, index, from) bind(c)
    real(dp), intent(out) :: x
    integer(c_int), value :: index
    real(dp), value :: from
    moved = moved + 1
    if (moved > size(originals)) originals = [originals, originals]
    if (is_first) originals(moved) = from
    x = originals(moved) + sum(request(3::2), request(2::2) == index)
    if (size(request) == 1) call difplug_value(moved, index, x)
  end subroutine

  subroutine difplug_value(trial, row, value) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), value :: row
    real(dp), value :: value
    if (replied == size(reply)) reply = [reply, reply]
    reply(replied + 1) = row
    reply(replied + 2) = value
    replied = replied + 2
  end subroutine

  ! Returns when there is another request.
  subroutine difplug_reply(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    if (is_hurried) call set_alarm(0)
    call send(answers, [reply(:replied), real(merge(moved, 0, size(request) == 1), dp)])
    if (request(1) > 0) call quit(retired)
    is_first = .false.
    call await_request()
    if (is_hurried) call set_alarm(patience_seconds)
  end subroutine

  subroutine send(file, numbers)
    integer(c_int), intent(in) :: file
    real(dp), intent(in) :: numbers(:)
    character(kind=c_char), allocatable, target :: bytes(:)
    integer(c_intptr_t) :: done, more
    bytes = transfer([real(size(numbers), dp), numbers], [c_null_char])
    done = 0
    do while (done < size(bytes))
      more = write_bytes(file, c_loc(bytes(done + 1)), int(size(bytes) - done, c_size_t))
      if (more <= 0) return
      done = done + more
    end do
  end subroutine

  function received(file) result(numbers)
    integer(c_int), intent(in) :: file
    real(dp), allocatable :: numbers(:)
    numbers = next_numbers(file, 1)
    if (size(numbers) == 1) numbers = next_numbers(file, nint(numbers(1)))
  end function

  function next_numbers(file, count) result(numbers)
    integer(c_int), intent(in) :: file
    integer, value :: count
    real(dp), allocatable :: numbers(:)
    character(kind=c_char), allocatable, target :: bytes(:)
    integer(c_intptr_t) :: done, more
    allocate (bytes(8*count), numbers(0))
    done = 0
    do while (done < size(bytes))
      more = read_bytes(file, c_loc(bytes(done + 1)), int(size(bytes) - done, c_size_t))
      if (more <= 0) return
      done = done + more
    end do
    numbers = transfer(bytes, 0.0_dp, count)
  end function

end module
