! What the code of a live CCHK card calls. The routines are declared PURE, so that a card may stand
! in a pure procedure.
module difplug_check
  use, intrinsic :: iso_c_binding, only: c_double, c_float, c_int, c_int64_t, c_loc, c_ptr
  implicit none
  private :: c_double, c_float, c_int, c_int64_t, c_loc, c_ptr
  logical :: difplug_is_tracing = .true.

  abstract interface
    pure subroutine difplug_step(trial) bind(c)
      import
      integer(c_int), intent(inout) :: trial
    end subroutine
    pure subroutine difplug_number(x) bind(c)
      import
      real(c_double), intent(out) :: x
    end subroutine
  end interface
  procedure(difplug_step), bind(c) :: difplug_enter, difplug_leave, difplug_fork, difplug_reply
  procedure(difplug_step), bind(c) :: difplug_end, difplug_suspend, difplug_close
  procedure(difplug_number), bind(c) :: difplug_unset, difplug_read

  interface
    pure subroutine difplug_begin(trial, card, settings) bind(c)
      import
      integer(c_int), intent(out) :: trial
      integer(c_int), value :: card
      real(c_double), intent(in) :: settings(*)
    end subroutine
    pure subroutine difplug_resume(trial, card) bind(c)
      import
      integer(c_int), intent(out) :: trial
      integer(c_int), value :: card
    end subroutine
    pure subroutine difplug_point(trial, slot, element, x) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), value :: slot, element
      real(c_double), value :: x
    end subroutine
    pure subroutine difplug_start(card, slot, element, x) bind(c)
      import
      integer(c_int), intent(inout) :: card
      integer(c_int), value :: slot, element
      real(c_double), value :: x
    end subroutine
    pure subroutine difplug_entry(trial, key, exact, rest, scale, wide, f) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), intent(in) :: key(*)
      real(c_double), value :: exact, rest, scale, wide, f
    end subroutine
    pure subroutine difplug_next(more, key, exact) bind(c)
      import
      integer(c_int), intent(out) :: more, key(*)
      real(c_double), intent(out) :: exact(2)
    end subroutine
    pure subroutine difplug_hand(trial, key, hand, error) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), intent(in) :: key(*)
      real(c_double), value :: hand, error
    end subroutine
    pure function difplug_nudge(trial, element, x, unit) bind(c)
      import
      integer(c_int), value :: trial, element
      real(c_double), value :: x, unit
      real(c_double) :: difplug_nudge
    end function
    pure subroutine difplug_move(x, index, from) bind(c)
      import
      real(c_double), intent(out) :: x
      integer(c_int), value :: index
      real(c_double), value :: from
    end subroutine
    pure subroutine difplug_value(trial, row, value) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), value :: row
      real(c_double), value :: value
    end subroutine
    pure subroutine difplug_note(number, address, value) bind(c)
      import
      integer(c_int), value :: number
      type(c_ptr), value :: address
      real(c_double), value :: value
    end subroutine
  end interface

contains

  elemental subroutine difplug_note4(number, x)
    integer(c_int), intent(in) :: number
    real(c_float), intent(in), target :: x
    call difplug_note(number, c_loc(x), real(x, c_double))
  end subroutine

  elemental subroutine difplug_note8(number, x)
    integer(c_int), intent(in) :: number
    real(c_double), intent(in), target :: x
    call difplug_note(number, c_loc(x), x)
  end subroutine

  elemental subroutine difplug_count4(number, n)
    integer(c_int), intent(in) :: number
    integer(c_int), intent(in), target :: n
    call difplug_note(number, c_loc(n), real(n, c_double))
  end subroutine

  elemental subroutine difplug_count8(number, n)
    integer(c_int), intent(in) :: number
    integer(c_int64_t), intent(in), target :: n
    call difplug_note(number, c_loc(n), real(n, c_double))
  end subroutine

end module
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
! Central differences of the compiled routine, extrapolated, with an estimate of their error.
module difplug_differences
  use difplug_passes
  use difplug_copies
  implicit none
  private
  public :: evaluate_at_start, estimate_entries, own_values

  ! The margin is this many times the estimated error.
  real(dp), parameter :: safety = 8
  integer, parameter :: most_shrinkings = 4

  ! For each row of the function. `error` is huge where there is no estimate.
  type :: estimates
    real(dp), allocatable :: value(:), error(:), noise(:)
  end type

  ! The routine's values and its variables at the start of the pass.
  real(dp), allocatable :: own_values(:), variables(:)
  real(dp) :: roundoff
  ! A new worker for each evaluation is slow, but the routine then has no memory of the others.
  logical :: is_fresh

contains

  ! `own_values` is empty if the routine does not return.
  subroutine evaluate_at_start(p)
    type(pass), intent(in) :: p
    real(dp), allocatable :: numbers(:)
    integer, allocatable :: indices(:)
    integer :: count
    roundoff = max(p%unit_roundoff, epsilon(roundoff))
    is_fresh = .false.
    numbers = evaluate(p, [integer ::], [real(dp) ::], is_fresh)
    own_values = [real(dp) ::]
    if (size(numbers) == 0) return
    count = nint(numbers(size(numbers)))
    indices = nint(numbers(1:2*count:2))
    if (allocated(variables)) deallocate (variables)
    allocate (variables(minval([indices, 1]):maxval([indices, 0])), source=0.0_dp)
    variables(indices) = numbers(2:2*count:2)
    own_values = by_row(numbers(2*count + 1:), maxval([0, p%keys(p%width + 1, :p%filled)]))
  end subroutine

  function by_row(numbers, rows) result(values)
    real(dp), intent(in) :: numbers(:)
    integer, intent(in) :: rows
    real(dp) :: values(rows)
    integer :: i
    values = transfer(unset_bits, 0.0_dp)
    do i = 1, size(numbers) - 1, 2
      if (numbers(i) >= 1 .and. numbers(i) <= rows) values(nint(numbers(i))) = numbers(i + 1)
    end do
  end function

  ! Entries with the same variables share their evaluations.
  subroutine estimate_entries(p, is_wanted)
    type(pass), intent(inout) :: p
    logical, intent(inout) :: is_wanted(:)
    integer, allocatable :: members(:), rows(:), by(:)
    type(estimates) :: best
    integer :: first, i
    do first = 1, p%filled
      if (.not. is_wanted(first)) cycle
      by = p%keys(p%width + 2:, first)
      members = [(i, i=first, p%filled)]
      members = pack(members, is_wanted(first:))
      members = pack(members, [(all(p%keys(p%width + 2:, members(i)) == by), i=1, size(members))])
      is_wanted(members) = .false.
      if (any(by < lbound(variables, 1) .or. by > ubound(variables, 1))) cycle
      rows = p%keys(p%width + 1, members)
      best = settled(p, by, rows, p%entries(members))
      p%entries(members)%estimate = best%value(rows)
      where (best%error(rows) < huge(roundoff)/safety) &
        p%entries(members)%margin = safety*best%error(rows)
    end do
  end subroutine

  ! What speaks against an entry is tried again with new workers, and with other steps.
  type(estimates) function settled(p, by, rows, entries) result(best)
    type(pass), intent(in) :: p
    integer, intent(in) :: by(:), rows(:)
    type(comparison), intent(in) :: entries(:)
    type(estimates) :: other
    real(dp) :: steps(size(by)), claimed(size(rows))
    logical :: is_alike, has_memory
    integer :: turn
    if (size(by) == 0) then
      best = estimates(own_values, 32*roundoff*abs(own_values), 0*own_values)
      return
    end if
    claimed = merge(entries%hand, entries%exact, p%differences == alone)
    best = at_best_steps(p, by, rows, steps)
    is_alike = all(abs(claimed - best%value(rows)) <= safety*best%error(rows))
    if (.not. is_fresh) then
      if (is_alike) is_alike = is_repeatable(p, is_last=.false.)
      if (is_alike) return
      has_memory = .not. is_repeatable(p, is_last=.true.)
      is_fresh = .true.
      best = at_best_steps(p, by, rows, steps)
      is_fresh = has_memory
    end if
    if (all(abs(claimed - best%value(rows)) <= safety*best%error(rows))) return
    do turn = 1, 3
      other = extrapolated(p, by, steps*0.61_dp**turn)
      best%error = max(best%error, min(abs(other%value - best%value), huge(roundoff)))
    end do
  end function

  ! Whether the worker still gives the values that it began with.
  logical function is_repeatable(p, is_last)
    type(pass), intent(in) :: p
    logical, intent(in) :: is_last
    real(dp), allocatable :: numbers(:)
    numbers = evaluate(p, [integer ::], [real(dp) ::], is_last)
    is_repeatable = size(numbers) > 0
    if (.not. is_repeatable) return
    numbers = by_row(numbers(2*nint(numbers(size(numbers))) + 1:), size(own_values))
    is_repeatable = .not. any(abs(numbers - own_values) > 0)
  end function

  ! Shrinks the steps while that pays.
  type(estimates) function at_best_steps(p, by, rows, steps) result(best)
    type(pass), intent(in) :: p
    integer, intent(in) :: by(:), rows(:)
    real(dp), intent(out) :: steps(size(by))
    type(estimates) :: other
    real(dp) :: sizes(size(by)), share
    logical :: is_better
    integer :: turn
    share = roundoff**(1.0_dp/(size(by) + 4))
    sizes = merge(1.0_dp, abs(variables(by)), variables(by) == 0)
    steps = share*sizes
    best = extrapolated(p, by, steps)
    do turn = 1, most_shrinkings
      if (all(best%error(rows) <= 100*best%noise(rows))) exit
      steps = steps/8
      other = extrapolated(p, by, steps)
      is_better = any(other%error(rows) < best%error(rows) .or. best%error(rows) == huge(share))
      call keep_better(best, other)
      if (is_better) cycle
      steps = steps*8
      exit
    end do
    ! A variable that happens to be tiny does not move the function.
    if (any(sizes < 1e-2_dp) .and. any(best%noise(rows) > share*abs(best%value(rows)))) then
      other = extrapolated(p, by, share*max(sizes, 1.0_dp))
      where (other%error > 100*other%noise) other%error = huge(share)
      where (best%value == 0 .and. other%error < huge(share)) &
        best%error = max(best%error, abs(other%value))
      where (abs(other%value - best%value) > safety*best%error) other%error = huge(share)
      call keep_better(best, other)
    end if
  end function

  subroutine keep_better(best, other)
    type(estimates), intent(inout) :: best
    type(estimates), intent(in) :: other
    where (other%error < best%error)
      best%value = other%value
      best%noise = other%noise
      best%error = other%error
    end where
  end subroutine

  ! Richardson's rule on three steps, each about half the last.
  type(estimates) function extrapolated(p, by, steps) result(found)
    type(pass), intent(in) :: p
    integer, intent(in) :: by(:)
    real(dp), intent(in) :: steps(:)
    real(dp), dimension(size(own_values), 3) :: slopes, bends
    real(dp), dimension(size(own_values)) :: values, largest, coarse, fine
    real(dp) :: lengths(size(by)), signs(size(by))
    integer :: level, corner, i
    ! With few bits, a step is added to its variable exactly, even in single precision.
    lengths = scale(aint(scale(fraction(steps), 5)), exponent(steps) - 5)*2
    slopes = 0
    bends = 0
    largest = abs(own_values)
    do level = 1, 3
      lengths = lengths/2
      do corner = 0, 2**size(by) - 1
        signs = [(merge(-1, 1, btest(corner, i - 1)), i=1, size(by))]
        values = by_row(evaluate(p, by, signs*lengths, is_fresh), size(values))
        largest = max(largest, abs(values))
        values = (values - own_values)/product(2*lengths)
        slopes(:, level) = slopes(:, level) + product(signs)*values
        bends(:, level) = bends(:, level) + values
      end do
    end do
    coarse = (4*slopes(:, 2) - slopes(:, 1))/3
    fine = (4*slopes(:, 3) - slopes(:, 2))/3
    found%value = (16*fine - coarse)/15
    found%noise = roundoff*(largest/product(lengths) + &
                            abs(found%value)*sum(abs(variables(by))/lengths))
    found%error = abs(fine - coarse) + found%noise
    ! At a kink, the slopes on the two sides stay apart however short the step is.
    if (size(by) == 1) &
      found%error = found%error + abs(16*bends(:, 3) - 10*bends(:, 2) + bends(:, 1))/7
    where (.not. is_finite(found%error)) found%error = huge(roundoff)
    where (.not. is_finite(found%noise)) found%noise = 0
  end function

end module
! Judges the entries of a pass.
module difplug_verdicts
  use difplug_passes
  use difplug_differences
  implicit none
  private
  public :: first_verdict, note_move, settle, is_open, consult_routine
  public :: last_near, last_trial, near_units, far_units

  integer, parameter :: last_near = 4, last_trial = 6
  real(dp), parameter :: near_units = 16, far_units = 16384

contains

  elemental logical function is_open(entry)
    type(comparison), intent(in) :: entry
    is_open = entry%verdict == wrong .or. entry%verdict == doubted
  end function

  ! What is left when large terms cancel has no low bits. A value that has them, and is far off
  ! though of the right order, is a slip and not the noise of a form that was multiplied out.
  logical function may_be_expanded(p, hand, exact, wide)
    type(pass), intent(in) :: p
    real(dp), intent(in) :: hand, exact, wide
    real(dp) :: grain
    may_be_expanded = .true.
    if (.not. (abs(hand - exact) > abs(exact)/100 .and. abs(hand) < 100*abs(exact))) return
    grain = max(tiny(wide), set_exponent(1.0_dp, exponent(p%unit_roundoff*wide/256)))
    may_be_expanded = mod(hand, grain) == 0
  end function

  ! Constants that cancel leave no trace in the scale, but the function's own size shows them.
  logical function is_slight(p, entry)
    type(pass), intent(in) :: p
    type(comparison), intent(in) :: entry
    is_slight = abs(entry%error) <= sqrt(p%unit_roundoff)/16*abs(entry%exact) &
                .and. abs(entry%error)*reach(p) <= min(8*p%unit_roundoff, p%tolerance)*abs(entry%f)
  end function

  subroutine first_verdict(p, at)
    type(pass), intent(inout) :: p
    integer, intent(in) :: at
    real(dp) :: error
    associate (entry => p%entries(at))
      if (entry%wide > entry%scale .and. is_finite(entry%wide)) then
        if (may_be_expanded(p, entry%hand, entry%exact, entry%wide)) entry%scale = entry%wide
      end if
      error = abs(entry%error)
      if (is_unset(entry%f)) then
        entry%verdict = skipped
      else if (.not. (is_finite(entry%f) .and. is_finite(entry%exact))) then
        entry%verdict = outside
      else if (is_unset(entry%hand)) then
        entry%verdict = unset
      else if (p%differences == alone) then
        entry%verdict = agrees
      else if (.not. error <= p%tolerance*entry%scale + p%smallest) then
        entry%verdict = merge(agrees, wrong, is_slight(p, entry))
      else if (error > max(p%tolerance, sqrt(p%unit_roundoff))*abs(entry%exact) + p%smallest &
               .and. error < 1e-3_dp*p%unit_roundoff*entry%scale) then
        ! Terms that large would round worse than this: a recurrence may have inflated the scale.
        entry%verdict = doubted
      end if
    end associate
  end subroutine

  subroutine note_move(entry, trial, exact, rest, f)
    type(comparison), intent(inout) :: entry
    integer, intent(in) :: trial
    real(dp), intent(in) :: exact, rest, f
    real(dp) :: move
    move = abs((exact - entry%exact) + (rest - entry%rest))
    if (.not. (is_finite(f) .and. is_finite(exact))) then
      entry%at_edge = entry%at_edge .or. trial <= last_near
    else if (trial <= last_near) then
      entry%near = max(entry%near, move)
    else
      entry%far = max(entry%far, move)
    end if
  end subroutine

  elemental subroutine settle(entry, tolerance, unit_roundoff)
    type(comparison), intent(inout) :: entry
    real(dp), intent(in) :: tolerance, unit_roundoff
    logical :: jumps, is_steady
    if (entry%verdict == wrong) then
      ! A smooth function moves further when it is pushed further.
      jumps = entry%near > tolerance*entry%scale .and. 8*entry%near > entry%far
      if (is_finite(entry%hand)) then
        if (jumps .and. abs(entry%error) <= 4*entry%near) entry%verdict = kink
      else if (jumps .or. entry%at_edge) then
        entry%verdict = kink
      end if
    else if (entry%verdict == doubted) then
      is_steady = entry%far < 1e3_dp*far_units*unit_roundoff*abs(entry%exact) &
                  .or. entry%scale == huge(entry%scale)
      entry%verdict = merge(wrong, agrees, is_steady .and. abs(entry%error) > 8*entry%far)
    end if
  end subroutine

  ! `odd` is an entry whose function the routine and difplug give different values, or 0.
  subroutine consult_routine(p, odd, own)
    type(pass), intent(inout) :: p
    integer, intent(out) :: odd
    real(dp), intent(out) :: own
    real(dp), allocatable :: values(:)
    logical, allocatable :: is_wanted(:), differs(:)
    integer :: i
    odd = 0
    own = 0
    call evaluate_at_start(p)
    associate (entries => p%entries(:p%filled), rows => p%keys(p%width + 1, :p%filled))
      if (size(own_values) == 0) then
        if (p%differences == alone) entries%verdict = outside
        return
      end if
      values = merge(own_values(max(1, rows)), transfer(unset_bits, own), rows > 0)
      is_wanted = entries%verdict == agrees .or. entries%verdict == unset
      is_wanted = entries%verdict == wrong .or. (is_wanted .and. p%differences >= always)
      is_wanted = is_wanted .and. is_finite(values)
      if (p%differences == alone) then
        where (.not. is_finite(values) .and. rows > 0) &
          entries%verdict = merge(skipped, outside, is_unset(values))
      else
        differs = values_differ(p, values)
        odd = findloc(differs, .true., 1)
        if (odd > 0) own = values(odd)
        ! Marked statements need not be all that their routine does.
        if (odd > 0 .and. p%is_marked .and. p%differences == on_demand) return
        where (differs) entries%verdict = disputed
        is_wanted = is_wanted .and. .not. differs
      end if
      differs = is_wanted
      call estimate_entries(p, is_wanted)
      do i = 1, p%filled
        if (p%differences == alone) then
          if (differs(i) .or. rows(i) == 0) call judge_alone(entries(i), p%tolerance, rows(i) == 0)
        else if (entries(i)%margin >= 0) then
          call weigh(entries(i), p%tolerance, p%unit_roundoff)
        end if
      end do
    end associate
  end subroutine

  ! A value that cancels to zero is judged by the terms of its derivatives.
  function values_differ(p, values) result(differs)
    type(pass), intent(in) :: p
    real(dp), intent(in) :: values(:)
    logical :: differs(size(values))
    real(dp) :: terms(0:size(own_values))
    integer :: i
    terms = 0
    associate (entries => p%entries(:p%filled), rows => p%keys(p%width + 1, :p%filled))
      do i = 1, p%filled
        terms(rows(i)) = max(terms(rows(i)), abs(entries(i)%f), entries(i)%scale*reach(p)**p%order)
      end do
      differs = is_finite(values) .and. is_finite(entries%f) .and. entries%verdict /= kink &
                .and. abs(values - entries%f) > 16*sqrt(max(p%unit_roundoff, epsilon(terms))) &
                *terms(rows) + p%smallest
    end associate
  end function

  subroutine judge_alone(entry, tolerance, is_outside_the_ranges)
    type(comparison), intent(inout) :: entry
    real(dp), intent(in) :: tolerance
    logical, intent(in) :: is_outside_the_ranges
    real(dp) :: allowed
    if (is_outside_the_ranges) entry%margin = 0
    entry%exact = entry%estimate
    entry%error = entry%hand - entry%estimate
    allowed = entry%margin + tolerance*abs(entry%estimate)
    entry%scale = allowed/max(tolerance, tiny(allowed))
    if (entry%margin < 0) then
      entry%verdict = outside
    else if (entry%verdict == unset) then
      return
    else if (.not. abs(entry%error) <= allowed) then
      entry%verdict = wrong
    else if (abs(entry%error) > max(tolerance, 1e-2_dp)*abs(entry%hand) .and. entry%hand /= 0) then
      ! They agree only because the differences are so unsure.
      entry%verdict = kink
    end if
  end subroutine

  ! An entry that the differences do not tell apart from the exact value keeps its verdict.
  subroutine weigh(entry, tolerance, unit_roundoff)
    type(comparison), intent(inout) :: entry
    real(dp), intent(in) :: tolerance, unit_roundoff
    entry%margin = entry%margin + sqrt(max(unit_roundoff, epsilon(tolerance)))*abs(entry%estimate)
    if (abs(entry%exact - entry%estimate) > entry%margin + tolerance*entry%scale) &
      entry%verdict = disputed
  end subroutine

end module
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
! Keeps count of the verdicts, in bounded memory and disk. log.py reads the files.
module difplug_tallies
  use difplug_passes
  use difplug_trace
  implicit none
  private
  public :: card_totals, cards, make_room, record

  integer, parameter :: widest = 32, slots = 8192, most_tallies = slots/2
  integer, parameter :: samples_of_an_entry = 8, traces_of_an_entry = 5
  integer, parameter :: largest_whole_pass = 5000, log_room = 500000

  type :: card_totals
    integer(long) :: passes = 0, compared = 0, with(wrong:disputed) = 0, nonzero = 0
    ! The passes that have used up a second opinion.
    integer(long) :: consulted = 0
    ! The entries for which differences gave an estimate.
    integer(long) :: estimated = 0
    real(dp) :: worst = 0
    ! The first variable that changed on its way to the card: slot, element, before and after.
    real(dp) :: changed(4) = -1
    ! The first value of the routine that is not difplug's: in which pass, and the two values.
    real(dp) :: odd(3) = 0
    ! The variables on entry to the card's routine.
    real(dp), allocatable :: start(:, :)
    integer :: started = 0
  end type

  type :: tally
    integer :: card = 0, width = 0, key(widest) = 0
    integer(long) :: times(wrong:skipped) = 0
  end type

  type(card_totals), allocatable :: cards(:)
  type(tally), allocatable :: tallies(:)
  integer :: tallied = 0, log_unit
  integer(long) :: passes = 0, logged = 0

  interface
    integer(c_int) function at_exit(action) bind(c, name='atexit')
      import
      type(c_funptr), value :: action
    end function
    integer(c_int) function move_file(old, new) bind(c, name='rename')
      import
      character(kind=c_char) :: old(*), new(*)
    end function
  end interface

contains

  subroutine make_room(card)
    integer, intent(in) :: card
    type(card_totals), allocatable :: more(:)
    if (.not. allocated(cards)) then
      allocate (cards(0), tallies(slots))
      log_unit = opened('samples', 'replace')
      if (at_exit(c_funloc(write_totals)) /= 0) &
        error stop 'difplug: cannot register the exit handler'
    end if
    if (card <= size(cards)) return
    allocate (more(2*card))
    more(:size(cards)) = cards
    call move_alloc(more, cards)
  end subroutine

  subroutine record(p)
    type(pass), intent(inout) :: p
    logical :: has(wrong:disputed)
    integer :: i, kind
    has = .false.
    associate (totals => cards(p%card), entries => p%entries(:p%filled))
      totals%passes = totals%passes + 1
      do i = 1, p%filled
        associate (entry => entries(i))
          kind = merge(wrong, entry%verdict, entry%verdict == unset)
          if (kind <= wrong) then
            totals%compared = totals%compared + 1
            if (entry%hand /= 0 .or. entry%exact /= 0) totals%nonzero = totals%nonzero + 1
            if (is_finite(entry%error) .and. entry%scale > 0) &
              totals%worst = max(totals%worst, min(abs(entry%error)/entry%scale, huge(1.0_dp)))
          end if
          if (entry%margin >= 0) totals%estimated = totals%estimated + 1
          if (kind == agrees) cycle
          call count_entry(entry, p%card, p%keys(:p%width, i), kind)
          if (kind == skipped) cycle
          if (.not. has(kind) .and. totals%with(kind) == 0) entry%is_new = .true.
          has(kind) = .true.
        end associate
      end do
      where (has) totals%with = totals%with + 1
      passes = passes + 1
      if (any(entries%is_new) .or. (any(entries%is_sample) .and. logged < log_room)) &
        call write_sample(p, entries)
      if (has(wrong) .and. any(entries%is_new)) call resume_tracing()
      if (iand(passes, min(passes - 1, 65535_long)) == 0 .or. totals%passes == 1) &
        call write_totals()
    end associate
  end subroutine

  subroutine count_entry(entry, card, key, kind)
    type(comparison), intent(inout) :: entry
    integer, intent(in) :: card, key(:), kind
    integer(long) :: hash
    integer :: at, i
    hash = card
    do i = 1, size(key)
      hash = modulo(hash*1000003 + key(i), 2147483647_long)
    end do
    at = int(modulo(hash*48271, int(slots, long))) + 1
    do while (tallies(at)%card /= 0)
      if (tallies(at)%card == card .and. all(tallies(at)%key(:size(key)) == key)) exit
      at = modulo(at, slots) + 1
    end do
    if (tallies(at)%card == 0) then
      ! Half of the room is kept for disagreements.
      if (tallied >= merge(most_tallies, most_tallies/2, kind == wrong)) return
      tallied = tallied + 1
      tallies(at)%card = card
      tallies(at)%width = size(key)
      tallies(at)%key(:size(key)) = key
    end if
    tallies(at)%times(kind) = tallies(at)%times(kind) + 1
    if (kind == wrong .and. tallies(at)%times(kind) == 1) entry%is_new = .true.
    entry%is_sample = kind == wrong .and. tallies(at)%times(kind) <= samples_of_an_entry
    entry%is_traced = kind == wrong .and. tallies(at)%times(kind) <= traces_of_an_entry
  end subroutine

  ! A whole pass shows where else a wrong value belongs.
  subroutine write_sample(p, entries)
    type(pass), intent(in) :: p
    type(comparison), intent(in) :: entries(:)
    logical, allocatable :: kept(:)
    integer(long) :: traced
    integer :: i
    kept = entries%is_new .or. (logged < log_room .and. &
                                (entries%is_sample .or. p%filled <= largest_whole_pass))
    traced = 0
    if (any(entries%is_traced)) traced = write_trace()
    write (log_unit) real([p%card, p%width, p%coordinates, count(kept)], dp), &
      real([cards(p%card)%passes, traced], dp), p%point(:, :p%coordinates)
    do i = 1, p%filled
      associate (e => entries(i))
        if (kept(i)) write (log_unit) real(p%keys(:p%width, i), dp), e%hand, e%exact, e%scale, &
          real(e%verdict, dp), e%estimate, e%margin, real(e%address, dp)
      end associate
    end do
    flush (log_unit)
    logged = logged + 3*p%coordinates + count(kept)*(p%width + 4)
  end subroutine

  ! Written now and then as well as at the end, since the program may crash or be stopped.
  subroutine write_totals() bind(c, name='difplug_write_totals')
    integer :: unit, i, status
    if (is_copy) return
    unit = opened('totals.new', 'replace')
    write (unit) real([count(cards%passes > 0), tallied], dp)
    do i = 1, size(cards)
      associate (c => cards(i))
        if (c%passes > 0) write (unit) real(i, dp), &
          real([c%passes, c%compared, c%nonzero, c%estimated, c%with], dp), &
          c%worst, c%changed, c%odd
      end associate
    end do
    do i = 1, merge(slots, 0, tallied > 0)
      associate (t => tallies(i))
        if (t%card /= 0) write (unit) real([t%card, t%width, t%key(:t%width)], dp), &
          real(t%times, dp)
      end associate
    end do
    close (unit)
    status = move_file(folder//'/totals.new'//c_null_char, folder//'/totals'//c_null_char)
  end subroutine

end module
! The routines that the code of a CCHK card calls.
!
! A pass is trial 0. If an entry is in doubt, the card's code runs again with the variables nudged
! (trials 1 to 4) and pushed (5 and 6), which tells a kink from a slip. A card with AT= runs all
! the trials on entry, and its pass then waits for the routine to return.
module difplug_support
  use difplug_passes
  use difplug_copies
  use difplug_tallies
  use difplug_trace
  use difplug_verdicts
  implicit none
  private

  ! Unless the user asks for differences, the routine is consulted at this many passes of a card,
  ! and at as many that disagree. Once difplug is in doubt, it is consulted at all of those.
  integer, parameter :: passes_consulted = 2, most_passes_awaited = 200

  ! The pass whose code is running. One that starts inside it, through a call, is ignored.
  type(pass), pointer :: now => null(), pool => null()
  ! How many routines with AT= cards have been entered and not left.
  integer :: level = 0, points_unit = 0

contains

  subroutine difplug_enter(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    level = level + 1
  end subroutine

  subroutine difplug_leave(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    level = level - 1
  end subroutine

  ! `trial` is -1 if the pass is ignored.
  subroutine difplug_begin(trial, card, settings) bind(c)
    integer(c_int), intent(out) :: trial
    integer(c_int), value :: card
    real(dp), intent(in) :: settings(8)
    trial = -1
    if (associated(now) .or. is_copy) return
    trial = 0
    call make_room(card)
    now => pass_of(0)
    if (.not. associated(now)) then
      allocate (now)
      allocate (now%entries(16), now%keys(0, 16))
      now%next => pool
      pool => now
    end if
    now%card = card
    now%level = level
    now%width = nint(settings(1))
    now%order = nint(settings(2))
    now%differences = nint(settings(3))
    now%waits = settings(4) > 0
    now%is_marked = settings(5) > 0
    now%unit_roundoff = settings(6)
    now%tolerance = settings(7)
    now%smallest = settings(8)
    now%filled = 0
    now%cursor = 0
    now%coordinates = 0
    if (size(now%keys, 1) == now%width + 1 + now%order) return
    deallocate (now%keys)
    allocate (now%keys(now%width + 1 + now%order, 16), source=0)
  end subroutine

  ! Card 0 has the passes that are free.
  function pass_of(card) result(p)
    integer, intent(in) :: card
    type(pass), pointer :: p
    p => pool
    do while (associated(p))
      if (p%card == card .and. (card == 0 .or. p%level == level)) return
      p => p%next
    end do
  end function

  ! `trial` is -1 if no pass of the card waits for this return.
  subroutine difplug_resume(trial, card) bind(c)
    integer(c_int), intent(out) :: trial
    integer(c_int), value :: card
    trial = -1
    if (associated(now) .or. is_copy) return
    now => pass_of(card)
    if (associated(now)) trial = 0
  end subroutine

  ! `trial` becomes -1 in a worker, which is to call the routine.
  subroutine difplug_fork(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    logical :: is_open_now
    associate (totals => cards(now%card))
      ! On entry, only the earlier passes tell whether this one is likely to disagree.
      is_open_now = any(is_open(now%entries(:now%filled)))
      if (now%waits) is_open_now = sum(totals%with([wrong, disputed])) > 0
      if (now%differences >= always .or. totals%passes < passes_consulted .or. (is_open_now .and. &
          (totals%consulted < passes_consulted .or. totals%with(disputed) > 0))) &
        call keep_state(now)
    end associate
    trial = merge(-1, 0, is_copy)
  end subroutine

  ! A variable on entry to the routine of a card. Slot -1 starts the list.
  subroutine difplug_start(card, slot, element, x) bind(c)
    integer(c_int), intent(inout) :: card
    integer(c_int), value :: slot, element
    real(dp), value :: x
    if (associated(now) .or. is_copy) return
    call make_room(card)
    associate (totals => cards(card))
      if (.not. allocated(totals%start)) allocate (totals%start(3, longest_point))
      totals%started = merge(0, min(totals%started + 1, longest_point), slot < 0)
      if (slot >= 0) totals%start(:, totals%started) = [real(slot, dp), real(element, dp), x]
    end associate
  end subroutine

  subroutine difplug_point(trial, slot, element, x) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), value :: slot, element
    real(dp), value :: x
    if (now%coordinates == longest_point) return
    now%coordinates = now%coordinates + 1
    associate (here => now%point(:, now%coordinates), totals => cards(now%card))
      here = [real(slot, dp), real(element, dp), x]
      if (now%coordinates > totals%started .or. totals%changed(1) >= 0) return
      associate (before => totals%start(:, now%coordinates))
        if (all(before(:2) == here(:2)) .and. abs(before(3) - x) > 0) totals%changed = [before, x]
      end associate
    end associate
  end subroutine

  ! `wide` is the scale with products multiplied out.
  subroutine difplug_entry(trial, key, exact, rest, scale, wide, f) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), intent(in) :: key(*)
    real(dp), value :: exact, rest, scale, wide, f
    if (.not. is_finite(rest)) rest = 0
    if (trial > 0) then
      now%cursor = now%cursor + 1
      call note_move(now%entries(now%cursor), trial, exact, rest, f)
      return
    end if
    call append(now, key)
    if (.not. is_finite(scale)) scale = huge(scale)
    now%entries(now%filled) = comparison(exact, rest, max(scale, abs(exact)), wide, f)
  end subroutine

  ! The next entry that lacks its hand-coded value.
  subroutine difplug_next(more, key, exact) bind(c)
    integer(c_int), intent(out) :: more, key(*)
    real(dp), intent(out) :: exact(2)
    now%cursor = now%cursor + 1
    more = merge(1, 0, now%cursor <= now%filled)
    if (more == 0) return
    key(:size(now%keys, 1)) = now%keys(:, now%cursor)
    exact = [now%entries(now%cursor)%exact, now%entries(now%cursor)%rest]
  end subroutine

  ! `error` is hand - exact in the card's own precision. After the last entry, this adds one
  ! whose exact value is zero.
  subroutine difplug_hand(trial, key, hand, error) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), intent(in) :: key(*)
    real(dp), value :: hand, error
    integer :: at
    at = now%cursor
    if (at > now%filled) then
      call append(now, key)
      at = now%filled
      now%cursor = at + 1
    end if
    now%keys(:, at) = key(:size(now%keys, 1))
    now%entries(at)%hand = hand
    now%entries(at)%error = error
    now%entries(at)%address = last_address
    last_address = 0
    call first_verdict(now, at)
  end subroutine

  ! Gives the next trial, or -1.
  subroutine difplug_end(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    logical :: goes_on
    now%cursor = 0
    goes_on = trial < last_trial .and. now%differences /= alone
    if (goes_on .and. (now%waits .or. any(is_open(now%entries(:now%filled))))) then
      trial = trial + 1
      return
    end if
    trial = -1
  end subroutine

  subroutine difplug_suspend(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    nullify (now)
  end subroutine

  subroutine difplug_close(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    integer :: odd
    real(dp) :: own
    associate (totals => cards(now%card), entries => now%entries(:now%filled))
      call settle(entries, now%tolerance, now%unit_roundoff)
      if (now%keeper > 0) then
        call consult_routine(now, odd, own)
        if (any(entries%verdict == wrong) .or. totals%passes >= most_passes_awaited) &
          totals%consulted = totals%consulted + 1
        if (odd > 0 .and. totals%odd(1) == 0) then
          totals%odd = [real(totals%passes + 1, dp), own, entries(odd)%f]
          entries(odd)%is_new = .true.
        end if
        call release_state(now)
      else if (now%differences == alone) then
        error stop 'difplug: cannot start a process to take differences in'
      end if
    end associate
    call record(now)
    now%card = 0
    nullify (now)
  end subroutine

  ! Odd and even trials go opposite ways. Each variable moves by its own amount, to break ties.
  pure real(dp) function difplug_nudge(trial, element, x, unit) bind(c)
    integer(c_int), value :: trial, element
    real(dp), value :: x, unit
    real(dp), parameter :: golden = 0.6180339887498949_dp, step_from_zero = 2.0_dp**(-60)
    real(dp) :: share
    difplug_nudge = 0
    if (trial == 0 .or. .not. is_finite(x)) return
    share = 0.5_dp + modulo(element*golden, 1.0_dp)
    if (trial == 3 .or. trial == 4) share = (2 - share)*(-1)**element
    share = share*(-1)**trial*merge(near_units, far_units, trial <= last_near)
    difplug_nudge = share*merge(step_from_zero, unit*x, x == 0)
  end function

  pure subroutine difplug_unset(x) bind(c)
    real(dp), intent(out) :: x
    x = transfer(unset_bits, x)
  end subroutine

  ! The next number for the driver.
  subroutine difplug_read(x) bind(c)
    real(dp), intent(out) :: x
    if (points_unit == 0) points_unit = opened('points', 'old')
    read (points_unit) x
  end subroutine

end module
