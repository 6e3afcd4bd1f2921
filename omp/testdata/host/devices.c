// The routines and allocator traits that OpenMP 6.0 added.
#include <stdint.h>

#include "probe.h"

static void identifiers(void)
{
	for (int device = 0; device <= HOST; device++)
		assert(omp_get_device_from_uid(omp_get_uid_from_device(device)) == device);
	assert(omp_get_uid_from_device(omp_initial_device) == omp_get_uid_from_device(HOST));
	assert(!omp_get_uid_from_device(HOST + 1));
	assert(omp_get_device_from_uid("no such device") == omp_invalid_device);
	assert(omp_get_max_progress_width(HOST) == 1 && omp_get_max_progress_width(0) > 1);
}

static void limits(void)
{
	int teams = 0, threads = 0;

	omp_set_device_num_teams(3, 0);
	omp_set_device_teams_thread_limit(2, 0);
	omp_set_device_num_teams(5, HOST);
	omp_set_device_teams_thread_limit(6, HOST);
	assert(omp_get_device_num_teams(0) == 3 && omp_get_device_teams_thread_limit(0) == 2);
	assert(omp_get_device_num_teams(HOST) == 5 && omp_get_device_teams_thread_limit(HOST) == 6);
	assert(omp_get_max_teams() == 5 && omp_get_teams_thread_limit() == 6);
#pragma omp target teams map(teams, threads)
#pragma omp parallel
	if (omp_get_team_num() + omp_get_thread_num() + omp_is_free_agent() == 0) {
		teams = omp_get_num_teams();
		threads = omp_get_num_threads();
	}
	assert(teams == 3 && threads == 2);
}

static void traits(void)
{
	omp_alloctrait_t met[] = {{omp_atk_pin_device, 0}, {omp_atk_alignment, 512}, {omp_atk_target_access, omp_atv_single}};
	omp_alloctrait_t unmet[] = {{omp_atk_target_access, omp_atv_multiple}};
	omp_allocator_handle_t allocator = omp_init_allocator(omp_default_mem_space, 3, met);
	void *p = omp_alloc(1, allocator);

	assert(allocator != omp_null_allocator && p && (uintptr_t)p % 512 == 0);
	omp_free(p, allocator);
	omp_destroy_allocator(allocator);
	assert(omp_init_allocator(omp_default_mem_space, 1, unmet) == omp_null_allocator);
}

int main(void)
{
	identifiers();
	limits();
	traits();
	return 0;
}
