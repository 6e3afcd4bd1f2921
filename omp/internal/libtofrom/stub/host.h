// Access to the host's OpenMP runtime.

#ifndef TOFROM_HOST_H
#define TOFROM_HOST_H

#include <stddef.h>
#include <stdint.h>

#define HIDDEN __attribute__((visibility("hidden")))

// Returns a function of the host's OpenMP runtime, which is GCC's or LLVM's, or null if it has none of that name.
HIDDEN void *find_in_host(const char *name);

// HOST(name, type) yields a pointer to the host runtime's function of that name, which it looks up on first use.
#define HOST(name, type) ({ \
	static void *_Atomic function; \
	if (!function) \
		function = find_in_host(#name); \
	(__typeof__(type) *)function; \
})

// Reports whether the host's runtime is LLVM's.
HIDDEN int host_is_llvm(void);

// Returns the default device of the calling task.
HIDDEN int default_device(void);

// These get and set a limit of the host device, which the host's runtime stores. If threads is 0 the limit is the
// number of teams, and otherwise it is the number of threads in each team.
HIDDEN int get_host_limit(int threads);
HIDDEN void set_host_limit(int threads, int value);

// Waits for the deferred tasks that the initial thread has left to LLVM's runtime.
HIDDEN void finish_llvm_tasks(void);

void __tofrom_GOMP_taskwait_depend(void **depend);

// Implements GOMP_target_ext, which LLVM's runtime lacks, for a region that runs on the host.
HIDDEN void run_on_llvm_host(int device, void *body, size_t count, void *addresses, void *sizes, void *kinds,
	unsigned flags, void **depend, void *arguments);

#endif
