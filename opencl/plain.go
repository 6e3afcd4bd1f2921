package opencl

/*
#include "api.h"

static result create_plain(handle c, handle d) { CREATE(CreateCommandQueue, c, d, 0); }
static int32_t finish_plain(handle q) { return tofrom_cl.Finish(q); }
static int32_t launch_plain(handle q, handle k, size_t n) { return tofrom_cl.EnqueueNDRangeKernel(q, k, 1, NULL, &n, NULL, 0, NULL, NULL); }
static int32_t write_plain(handle q, handle b, address host, size_t n) { return tofrom_cl.EnqueueWriteBuffer(q, b, 0, 0, n, host, 0, NULL, NULL); }
static int32_t read_plain(handle q, address host, handle b, size_t n) { return tofrom_cl.EnqueueReadBuffer(q, b, 1, 0, n, host, 0, NULL, NULL); }
static result map_plain(handle q, handle b, size_t n) { CREATE(EnqueueMapBuffer, q, b, 1, 3, 0, n, 0, NULL, NULL); } // CL_MAP_READ | CL_MAP_WRITE
*/
import "C"

// PlainQueue is an in-order queue without profiling or events. Its commands cost as little as in a minimal native
// OpenCL program, so benchmarks use it as their baseline.
type PlainQueue struct{ id C.handle }

// NewPlainQueue creates a PlainQueue, which cannot be released.
func (c Context) NewPlainQueue() (PlainQueue, error) {
	r := C.create_plain(c.id, c.device)
	return PlainQueue{r.value}, check("clCreateCommandQueue", r.status)
}

// Launch enqueues k over one dimension.
func (q PlainQueue) Launch(k Kernel, global uint64) error {
	return check("clEnqueueNDRangeKernel", C.launch_plain(q.id, k.id, C.size_t(global)))
}

// Write enqueues a copy to the start of a buffer.
func (q PlainQueue) Write(dst Buffer, src Address, size uint64) error {
	return check("clEnqueueWriteBuffer", C.write_plain(q.id, dst.id, C.address(src), C.size_t(size)))
}

// Read copies size bytes from the start of src to the host, and blocks until the copy has ended.
func (q PlainQueue) Read(dst Address, src Buffer, size uint64) error {
	return check("clEnqueueReadBuffer", C.read_plain(q.id, C.address(dst), src.id, C.size_t(size)))
}

// Map maps the first size bytes of b into host memory, and blocks until they are mapped. The mapping lasts as long as
// the process. For a buffer with AllocHostPtr, a GPU's driver returns pinned memory.
func (q PlainQueue) Map(b Buffer, size uint64) (Address, error) {
	r := C.map_plain(q.id, b.id, C.size_t(size))
	return Address(r.value), check("clEnqueueMapBuffer", r.status)
}

// Finish waits until the enqueued commands have ended.
func (q PlainQueue) Finish() error { return check("clFinish", C.finish_plain(q.id)) }
