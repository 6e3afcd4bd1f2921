// Access to the host's OpenMP runtime, and the device routines that depend on it.

#define _GNU_SOURCE
#include <ctype.h>
#include <dlfcn.h>
#include <stdlib.h>

#include "host.h"
#include "stub.h"

void *find_in_host(const char *name)
{
	Dl_info found;
	void *known = dlsym(RTLD_DEFAULT, "omp_get_level");
	return dlsym(dlopen(known && dladdr(known, &found) ? found.dli_fname : "libgomp.so.1", RTLD_LAZY), name);
}

int host_is_llvm(void)
{
	static _Atomic int answer = -1;
	if (answer < 0)
		answer = find_in_host("__kmpc_fork_call") != NULL;
	return answer;
}

enum { device_shift = 1 << 20 }; // abi.DeviceShift

// Reads OMP_DEFAULT_DEVICE, and reports whether that is empty or a plain number.
static bool read_default_number(int *number)
{
	char *text = getenv("OMP_DEFAULT_DEVICE") ?: "", *end;
	long value = strtol(text, &end, 10);
	while (isspace((unsigned char)*end))
		end++;
	*number = value;
	return !*end && *number == value;
}

// Returns the default device of a task, given the number that the host's runtime stores for it. That number includes
// device_shift if the program set it through tofrom, and is 0 if it was never set.
int __tofrom_resolve_default(int kept)
{
	if (kept > device_shift / 2)
		return kept - device_shift;
	if (kept > 0)
		return kept;
	// OMP_DEFAULT_DEVICE is read until the first use of a device, and its value is cached from then on.
	static _Atomic int settled_number;
	static _Atomic bool settled;
	if (settled)
		return settled_number;
	int number;
	if (!read_default_number(&number)) {
		const char *reason = reach_go();
		if (reason)
			fail("OMP_DEFAULT_DEVICE", reason);
		return go->__tofrom_named_default();
	}
	if (go) {
		settled_number = number;
		settled = true;
	}
	return number;
}

int default_device(void) { return __tofrom_resolve_default(HOST(omp_get_default_device, int(void))()); }

// The argument is ignored. Host code passes the result of omp_get_default_device, but that may be either the host
// runtime's shifted number or the resolved number from the function below.
int __tofrom_default_device(int unused) { return default_device(); }

int omp_get_default_device(void) { return default_device(); }

void omp_set_default_device(int number)
{
	int shifted_by_header = number > device_shift / 2;
	HOST(omp_set_default_device, void(int))(shifted_by_header ? number : number + device_shift);
}

int get_host_limit(int threads)
{
	int (*get)(void) = dlsym(RTLD_DEFAULT, threads ? "omp_get_teams_thread_limit" : "omp_get_max_teams");
	return get ? get() : 0;
}

void set_host_limit(int threads, int value)
{
	void (*set)(int) = dlsym(RTLD_DEFAULT, threads ? "omp_set_teams_thread_limit" : "omp_set_num_teams");
	if (set)
		set(value);
}

// In LLVM's runtime, a depend object points to an array of these. The element at index -1 holds the array's length in
// its member address.
struct dependence {
	intptr_t address;
	size_t size;
	uint8_t kind;
};

// The asynchronous routines wait for their dependences and then copy at once, as a task that is not deferred would.
static void wait_for_objects(int count, void **objects)
{
	for (int i = 0; i < count; i++) {
		if (host_is_llvm()) {
			struct dependence *list = objects[i];
			int thread = HOST(__kmpc_global_thread_num, int(void *))(NULL);
			HOST(__kmpc_omp_wait_deps, void(void *, int, int, void *, int, void *))(NULL, thread, list[-1].address, list, 0, NULL);
		} else {
			void *depend[] = {0, (void *)1, 0, 0, 0, objects + 2 * i}; // one dependence, on an object of two words
			__tofrom_GOMP_taskwait_depend(depend);
		}
	}
}

int omp_target_memcpy_async(COPY_PARAMETERS, int count, void **objects)
{
	wait_for_objects(count, objects);
	return __tofrom_omp_target_memcpy(COPY_ARGUMENTS);
}

int omp_target_memcpy_rect_async(RECT_PARAMETERS, int count, void **objects)
{
	wait_for_objects(count, objects);
	return __tofrom_omp_target_memcpy_rect(RECT_ARGUMENTS);
}

uintptr_t omp_target_memset_async(uintptr_t at, int value, size_t size, int device, int count, void **objects)
{
	wait_for_objects(count, objects);
	return __tofrom_omp_target_memset(at, value, size, device);
}
