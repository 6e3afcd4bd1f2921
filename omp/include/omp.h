/*
 * tofrom's omp.h. It includes the host compiler's omp.h, redirects the device routines to tofrom's runtime library, and
 * adds the routines that older compilers lack. Names that begin with __tofrom_ are internal; use the standard names.
 */
#ifndef TOFROM_OMP_H
#define TOFROM_OMP_H

/*
 * The host's OpenMP runtime also defines the device routines, but it knows nothing of tofrom's devices. These macros
 * rename the routines so that the linker cannot choose the host runtime's versions.
 */
#define omp_get_num_devices __tofrom_omp_get_num_devices
#define omp_get_initial_device __tofrom_omp_get_initial_device
#define omp_get_device_num __tofrom_omp_get_device_num
#define omp_target_alloc __tofrom_omp_target_alloc
#define omp_target_free __tofrom_omp_target_free
#define omp_target_is_present __tofrom_omp_target_is_present
#define omp_target_memcpy __tofrom_omp_target_memcpy
#define omp_target_memcpy_rect __tofrom_omp_target_memcpy_rect
#define omp_target_associate_ptr __tofrom_omp_target_associate_ptr
#define omp_target_disassociate_ptr __tofrom_omp_target_disassociate_ptr

#include_next <omp.h>

/* The constants and routines below are missing from the omp.h of some compilers. */
#include <stddef.h>

#undef omp_initial_device
#undef omp_invalid_device
#define omp_initial_device (-1)
#define omp_invalid_device (-4)

#define omp_target_is_accessible __tofrom_omp_target_is_accessible
#define omp_get_mapped_ptr __tofrom_omp_get_mapped_ptr
#define omp_target_memset __tofrom_omp_target_memset
#define omp_target_memcpy_async __tofrom_omp_target_memcpy_async
#define omp_target_memcpy_rect_async __tofrom_omp_target_memcpy_rect_async
#define omp_target_memset_async __tofrom_omp_target_memset_async

#ifdef __cplusplus
extern "C" {
#endif

int omp_target_is_accessible(const void *ptr, size_t size, int device_num);
void *omp_get_mapped_ptr(const void *ptr, int device_num);
void *omp_target_memset(void *ptr, int value, size_t count, int device_num);
void __tofrom_async_failed(const char *routine);
int __tofrom_default_device(int kept);

#ifdef __cplusplus
}
#endif

/*
 * The default device is a setting of each task, so tofrom stores it in the host's OpenMP runtime. That runtime rejects
 * negative device numbers, and reports 0 both for device 0 and for "never set". Adding 1 << 20 to the stored number
 * solves both problems. omp_get_default_device subtracts the offset again.
 */
static __inline__ void __tofrom_omp_set_default_device(int device_num)
{
	omp_set_default_device(device_num + (1 << 20));
}

static __inline__ int __tofrom_omp_get_default_device(void)
{
	return __tofrom_default_device(omp_get_default_device());
}

#define omp_set_default_device __tofrom_omp_set_default_device
#define omp_get_default_device __tofrom_omp_get_default_device

#include "tofrom_omp6.h"
#include "tofrom_interop.h"

/*
 * Each asynchronous routine creates a task in the host's OpenMP runtime. That takes a task directive, so the routines
 * are defined here and compiled with the program. If a deferred copy fails, the program ends with an error message.
 */
#if defined __cplusplus && defined __clang__ && _OPENMP < 201811

/*
 * Before OpenMP 5.0 there are no depend objects, so the inline definitions below would not compile. The program calls
 * the routines in libtofrom.so instead, which finish their work before they return.
 */
#undef omp_target_memcpy_async
#undef omp_target_memcpy_rect_async
#undef omp_target_memset_async

#elif defined _OPENMP

static __inline__ int omp_target_memcpy_async(void *dst, const void *src, size_t length, size_t dst_offset,
	size_t src_offset, int dst_device_num, int src_device_num, int depobj_count, omp_depend_t *depobj_list)
{
#pragma omp task depend(iterator(__i = 0 : depobj_count), depobj : *(depobj_list + __i))
	if (omp_target_memcpy(dst, src, length, dst_offset, src_offset, dst_device_num, src_device_num))
		__tofrom_async_failed("omp_target_memcpy_async");
	return 0;
}

static __inline__ int omp_target_memcpy_rect_async(void *dst, const void *src, size_t element_size, int num_dims,
	const size_t *volume, const size_t *dst_offsets, const size_t *src_offsets, const size_t *dst_dimensions,
	const size_t *src_dimensions, int dst_device_num, int src_device_num, int depobj_count, omp_depend_t *depobj_list)
{
	size_t __copy[5][16];
	int __d;

	if ((!dst && !src) || num_dims < 1 || num_dims > 16)
		return omp_target_memcpy_rect(dst, src, element_size, num_dims, volume, dst_offsets, src_offsets,
			dst_dimensions, src_dimensions, dst_device_num, src_device_num);
	for (__d = 0; __d < num_dims; __d++) {
		__copy[0][__d] = volume[__d];
		__copy[1][__d] = dst_offsets[__d];
		__copy[2][__d] = src_offsets[__d];
		__copy[3][__d] = dst_dimensions[__d];
		__copy[4][__d] = src_dimensions[__d];
	}
#pragma omp task depend(iterator(__i = 0 : depobj_count), depobj : *(depobj_list + __i))
	if (omp_target_memcpy_rect(dst, src, element_size, num_dims, __copy[0], __copy[1], __copy[2], __copy[3], __copy[4],
			dst_device_num, src_device_num))
		__tofrom_async_failed("omp_target_memcpy_rect_async");
	return 0;
}

static __inline__ void *omp_target_memset_async(void *ptr, int value, size_t count, int device_num, int depobj_count,
	omp_depend_t *depobj_list)
{
#pragma omp task depend(iterator(__i = 0 : depobj_count), depobj : *(depobj_list + __i))
	omp_target_memset(ptr, value, count, device_num);
	return ptr;
}

#endif
#endif
