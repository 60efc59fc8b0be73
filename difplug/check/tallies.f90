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
