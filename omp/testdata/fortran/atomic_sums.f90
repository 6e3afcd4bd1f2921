! An atomic sum of floating numbers becomes one operation, and a capture still sees the value before or after it.
program atomic_sums
  implicit none
  real :: up, flipped, seen(64)
  real(8) :: down, after(64)
  integer :: i

  up = 0
  down = 64
  flipped = 3
  !$omp target teams distribute parallel do map(up, down, flipped) num_teams(2) thread_limit(8)
  do i = 1, 64
    !$omp atomic capture
    seen(i) = up
    up = 1 + up
    !$omp end atomic
    !$omp atomic capture seq_cst
    down = down - 1
    after(i) = down
    !$omp end atomic
    !$omp atomic
    flipped = 10 - flipped
  end do
  if (up /= 64 .or. down /= 0 .or. flipped /= 3) error stop 1
  if (any([(count(seen == i) /= 1 .or. count(after == i) /= 1, i = 0, 63)])) error stop 2
end program
