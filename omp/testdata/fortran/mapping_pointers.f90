! Descriptors that device code finds in memory: those of module variables, and of components in an array.
! It needs stored pointers. It needs a device.
module stored
  implicit none
  type row
    integer, allocatable :: cells(:)
  end type
  type pair
    integer, pointer :: left(:) => null()
    integer :: count = 0
  end type
  !$omp declare mapper(whole: pair :: p) map(p%count, p%left)
  integer, pointer :: current(:)
  integer :: linked(3) = [1, 2, 3]
  !$omp declare target(current)
  !$omp declare target link(linked)
contains
  integer function last()
    !$omp declare target
    last = current(ubound(current, 1)) + linked(2)
  end function

  integer function last_on_device() result(got)
    !$omp target map(from: got) map(to: current, linked)
    got = last()
    !$omp end target
  end function
end module

program mapping_pointers
  use stored
  implicit none
  integer, target :: one(3) = [1, 2, 3], other(5) = [4, 5, 6, 7, 8]
  type(row) :: rows(3)
  type(pair) :: both
  integer :: i

  ! Neither the descriptor nor the data is new when the pointer changes.
  !$omp target data map(to: one, other)
  current => one
  if (last_on_device() /= 5) error stop 'the first target'
  current => other(1:4)
  if (last_on_device() /= 9) error stop 'the second target'
  !$omp end target data

  rows(1)%cells = [1, 2]
  rows(3)%cells = [3, 4, 5]
  both%left => one
  !$omp target map(rows) map(mapper(whole), tofrom: both)
  do i = 1, 3
    if (allocated(rows(i)%cells)) then
      rows(i)%cells(2) = size(rows(i)%cells) + both%left(i)
      both%count = both%count + 1
    end if
  end do
  both%left(1) = 0
  !$omp end target
  if (any(rows(1)%cells /= [1, 3]) .or. allocated(rows(2)%cells) .or. any(rows(3)%cells /= [3, 6, 5])) error stop 'rows'
  if (both%count /= 2 .or. one(1) /= 0 .or. .not. associated(both%left, one)) error stop 'the mapper'
end program
