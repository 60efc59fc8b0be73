! Evaluates the user's compiled routine without a trace in the program.
!
! A pass forks a keeper, which holds the state at its start. For each evaluation the keeper forks
! a worker, which goes back to the card's code, moves the variables, calls the routine and ends.
! So the routine may change what it likes, print, stop or crash.
module difplug_copies
  use difplug_passes
  implicit none
  private
  public :: keep_state, release_state, evaluate

  integer, parameter :: highest_order = 3, highest_descriptor = 127, read_write = 2
  ! A worker that the user did not ask for gets this long.
  integer, parameter :: patience_seconds = 20

  ! In a worker: the number of moves, then the index and the length of each.
  real(dp) :: request(1 + 2*highest_order)
  real(dp), allocatable :: reply(:)
  integer :: replied
  integer(c_int) :: reply_pipe(2)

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
    integer(c_int) :: asks(2), answers(2)
    if (pipe(asks) /= 0) return
    if (pipe(answers) /= 0) return
    p%keeper = fork()
    if (p%keeper == 0) then
      call close_file(asks(2))
      call serve(asks(1), answers(2), p%differences == on_demand)
      return
    end if
    call close_file(asks(1))
    call close_file(answers(2))
    p%asks = asks(2)
    p%answers = answers(1)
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

  ! Pairs of numbers: each row and its value. With no moves, each index and its variable come
  ! first, and their number last. Nothing if the routine does not return.
  function evaluate(p, indices, lengths) result(numbers)
    type(pass), intent(in) :: p
    integer, intent(in) :: indices(:)
    real(dp), intent(in) :: lengths(:)
    real(dp), allocatable :: numbers(:)
    integer :: i
    call send(p%asks, [real(size(indices), dp), (real(indices(i), dp), lengths(i), i=1, size(indices))])
    numbers = received(p%answers)
  end function

  subroutine serve(asks, answers, is_hurried)
    integer(c_int), intent(in) :: asks, answers
    logical, intent(in) :: is_hurried
    real(dp), allocatable :: asked(:)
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
    do
      asked = received(asks)
      if (size(asked) == 0) call quit(0)
      request(:size(asked)) = asked
      if (pipe(reply_pipe) /= 0) call quit(1)
      worker = fork()
      if (worker == 0) exit
      call close_file(reply_pipe(2))
      call send(answers, received(reply_pipe(1)))
      call close_file(reply_pipe(1))
      if (worker > 0) call waitpid(worker, status, 0)
    end do
    if (is_hurried) call set_alarm(patience_seconds)
    allocate (reply(64))
    replied = 0
  end subroutine

  subroutine difplug_move(x, index, from) bind(c)
    real(dp), intent(out) :: x
    integer(c_int), value :: index
    real(dp), value :: from
    integer :: i
    x = from
    do i = 1, nint(request(1))
      if (request(2*i) == index) x = x + request(2*i + 1)
    end do
    if (request(1) > 0) return
    call difplug_value(i, index, from)
    request(2) = replied/2
  end subroutine

  subroutine difplug_value(trial, row, value) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), value :: row
    real(dp), value :: value
    if (replied == size(reply)) reply = [reply, reply]
    reply(replied + 1:replied + 2) = [real(row, dp), value]
    replied = replied + 2
  end subroutine

  subroutine difplug_reply(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    call send(reply_pipe(2), [reply(:replied), merge(0.0_dp, request(2), request(1) > 0)])
    call quit(0)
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
