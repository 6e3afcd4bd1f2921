! Reduction clauses on arrays of every kind are folded element by element, also beside scalars.
! It needs a device. On the host, Flang 22 gets the reductions of arrays under simd wrong.
module array_reduction_clause_checks
  implicit none
  integer, parameter :: n = 240
contains
  subroutine explicit_shapes(length, most)
    integer, intent(in) :: length
    integer, intent(inout) :: most(length)
    integer :: i, total, bins(0:2)
    complex :: turns(2, 300)
    bins = [1, 2, 3]
    turns = 2
    total = 1
    ! Raised: loop(teams threads partials=1) reduce(all 4x3 4 4xn 8x600)
    !$omp target teams distribute parallel do num_teams(3) thread_limit(4) reduction(+: bins, total) reduction(max: most) &
    !$omp reduction(*: turns)
    do i = 1, n
      bins(mod(i, 3)) = bins(mod(i, 3)) + 1
      total = total + i
      most(1 + mod(i, length)) = max(most(1 + mod(i, length)), i)
      if (i > 5) turns(2, 300) = turns(2, 300) * (0, 1)
    end do
    if (any(bins /= [81, 82, 83]) .or. total /= 28921 .or. any(most /= [1000, 239])) error stop 1
    if (turns(2, 300) /= (0, -2) .or. turns(1, 300) /= 2) error stop 2

    ! Flang keeps a further copy for simd.
    ! Raised: loop(teams threads vector) reduce(all 4x3 4xn)
    !$omp target teams distribute parallel do simd num_teams(3) thread_limit(8) reduction(+: bins, most)
    do i = 1, n
      bins(mod(i, 3)) = bins(mod(i, 3)) + 1
      most(2) = most(2) + 2
    end do
    ! Raised: loop(threads vector) reduce(threads 4x3)
    !$omp target parallel do simd num_threads(8) reduction(+: bins)
    do i = 1, n
      bins(mod(i, 3)) = bins(mod(i, 3)) + 1
    end do
    if (any(bins /= [241, 242, 243]) .or. any(most /= [1000, 719])) error stop 3
  end subroutine

  subroutine descriptors(sums)
    real(8), intent(inout) :: sums(:, :)
    logical, allocatable :: seen(:)
    integer :: i, row
    allocate(seen(-1:2), source=.false.)
    ! Raised: loop(teams threads) reduce(all 8xn 4xn)
    !$omp target teams distribute parallel do num_teams(2) thread_limit(8) reduction(+: sums) reduction(.or.: seen)
    do i = 1, n
      sums(1 + mod(i, 2), 3) = sums(1 + mod(i, 2), 3) + i
      seen(mod(i, 3) - 1) = .true.
    end do
    if (any(sums(:, 3) /= [14521, 14401]) .or. any(sums(:, :2) /= 1) .or. any(seen .neqv. [.true., .true., .true., .false.])) error stop 4

    ! Raised: loop(teams) loop(threads) reduce(threads 8xn) reduce(teams 8xn)
    !$omp target teams distribute num_teams(3) thread_limit(8) reduction(+: sums)
    do row = 1, 4
      !$omp parallel do reduction(+: sums)
      do i = 1, 10
        sums(1, 1) = sums(1, 1) + row
      end do
    end do
    if (sums(1, 1) /= 101 .or. sums(2, 1) /= 1) error stop 5
  end subroutine

  ! The two levels have different operators, so that the threads of a team must fold their copies first.
  subroutine two_operators()
    integer :: i, peak(2)
    peak = 1
    ! Raised: loop(teams threads) reduce(threads 4x2) reduce(all 4x2)
    !$omp target teams num_teams(1) thread_limit(8) reduction(+: peak)
    !$omp distribute parallel do reduction(max: peak)
    do i = 1, n
      peak(2) = max(peak(2), i)
    end do
    !$omp end target teams
    if (any(peak /= [1, n + 1])) error stop 6
  end subroutine
end module

program array_reduction_clause
  use array_reduction_clause_checks
  integer :: most(2) = [1000, 0]
  real(8) :: sums(2, 3) = 1
  call explicit_shapes(2, most)
  call descriptors(sums)
  call two_operators()
end program
