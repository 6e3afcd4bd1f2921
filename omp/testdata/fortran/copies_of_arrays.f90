! The copies that firstprivate makes on target, and assignments in workdistribute whose sides overlap or have gaps.
! It needs stored pointers.
program copies_of_arrays
  implicit none
  integer :: i, table(3), sums(5), v(9), w(9), m(3, 4), n(3, 4)

  table = [1, 20, 300]
  !$omp target firstprivate(table) map(from: sums)
  table(2) = 0
  sums = sum(table)
  !$omp end target
  if (any(sums /= 301) .or. table(2) /= 20) error stop 'firstprivate of a fixed size'
  call with_assumed_shape(table)
  if (any(sums /= [(21 + i, i = 1, 5)]) .or. table(3) /= 300) error stop 'firstprivate of an assumed shape'

  v = [(i * i, i = 1, 9)]
  m = reshape([(i, i = 1, 12)], shape(m))
  w = v
  n = m
  !$omp target teams workdistribute map(v)
  v(9:1:-2) = v(1:5)
  !$omp end target teams workdistribute
  w(9:1:-2) = w(1:5)
  if (any(v /= w)) error stop 'a reversed left side'
  !$omp target teams workdistribute map(v)
  v(2:9) = v(1:8)
  !$omp end target teams workdistribute
  w(2:9) = w(1:8)
  if (any(v /= w)) error stop 'sides that overlap'
  !$omp target teams workdistribute map(m)
  m(1:2, :) = m(2:3, 4:1:-1)
  !$omp end target teams workdistribute
  n(1:2, :) = n(2:3, 4:1:-1)
  if (any(m /= n)) error stop 'two dimensions'
contains
  subroutine with_assumed_shape(t)
    integer :: t(:), k
    !$omp target teams distribute parallel do firstprivate(t) map(from: sums)
    do k = 1, 5
      t(3) = k
      sums(k) = sum(t)
    end do
  end subroutine
end program
