! Array assignment, constructors, where, forall, and the intrinsics that rearrange an array.
include 'agree.inc'

module array_syntax_checks
  use agree
  implicit none
contains
  subroutine check(three)
    !$omp declare target
    integer, intent(in) :: three
    integer :: whole(-2:5, 0:3), i
    whole = reshape([(i * three, i = 1, size(whole))], shape(whole))
    call rearrange(whole(5:-2:-3, :), three - 1)
    call assign(whole(::2, :), three)
    call note(whole)
  end subroutine

  subroutine rearrange(a, two)
    !$omp declare target
    integer, intent(in) :: a(:, :), two
    call section(1)
    call note(spread(a, two, 2))
    call note(spread(1.5, 1, two))
    call note(pack(a, a > 40))
    call note(pack(a(:, 1), a(:, 1) > 10, a(1, :)))
    call note(unpack(a(1, :), a > 70, -1))
    call section(2)
    call note(reshape(a, [two, 3, 3], pad=[7, 8], order=[two, 3, 1]))
    call note(cshift(a, [1, -5, two], two))
    call note(cshift(a(1, :), -two))
    call note(eoshift(a, [1, -1, two, 9], a(1, :), two - 1))
    call note(eoshift(a, -1, dim=two))
    call note(merge(a, -a, a > 40))
    call section(3)
    call note(transfer(a(:, 1), [0_8]) / 2_8**32 * [1, 0])
    call note(transfer(a(1, :), 0_1, 5))
    call note(transfer(1.0 * two, 0))
    call note([lbound(a), ubound(a), shape(a), size(a, two), lbound(a, two)])
    call note([is_contiguous(a), is_contiguous(a(1:1, 1))])
  end subroutine

  subroutine assign(a, three)
    !$omp declare target
    integer, intent(inout) :: a(0:, :)
    integer, intent(in) :: three
    integer :: automatic(-three:three), i, j
    integer, allocatable :: list(:), table(:, :)
    call section(4)
    automatic = [(i * i, i = -three, three)]
    automatic(-2:) = automatic(:2)
    automatic([3, -3]) = automatic([1, 2])
    call note(automatic)
    a(1:, :) = a(:2, 4:1:-1)
    where (a > 50)
      a = transpose(a)
    elsewhere
      a = -a
    end where
    forall (i = 1:three, a(i, 1) /= 0) a(:i - 1, i) = a(i, :i)
    call add_positions(a(three, :), 4)
    call section(5)
    list = [integer ::]
    do i = 1, three
      list = [list, (j, j = 1, i), a(:, i)]
    end do
    list = list(size(list):1:-2)
    call note(list)
    table = a
    table = table + 1
    call note([lbound(table), table])
    table = a(1:2, :)
    table = 5
    call note([ubound(table), table])
    do concurrent (i = 0:three, j = 1:2, i /= j)
      a(i, j) = a(i, j) + i * j
    end do
  end subroutine

  subroutine add_positions(v, n)
    !$omp declare target
    integer, intent(in) :: n
    integer, intent(inout) :: v(n)
    integer :: i
    v = v + [(i, i = 1, n)]
  end subroutine
end module

program array_syntax
  use agree
  use array_syntax_checks
  call check(3)
  call keep_host_notes()
  !$omp target
  call check(3)
  !$omp end target
  call compare_notes()
end program
