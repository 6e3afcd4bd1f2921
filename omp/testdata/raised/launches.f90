! The host can count the iterations of typical loops, and atomic operations keep their kinds and their fences.
module launches
  implicit none
  integer(8) :: length
  real(8), allocatable :: field(:)
contains
  subroutine counts(n, m, a, b)
    integer, intent(in) :: n, m
    real, intent(inout) :: a(:), b(:, :)
    integer :: i, j
    integer(8) :: k
    ! Raised: loop(teams threads vector)
    !$omp target teams distribute parallel do simd
    do i = 1, n
      a(i) = 0
    end do
    ! Raised: loop(teams threads)
    !$omp target teams distribute parallel do
    do i = 1, size(a)
      a(i) = 0
    end do
    ! Raised: loop(teams threads)
    !$omp target teams distribute parallel do
    do k = 1, length
      field(k) = 0
    end do
    ! Raised: loop(teams threads concurrent levels=2)
    !$omp target teams loop collapse(2)
    do j = 2, size(b, 2) - 1
      do i = lbound(field, 1), ubound(field, 1), m
        b(i, j) = field(i)
      end do
    end do
    ! Raised: loop(teams threads concurrent) loop(concurrent)
    !$omp target teams loop
    do j = 1, n
      !$omp loop
      do i = 1, m
        b(i, j) = 0
      end do
    end do
    ! Raised: loop(threads)
    !$omp target parallel do
    do i = 1, n
      a(i) = 0
    end do
    ! Raised: loop(teams threads unknown)
    !$omp target teams distribute parallel do map(to: n)
    do i = 1, n
      a(i) = 0
    end do
  end subroutine

  subroutine array_syntax(n, m, a, b)
    integer, intent(in) :: n, m
    real, intent(inout) :: a(n), b(m, n)
    integer :: i, j
    ! Raised: loop(teams threads concurrent) loop(concurrent)
    do concurrent (j = 1:n, i = 1:m)
      b(i, j) = 0
    end do
    ! Raised: loop(teams threads unknown)
    !$omp target teams workdistribute
    a = 2 * a
    !$omp end target teams workdistribute
  end subroutine

  subroutine schedules(n, a)
    use omp_lib
    integer, intent(in) :: n
    integer, intent(out) :: a(n)
    integer :: i
    ! Raised: loop(teams threads)
    !$omp target teams distribute parallel do
    do i = 1, n
      a(i) = omp_get_thread_num()
    end do
    ! Raised: loop(teams threads blocked)
    !$omp target teams distribute parallel do &
    !$omp schedule(static)
    do i = 1, n
      a(i) = 0
    end do
  end subroutine

  subroutine atomics(x, y, k)
    real :: x(2)
    real(8) :: y(2)
    integer :: k(2)
    ! Raised: modify_add_float modify_add_double modify_add_double modify_add_float
    !$omp target
    !$omp atomic
    x(1) = x(1) + 2
    !$omp atomic
    y(1) = y(1) - x(2)
    !$omp atomic
    y(1) = x(2) * y(2) + y(1)
    !$omp atomic capture
    x(2) = x(1)
    x(1) = x(1) + 2
    !$omp end atomic
    !$omp end target
    ! Raised: flush modify_add_float flush flush
    !$omp target
    !$omp atomic seq_cst
    x(1) = x(1) + 2
    !$omp end target
    ! Raised: flush modify_store flush flush
    !$omp target
    !$omp atomic write release
    k(1) = 2
    !$omp end target
    ! Raised: flush modify_load flush flush
    !$omp target
    !$omp atomic read acquire
    k(2) = k(1)
    !$omp end target
    ! Raised: flush
    !$omp target
    !$omp flush
    !$omp end target
  end subroutine
end module
