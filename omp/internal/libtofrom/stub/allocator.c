// Debian 12 pairs the headers of LLVM 22 with the OpenMP runtime of LLVM 19. The headers number the default memory
// space 99, while the runtime expects 0 and ends the process when it gets 99. This wrapper converts the number.

#include "host.h"

uintptr_t omp_init_allocator(uintptr_t space, int count, void *traits)
{
	const uintptr_t newer_default_space = 99;
	if (space == newer_default_space && host_is_llvm() && !find_in_host("omp_get_submemspace"))
		space = 0;
	return HOST(omp_init_allocator, omp_init_allocator)(space, count, traits);
}
