! A test runs the same procedure on the host and on the device. That notes values, and the two lists must agree.
module agree
  implicit none
  private
  public :: note, note_text, section, keep_host_notes, compare_notes

  integer, parameter :: room = 4000
  real(8) :: notes(room), host_notes(room)
  integer :: noted = 0, host_noted
  !$omp declare target(notes, noted)

  interface note
    module procedure note_double, note_real, note_integer, note_long, note_byte, note_logical, note_complex
  end interface
contains
  impure elemental subroutine note_double(x)
    !$omp declare target
    real(8), value :: x
    noted = noted + 1
    notes(noted) = x
  end subroutine

  impure elemental subroutine note_real(x)
    !$omp declare target
    real, value :: x
    call note_double(real(x, 8))
  end subroutine

  impure elemental subroutine note_integer(x)
    !$omp declare target
    integer, value :: x
    call note_double(real(x, 8))
  end subroutine

  impure elemental subroutine note_long(x)
    !$omp declare target
    integer(8), value :: x
    call note_double(real(x, 8))
  end subroutine

  impure elemental subroutine note_byte(x)
    !$omp declare target
    integer(1), value :: x
    call note_double(real(x, 8))
  end subroutine

  impure elemental subroutine note_logical(x)
    !$omp declare target
    logical, value :: x
    call note_integer(merge(1, 0, x))
  end subroutine

  impure elemental subroutine note_complex(x)
    !$omp declare target
    complex, value :: x
    call note_real(x%re)
    call note_real(x%im)
  end subroutine

  impure elemental subroutine note_text(x)
    !$omp declare target
    character(*), intent(in) :: x
    integer :: i, digest
    digest = len(x)
    do i = 1, len(x)
      digest = mod(digest * 31 + ichar(x(i:i)), 9973)
    end do
    call note_integer(digest)
  end subroutine

  ! Starts a part of the test, which a failure then names.
  subroutine section(number)
    !$omp declare target
    integer, value :: number
    call note_integer(-1000000 - number)
  end subroutine

  subroutine keep_host_notes()
    host_notes = notes
    host_noted = noted
    noted = 0
  end subroutine

  subroutine compare_notes()
    integer :: i, start, failures
    !$omp target update from(notes, noted)
    start = 1
    failures = 0
    do i = 1, min(noted, host_noted)
      associate (want => host_notes(i), got => notes(i))
        if (want < -1000000 .and. want > -1001000) start = i
        if (got == want .or. (got /= got .and. want /= want)) cycle
        if (abs(want) <= huge(want) .and. abs(got - want) <= 1d-5 * abs(want)) cycle
        print *, 'section', nint(-1000000 - host_notes(start)), 'note', i - start, 'is', got, 'and not', want
        failures = failures + 1
      end associate
    end do
    if (noted /= host_noted) print *, 'the device has', noted, 'notes and the host', host_noted
    if (failures > 0 .or. noted /= host_noted .or. noted == 0) error stop 1
  end subroutine
end module
