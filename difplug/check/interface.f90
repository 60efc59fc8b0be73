! What the code of a live CCHK card calls; support.f90 has the routines.
! They are declared PURE so that a card may stand in a pure procedure.
module difplug_check
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  implicit none
  private :: c_double, c_int
  interface
    pure subroutine difplug_begin(trial, card, width, limits) bind(c)
      import
      integer(c_int), intent(out) :: trial
      integer(c_int), value :: card, width
      real(c_double), intent(in) :: limits(*)
    end subroutine
    pure subroutine difplug_point(trial, slot, element, x) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), value :: slot, element
      real(c_double), value :: x
    end subroutine
    pure subroutine difplug_entry(trial, key, hand, exact, error, scale, wide, f) bind(c)
      import
      integer(c_int), intent(inout) :: trial
      integer(c_int), intent(in) :: key(*)
      real(c_double), value :: hand, exact, error, scale, wide, f
    end subroutine
    pure subroutine difplug_end(trial) bind(c)
      import
      integer(c_int), intent(inout) :: trial
    end subroutine
    pure function difplug_nudge(trial, element, x, unit) bind(c)
      import
      integer(c_int), value :: trial, element
      real(c_double), value :: x, unit
      real(c_double) :: difplug_nudge
    end function
    pure subroutine difplug_unset(x) bind(c)
      import
      real(c_double), intent(out) :: x
    end subroutine
    subroutine difplug_read(x) bind(c)
      import
      real(c_double), intent(out) :: x
    end subroutine
  end interface
end module
