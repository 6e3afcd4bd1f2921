// The way to the host's OpenMP runtime, and the device routines under their own names.
//
// Fortran's omp_lib calls those names, as does code that was compiled without our omp.h. The host's runtime has some of
// them too, so this library comes before it when a program is linked.

#define _GNU_SOURCE
#include <dlfcn.h>

#include "_cgo_export.h"
#include "host.h"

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

int kept_default_device(void) { return HOST(omp_get_default_device, int(void))(); }

// The host's code passes what it got from omp_get_default_device, which may be either the host's or the one below.
int __tofrom_default_device(int unused) { return __tofrom_resolve_default(kept_default_device()); }

int omp_get_default_device(void) { return __tofrom_default_device(0); }

void omp_set_default_device(int number)
{
	int shifted_by_header = number > device_shift / 2;
	HOST(omp_set_default_device, void(int))(shifted_by_header ? number : number + device_shift);
}

#define ROUTINE(result, name, parameters, arguments) \
	result name parameters { return (result)__tofrom_##name arguments; }

typedef GoUintptr address;

ROUTINE(int, omp_get_num_devices, (void), ())
ROUTINE(int, omp_get_initial_device, (void), ())
ROUTINE(int, omp_get_device_num, (void), ())
ROUTINE(int, omp_get_device_from_uid, (char *uid), (uid))
ROUTINE(char *, omp_get_uid_from_device, (int device), (device))
ROUTINE(address, omp_target_alloc, (size_t size, int device), (size, device))
ROUTINE(int, omp_target_is_present, (address host, int device), (host, device))
ROUTINE(int, omp_target_is_accessible, (address host, size_t size, int device), (host, size, device))
ROUTINE(address, omp_get_mapped_ptr, (address host, int device), (host, device))
ROUTINE(address, omp_target_memset, (address at, int value, size_t size, int device), (at, value, size, device))
ROUTINE(int, omp_target_disassociate_ptr, (address host, int device), (host, device))
ROUTINE(int, omp_target_associate_ptr, (address host, address at, size_t size, size_t offset, int device),
	(host, at, size, offset, device))

void omp_target_free(address at, int device) { __tofrom_omp_target_free(at, device); }

#define COPY_PARAMETERS address to, address from, size_t size, size_t to_offset, size_t from_offset, int to_device, int from_device
#define COPY_ARGUMENTS to, from, size, to_offset, from_offset, to_device, from_device
#define RECT_PARAMETERS address to, address from, size_t size, int rank, GoInt *volume, GoInt *to_offsets, \
	GoInt *from_offsets, GoInt *to_dimensions, GoInt *from_dimensions, int to_device, int from_device
#define RECT_ARGUMENTS to, from, size, rank, volume, to_offsets, from_offsets, to_dimensions, from_dimensions, to_device, from_device

ROUTINE(int, omp_target_memcpy, (COPY_PARAMETERS), (COPY_ARGUMENTS))
ROUTINE(int, omp_target_memcpy_rect, (RECT_PARAMETERS), (RECT_ARGUMENTS))

// A depend object of LLVM points to a list of dependences, and the one before the first holds their number.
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

address omp_target_memset_async(address at, int value, size_t size, int device, int count, void **objects)
{
	wait_for_objects(count, objects);
	return __tofrom_omp_target_memset(at, value, size, device);
}
