! Allocatable variables, pointers and derived types that a device makes for itself.
! It needs stored pointers.
include 'agree.inc'

module allocation_checks
  use agree
  use omp_lib
  implicit none

  type :: point
    integer :: id = 7
    real :: at(2) = [1, 2]
  end type

  type :: path
    character(3) :: name = 'abc'
    type(point), allocatable :: points(:)
    real, pointer :: weights(:) => null()
    type(point) :: origin
    integer, allocatable :: rank
  end type

  type :: chain
    integer :: value
    type(chain), allocatable :: next
  end type

  type, extends(point) :: heavy_point
    real :: mass = 2
  end type
contains
  subroutine check(three)
    !$omp declare target
    integer, intent(in) :: three
    call check_arrays(three)
    call check_types(three)
    call check_classes()
  end subroutine

  subroutine check_arrays(three)
    !$omp declare target
    integer, intent(in) :: three
    real, allocatable, target :: a(:, :), b(:, :)
    real, pointer :: p(:), q(:, :)
    character(40) :: message
    integer :: status, i
    call section(1)
    allocate(a(-1:three, 2), source=1.5, stat=status)
    call note([status, lbound(a), ubound(a)])
    allocate(a(1, 1), stat=status, errmsg=message)
    call note(status)
    call note_text(message)
    allocate(b, mold=a)
    b = a * 2
    call move_alloc(b, a)
    call note([allocated(a), allocated(b)])
    deallocate(b, stat=status)
    call note(status)
    call note(a)
    call section(2)
    allocate(p(0:2 * three - 1))
    p = [(i, i = 1, 6)]
    q(2:three, 0:2) => p
    call note([q(3, 1), q(2, :)])
    call note([associated(p), associated(p, p(0:)), associated(p, p(1:)), associated(q, a)])
    deallocate(p)
    p(5:) => a(three:-1:-2, 2)
    p(6) = 9
    call note([a(:, 2), real(ubound(p))])
    nullify(p)
    call note(associated(p))
  end subroutine

  subroutine check_types(three)
    !$omp declare target
    integer, intent(in) :: three
    type(path), allocatable :: paths(:)
    type(path) :: copy
    type(chain) :: links
    integer :: i
    call section(3)
    allocate(paths(three))
    allocate(paths(2)%points(0:three))
    paths(2)%points(1) = point(1, [3, 4])
    paths(2)%rank = three
    copy = paths(2)
    copy%points(1)%id = 5
    paths = [paths(2:), copy]
    paths(2:) = paths(:2)
    do i = 1, size(paths)
      call note_text(paths(i)%name)
      call note([allocated(paths(i)%points), allocated(paths(i)%rank), associated(paths(i)%weights)])
      call note(paths(i)%origin%at)
      if (allocated(paths(i)%points)) call note([lbound(paths(i)%points), paths(i)%points%id, paths(i)%rank])
    end do
    copy%points = pack(copy%points, copy%points%id /= 7)
    call note(copy%points%id)
    call section(4)
    links%value = 1
    links%next = chain(2)
    links%next%next = chain(3)
    if (omp_is_initial_device()) then ! the host's runtime crashes on the other form
      links = chain(2, chain(3))
    else
      links = links%next
    end if
    call note([links%value, links%next%value])
    call note(allocated(links%next%next))
  end subroutine

  subroutine check_classes()
    !$omp declare target
    class(point), allocatable :: p, q
    class(*), allocatable :: anything
    call section(5)
    allocate(heavy_point :: p)
    q = p
    select type (q)
    class is (heavy_point)
      call note([q%mass, q%at])
    end select
    q = point()
    call note([same_type_as(p, q), extends_type_of(p, q), extends_type_of(q, p)])
    allocate(integer :: anything)
    anything = 2.5
    select type (anything)
    type is (real)
      call note(anything)
    end select
  end subroutine
end module

program allocation
  use agree
  use allocation_checks
  call check(3)
  call keep_host_notes()
  !$omp target
  call check(3)
  !$omp end target
  call compare_notes()
end program
