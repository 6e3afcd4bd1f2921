! Arrays with descriptors, which reach a device without stored pointers too.
! It needs a device.
module checks
  use iso_c_binding
  use omp_lib
  implicit none
  type field
    integer :: scale = 2
    integer, allocatable :: cells(:)
  end type
contains
  logical function mapped(x)
    integer, target :: x
    mapped = omp_target_is_present(c_loc(x), 0) /= 0
  end function

  integer function peek(x)
    integer, target :: x, value
    if (omp_target_memcpy(c_loc(value), omp_get_mapped_ptr(c_loc(x), 0), 4_c_size_t, 0_c_size_t, 0_c_size_t, &
                          omp_get_initial_device(), 0) /= 0) error stop 'peek'
    peek = value
  end function

  subroutine add(x, y)
    integer :: x(:), y(:), i
    !$omp target teams distribute parallel do
    do i = 1, size(x)
      x(i) = x(i) + y(i)
    end do
  end subroutine

  subroutine number(x)
    integer :: x(0:, :), i, j
    !$omp target teams distribute parallel do collapse(2) map(from: x)
    do j = 1, size(x, 2)
      do i = 0, ubound(x, 1)
        x(i, j) = 10 * j + i
      end do
    end do
  end subroutine

  subroutine enter(x)
    integer :: x(:)
    !$omp target enter data map(to: x)
  end subroutine

  subroutine fetch(x)
    integer :: x(:)
    !$omp target update from(x(2:3))
  end subroutine

  subroutine leave(x)
    integer :: x(:)
    !$omp target exit data map(from: x)
  end subroutine

  subroutine strides
    integer :: a(12), b(12), grid(6, 5), i
    a = 0
    b = [(i, i = 1, 12)]
    call add(a, b)
    call add(a(1:12:3), b(12:9:-1))
    if (any(a /= [13, 2, 3, 15, 5, 6, 17, 8, 9, 19, 11, 12])) error stop 'strides'
    call add(b(1:11:2), b(2:12:2))
    if (any(b(1:4) /= [3, 2, 7, 4])) error stop 'interleaved'

    grid = -1
    call number(grid(2:6:2, 4:1:-3))
    if (any(grid(:, 4) /= [-1, 10, -1, 11, -1, 12]) .or. grid(4, 1) /= 21 .or. count(grid == -1) /= 24) error stop 'gaps'
    call add(grid(2, 1:3), grid(4:6, 1))
    if (any(grid(2, 1:3) /= [41, -2, 21])) error stop 'a row and a column'

    ! The host changes the gaps while the elements are mapped.
    a = 1
    b = 5
    call enter(a(2:12:2))
    call enter(a(2:12:2))
    call add(a(2:12:2), b)
    a(1:11:2) = 9
    call fetch(a(2:12:2))
    call leave(a(2:12:2))
    if (any(a(1:8) /= [9, 1, 9, 6, 9, 6, 9, 1])) error stop 'update'
    call leave(a(2:12:2))
    if (any(a(1:11:2) /= 9) .or. any(a(2:12:2) /= 6) .or. mapped(a(2))) error stop 'exit'
  end subroutine

  subroutine allocatables
    integer, allocatable, target :: one(:), other(:), none(:)
    integer, pointer :: old(:), new(:), spare(:)
    integer :: step, i
    logical :: had_storage
    allocate(one(-2:2), other(-2:2))
    one = 1
    old => one
    new => other
    !$omp target enter data map(to: old) map(alloc: new)
    do step = 1, 3
      !$omp target map(from: none, had_storage)
      had_storage = allocated(none)
      do i = -2, 2
        new(i) = 2 * old(i)
      end do
      !$omp end target
      spare => old
      old => new
      new => spare
    end do
    if (had_storage .or. allocated(none) .or. peek(other(2)) /= 8 .or. peek(one(-2)) /= 4) error stop 'swapped pointers'
    !$omp target exit data map(from: other) map(delete: one)
    if (any(other /= 8) .or. any(one /= 1) .or. mapped(one(0)) .or. .not. associated(old, other)) error stop 'exit'
  end subroutine

  subroutine single_subscripts(shaped, j, k)
    integer :: shaped(:, :, :), j, k
    integer, allocatable :: cube(:, :, :)
    allocate(cube(3, 0:4, 5), source=0)
    shaped = 0
    !$omp target data map(to: cube, shaped)
    cube = 1
    shaped = 1
    !$omp target update from(cube(:, j, k), shaped(:, j, 2))
    !$omp target update from(cube(1, 4, 5), shaped(:, j:j, k))
    !$omp end target data
    if (any(cube(:, j, k) /= 0) .or. cube(1, 4, 5) /= 0 .or. count(cube == 0) /= 4) error stop 'subscripts of an allocatable'
    if (any(shaped(:, j, [2, k]) /= 0) .or. count(shaped == 0) /= 6) error stop 'subscripts of a dummy'
  end subroutine

  subroutine stretch(f)
    type(field) :: f
    integer :: i
    !$omp target teams distribute parallel do map(f%cells) map(to: f%scale)
    do i = 1, 4
      f%cells(i) = f%cells(i) * f%scale
    end do
  end subroutine

  subroutine components
    type(field) :: f
    f%cells = [1, 2, 3, 4]
    call stretch(f)
    !$omp target enter data map(to: f)
    !$omp target enter data map(to: f%cells)
    call stretch(f)
    if (f%cells(4) /= 8 .or. peek(f%cells(4)) /= 16) error stop 'a present component'
    !$omp target update from(f%cells)
    !$omp target exit data map(release: f%cells)
    !$omp target exit data map(from: f)
    if (any(f%cells /= [4, 8, 12, 16]) .or. mapped(f%scale) .or. mapped(f%cells(1))) error stop 'components'
  end subroutine

  subroutine addresses(shaped)
    integer, target :: shaped(:), fixed(4)
    integer, allocatable, target :: grown(:)
    type(c_ptr) :: raw, wanted(3)
    allocate(grown(4), source=1)
    fixed = 2
    raw = c_loc(fixed)
    !$omp target data map(grown, fixed, shaped)
    wanted = [omp_get_mapped_ptr(c_loc(grown), 0), omp_get_mapped_ptr(c_loc(fixed), 0), omp_get_mapped_ptr(c_loc(shaped), 0)]
    !$omp target data use_device_ptr(raw)
    if (.not. c_associated(raw, wanted(2))) error stop 'use_device_ptr'
    !$omp end target data
    !$omp target data use_device_addr(grown, fixed, shaped)
    if (.not. c_associated(c_loc(grown), wanted(1))) error stop 'an allocatable address'
    if (.not. c_associated(c_loc(fixed), wanted(2))) error stop 'a fixed address'
    if (.not. c_associated(c_loc(shaped), wanted(3))) error stop 'an assumed-shape address'
    !$omp target has_device_addr(grown, fixed, shaped)
    grown(2) = fixed(2) + shaped(2)
    !$omp end target
    !$omp end target data
    !$omp end target data
    if (any(grown /= [1, 5, 1, 1])) error stop 'has_device_addr'
  end subroutine

  subroutine routines
    integer, target :: x(2), copy(2)
    type(c_ptr) :: storage
    integer :: host
    host = omp_get_initial_device()
    if (host < 1 .or. omp_get_num_devices() /= host .or. omp_get_device_num() /= host) error stop 'counts'
    if (omp_get_default_device() /= 0 .or. .not. omp_is_initial_device()) error stop 'defaults'
    x = [3, 4]
    call omp_set_default_device(host)
    !$omp target enter data map(to: x)
    if (mapped(x(1)) .or. omp_get_default_device() /= host) error stop 'the default device'
    call omp_set_default_device(0)
    storage = omp_target_alloc(8_c_size_t, 0)
    if (omp_target_associate_ptr(c_loc(x), storage, 8_c_size_t, 0_c_size_t, 0) /= 0) error stop 'associate'
    !$omp target update to(x) nowait
    !$omp taskwait
    if (omp_target_memcpy_async(c_loc(copy), storage, 8_c_size_t, 0_c_size_t, 0_c_size_t, host, 0, 0) /= 0) error stop 'copy'
    !$omp taskwait
    if (any(copy /= x) .or. omp_target_disassociate_ptr(c_loc(x), 0) /= 0) error stop 'disassociate'
    call omp_target_free(storage, 0)
  end subroutine
end module

program mapping
  use checks
  integer :: threes(4) = 3, cube(3, 4, 5), mapped_count, implicit_count
  call strides
  call allocatables
  call single_subscripts(cube, 2, 3)
  call components
  call addresses(threes)
  call routines
  mapped_count = 1
  implicit_count = 3
  call scalars_of_the_host(.true.)
  call scalars_of_the_host(.false.)
  if (mapped_count /= 7 .or. implicit_count /= 3) error stop 'scalars of the host'
contains
  subroutine scalars_of_the_host(on_device)
    logical :: on_device
    !$omp target map(mapped_count) if(on_device)
    mapped_count = mapped_count + implicit_count
    !$omp end target
  end subroutine
end program
