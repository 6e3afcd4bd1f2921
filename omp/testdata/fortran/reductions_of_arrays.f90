! The intrinsics that reduce an array, with DIM, MASK and BACK.
include 'agree.inc'

module reductions_of_arrays_checks
  use agree
  implicit none
contains
  subroutine check(three)
    !$omp declare target
    integer, intent(in) :: three
    integer :: whole(-1:4, 3, 0:3), i, dim
    real :: a(3, 3, 2)
    whole = reshape([(mod(i * 7, 11) - three, i = 1, size(whole))], shape(whole))
    a = whole(4:-1:-2, :, 1:2) / 2.0
    call check_whole(whole(4:-1:-2, :, 1:2), a, a > 0)
    do dim = 1, three
      call section(10 + dim)
      call check_along(whole(4:-1:-2, :, 1:2), a, a > 1.5, dim)
    end do
  end subroutine

  subroutine check_whole(k, a, mask)
    !$omp declare target
    integer, intent(in) :: k(:, :, :)
    real, intent(in) :: a(:, :, :)
    logical, intent(in) :: mask(:, :, :)
    real :: odd(4)
    call section(1)
    call note([sum(k), maxval(k, .not. mask), minval(k(:0, :, :)), count(mask), iall(k, mask), iany(k, mask), iparity(k)])
    call note([sum(a, mask), product(a, mask), norm2(a), norm2(a * 1e30), norm2(a * 1e-30), norm2(a(:0, 1, 1)), dot_product(a(:, 1, 1), a(1, :, 2))])
    call note(norm2(real(a, 8) * 1d200))
    call note([any(mask), all(mask), parity(mask)])
    call note(matmul(a(:, :, 1), transpose(a(:, :, 2))))
    call section(2)
    call note([maxloc(k), maxloc(k, back=mask(1, 1, 1)), minloc(a, mask, back=.true.), minloc(k, k > 99, back=.true.)])
    call note([findloc(k, 4), findloc(k, 4.0, back=.true.), findloc(a, 2), findloc(a, 9.0), findloc(mask, .false.)])
    odd = [0.0, 2.0, 0.0, 1.0] * a(1, 1, 1)
    odd = odd / abs(odd) * [1, 1, 1, 2]
    call note([maxloc(odd, back=.true.), minloc(odd, back=.true.), findloc(odd, odd(1))])
  end subroutine

  subroutine check_along(k, a, mask, dim)
    !$omp declare target
    integer, intent(in) :: k(:, :, :), dim
    real, intent(in) :: a(:, :, :)
    logical, intent(in) :: mask(:, :, :)
    call note(sum(k, dim, mask))
    call note(product(cmplx(a, 1), dim))
    call note(sum(real(a, 8), dim))
    call note(maxval(int(k, 1), dim, mask))
    call note(minval(a, dim, mask))
    call note(maxloc(a, dim, mask, kind=8))
    call note(findloc(k, 4, dim, back=.true.))
    call note(norm2(a, dim))
    call note(iparity(k, dim))
    call note(count(mask, dim))
    call note(any(mask, dim))
    call note(all(.not. mask, dim))
  end subroutine
end module

program reductions_of_arrays
  use agree
  use reductions_of_arrays_checks
  call check(3)
  call keep_host_notes()
  !$omp target
  call check(3)
  !$omp end target
  call compare_notes()
end program
