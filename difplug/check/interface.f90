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
