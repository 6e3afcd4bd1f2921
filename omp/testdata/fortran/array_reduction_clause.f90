! A reduction clause on a whole array. It locks across teams.
program array_reduction_clause
  implicit none
  integer :: i, bins(0:2)

  bins = [1, 2, 3]
  !$omp target teams distribute parallel do reduction(+: bins)
  do i = 1, 1000
    bins(mod(i, 3)) = bins(mod(i, 3)) + 1
  end do
  if (any(bins /= [334, 336, 336])) error stop
end program
