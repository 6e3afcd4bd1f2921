! The problems of speed.c on assumed-shape arrays.
module problems
  implicit none
contains
  subroutine saxpy(a, x, y)
    real, value :: a
    real, intent(in) :: x(:)
    real, intent(inout) :: y(:)
    integer :: i
    !$omp target teams distribute parallel do
    do i = 1, size(x)
      y(i) = a * x(i) + y(i)
    end do
  end subroutine

  function dot(x, y) result(total)
    real(8), intent(in) :: x(:), y(:)
    real(8) :: total
    integer :: i
    total = 0
    !$omp target teams distribute parallel do reduction(+: total) map(tofrom: total)
    do i = 1, size(x)
      total = total + x(i) * y(i)
    end do
  end function

  function jacobi(u, v) result(change)
    real(8), intent(in) :: u(:, :)
    real(8), intent(inout) :: v(:, :)
    real(8) :: change
    integer :: i, j
    change = 0
    !$omp target teams distribute parallel do collapse(2) reduction(max: change) map(tofrom: change)
    do j = 2, size(u, 2) - 1
      do i = 2, size(u, 1) - 1
        v(i, j) = 0.25d0 * (u(i - 1, j) + u(i + 1, j) + u(i, j - 1) + u(i, j + 1))
        change = max(change, abs(v(i, j) - u(i, j)))
      end do
    end do
  end function

  subroutine multiply(a, b, c)
    real, intent(in) :: a(:, :), b(:, :)
    real, intent(out) :: c(:, :)
    real :: total
    integer :: i, j, k
    !$omp target teams distribute parallel do collapse(2) private(total, k)
    do j = 1, size(c, 2)
      do i = 1, size(c, 1)
        total = 0
        do k = 1, size(a, 2)
          total = total + a(i, k) * b(k, j)
        end do
        c(i, j) = total
      end do
    end do
  end subroutine
end module

! What problems.h declares.
module problems_for_c
  use iso_c_binding
  use problems
  implicit none
contains
  subroutine saxpy_fortran(n, a, x, y) bind(c)
    integer(c_int), value :: n
    real(c_float), value :: a
    real(c_float) :: x(n), y(n)
    call saxpy(a, x, y)
  end subroutine

  real(c_double) function dot_fortran(n, x, y) bind(c)
    integer(c_int), value :: n
    real(c_double) :: x(n), y(n)
    dot_fortran = dot(x, y)
  end function

  real(c_double) function jacobi_fortran(n, u, v) bind(c)
    integer(c_int), value :: n
    real(c_double) :: u(n, n), v(n, n)
    jacobi_fortran = jacobi(u, v)
  end function

  ! Fortran sees C's matrices transposed, so the factors change places.
  subroutine product_fortran(n, a, b, c) bind(c)
    integer(c_int), value :: n
    real(c_float) :: a(n, n), b(n, n), c(n, n)
    call multiply(b, a, c)
  end subroutine
end module
