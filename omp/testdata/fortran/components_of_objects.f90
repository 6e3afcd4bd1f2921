! Clauses that name a component of a polymorphic object, of an allocatable one, or of an array's element must move only
! that component. It needs stored pointers. It needs a device.
! Options: -fopenmp-version=52
module fields
  implicit none
  type field
    integer :: step = 0
    real(8) :: dt = 0
    real(8), allocatable :: u(:), v(:)
    real(8), pointer :: p(:) => null()
  contains
    procedure :: start, advance, fetch, finish, with_clauses, with_a_scalar, deferred
  end type
  type model
    type(field), allocatable :: layers(:), top
  end type
contains
  subroutine start(self)
    class(field), intent(inout) :: self
    allocate(self%u(8), self%v(8), source=1d0)
    !$omp target enter data map(to: self%u)
    !$omp target enter data map(to: self%v)
  end subroutine

  subroutine advance(self)
    class(field), intent(inout) :: self
    integer :: i
    !$omp target teams distribute parallel do
    do i = 1, 8
      self%u(i) = self%u(i) + self%dt * self%v(i)
    end do
    self%step = self%step + 1
  end subroutine

  subroutine fetch(self)
    class(field), intent(inout) :: self
    !$omp target update from(self%u)
  end subroutine

  subroutine finish(self)
    class(field), intent(inout) :: self
    !$omp target exit data map(from: self%u) map(delete: self%v)
  end subroutine

  subroutine with_clauses(self)
    class(field), intent(inout) :: self
    !$omp target map(from: self%u)
    self%u(:) = 0
    self%u(1) = self%v(1) + self%dt
    self%step = 100
    !$omp end target
  end subroutine

  subroutine with_a_scalar(self)
    class(field), intent(inout) :: self
    !$omp target data map(tofrom: self%step)
    !$omp target map(tofrom: self%step)
    self%step = self%step + 1
    !$omp end target
    self%dt = 9
    !$omp target update from(self%step)
    !$omp end target data
  end subroutine

  subroutine deferred(self)
    class(field), intent(inout) :: self
    integer :: i
    !$omp target enter data map(to: self%u)
    !$omp target map(present, alloc: self%u)
    self%u(1) = 1
    !$omp end target
    !$omp target teams distribute parallel do nowait
    do i = 1, 8
      self%u(i) = self%u(i) + self%dt
    end do
    !$omp taskwait
    !$omp target exit data map(from: self%u)
  end subroutine

  subroutine expect(case, got, want)
    integer, intent(in) :: case, want(:)
    real(8), intent(in) :: got(:)
    if (all(got == want)) return
    print *, 'case', case, 'gives', got, 'and not', want
    error stop 1
  end subroutine
end module

program components_of_objects
  use fields
  implicit none
  type(field) :: f, row(3), pointing
  type(field), allocatable :: single
  type(model) :: m
  integer :: i, j

  call f%start()
  do i = 1, 3
    f%dt = i
    call f%advance()
  end do
  call expect(1, [f%u(1)], [1])
  call f%fetch()
  call expect(2, [f%u(1), f%dt, dble(f%step)], [7, 3, 3])
  call f%advance()
  call f%finish()
  call expect(3, [f%u(1), dble(f%step)], [10, 4])
  call f%with_clauses()
  call expect(4, [sum(f%u), sum(f%v), f%dt, dble(f%step)], [4, 8, 3, 100])
  call f%with_a_scalar()
  call expect(5, [f%dt, dble(f%step)], [9, 101])

  call f%deferred()
  call expect(9, [sum(f%u)], [73])

  allocate(m%top)
  allocate(m%top%u(8), source=1d0)
  !$omp target data map(tofrom: m%top%u)
  m%top%dt = 5
  !$omp target
  m%top%u(2) = m%top%dt
  m%top%step = 6
  !$omp end target
  !$omp end target data
  call expect(10, [m%top%u(2), dble(m%top%step)], [5, 6])

  allocate(single)
  allocate(single%u(8), source=1d0)
  !$omp target data map(tofrom: single%u)
  single%dt = 5
  !$omp target
  single%u(2) = single%dt
  !$omp end target
  single%step = 6
  !$omp end target data
  call expect(6, [single%u(2), dble(single%step)], [5, 6])

  allocate(m%layers(3))
  do j = 1, 3
    allocate(row(j)%u(8), m%layers(j)%u(8), source=dble(j))
    m%layers(j)%dt = 10
  end do
  do j = 1, 3
    !$omp target enter data map(to: row(j)%u)
    !$omp target enter data map(to: m%layers(j)%u)
  end do
  !$omp target teams distribute parallel do collapse(2)
  do j = 1, 3
    do i = 1, 8
      row(j)%u(i) = 2 * row(j)%u(i)
      m%layers(j)%u(i) = m%layers(j)%u(i) * m%layers(j)%dt
    end do
  end do
  do j = 1, 3
    m%layers(j)%step = j
    !$omp target exit data map(from: row(j)%u)
    !$omp target exit data map(from: m%layers(j)%u)
    call expect(7, [row(j)%u(8), m%layers(j)%u(8), dble(m%layers(j)%step)], [2 * j, 10 * j, j])
  end do

  allocate(pointing%p(8), source=1d0)
  pointing%dt = 4
  !$omp target data map(tofrom: pointing%p)
  !$omp target
  pointing%p(3) = pointing%dt
  !$omp end target
  !$omp end target data
  call expect(8, [sum(pointing%p)], [11])
end program
