/*
 * The routines and constants of OpenMP 5.2 and 6.0 that older compilers lack. Include omp.h, which includes this file.
 *
 * The standard names are defined as macros, so that they override any declarations in the host compiler's omp.h.
 */
#ifndef TOFROM_OMP6_H
#define TOFROM_OMP6_H

#define omp_get_uid_from_device __tofrom_omp_get_uid_from_device
#define omp_get_device_from_uid __tofrom_omp_get_device_from_uid
#define omp_get_max_progress_width __tofrom_omp_get_max_progress_width
#define omp_get_device_num_teams __tofrom_omp_get_device_num_teams
#define omp_set_device_num_teams __tofrom_omp_set_device_num_teams
#define omp_get_device_teams_thread_limit __tofrom_omp_get_device_teams_thread_limit
#define omp_set_device_teams_thread_limit __tofrom_omp_set_device_teams_thread_limit

#ifdef __cplusplus
extern "C" {
#endif

const char *omp_get_uid_from_device(int device_num);
int omp_get_device_from_uid(const char *uid);
int omp_get_max_progress_width(int device_num);
int omp_get_device_num_teams(int device_num);
void omp_set_device_num_teams(int num_teams, int device_num);
int omp_get_device_teams_thread_limit(int device_num);
void omp_set_device_teams_thread_limit(int thread_limit, int device_num);

#if !defined __clang__ && __GNUC__ < 13
int omp_in_explicit_task(void) __attribute__((__error__("the OpenMP runtime of GCC has this routine from version 13 on")));
#endif

#ifdef __cplusplus
}
#endif

/* There are no free-agent threads: every task runs on a thread of its own team. */
#define omp_is_free_agent() 0
#define omp_ancestor_is_free_agent(level) ((void)(level), 0)

#define omp_not_impex 0
#define omp_import 1
#define omp_export 2
#define omp_impex 3

#define omp_atk_pin_device ((omp_alloctrait_key_t)9)
#define omp_atk_preferred_device ((omp_alloctrait_key_t)10)
#define omp_atk_target_access ((omp_alloctrait_key_t)12)
#define omp_atk_atomic_scope ((omp_alloctrait_key_t)13)
#define omp_atk_part_size ((omp_alloctrait_key_t)14)
#define omp_atv_device 19
#define omp_atv_single 20
#define omp_atv_multiple 21

/*
 * omp_init_allocator with support for the traits of OpenMP 6.0. The host's runtime rejects traits that it does not
 * know, so this wrapper removes the new traits that ordinary host memory satisfies. It returns omp_null_allocator if
 * the traits ask for memory that several devices can access at once, or if there are more than 32 traits.
 */
static __inline__ omp_allocator_handle_t __tofrom_omp_init_allocator(omp_memspace_handle_t memspace, int ntraits,
	const omp_alloctrait_t traits[])
{
	omp_alloctrait_t __kept[32];
	int __i, __count = 0;

	if (ntraits > 32)
		return omp_null_allocator;
	for (__i = 0; __i < ntraits; __i++) {
		omp_alloctrait_key_t __key = traits[__i].key;
		omp_uintptr_t __value = traits[__i].value;
		int __one_device = __value == omp_atv_single || __value == omp_atv_device || __value == (omp_uintptr_t)-1;

		if (__key == omp_atk_pin_device || __key == omp_atk_preferred_device || __key == omp_atk_part_size)
			continue;
		if (__key != omp_atk_target_access && __key != omp_atk_atomic_scope)
			__kept[__count++] = traits[__i];
		else if (!__one_device)
			return omp_null_allocator;
	}
	return omp_init_allocator(memspace, __count, __kept);
}

#define omp_init_allocator __tofrom_omp_init_allocator

#endif
