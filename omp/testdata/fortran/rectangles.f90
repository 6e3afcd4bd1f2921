! Target update moves exactly the elements of a section that has gaps, however its array is declared.
! It needs a device.
module rectangles
  implicit none
  integer :: fixed(0:5, 6)
  integer, allocatable :: grown(:, :)
  type holder
    integer :: first, inline(6, 6)
    integer, allocatable :: apart(:, :)
  end type
contains
  ! The device has ones, and the host has zeros except where they were fetched.
  subroutine expect(whole, part, number)
    integer :: whole(:, :), part(:, :), number
    if (any(part /= 1) .or. sum(whole) /= size(part)) error stop number
    whole = 0
  end subroutine

  subroutine explicit(a, n, m)
    integer :: n, m, a(n, m)
    !$omp target update from(a(2:n-1, 2:m-1))
    call expect(a, a(2:n-1, 2:m-1), 1)
    !$omp target update from(a(n:n, :)) nowait
    !$omp taskwait
    call expect(a, a(n:n, :), 2)
    !$omp target update from(a(1:n, 2:3))
    call expect(a, a(1:n, 2:3), 3)
  end subroutine

  subroutine cube(a, n)
    integer :: n, a(3, 3, n)
    !$omp target update from(a(2:, 1:2, 2:n))
    if (any(a(2:, 1:2, 2:n) /= 1) .or. sum(a) /= 4 * (n - 1)) error stop 4
    a = 0
  end subroutine

  subroutine assumed(a, n)
    integer :: a(:, :), n
    !$omp target update from(a(2:n, 1:2))
  end subroutine

  subroutine components(h)
    type(holder) :: h
    h%inline = 1
    allocate(h%apart(4, 4), source=1)
    !$omp target enter data map(to: h%inline, h%apart)
    h%inline = 0
    h%apart = 0
    !$omp target update from(h%inline(2:3, 4:6), h%apart(1:2, 1:2))
    call expect(h%inline, h%inline(2:3, 4:6), 5)
    call expect(h%apart, h%apart(1:2, 1:2), 6)
  end subroutine
end module

program main
  use rectangles
  implicit none
  type(holder) :: h
  fixed = 1
  allocate(grown(-1:4, 6), source=1)
  !$omp target enter data map(to: fixed, grown)
  fixed = 0
  grown = 0
  !$omp target update from(fixed(0:2, 1:2), grown(-1:1, 3:6))
  call expect(fixed, fixed(0:2, 1:2), 7)
  call expect(grown, grown(-1:1, 3:6), 8)
  call explicit(fixed, 6, 6)
  call cube(fixed, 4)
  call assumed(grown, 4)
  call expect(grown, grown(0:2, 1:2), 9)
  call assumed(grown(4:-1:-2, ::3), 3)
  call expect(grown, grown(2:0:-2, ::3), 10)
  call components(h)

  !$omp target update to(fixed(1:4, 2:5))
  !$omp target update from(fixed)
  if (any(fixed(1:4, 2:5) /= 0) .or. sum(fixed) /= 20) error stop 11
end program
