// Looks at a device's copy of the data without mapping anything.
#include <assert.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>

#define HOST omp_get_initial_device()

static inline int present(const void *p) { return omp_target_is_present(p, 0); }

static inline int peek(const int *p)
{
	int value;
	assert(present(p));
	assert(omp_target_memcpy(&value, omp_get_mapped_ptr(p, 0), sizeof value, 0, 0, HOST, 0) == 0);
	return value;
}

static inline void poke(int *p, int value)
{
	assert(present(p));
	assert(omp_target_memcpy(omp_get_mapped_ptr(p, 0), &value, sizeof value, 0, 0, 0, HOST) == 0);
}
