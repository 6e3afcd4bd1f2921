! steps.c in Fortran.
program time_steps
  implicit none
  integer, parameter :: n = 2**19, waves = 2**12, steps = 400, probe = 64
  real(8), parameter :: pi = acos(-1d0)
  real(8), allocatable :: u(:), flux(:)
  real(8) :: rate, cooling
  integer :: i, step

  rate = 0.25d0
  cooling = 0.999d0
  allocate (u(0:n), flux(0:n - 1))
  do i = 0, n
    u(i) = sin(pi*waves*i/n)
  end do
  !$omp target data map(tofrom: u) map(alloc: flux)
  do step = 1, steps
    !$omp target teams distribute parallel do
    do i = 0, n - 1
      flux(i) = rate*(u(i + 1) - u(i))
    end do
    !$omp target teams distribute parallel do
    do i = 1, n - 1
      u(i) = u(i) + (flux(i) - flux(i - 1))
    end do
    !$omp target teams distribute parallel do
    do i = 1, n - 1
      u(i) = u(i)*cooling
    end do
    if (mod(step, 100) == 0) then
      !$omp target update from(u(probe:probe))
      call check(u(probe), probe, step)
    end if
  end do
  !$omp end target data
  do i = 0, n, 101
    call check(u(i), i, steps)
  end do

contains

  subroutine check(value, at, after)
    real(8), intent(in) :: value
    integer, intent(in) :: at, after
    real(8) :: exact

    exact = (0.999d0*(1 - sin(pi*waves/n/2)**2))**after*sin(pi*waves*at/n)
    if (.not. abs(value - exact) < 1d-9) then
      print *, 'after', after, 'steps u at', at, 'is', value, 'not', exact
      error stop
    end if
  end subroutine
end program
