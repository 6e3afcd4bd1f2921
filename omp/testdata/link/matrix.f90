! matrix.c in Fortran, where it is a column that lies along memory.
program matrix
  implicit none
  integer, parameter :: n = 2048, steps = 30, gap = 67
  integer(8), allocatable :: a(:, :)
  integer(8) :: x
  integer :: i, j, step

  allocate (a(0:n - 1, 0:n - 1))
  x = 1
  do j = 0, n - 1
    do i = 0, n - 1
      x = next(x)
      a(i, j) = x
    end do
  end do
  do step = 0, steps - 1
    !$omp target teams distribute parallel do map(tofrom: a)
    do i = 0, n - 1
      a(i, step*gap) = not(a(i, step*gap))
    end do
  end do
  x = 1
  do j = 0, n - 1
    do i = 0, n - 1
      x = next(x)
      if (a(i, j) /= merge(not(x), x, mod(j, gap) == 0 .and. j/gap < steps)) then
        print *, 'element', i, j, 'is wrong'
        error stop
      end if
    end do
  end do

contains

  pure integer(8) function next(last)
    integer(8), intent(in) :: last

    next = ieor(last, shiftl(last, 13))
    next = ieor(next, shiftr(next, 7))
    next = ieor(next, shiftl(next, 17))
  end function
end program
