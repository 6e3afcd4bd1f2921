// GCC's code calls these functions for a device construct that runs on the host, and LLVM's runtime does not implement
// them. A program that mixes C with C++ or Fortran uses LLVM's runtime, and so needs them from here. With GCC's runtime
// the calls are forwarded.

#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host.h"
#include "stub.h"

struct region {
	void (*body)(void **);
	void **addresses;
};

static void *run_region(void *given)
{
	struct region *region = given;
	region->body(region->addresses);
	return NULL;
}

static void need(bool granted, const char *what)
{
	if (!granted) {
		fprintf(stderr, "tofrom: there is no %s for a region on the host\n", what);
		end_process(1);
	}
}

// The low byte of a kind is the map type, and the high byte is the logarithm of the alignment.
static bool is_firstprivate(unsigned short kind) { return (kind & 0xff) == 12; }

void run_on_llvm_host(int device, void *body, size_t count, void *addresses, void *sizes, void *kinds, unsigned flags,
	void **depend, void *arguments)
{
	const size_t *size = sizes;
	const unsigned short *kind = kinds;
	void **original = addresses, *own[count + 1];

	if (depend)
		HOST(GOMP_taskwait_depend, void(void **))(depend);
	for (size_t i = 0; i < count; i++) {
		own[i] = original[i];
		if (is_firstprivate(kind[i]) && original[i]) {
			size_t alignment = (size_t)1 << (kind[i] >> 8);
			need(!posix_memalign(&own[i], alignment < sizeof(void *) ? sizeof(void *) : alignment, size[i] + 1), "memory");
			memcpy(own[i], original[i], size[i]);
		}
	}
	// A target region must start outside any team. Inside a parallel region, that takes a new thread.
	struct region region = {body, own};
	if (HOST(omp_get_level, int(void))()) {
		pthread_t thread;
		need(!pthread_create(&thread, NULL, run_region, &region), "thread");
		pthread_join(thread, NULL);
	} else {
		run_region(&region);
	}
	for (size_t i = 0; i < count; i++)
		if (own[i] != original[i])
			free(own[i]);
}

void GOMP_target_ext(int device, void *body, size_t count, void *addresses, void *sizes, void *kinds, unsigned flags,
	void **depend, void *arguments)
{
	(host_is_llvm() ? run_on_llvm_host : HOST(GOMP_target_ext, GOMP_target_ext))(device, body, count, addresses, sizes, kinds, flags, depend, arguments);
}

// On the host a data construct has nothing to map.
void GOMP_target_data_ext(int device, size_t count, void *addresses, void *sizes, void *kinds)
{
	if (!host_is_llvm())
		HOST(GOMP_target_data_ext, GOMP_target_data_ext)(device, count, addresses, sizes, kinds);
}

// GCC runs the body of a teams construct for as long as this returns true. With LLVM's runtime the body runs once, as a
// single team.
bool GOMP_teams4(unsigned fewest, unsigned most, unsigned thread_limit, bool first)
{
	return host_is_llvm() ? first : HOST(GOMP_teams4, GOMP_teams4)(fewest, most, thread_limit, first);
}
