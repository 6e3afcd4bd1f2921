! The iterations of simd and loop constructs may be given to several threads, each with private variables of its own.
! It needs a device. The code that Flang 22 makes of it for the host never ends.
module inner_loops_checks
  implicit none
contains
  subroutine reductions(m, n, a)
    integer, intent(in) :: m, n, a(m, n)
    integer :: i, j, k, t, s, high, sums(n), most(n)
    real :: total
    ! Raised: loop(teams) loop(vector partials=2)
    !$omp target teams distribute private(s, high) thread_limit(8)
    do i = 1, n
      s = i
      high = -1
      !$omp simd reduction(+: s) reduction(max: high) private(t)
      do j = 1, m
        t = a(j, i)
        if (mod(t, 2) == 1) s = s + t
        high = max(high, t)
      end do
      sums(i) = s
      most(i) = high
    end do
    if (sums(1) /= 325 .or. sums(2) /= 1047 .or. most(5) /= 184) error stop 1

    total = 1
    ! Raised: loop(teams threads concurrent partials=1) loop(concurrent levels=2 partials=1) reduce(all 4)
    !$omp target teams loop reduction(+: total) thread_limit(8)
    do i = 1, n
      !$OMP LOOP COLLAPSE(2) & ! a comment
      !$OMP& REDUCTION(+: total)
      do k = 4, 1, -2
        do j = 1, m
          total = total + a(j, i) * k
        end do
      end do
    end do
    if (total /= 102121) error stop 2

    s = 0
    ! Raised: loop(teams vector levels=2 partials=1) reduce(teams 4)
    !$omp target teams distribute simd collapse(2) reduction(+: s) thread_limit(8)
    do i = 1, n
      do j = 1, m
        s = s + a(j, i)
      end do
    end do
    if (s /= 17020) error stop 3
  end subroutine

  ! These loops have one copy of an array for all their iterations.
  subroutine private_memory(m, n, a)
    integer, intent(in) :: m, n
    integer, intent(inout) :: a(m, n)
    integer :: i, j, three(0:2), bins(0:1)
    ! Raised: loop(teams) loop()
    !$omp target teams distribute thread_limit(8)
    do i = 1, n
      !$omp simd private(three)
      do j = 1, m
        three = (i - 1) * m + j - 1
        a(j, i) = a(j, i) + 2 * three(mod(j, 3))
      end do
    end do
    bins = 0
    ! Raised: loop(teams) reduce(teams 4x2)
    !$omp target teams distribute simd reduction(+: bins) num_teams(2) thread_limit(8)
    do j = 1, m
      bins(mod(a(j, 1), 2)) = bins(mod(a(j, 1), 2)) + 1
    end do
    if (any(reshape(a, [m * n]) /= [(3 * i, i = 0, m * n - 1)]) .or. any(bins /= [19, 18])) error stop 4
  end subroutine

  subroutine dependences(m, n, a, wide)
    integer, intent(in) :: m, n
    integer, intent(inout) :: a(m, n)
    logical, intent(in) :: wide
    integer :: i, j
    ! Raised: loop(teams)
    !$omp target teams distribute thread_limit(8)
    do i = 1, n
      !$omp simd safelen(2)
      do j = 3, m
        a(j, i) = a(j - 2, i) + 1
      end do
      !$omp simd if(simd: wide)
      do j = 2, m
        a(j, i) = a(j - 1, i) + 2
      end do
    end do
    ! Raised: loop(teams)
    !$omp target teams distribute simd if(simd: wide) num_teams(1) thread_limit(8)
    do j = 2, m
      a(j, 2) = a(j - 1, 2) + 3
    end do
    ! Raised: loop(teams)
    !$omp target teams distribute simd safelen(2) num_teams(1) thread_limit(8)
    do j = 3, m
      a(j, 3) = a(j - 2, 3) + 1
    end do
    if (a(m, 1) /= 72 .or. a(m, 2) /= 219 .or. a(m, 3) /= 240) error stop 5
  end subroutine
end module

program inner_loops
  use inner_loops_checks
  integer :: a(37, 5), i
  a = reshape([(i, i = 0, size(a) - 1)], shape(a))
  call reductions(37, 5, a)
  call private_memory(37, 5, a)
  call dependences(37, 5, a, command_argument_count() > 0)
end program
