! What only the host can do must not stop the device's part of a file from compiling.
module shapes
  implicit none
  type, abstract :: shape
  end type
  type, extends(shape) :: square
    integer :: side = 3
  end type
end module

program host_code
  use shapes
  implicit none
  class(shape), allocatable :: any
  character(len=16) :: text
  integer :: side, i, squares(8)

  allocate(square :: any)
  select type (any)
  type is (square)
    write (text, '(i0)') any%side
  end select
  read (text, *) side
  !$omp target teams distribute parallel do map(from: squares)
  do i = 1, 8
    squares(i) = side * i
  end do
  write (text, '(2(i0, 1x))') squares(1), squares(8)
  if (text /= '3 24') error stop 1
end program
