package opencl

/*
#include "api.h"

static result create_queue(handle c, handle d) { CREATE(CreateCommandQueue, c, d, 1 << 1); } // CL_QUEUE_PROFILING_ENABLE
static void release_queue(handle q) { tofrom_cl.ReleaseCommandQueue(q); }
static int32_t flush(handle q) { return tofrom_cl.Flush(q); }
static int32_t finish(handle q) { return tofrom_cl.Finish(q); }

static result launch(handle q, handle k, uint32_t n, triple offset, triple global, triple local) {
	ENQUEUE(EnqueueNDRangeKernel, q, k, n, offset.at, global.at, local.at[0] ? local.at : NULL);
}
static result write_buffer(handle q, handle b, size_t at, address host, size_t n) { ENQUEUE(EnqueueWriteBuffer, q, b, 0, at, n, host); }
static result read_buffer(handle q, address host, handle b, size_t at, size_t n) { ENQUEUE(EnqueueReadBuffer, q, b, 0, at, n, host); }
static result copy_buffer(handle q, handle dst, size_t to, handle src, size_t from, size_t n) { ENQUEUE(EnqueueCopyBuffer, q, src, dst, from, to, n); }
static result fill_buffer(handle q, handle b, size_t at, size_t n, pattern p) { ENQUEUE(EnqueueFillBuffer, q, b, p.bytes, p.size, at, n); }
static result copy_svm(handle q, address dst, address src, size_t n) { ENQUEUE(EnqueueSVMMemcpy, q, 0, dst, src, n); }
static result free_svm(handle q, address a) { ENQUEUE(EnqueueSVMFree, q, 1, &a, NULL, NULL); }
static result fill_svm(handle q, address dst, size_t n, pattern p) { ENQUEUE(EnqueueSVMMemFill, q, dst, p.bytes, p.size, n); }
static result map_unread(handle q, handle b, size_t n) {
	result r = {0};
	tofrom_cl.EnqueueMapBuffer(q, b, 0, 1 << 2, 0, n, 0, NULL, &r.value, &r.status); // CL_MAP_WRITE_INVALIDATE_REGION
	return r;
}
*/
import "C"

// Queue runs commands in order and records their times.
type Queue struct{ id C.handle }

// NewQueue creates a queue on the context's device.
func (c Context) NewQueue() (Queue, error) {
	r := C.create_queue(c.id, c.device)
	return Queue{r.value}, check("clCreateCommandQueue", r.status)
}

// Release drops the reference to the queue.
func (q Queue) Release() { C.release_queue(q.id) }

// Flush sends the enqueued commands to the device. Without it they may never start.
func (q Queue) Flush() error { return check("clFlush", C.flush(q.id)) }

// Finish waits until the enqueued commands have ended.
func (q Queue) Finish() error { return check("clFinish", C.finish(q.id)) }

func enqueued(call string, r C.result) (Event, error) {
	if r.status != 0 {
		return Event{}, check(call, r.status)
	}
	return Event{r.value}, nil
}

// Launch runs k over one to three dimensions. A zero local size leaves the choice to the driver.
func (q Queue) Launch(k Kernel, dimensions int, offset, global, local [3]uint64) (Event, error) {
	return enqueued("clEnqueueNDRangeKernel", C.launch(q.id, k.id, C.uint32_t(dimensions), triple(offset), triple(global), triple(local)))
}

// Write copies size bytes from the host to a buffer.
func (q Queue) Write(dst Buffer, offset uint64, src Address, size uint64) (Event, error) {
	return enqueued("clEnqueueWriteBuffer", C.write_buffer(q.id, dst.id, C.size_t(offset), C.address(src), C.size_t(size)))
}

// Read copies size bytes from a buffer to the host.
func (q Queue) Read(dst Address, src Buffer, offset, size uint64) (Event, error) {
	return enqueued("clEnqueueReadBuffer", C.read_buffer(q.id, C.address(dst), src.id, C.size_t(offset), C.size_t(size)))
}

// Copy copies size bytes between ranges of buffers that do not overlap.
func (q Queue) Copy(dst Buffer, dstOffset uint64, src Buffer, srcOffset, size uint64) (Event, error) {
	return enqueued("clEnqueueCopyBuffer", C.copy_buffer(q.id, dst.id, C.size_t(dstOffset), src.id, C.size_t(srcOffset), C.size_t(size)))
}

// MapUnread maps the first size bytes of b with CL_MAP_WRITE_INVALIDATE_REGION, so the driver need not copy their
// contents to the host. The mapped address is not returned.
func (q Queue) MapUnread(b Buffer, size uint64) (Event, error) {
	return enqueued("clEnqueueMapBuffer", C.map_unread(q.id, b.id, C.size_t(size)))
}

// CopySVM copies size bytes between ranges of SVM or host memory that do not overlap.
func (q Queue) CopySVM(dst, src Address, size uint64) (Event, error) {
	return enqueued("clEnqueueSVMMemcpy", C.copy_svm(q.id, C.address(dst), C.address(src), C.size_t(size)))
}

// Fill sets size bytes of a buffer to value.
func (q Queue) Fill(dst Buffer, offset, size uint64, value byte) (Event, error) {
	return q.FillPattern(dst, offset, size, []byte{value})
}

// FillPattern repeats a pattern over size bytes of a buffer. The pattern's length is a power
// of two up to 128, and divides the offset and the size.
func (q Queue) FillPattern(dst Buffer, offset, size uint64, pattern []byte) (Event, error) {
	return enqueued("clEnqueueFillBuffer", C.fill_buffer(q.id, dst.id, C.size_t(offset), C.size_t(size), widest(pattern, offset, size)))
}

// FillSVM sets size bytes of SVM to value.
func (q Queue) FillSVM(dst Address, size uint64, value byte) (Event, error) {
	return q.FillSVMPattern(dst, size, []byte{value})
}

// FillSVMPattern is FillPattern for SVM.
func (q Queue) FillSVMPattern(dst Address, size uint64, pattern []byte) (Event, error) {
	return enqueued("clEnqueueSVMMemFill", C.fill_svm(q.id, C.address(dst), C.size_t(size), widest(pattern, uint64(dst), size)))
}

// FreeSVM frees shared virtual memory once the commands before it have ended.
func (q Queue) FreeSVM(a Address) (Event, error) {
	return enqueued("clEnqueueSVMFree", C.free_svm(q.id, C.address(a)))
}

// widest repeats a short pattern until it is 16 bytes long, or as long as the alignment of start and size allows.
// Drivers store one copy of the pattern at a time, so a wider pattern fills faster. If OpenCL does not allow the
// pattern's length, the result has size 0, which the driver refuses.
func widest(pattern []byte, start, size uint64) C.pattern {
	var p C.pattern
	length := len(pattern)
	if length == 0 || length > len(p.bytes) || length&(length-1) != 0 {
		return p
	}
	bits := start | size | 16
	p.size = max(C.size_t(bits&-bits), C.size_t(length))
	for i := range int(p.size) {
		p.bytes[i] = C.uint8_t(pattern[i%length])
	}
	return p
}
