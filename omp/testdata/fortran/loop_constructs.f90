! Loop constructs and their reductions, with the barriers and the chunk sizes that Flang leaves out of device code.
program loop_constructs
  use omp_lib
  implicit none
  integer :: n, i, j, k, last, threads, done, most, cube(0:3, -1:1, 5), team(12), thread(20), blocked(20), a(20), b(20), order(20), rows(5)
  real(8) :: total
  logical :: every
  complex :: z

  n = 20 + command_argument_count()
  cube = 0; total = 0.5d0; most = -1; every = .true.; z = (1, 0)
  !$omp target teams distribute parallel do simd collapse(3) reduction(+: total, z) reduction(max: most) reduction(.and.: every)
  do k = n, n - 8, -2
    do j = -1, 1
      do i = 0, 9, 3
        cube(i / 3, j, (n - k) / 2 + 1) = cube(i / 3, j, (n - k) / 2 + 1) + 1
        total = total + k
        z = z + (0, 1)
        most = max(most, i * j)
        every = every .and. k > 0
      end do
    end do
  end do
  if (any(cube /= 1) .or. total /= 960.5d0 .or. most /= 9 .or. .not. every .or. z /= (1, 60)) error stop 1

  most = 0
  !$omp target teams distribute num_teams(3) dist_schedule(static, 2) reduction(+: most) private(k)
  do j = 1, 12
    team(j) = omp_get_team_num() - mod((j - 1) / 2, omp_get_num_teams())
    k = 0
    !$omp parallel do reduction(+: k)
    do i = 1, n
      k = k + i * j
    end do
    if (j <= 5) rows(j) = k
    most = most + k
  end do
  if (any(team /= 0) .or. any(rows /= [210, 420, 630, 840, 1050]) .or. most /= 16380) error stop 2

  done = 0
  !$omp target parallel num_threads(4) map(tofrom: last, threads, done)
  block
  integer :: k
  !$omp do schedule(static, 3)
  do i = 1, n
    a(i) = i
    thread(i) = omp_get_thread_num()
  end do
  k = omp_get_thread_num()
  !$omp do lastprivate(last) schedule(static)
  do i = 1, n
    blocked(i) = k
    b(i) = a(n + 1 - i)
    last = i
  end do
  !$omp do ordered
  do i = 1, n
    !$omp ordered
    done = done + 1
    order(done) = i
    !$omp end ordered
  end do
  !$omp sections
  threads = omp_get_num_threads()
  !$omp section
  !$omp critical
  a(1) = -1
  !$omp end critical
  !$omp end sections
  !$omp single
  !$omp task shared(a)
  a(2) = -2
  !$omp end task
  !$omp taskloop default(shared)
  do i = 3, n
    a(i) = -i
  end do
  !$omp end single
  end block
  !$omp end target parallel
  do i = 1, n
    if (thread(i) /= mod((i - 1) / 3, threads) .or. b(i) /= n + 1 - i .or. order(i) /= i .or. a(i) /= -i) error stop 3
  end do
  if (last /= n .or. any(blocked(2:) < blocked(:n - 1))) error stop 4
end program
