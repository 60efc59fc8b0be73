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
