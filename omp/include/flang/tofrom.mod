!mod$ v1 sum:e4469f31bfe5c864
!need$ fc1ab5ddb0e0d965 i iso_c_binding
module tofrom
use,intrinsic::iso_c_binding,only:c_associated
use,intrinsic::iso_c_binding,only:c_funloc
use,intrinsic::iso_c_binding,only:c_funptr
use,intrinsic::iso_c_binding,only:c_f_pointer
use,intrinsic::iso_c_binding,only:c_loc
use,intrinsic::iso_c_binding,only:c_null_funptr
use,intrinsic::iso_c_binding,only:c_null_ptr
use,intrinsic::iso_c_binding,only:c_ptr
use,intrinsic::iso_c_binding,only:c_sizeof
use,intrinsic::iso_c_binding,only:operator(==)
use,intrinsic::iso_c_binding,only:operator(/=)
use,intrinsic::iso_c_binding,only:c_int8_t
use,intrinsic::iso_c_binding,only:c_int16_t
use,intrinsic::iso_c_binding,only:c_int32_t
use,intrinsic::iso_c_binding,only:c_int64_t
use,intrinsic::iso_c_binding,only:c_int128_t
use,intrinsic::iso_c_binding,only:c_int
use,intrinsic::iso_c_binding,only:c_short
use,intrinsic::iso_c_binding,only:c_long
use,intrinsic::iso_c_binding,only:c_long_long
use,intrinsic::iso_c_binding,only:c_signed_char
use,intrinsic::iso_c_binding,only:c_size_t
use,intrinsic::iso_c_binding,only:c_intmax_t
use,intrinsic::iso_c_binding,only:c_intptr_t
use,intrinsic::iso_c_binding,only:c_ptrdiff_t
use,intrinsic::iso_c_binding,only:c_int_least8_t
use,intrinsic::iso_c_binding,only:c_int_fast8_t
use,intrinsic::iso_c_binding,only:c_int_least16_t
use,intrinsic::iso_c_binding,only:c_int_fast16_t
use,intrinsic::iso_c_binding,only:c_int_least32_t
use,intrinsic::iso_c_binding,only:c_int_fast32_t
use,intrinsic::iso_c_binding,only:c_int_least64_t
use,intrinsic::iso_c_binding,only:c_int_fast64_t
use,intrinsic::iso_c_binding,only:c_int_least128_t
use,intrinsic::iso_c_binding,only:c_int_fast128_t
use,intrinsic::iso_c_binding,only:c_float
use,intrinsic::iso_c_binding,only:c_double
use,intrinsic::iso_c_binding,only:c_long_double
use,intrinsic::iso_c_binding,only:c_float_complex
use,intrinsic::iso_c_binding,only:c_double_complex
use,intrinsic::iso_c_binding,only:c_long_double_complex
use,intrinsic::iso_c_binding,only:c_bool
use,intrinsic::iso_c_binding,only:c_char
use,intrinsic::iso_c_binding,only:c_null_char
use,intrinsic::iso_c_binding,only:c_alert
use,intrinsic::iso_c_binding,only:c_backspace
use,intrinsic::iso_c_binding,only:c_form_feed
use,intrinsic::iso_c_binding,only:c_new_line
use,intrinsic::iso_c_binding,only:c_carriage_return
use,intrinsic::iso_c_binding,only:c_horizontal_tab
use,intrinsic::iso_c_binding,only:c_vertical_tab
use,intrinsic::iso_c_binding,only:c_float128
use,intrinsic::iso_c_binding,only:c_float128_complex
use,intrinsic::iso_c_binding,only:c_uint8_t
use,intrinsic::iso_c_binding,only:c_uint16_t
use,intrinsic::iso_c_binding,only:c_uint32_t
use,intrinsic::iso_c_binding,only:c_uint64_t
use,intrinsic::iso_c_binding,only:c_uint128_t
use,intrinsic::iso_c_binding,only:c_unsigned_char
use,intrinsic::iso_c_binding,only:c_unsigned_short
use,intrinsic::iso_c_binding,only:c_unsigned
use,intrinsic::iso_c_binding,only:c_unsigned_long
use,intrinsic::iso_c_binding,only:c_unsigned_long_long
use,intrinsic::iso_c_binding,only:c_uintmax_t
use,intrinsic::iso_c_binding,only:c_uint_fast8_t
use,intrinsic::iso_c_binding,only:c_uint_fast16_t
use,intrinsic::iso_c_binding,only:c_uint_fast32_t
use,intrinsic::iso_c_binding,only:c_uint_fast64_t
use,intrinsic::iso_c_binding,only:c_uint_fast128_t
use,intrinsic::iso_c_binding,only:c_uint_least8_t
use,intrinsic::iso_c_binding,only:c_uint_least16_t
use,intrinsic::iso_c_binding,only:c_uint_least32_t
use,intrinsic::iso_c_binding,only:c_uint_least64_t
use,intrinsic::iso_c_binding,only:c_uint_least128_t
use,intrinsic::iso_c_binding,only:c_f_procpointer
integer(4),parameter::tofrom_value=0_4
integer(4),parameter::tofrom_local=1_4
integer(4),parameter::tofrom_device_pointer=2_4
integer(4),parameter::tofrom_present=3_4
integer(4),parameter::tofrom_to=4_4
integer(4),parameter::tofrom_from=5_4
integer(4),parameter::tofrom_tofrom=6_4
integer(4),parameter::tofrom_alloc=7_4
integer(4),parameter::tofrom_release=8_4
integer(4),parameter::tofrom_delete=9_4
type,bind(c)::tofrom_arg
integer(4)::kind
type(c_ptr)::data
integer(8)::size
end type
abstract interface
function tofrom_data_construct(device,stream,count,items) bind(c)
import::c_ptr
import::tofrom_arg
integer(4),value::device
type(c_ptr),value::stream
integer(4),value::count
type(tofrom_arg),intent(in)::items(1_8:*)
integer(4)::tofrom_data_construct
end
end interface
procedure(tofrom_data_construct),bind(c,name="tofrom_enter_data")::tofrom_enter_data
procedure(tofrom_data_construct),bind(c,name="tofrom_exit_data")::tofrom_exit_data
procedure(tofrom_data_construct),bind(c,name="tofrom_update")::tofrom_update
interface
function tofrom_error() bind(c)
import::c_ptr
type(c_ptr)::tofrom_error
end
end interface
interface
function tofrom_device_count() bind(c)
integer(4)::tofrom_device_count
end
end interface
interface
function tofrom_kernel_create(device,source,name,options) bind(c)
import::c_ptr
integer(4),value::device
character(1_8,1),intent(in)::source(1_8:*)
character(1_8,1),intent(in)::name(1_8:*)
character(1_8,1),intent(in)::options(1_8:*)
type(c_ptr)::tofrom_kernel_create
end
end interface
interface
subroutine tofrom_kernel_destroy(kernel) bind(c)
import::c_ptr
type(c_ptr),value::kernel
end
end interface
interface
function tofrom_launch(kernel,stream,dimensions,global_size,local_size,count,args) bind(c)
import::c_ptr
import::tofrom_arg
type(c_ptr),value::kernel
type(c_ptr),value::stream
integer(4),value::dimensions
integer(8),intent(in)::global_size(1_8:*)
integer(8),intent(in),optional::local_size(1_8:*)
integer(4),value::count
type(tofrom_arg),intent(in)::args(1_8:*)
integer(4)::tofrom_launch
end
end interface
interface
function tofrom_stream_create() bind(c)
import::c_ptr
type(c_ptr)::tofrom_stream_create
end
end interface
interface
function tofrom_stream_wait(stream) bind(c)
import::c_ptr
type(c_ptr),value::stream
integer(4)::tofrom_stream_wait
end
end interface
interface
subroutine tofrom_stream_destroy(stream) bind(c)
import::c_ptr
type(c_ptr),value::stream
end
end interface
end
