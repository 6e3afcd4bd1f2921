! Optional arguments stay present or absent in a region, however they get there.
! It needs stored pointers.
module optionals
  implicit none
contains
  integer function or_zero(k)
    !$omp declare target
    integer, optional :: k
    or_zero = 0
    if (present(k)) or_zero = k
  end function

  integer function total(copied, wide, handed, flagged, mapped, fixed, shaped, held)
    integer, optional :: copied, handed, flagged, mapped, fixed(3), shaped(:)
    integer, allocatable, optional :: held(:)
    real(8), optional :: wide
    integer :: i, r(3)
    logical :: has_flagged
    has_flagged = present(flagged)
    !$omp target data map(to: fixed, shaped)
    !$omp target teams distribute parallel do map(from: r) map(to: mapped)
    do i = 1, 3
      r(i) = or_zero(handed)
      if (present(copied)) r(i) = r(i) + copied
      if (present(wide)) r(i) = r(i) + int(wide)
      if (has_flagged) r(i) = r(i) + flagged
      if (present(mapped)) r(i) = r(i) + mapped
      if (present(fixed)) r(i) = r(i) + fixed(i)
      if (present(shaped)) r(i) = r(i) + shaped(i)
      if (present(held)) r(i) = r(i) + held(i)
      if (.not. (present(copied) .or. present(mapped) .or. present(shaped))) r(i) = r(i) - 1
    end do
    !$omp end target data
    total = sum(r)
  end function
end module

program optional_arguments
  use optionals
  implicit none
  integer :: a(3) = [100, 200, 300], b(3) = [1000, 2000, 3000]
  integer, allocatable :: c(:)
  c = [5, 6, 7]
  if (total(held=c) /= 15) error stop 'an allocatable'
  if (total(1, 2d0, 4, 8, 16, a, b) /= 6693) error stop 'all present'
  if (total() /= -3) error stop 'all absent'
  if (total(wide=2d0, shaped=b) /= 6006) error stop 'an assumed shape'
  if (total(copied=0, fixed=a) /= 600) error stop 'an explicit shape'
end program
