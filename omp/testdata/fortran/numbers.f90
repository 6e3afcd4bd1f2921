! The numeric intrinsics and the operations on characters.
include 'agree.inc'

module numbers_checks
  use agree
  use ieee_arithmetic
  implicit none
contains
  subroutine check(three)
    !$omp declare target
    integer, intent(in) :: three
    real :: x(7)
    integer :: i
    x = [0.0, 1.0, -2.5, 7.25, 1e-40, 3e37, -0.3] * (three - 2)
    do i = 1, size(x)
      call section(i)
      call check_real(x(i), i - three)
    end do
    call section(10)
    call note([exponent(ieee_value(x(1), ieee_positive_inf)), exponent(ieee_value(x(1), ieee_quiet_nan))])
    call note([ieee_is_nan(x(1) / x(1)), ieee_is_finite(1 / x(1)), ieee_is_negative(x(3)), ieee_class(x(5)) == ieee_positive_subnormal])
    call note([ieee_copy_sign(x(2), x(3)), ieee_rem(x(4), x(3)), ieee_rint(x(3)), ieee_logb(x(4))])
    call note(bessel_jn(1, three, x(4)))
    call note(bessel_yn(0, three, real(x(4), 8)))
    call note(bessel_jn(0, three, x(1)))
    call section(11)
    do i = 0, 40, three
      call note([selected_int_kind(i), selected_real_kind(i), selected_real_kind(r=i * i * 4), selected_real_kind(i / 3, i)])
    end do
    call note([mod(-7, three), modulo(-7, three), modulo(7, -three), (-2)**three, 2**(-three), ishftc(three, -1, 4), popcnt(three), leadz(three)])
    call section(12)
    call check_text(' ab c  ', three)
  end subroutine

  subroutine check_real(x, n)
    !$omp declare target
    real, intent(in) :: x
    integer, intent(in) :: n
    real(8) :: y
    complex :: z
    y = x
    call note([mod(x, 2.0), modulo(x, 2.0), modulo(x, -0.75), fraction(x), scale(x, n), set_exponent(x, n), spacing(x), rrspacing(x)])
    call note([modulo(y, 2d0), fraction(y), spacing(y), rrspacing(y), nearest(y, -1d0) - y, erfc_scaled(y), y**int(n, 8)])
    call note([nearest(x, 1.0) - x, erfc_scaled(x), erfc_scaled(x + 4), x**n, anint(x), aint(x), sign(2.0, x), dim(x, 1.0)])
    call note([exponent(x), exponent(y)])
    if (abs(x) > 10) return
    call note([nint(x), ceiling(x), floor(x)])
    z = cmplx(x + 2, 1.5)
    call note([z**n, z**int(n, 8), z**z, sqrt(z), exp(z), log(z), sin(z), z / (z + 1), conjg(z) * z, cmplx(cmplx(z, kind=8)**n)])
    call note([abs(z), gamma(x + 3), log_gamma(x + 3.5), erf(x + 1), sind(x + 1), hypot(x, 2.0), atan2(x + 1, 2.0), bessel_j0(x)])
  end subroutine

  subroutine check_text(text, three)
    !$omp declare target
    character(*), intent(in) :: text
    integer, intent(in) :: three
    character(5) :: short, words(3)
    character(:), allocatable :: line
    short = text
    words = [character(5) :: 'pear', text, 'fig']
    line = trim(text) // '|' // adjustl(text) // adjustr(short) // repeat(short(2:3), three)
    call note_text(line)
    line = line(three:) // achar(64 + three)
    call note_text(line)
    call note([len_trim(text), index(line, 'ab'), index(line, 'ab', back=.true.), index(line, ''), scan(text, 'cb'), verify(text, ' a')])
    call note([text == short, text < words(1), lge(words(1), words(3))])
    words = words(3:1:-1)
    call note_text(words)
    call note_text(maxval(words))
    call note([minloc(words), findloc(words, 'pear')])
    select case (words(1))
    case ('fig')
      call note(1)
    case default
      call note(2)
    end select
  end subroutine
end module

program numbers
  use agree
  use numbers_checks
  call check(3)
  call keep_host_notes()
  !$omp target
  call check(3)
  !$omp end target
  call compare_notes()
end program
