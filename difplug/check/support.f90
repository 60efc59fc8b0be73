! Judges each pass of a CCHK card inside the running program, in bounded memory and disk.
!
! A pass is trial 0. If an entry is in doubt, the card's code runs again with the variables nudged
! (trials 1 to 4) and pushed (5 and 6), which tells a kink from a slip. log.py reads the two files.
module difplug_support
  use, intrinsic :: iso_c_binding
  implicit none
  private

  integer, parameter :: dp = c_double, long = c_int64_t
  integer, parameter :: agrees = 0, wrong = 1, kink = 2, outside = 3, unset = 4, skipped = 5
  integer, parameter :: doubted = 6
  integer, parameter :: last_near = 4, last_trial = 6
  real(dp), parameter :: near_units = 16, far_units = 16384
  integer, parameter :: widest = 32, longest_point = 200, slots = 8192, most_tallies = slots/2
  integer, parameter :: samples_of_an_entry = 8, largest_whole_pass = 5000, log_room = 500000
  ! A quiet NaN whose payload survives arithmetic, and the way through single precision.
  integer(long), parameter :: unset_bits = int(z'7FFD1F5EC0000000', long)

  type :: comparison
    real(dp) :: hand, exact, error, scale
    ! How far the exact value moves when the point is nudged, and when it is pushed.
    real(dp) :: near = 0, far = 0
    logical :: at_edge = .false., is_sample = .false., is_new = .false.
    integer :: verdict
  end type

  type :: card_totals
    integer(long) :: passes = 0, compared = 0, with(wrong:outside) = 0
    real(dp) :: worst = 0
  end type

  type :: tally
    integer :: card = 0, width = 0, key(widest) = 0
    integer(long) :: times(wrong:skipped) = 0
  end type

  type(card_totals), allocatable :: cards(:)
  type(tally), allocatable :: tallies(:)
  integer :: tallied = 0, log_unit, points_unit = 0
  integer(long) :: passes = 0, logged = 0
  character(:), allocatable :: folder

  ! The pass under way. One that starts inside it, through a call in the model, is ignored.
  type(comparison), allocatable :: entries(:)
  integer, allocatable :: keys(:)
  integer :: depth = 0, card, width, filled, coordinates
  real(dp) :: unit_roundoff, tolerance, smallest, point(3, longest_point)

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

  subroutine difplug_begin(trial, number, key_width, limits) bind(c)
    integer(c_int), intent(out) :: trial
    integer(c_int), value :: number, key_width
    real(dp), intent(in) :: limits(3)
    trial = 0
    depth = depth + 1
    if (depth > 1) return
    if (.not. allocated(cards)) call start()
    do while (size(cards) < number)
      cards = [cards, card_totals()]
    end do
    card = number
    width = key_width
    unit_roundoff = limits(1)
    tolerance = limits(2)
    smallest = limits(3)
    filled = 0
    coordinates = 0
  end subroutine

  subroutine difplug_point(trial, slot, element, x) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), value :: slot, element
    real(dp), value :: x
    if (depth > 1 .or. trial > 0 .or. coordinates == longest_point) return
    coordinates = coordinates + 1
    point(:, coordinates) = [real(slot, dp), real(element, dp), x]
  end subroutine

  ! `error` is hand - exact in the card's own precision, and `f` the value of the function.
  ! `wide` is the scale with products multiplied out.
  subroutine difplug_entry(trial, key, hand, exact, error, scale, wide, f) bind(c)
    integer(c_int), intent(inout) :: trial
    integer(c_int), intent(in) :: key(*)
    real(dp), value :: hand, exact, error, scale, wide, f
    if (depth > 1) return
    filled = filled + 1
    if (trial > 0) then
      call note_move(entries(filled), trial, error, exact, f)
      return
    end if
    if (filled > size(entries)) entries = [entries, entries]
    if (filled*width > size(keys)) keys = [keys, keys]
    keys((filled - 1)*width + 1:filled*width) = key(:width)
    if (.not. is_finite(scale)) scale = huge(scale)
    entries(filled) = comparison(hand, exact, error, max(scale, abs(exact)), verdict=agrees)
    if (wide > entries(filled)%scale .and. is_finite(wide)) then
      if (may_be_expanded(hand, exact, wide)) entries(filled)%scale = wide
    end if
    entries(filled)%verdict = first_verdict(entries(filled), f)
  end subroutine

  ! Gives the next trial, or -1 when the pass is judged.
  subroutine difplug_end(trial) bind(c)
    integer(c_int), intent(inout) :: trial
    if (depth == 1) then
      if (trial < last_trial .and. any(is_open(entries(:filled)))) then
        trial = trial + 1
        filled = 0
        return
      end if
      call settle(entries(:filled))
      call record(entries(:filled))
    end if
    depth = depth - 1
    trial = -1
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

  ! The next coordinate for the driver.
  subroutine difplug_read(x) bind(c)
    real(dp), intent(out) :: x
    if (points_unit == 0) points_unit = opened('points', 'old')
    read (points_unit) x
  end subroutine

  elemental logical function is_finite(x)
    real(dp), intent(in) :: x
    is_finite = abs(x) <= huge(x)
  end function

  elemental logical function is_unset(x)
    real(dp), intent(in) :: x
    is_unset = ibclr(transfer(x, unset_bits), 63) == unset_bits
  end function

  elemental logical function is_open(entry)
    type(comparison), intent(in) :: entry
    is_open = entry%verdict == wrong .or. entry%verdict == doubted
  end function

  ! What is left when large terms cancel has no low bits. A value that has them, and is far off
  ! though of the right order, is a slip and not the noise of a form that was multiplied out.
  logical function may_be_expanded(hand, exact, wide)
    real(dp), intent(in) :: hand, exact, wide
    real(dp) :: grain
    may_be_expanded = .true.
    if (.not. (abs(hand - exact) > abs(exact)/100 .and. abs(hand) < 100*abs(exact))) return
    grain = max(tiny(wide), set_exponent(1.0_dp, exponent(unit_roundoff*wide/256)))
    may_be_expanded = mod(hand, grain) == 0
  end function

  ! Constants that cancel leave no trace in the scale, but the function's own size shows them.
  logical function is_slight(entry, f)
    type(comparison), intent(in) :: entry
    real(dp), intent(in) :: f
    real(dp) :: reach
    reach = max(0.0_dp, maxval(abs(point(3, :coordinates))))
    is_slight = abs(entry%error) <= sqrt(unit_roundoff)/16*abs(entry%exact) &
                .and. abs(entry%error)*reach <= min(8*unit_roundoff, tolerance)*abs(f)
  end function

  integer function first_verdict(entry, f) result(verdict)
    type(comparison), intent(in) :: entry
    real(dp), intent(in) :: f
    real(dp) :: error
    error = abs(entry%error)
    if (is_unset(f)) then
      verdict = skipped
    else if (.not. (is_finite(f) .and. is_finite(entry%exact))) then
      verdict = outside
    else if (is_unset(entry%hand)) then
      verdict = unset
    else if (.not. error <= tolerance*entry%scale + smallest) then
      verdict = merge(agrees, wrong, is_slight(entry, f))
    else if (error > max(tolerance, sqrt(unit_roundoff))*abs(entry%exact) + smallest &
             .and. error < 1e-3_dp*unit_roundoff*entry%scale) then
      ! Terms that large would round worse than this: a recurrence may have inflated the scale.
      verdict = doubted
    else
      verdict = agrees
    end if
  end function

  subroutine note_move(entry, trial, error, exact, f)
    type(comparison), intent(inout) :: entry
    integer, intent(in) :: trial
    real(dp), intent(in) :: error, exact, f
    real(dp) :: move
    move = abs(merge(error - entry%error, exact - entry%exact, unit_roundoff < epsilon(f) &
                     .and. is_finite(entry%hand)))
    if (.not. (is_finite(f) .and. is_finite(exact))) then
      entry%at_edge = entry%at_edge .or. trial <= last_near
    else if (trial <= last_near) then
      entry%near = max(entry%near, move)
    else
      entry%far = max(entry%far, move)
    end if
  end subroutine

  elemental subroutine settle(entry)
    type(comparison), intent(inout) :: entry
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

  subroutine record(pass)
    type(comparison), intent(inout) :: pass(:)
    logical :: has(wrong:outside)
    integer :: i, kind
    has = .false.
    associate (totals => cards(card))
      totals%passes = totals%passes + 1
      do i = 1, size(pass)
        kind = merge(wrong, pass(i)%verdict, pass(i)%verdict == unset)
        if (kind <= wrong) totals%compared = totals%compared + 1
        if (kind <= wrong .and. is_finite(pass(i)%error) .and. pass(i)%scale > 0) &
          totals%worst = max(totals%worst, min(abs(pass(i)%error)/pass(i)%scale, huge(1.0_dp)))
        if (kind == agrees) cycle
        call count_entry(pass(i), keys((i - 1)*width + 1:i*width), kind)
        if (kind == skipped) cycle
        if (.not. has(kind) .and. totals%with(kind) == 0) pass(i)%is_new = .true.
        has(kind) = .true.
      end do
      where (has) totals%with = totals%with + 1
    end associate
    passes = passes + 1
    if (any(pass%is_new) .or. (any(pass%is_sample) .and. logged < log_room)) call write_sample(pass)
    if (iand(passes, min(passes - 1, 65535_long)) == 0 .or. cards(card)%passes == 1) &
      call write_totals()
  end subroutine

  subroutine count_entry(entry, key, kind)
    type(comparison), intent(inout) :: entry
    integer, intent(in) :: key(:), kind
    integer(long) :: hash
    integer :: at, i
    hash = card
    do i = 1, width
      hash = modulo(hash*1000003 + key(i), 2147483647_long)
    end do
    at = int(modulo(hash*48271, int(slots, long))) + 1
    do while (tallies(at)%card /= 0)
      if (tallies(at)%card == card .and. all(tallies(at)%key(:width) == key)) exit
      at = modulo(at, slots) + 1
    end do
    if (tallies(at)%card == 0) then
      ! Half of the room is kept for disagreements.
      if (tallied >= merge(most_tallies, most_tallies/2, kind == wrong)) return
      tallied = tallied + 1
      tallies(at)%card = card
      tallies(at)%width = width
      tallies(at)%key(:width) = key
    end if
    tallies(at)%times(kind) = tallies(at)%times(kind) + 1
    entry%is_new = kind == wrong .and. tallies(at)%times(kind) == 1
    entry%is_sample = kind == wrong .and. tallies(at)%times(kind) <= samples_of_an_entry
  end subroutine

  ! A whole pass shows where else a wrong value belongs.
  subroutine write_sample(pass)
    type(comparison), intent(in) :: pass(:)
    logical, allocatable :: kept(:)
    integer :: i
    kept = pass%is_new .or. (logged < log_room .and. &
                             (pass%is_sample .or. size(pass) <= largest_whole_pass))
    write (log_unit) real([card, width, coordinates, count(kept)], dp), &
      real(cards(card)%passes, dp), point(:, :coordinates)
    do i = 1, size(pass)
      if (kept(i)) write (log_unit) real(keys((i - 1)*width + 1:i*width), dp), &
        pass(i)%hand, pass(i)%exact, pass(i)%scale, real(pass(i)%verdict, dp)
    end do
    flush (log_unit)
    logged = logged + 3*coordinates + count(kept)*(width + 4)
  end subroutine

  ! Written now and then as well as at the end, since the program may crash or be stopped.
  subroutine write_totals() bind(c, name='difplug_write_totals')
    integer :: unit, i, status
    unit = opened('totals.new', 'replace')
    write (unit) real([size(cards), tallied], dp)
    do i = 1, size(cards)
      write (unit) real([cards(i)%passes, cards(i)%compared, cards(i)%with], dp), cards(i)%worst
    end do
    do i = 1, slots
      associate (t => tallies(i))
        if (t%card /= 0) write (unit) real([t%card, t%width, t%key(:t%width)], dp), &
          real([t%times(:outside), t%times(skipped)], dp)
      end associate
    end do
    close (unit)
    status = move_file(folder//'/totals.new'//c_null_char, folder//'/totals'//c_null_char)
  end subroutine

  subroutine start()
    allocate (cards(0), tallies(slots), entries(16), keys(16*widest))
    log_unit = opened('samples', 'replace')
    if (at_exit(c_funloc(write_totals)) /= 0) error stop 'difplug: cannot register the exit handler'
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
