! The functions of tofrom.h for Fortran. Compile this file with the program. Strings end in c_null_char.
module tofrom
  use, intrinsic :: iso_c_binding
  implicit none

  enum, bind(c)
    enumerator :: TOFROM_VALUE, TOFROM_LOCAL, TOFROM_DEVICE_POINTER, TOFROM_PRESENT
    enumerator :: TOFROM_TO, TOFROM_FROM, TOFROM_TOFROM, TOFROM_ALLOC, TOFROM_RELEASE, TOFROM_DELETE
  end enum

  type, bind(c) :: tofrom_arg
    integer(c_int) :: kind
    type(c_ptr) :: data
    integer(c_size_t) :: size
  end type

  abstract interface
    integer(c_int) function tofrom_data_construct(device, stream, count, items) bind(c)
      import
      integer(c_int), value :: device, count
      type(c_ptr), value :: stream
      type(tofrom_arg), intent(in) :: items(*)
    end function
  end interface

  procedure(tofrom_data_construct), bind(c, name="tofrom_enter_data") :: tofrom_enter_data
  procedure(tofrom_data_construct), bind(c, name="tofrom_exit_data") :: tofrom_exit_data
  procedure(tofrom_data_construct), bind(c, name="tofrom_update") :: tofrom_update

  interface
    type(c_ptr) function tofrom_error() bind(c)
      import
    end function

    integer(c_int) function tofrom_device_count() bind(c)
      import
    end function

    type(c_ptr) function tofrom_kernel_create(device, source, name, options) bind(c)
      import
      integer(c_int), value :: device
      character(kind=c_char), intent(in) :: source(*), name(*), options(*)
    end function

    subroutine tofrom_kernel_destroy(kernel) bind(c)
      import
      type(c_ptr), value :: kernel
    end subroutine

    integer(c_int) function tofrom_launch(kernel, stream, dimensions, global_size, local_size, count, args) bind(c)
      import
      type(c_ptr), value :: kernel, stream
      integer(c_int), value :: dimensions, count
      integer(c_size_t), intent(in) :: global_size(*)
      integer(c_size_t), intent(in), optional :: local_size(*)
      type(tofrom_arg), intent(in) :: args(*)
    end function

    type(c_ptr) function tofrom_stream_create() bind(c)
      import
    end function

    integer(c_int) function tofrom_stream_wait(stream) bind(c)
      import
      type(c_ptr), value :: stream
    end function

    subroutine tofrom_stream_destroy(stream) bind(c)
      import
      type(c_ptr), value :: stream
    end subroutine
  end interface
end module
