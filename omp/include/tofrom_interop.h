/*
 * The interop objects of OpenMP 5.1. Include omp.h, which includes this file.
 *
 * An interop object cannot give out OpenCL handles, because those exist only in the daemon's process. Its foreign
 * runtime is therefore the API of tofrom.h (ompx_ifr_tofrom), and its targetsync property is a tofrom_stream *.
 *
 * The standard names are defined as macros, so that they override any declarations in the host compiler's omp.h.
 */
#ifndef TOFROM_INTEROP_H
#define TOFROM_INTEROP_H

#undef omp_interop_none
#define omp_interop_fr_t __tofrom_interop_number_t
#define omp_interop_property_t __tofrom_interop_number_t
#define omp_interop_rc_t __tofrom_interop_number_t
#define omp_intptr_t __tofrom_intptr_t
#define omp_interop_none ((omp_interop_t)0)

/* In C++, Clang itself compiles the interop directive, and accepts only the omp_interop_t of Clang's own omp.h. */
#if !defined __cplusplus || !defined __clang__
#define omp_interop_t __tofrom_interop_t
typedef struct __tofrom_interop *omp_interop_t;
#endif
typedef int __tofrom_interop_number_t;
typedef __INTPTR_TYPE__ omp_intptr_t;

#define omp_ifr_cuda 1
#define omp_ifr_cuda_driver 2
#define omp_ifr_opencl 3
#define omp_ifr_sycl 4
#define omp_ifr_hip 5
#define omp_ifr_level_zero 6
#define omp_ifr_hsa 7
#define omp_ifr_last 7
#define ompx_ifr_tofrom 1000

#define omp_ipr_fr_id (-1)
#define omp_ipr_fr_name (-2)
#define omp_ipr_vendor (-3)
#define omp_ipr_vendor_name (-4)
#define omp_ipr_device_num (-5)
#define omp_ipr_platform (-6)
#define omp_ipr_device (-7)
#define omp_ipr_device_context (-8)
#define omp_ipr_targetsync (-9)
#define omp_ipr_first (-9)

#define omp_irc_no_value 1
#define omp_irc_success 0
#define omp_irc_empty (-1)
#define omp_irc_out_of_range (-2)
#define omp_irc_type_int (-3)
#define omp_irc_type_ptr (-4)
#define omp_irc_type_str (-5)
#define omp_irc_other (-6)

#define omp_get_num_interop_properties __tofrom_omp_get_num_interop_properties
#define omp_get_interop_int __tofrom_omp_get_interop_int
#define omp_get_interop_ptr __tofrom_omp_get_interop_ptr
#define omp_get_interop_str __tofrom_omp_get_interop_str
#define omp_get_interop_name __tofrom_omp_get_interop_name
#define omp_get_interop_type_desc __tofrom_omp_get_interop_type_desc
#define omp_get_interop_rc_desc __tofrom_omp_get_interop_rc_desc

#ifdef __cplusplus
extern "C" {
#endif

int omp_get_num_interop_properties(omp_interop_t interop);
omp_intptr_t omp_get_interop_int(omp_interop_t interop, omp_interop_property_t property_id, omp_interop_rc_t *ret_code);
void *omp_get_interop_ptr(omp_interop_t interop, omp_interop_property_t property_id, omp_interop_rc_t *ret_code);
const char *omp_get_interop_str(omp_interop_t interop, omp_interop_property_t property_id, omp_interop_rc_t *ret_code);
const char *omp_get_interop_name(omp_interop_t interop, omp_interop_property_t property_id);
const char *omp_get_interop_type_desc(omp_interop_t interop, omp_interop_property_t property_id);
const char *omp_get_interop_rc_desc(omp_interop_t interop, omp_interop_rc_t ret_code);

/*
 * Internal: the compiler translates the interop and dispatch directives into calls of these functions. The argument
 * where is the directive's file and line, for error messages.
 */
omp_interop_t __tofrom_interop_init(int device_num, int targetsync, const char *where);
void __tofrom_interop_use(omp_interop_t interop, const char *where);
omp_interop_t __tofrom_interop_destroy(omp_interop_t interop, const char *where);
int __tofrom_interop_device(omp_interop_t interop, int otherwise);

#ifdef __cplusplus
}
#endif

#endif
