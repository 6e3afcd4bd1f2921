! late.c in Fortran. The region fails by filling the heap of the device.
program late
  use omp_lib
  implicit none
  character(20) :: next
  integer :: x(1), i, length
  real(8) :: now

  call get_command_argument(1, next)
  x = 0
  !$omp target enter data map(to: x)
  do i = 1, 3
    length = 10
    if (i == 3) then
      print '(a)', 'ready'
      flush (6)
      read *
      length = 10**8
    end if
    !$omp target
    block
      integer, allocatable :: room(:)
      allocate (room(length))
      room(length) = x(1)
      x(1) = sum(room(length:length)) + 1
    end block
    !$omp end target
  end do
  print '(a)', 'sent'
  flush (6)
  select case (next)
  case ('stop')
    stop
  case ('omp_get_wtime')
    now = omp_get_wtime()
    print '(a)', 'after'
  end select
end program
