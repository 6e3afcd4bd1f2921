! Has many teams contend for a critical section, an atomic real and a reduction. A fence that covers less than the
! whole device loses updates. The ledger's variables lie in different cache lines.
program fences
  implicit none
  integer, parameter :: n = 2**13, teams = 256, rounds = 20, bin_count = 64
  integer :: ledger(128), bins(bin_count), summed, expected, round, i
  real :: total

  do round = 1, rounds
    ledger = 0
    bins = 0
    summed = 0
    total = 0
    expected = n / 2 * (n + 1) + n * round
    !$omp target teams distribute parallel do num_teams(teams) map(tofrom: ledger, total) reduction(+: summed)
    do i = 1, n
      !$omp critical
      ledger(1) = ledger(1) + 1
      ledger(65) = ledger(65) + i + round
      !$omp end critical
      !$omp atomic
      total = total + real(round)
      summed = summed + i + round
    end do
    !$omp target teams distribute parallel do num_teams(teams) reduction(+: bins)
    do i = 1, n
      bins(1 + mod(i, bin_count)) = bins(1 + mod(i, bin_count)) + round
    end do

    call check('the count under critical', n, ledger(1))
    call check('the sum under critical', expected, ledger(65))
    call check('the atomic sum', n * round, int(total))
    call check('the reduction', expected, summed)
    do i = 1, bin_count
      call check('a bin', n / bin_count * round, bins(i))
    end do
  end do
  print '(i0, a, i0, a)', rounds, ' rounds in ', teams, ' teams are right'
contains
  subroutine check(what, want, got)
    character(*), intent(in) :: what
    integer, intent(in) :: want, got
    if (want == got) return
    print '(2a, i0, a, i0, a, i0)', what, ' in round ', round, ': expected ', want, ', got ', got
    error stop
  end subroutine
end program
