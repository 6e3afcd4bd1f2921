! Lets a hot plate cool. The grids stay on the device, and a module's routine steps them through assumed-shape arrays.
module plate
  implicit none
contains
  subroutine step(old, new)
    real(8), intent(in) :: old(0:, 0:)
    real(8), intent(inout) :: new(0:, 0:)
    integer :: i, j
    !$omp target teams distribute parallel do collapse(2)
    do j = 1, ubound(old, 2) - 1
      do i = 1, ubound(old, 1) - 1
        new(i, j) = (old(i - 1, j) + old(i + 1, j) + old(i, j - 1) + old(i, j + 1)) / 4
      end do
    end do
  end subroutine
end module

program heat
  use plate
  implicit none
  integer, parameter :: n = 64, steps = 200
  real(8), parameter :: pi = acos(-1d0)
  real(8), allocatable :: u(:, :), v(:, :)
  real(8) :: wave(0:n)
  integer :: i

  wave = sin([(pi * i / n, i = 0, n)])
  allocate(u(0:n, 0:n), v(0:n, 0:n))
  u(:, :) = spread(wave, 1, n + 1) * spread(wave, 2, n + 1)
  v(:, :) = u

  !$omp target data map(tofrom: u) map(to: v)
  do i = 1, steps / 2
    call step(u, v)
    call step(v, u)
  end do
  !$omp end target data

  print '(a, i0, a, f8.6)', 'after ', steps, ' steps the centre has cooled to ', u(n / 2, n / 2)
  ! Each step scales this wave by the same factor.
  if (abs(u(n / 2, n / 2) - cos(pi / n)**steps) > 1d-9) error stop 'that is wrong'
end program
