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
