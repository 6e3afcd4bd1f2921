! Regions that use components which Flang leaves out of its maps, or gives the map type of another.
! Variables with static storage and dummy arguments reach the device by different ways, so each case has both.
! It needs a device.
module species_module
  implicit none
  type species
    real(8) :: charge = 2
    real(8), allocatable :: x(:)
    integer :: count = 10, steps = 0
    real(8) :: fixed(10) = 3, more(10) = 0
    real(8), allocatable :: y(:), z(:)
  end type
  type simulation
    integer :: unused = 0
    type(species) :: ions
  end type
  type(species) :: global
contains
  subroutine fill(e)
    type(species), intent(out) :: e
    allocate(e%x(10), e%y(10), e%z(10), source=1d0)
  end subroutine

  subroutine expect(case, got, want)
    integer, intent(in) :: case
    real(8), intent(in) :: got(:)
    integer, intent(in) :: want(:)
    if (all(got == want)) return
    print *, 'case', case, 'gives', got, 'and not', want
    error stop 1
  end subroutine

  real(8) function weight(e, i)
    !$omp declare target
    type(species), intent(in) :: e
    integer, intent(in) :: i
    weight = e%charge * e%fixed(i)
  end function

  subroutine no_clause(e)
    type(species), intent(inout) :: e
    integer :: i
    !$omp target teams distribute parallel do
    do i = 1, e%count
      e%x(i) = e%x(i) * e%charge
      e%more(i) = weight(e, i)
      if (i == 1) e%steps = e%steps + 1
    end do
  end subroutine

  subroutine one_is_named(e)
    type(species), intent(inout) :: e
    integer :: i
    !$omp target teams distribute parallel do map(from: e%z)
    do i = 1, 10
      e%z(i) = e%x(i) + e%y(i) + e%charge
    end do
    !$omp target teams distribute parallel do map(to: e%z)
    do i = 1, 10
      e%y(i) = 2 * e%z(i)
    end do
  end subroutine

  ! The scalars are not on the device, so each region must see the host's latest values.
  subroutine arrays_stay(e)
    type(species), intent(inout) :: e
    integer :: i, step
    !$omp target enter data map(to: e%x)
    !$omp target enter data map(to: e%y)
    do step = 1, 3
      e%charge = step
      !$omp target teams distribute parallel do
      do i = 1, e%count
        e%x(i) = e%x(i) + e%y(i) * e%charge
      end do
    end do
    call expect(1, [e%x(1)], [1])
    !$omp target exit data map(delete: e%y)
    !$omp target exit data map(from: e%x)
  end subroutine

  ! Only the section may be mapped, since the data region has mapped no more.
  subroutine in_sections(e)
    type(species), intent(inout) :: e
    integer :: i
    !$omp target data map(tofrom: e%fixed(3:5))
    !$omp target map(tofrom: e%fixed(3:5))
    do i = 3, 5
      e%fixed(i) = i
    end do
    !$omp end target
    !$omp end target data
  end subroutine
end module

program components
  use species_module
  implicit none
  type(species) :: e
  type(simulation) :: s
  integer :: i

  call fill(e)
  call no_clause(e)
  call expect(2, [sum(e%x), sum(e%more), dble(e%steps)], [20, 60, 1])
  call fill(e)
  call one_is_named(e)
  call expect(3, [sum(e%x), sum(e%y), sum(e%z)], [10, 80, 40])
  call fill(e)
  call arrays_stay(e)
  call expect(4, [sum(e%x)], [70])
  call in_sections(e)
  call expect(5, e%fixed(2:6), [3, 3, 4, 5, 3])

  call fill(global)
  !$omp target teams distribute parallel do
  do i = 1, global%count
    global%more(i) = global%x(i) * global%charge + global%fixed(i)
  end do
  call expect(6, [sum(global%more)], [50])
  !$omp target teams distribute parallel do map(global%fixed)
  do i = 1, 10
    global%fixed(i) = global%fixed(i) * global%charge + global%more(i)
  end do
  call expect(7, [sum(global%fixed)], [110])
  !$omp target data map(tofrom: global%fixed(3:5))
  !$omp target map(tofrom: global%fixed(3:5))
  do i = 3, 5
    global%fixed(i) = i
  end do
  !$omp end target
  !$omp end target data
  call expect(8, global%fixed(2:6), [11, 3, 4, 5, 11])

  call fill(s%ions)
  !$omp target teams distribute parallel do
  do i = 1, 10
    s%ions%x(i) = s%ions%x(i) * s%ions%charge
  end do
  !$omp target teams distribute parallel do map(tofrom: s)
  do i = 1, 10
    s%ions%x(i) = s%ions%x(i) * s%ions%charge
  end do
  call expect(9, [sum(s%ions%x)], [40])

  ! The variable is on the device first, and its array is allocated and mapped later.
  call fill(e)
  deallocate(e%x, e%y, e%z)
  !$omp target enter data map(to: e)
  allocate(e%x(10), source=5d0)
  !$omp target enter data map(to: e%x)
  !$omp target
  e%steps = nint(e%x(4))
  !$omp end target
  !$omp target exit data map(delete: e%x)
  !$omp target exit data map(from: e)
  call expect(10, [dble(e%steps)], [5])
end program
