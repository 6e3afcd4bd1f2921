! Times five loops in the manner of BabelStream, and checks their results. Usage: stream [MIB IN EACH ARRAY]
! The values are small whole numbers, so default reals hold every result exactly.
program stream
  use omp_lib
  implicit none
  integer, parameter :: loops = 5, rounds = 11, arrays(loops) = [2, 2, 3, 3, 2]
  character(5), parameter :: names(loops) = ['copy ', 'mul  ', 'add  ', 'triad', 'dot  ']
  real, allocatable :: a(:), b(:), c(:), d(:)
  real :: scalar, total
  real(8) :: times(rounds, loops), at(0:loops)
  integer :: mib, n, i, round, loop, expected, status
  character(16) :: argument

  mib = 32
  status = 0
  call get_command_argument(1, argument)
  if (argument /= '') read (argument, *, iostat=status) mib
  if (status /= 0 .or. mib < 1 .or. mib > 4096) error stop 'usage: stream [MIB IN EACH ARRAY, 1 TO 4096]'
  n = mib * 2**18
  allocate(a(n), b(n), c(n), d(n))
  scalar = -1 ! so each round changes the sign of a
  expected = 0
  do i = 1, n
    a(i) = 1 + mod(i, 5)
    d(i) = mod(i, 7) - 3
    expected = expected + (1 + mod(i, 5)) * (mod(i, 7) - 3)
  end do

  !$omp target enter data map(to: a, d) map(alloc: b, c)
  do round = 1, rounds
    total = 0
    at(0) = omp_get_wtime()
    !$omp target teams distribute parallel do simd
    do i = 1, n
      c(i) = a(i)
    end do
    at(1) = omp_get_wtime()
    !$omp target teams distribute parallel do simd
    do i = 1, n
      b(i) = scalar * c(i)
    end do
    at(2) = omp_get_wtime()
    !$omp target teams distribute parallel do simd
    do i = 1, n
      c(i) = a(i) + b(i)
    end do
    at(3) = omp_get_wtime()
    !$omp target teams distribute parallel do simd
    do i = 1, n
      a(i) = b(i) + scalar * c(i)
    end do
    at(4) = omp_get_wtime()
    !$omp target teams distribute parallel do reduction(+: total)
    do i = 1, n
      total = total + a(i) * d(i)
    end do
    at(5) = omp_get_wtime()
    expected = -expected
    if (total /= expected) then
      print '(a, i0, a, i0, a, g0)', 'dot in round ', round, ': expected ', expected, ', got ', total
      error stop
    end if
    times(round, :) = at(1:) - at(:loops - 1)
  end do
  !$omp target exit data map(from: a)
  do i = 1, n
    if (a(i) /= -(1 + mod(i, 5))) then
      print '(a, i0, a, i0, a, g0)', 'a(', i, '): expected ', -(1 + mod(i, 5)), ', got ', a(i)
      error stop
    end if
  end do

  do loop = 1, loops
    print '(a, f10.1, a)', names(loop), 4d-9 * n * arrays(loop) / median(times(:, loop)), ' GB/s'
  end do
contains
  real(8) function median(x)
    real(8), intent(in) :: x(:)
    integer :: k
    median = minval(x, mask=[(2 * count(x <= x(k)) > size(x), k = 1, size(x))])
  end function
end program
