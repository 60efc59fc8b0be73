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
