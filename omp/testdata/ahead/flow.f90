! flow.c for what is particular to Fortran.
module fields
  implicit none
  integer, parameter :: n = 256
  type settings
    integer :: scale, offsets(3)
  end type
  integer :: bias

contains

  subroutine add_third(values, total)
    integer, intent(in) :: values(:)
    integer, intent(inout) :: total(:)
    integer :: i

    !$omp target teams distribute parallel do
    do i = 1, n
      total(i) = total(i) + values(3)
    end do
  end subroutine

  ! Adds 7 * k.
  subroutine send(k, total)
    integer, intent(in) :: k
    integer, intent(inout) :: total(:)
    integer, allocatable :: input(:)
    integer :: i, table(2), own(4)
    type(settings) :: given
    complex(8) :: z

    given = settings(k, [1, 2, 3])
    table = [0, k]
    bias = k
    z = k
    !$omp target teams distribute parallel do
    do i = 1, n
      total(i) = total(i) + given%scale + table(2) + bias + int(z)
    end do
    given%scale = 0
    table = 0
    bias = 0

    own = k
    call add_third(own, total)
    own = 0

    allocate (input(2**18), source=k)
    !$omp target enter data map(to: input)
    input = 0
    !$omp target teams distribute parallel do
    do i = 1, n
      total(i) = total(i) + input(1000*i)
    end do
    input = k
    !$omp target update to(input(1:n))
    !$omp target exit data map(delete: input)
    !$omp target teams distribute parallel do map(to: input)
    do i = 1, n
      total(i) = total(i) + input(i)
    end do
    input = 0
  end subroutine
end module

program flow
  use fields
  use omp_lib
  implicit none
  integer, allocatable :: total(:)
  integer :: k
  real(8) :: now

  allocate (total(n), source=0)
  !$omp target data map(tofrom: total)
  call send(100, total)
  now = omp_get_wtime()
  print '(a)', 'ready'
  flush (6)
  read *
  do k = 1, 10
    call send(k, total)
  end do
  print '(a)', 'sent'
  flush (6)
  !$omp end target data
  if (any(total /= 7*155)) error stop 'the sums are wrong'
end program
