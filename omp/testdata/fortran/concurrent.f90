! Loops and array statements that Flang itself shares among a device's threads.
! Options: -fopenmp-version=60 -fdo-concurrent-to-openmp=device
program concurrent
  implicit none
  integer, parameter :: n = 50
  real :: a(n, 3), x(n), y(n)
  integer :: i, j
  a = 0
  do concurrent (i = 1:n, j = 1:3)
    a(i, j) = i + 100 * j
  end do
  if (any(a /= spread([(i, i = 1, n)], 2, 3) + spread([100, 200, 300], 1, n))) error stop 'do concurrent'

  x = a(:, 1)
  y = 1
  !$omp target teams workdistribute
  y = 2 * x + y
  !$omp end target teams workdistribute
  if (any(y /= 2 * a(:, 1) + 1)) error stop 'workdistribute'
end program
