package opencl

/*
#include <dlfcn.h>
#include "api.h"

// A queue exists, so the loader is in memory.
static result map_plain(handle q, handle b, size_t n) {
	result r = {0, -59}; // CL_INVALID_OPERATION
	void *loader = dlopen("libOpenCL.so.1", RTLD_NOW | RTLD_NOLOAD);
	address (*map)(handle, handle, uint32_t, uint64_t, size_t, size_t, EVENTS, int32_t *) = loader ? dlsym(loader, "clEnqueueMapBuffer") : NULL;
	if (map) r.value = map(q, b, 1, 3, 0, n, 0, NULL, NULL, &r.status); // CL_MAP_READ | CL_MAP_WRITE
	return r;
}
*/
import "C"

// Map maps the start of a buffer for as long as the process lasts, and waits.
// For a buffer with AllocHostPtr, a GPU's driver returns pinned memory.
func (q PlainQueue) Map(b Buffer, size uint64) (Address, error) {
	r := C.map_plain(q.id, b.id, C.size_t(size))
	return Address(r.value), check("clEnqueueMapBuffer", r.status)
}
