program squares
  use omp_lib
  use tofrom ! its module file must have been installed
  implicit none
  integer :: out(0:3), i
  logical :: on_host

  !$omp target teams distribute parallel do map(from: out, on_host)
  do i = 0, 3
    out(i) = i * i
    if (i == 0) on_host = omp_is_initial_device()
  end do
  print '(*(i0, :, " "))', out
  if (on_host .or. tofrom_device_count() == 0) error stop 'the region ran on the host'
end program
