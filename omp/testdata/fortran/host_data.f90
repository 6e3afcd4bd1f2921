! The kinds of variable that the host can give to a region.
! It needs stored pointers.
module fields
  implicit none
  real, allocatable :: density(:, :)
  real :: gain = 2
  integer, parameter :: weights(3) = [1, 10, 100]
  !$omp declare target(density, gain)

  type :: particle
    real :: position(3)
    complex :: phase
  end type

  type :: grid
    integer :: cells
    real(8), allocatable :: values(:)
  end type
contains
  pure real function amplified(i, j)
    !$omp declare target
    integer, intent(in) :: i, j
    amplified = density(i, j) * gain * weights(j)
  end function

  subroutine scale_section(a, factor)
    real, intent(inout) :: a(0:, -1:)
    real, intent(in) :: factor
    integer :: i, j
    !$omp target teams distribute parallel do collapse(2)
    do j = -1, ubound(a, 2)
      do i = 0, ubound(a, 1)
        a(i, j) = a(i, j) * factor + i - j
      end do
    end do
  end subroutine

  subroutine smooth_columns(a, n, m)
    integer, intent(in) :: n, m
    real, intent(inout) :: a(n, m)
    real :: column(n)
    integer :: j
    !$omp target teams distribute parallel do private(column)
    do j = 1, m
      column = a(:, j)
      a(:, j) = column + cshift(column, 1) + norm2(column(1:2))
    end do
  end subroutine

  ! Each kind of private array, of which some live in a thread's own storage and some on the heap.
  subroutine use_private_arrays(n, totals)
    integer, intent(in) :: n
    integer, intent(inout) :: totals(3)
    integer :: fixed(0:3), large(20000 + n), i
    integer, allocatable :: work(:)
    allocate(work(2))
    !$omp target teams distribute parallel do num_teams(2) thread_limit(4) private(fixed, large, work) reduction(+: totals)
    do i = 1, n
      fixed = i
      large(size(large)) = 2
      work = [1, 1, i]
      totals = totals + [sum(fixed), large(20000 + n), size(work)]
    end do
  end subroutine
end module

program host_data
  use fields
  implicit none
  integer, parameter :: n = 40
  integer :: offset, counts(n), totals(3), i, j
  common /settings/ offset, counts
  real, target :: a(n, 3), want(n, 3)
  real, pointer :: column(:)
  type(particle) :: particles(n)
  type(grid) :: mesh
  complex :: total

  allocate(density(-1:n - 2, 3))
  density = reshape([(i, i = 1, 3 * n)], [n, 3])
  gain = 3
  offset = 5
  column(0:) => a(:, 2)
  mesh%cells = n
  allocate(mesh%values(2:n + 1), source=1d0)
  particles = [(particle([3, 4, 0] * i, cmplx(0, i)), i = 1, n)]
  total = 0
  !$omp target enter data map(always, to: density)
  !$omp target update to(gain)
  !$omp target teams distribute parallel do map(tofrom: offset, counts, column, mesh, mesh%values) reduction(+: total)
  do i = 1, n
    column(i - 1) = amplified(i - 2, 2)
    counts(i) = offset + i
    mesh%values(i + 1) = mesh%values(i + 1) + mesh%cells
    particles(i)%position = particles(i)%position / norm2(particles(i)%position)
    total = total + particles(i)%phase**2
  end do
  if (any(a(:, 2) /= density(:, 2) * 30)) error stop 'module variables and pointers'
  if (any(counts /= [(5 + i, i = 1, n)])) error stop 'common block'
  if (any(mesh%values /= n + 1)) error stop 'allocatable component'
  if (any(abs(particles%position(2) - 0.8) > 1e-6)) error stop 'array of a derived type'
  if (abs(total + sum([(i * i, i = 1, n)])) > 0.01) error stop 'complex reduction'

  a = density
  want = a
  want(n:1:-2, 1:3:2) = want(n:1:-2, 1:3:2) * 2 + reshape([((i - j, i = 0, n / 2 - 1), j = -1, 0)], [n / 2, 2])
  call scale_section(a(n:1:-2, 1:3:2), 2.0)
  if (any(a /= want)) error stop 'section with strides'

  want = a + cshift(a, 1) + spread(norm2(a(1:2, :), 1), 1, n)
  call smooth_columns(a, n, 3)
  if (any(abs(a - want) > 1e-3)) error stop 'automatic array'

  totals = 1
  call use_private_arrays(n, totals)
  if (any(totals /= 1 + [2 * n * (n + 1), 2 * n, 3 * n])) error stop 'private arrays'
end program
