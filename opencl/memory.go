package opencl

/*
#include "api.h"

static result create_buffer(handle c, uint64_t flags, size_t n, address host) { CREATE(CreateBuffer, c, flags, n, host); }
static result create_part(handle b, size_t at, size_t n) {
	size_t region[] = {at, n};
	CREATE(CreateSubBuffer, b, 0, 0x1220, region); // CL_BUFFER_CREATE_TYPE_REGION
}
static void release_buffer(handle b) { tofrom_cl.ReleaseMemObject(b); }
static address svm_alloc(handle c, uint64_t flags, size_t n) { return tofrom_cl.SVMAlloc(c, flags, n, 0); }
static void svm_free(handle c, address a) { tofrom_cl.SVMFree(c, a); }
static void *pointer(address a) { return (void *)a; }
*/
import "C"

import "unsafe"

// Address is the address of shared virtual memory (SVM), or of host memory outside the Go heap. It must not point into
// the Go heap, because a command keeps using the memory after the call that enqueued it has returned.
type Address uintptr

// AddressOf returns the address of memory from outside the Go heap, such as a mapped file.
func AddressOf(memory []byte) Address {
	return Address(unsafe.Pointer(unsafe.SliceData(memory)))
}

// Bytes returns the n bytes at a, which must be host memory or fine-grained SVM.
func (a Address) Bytes(n uint64) []byte {
	return unsafe.Slice((*byte)(C.pointer(C.address(a))), n)
}

// MemFlags say where memory lives. Kernels may always read and write it.
type MemFlags uint64

// The flags of an allocation.
const (
	UseHostPtr   MemFlags = 1 << 3  // the buffer uses host memory that the caller supplies
	AllocHostPtr MemFlags = 1 << 4  // a buffer in memory that the host can reach
	FineGrain    MemFlags = 1 << 10 // SVM that the host may touch directly

	clMemReadWrite = 1 << 0
)

// Buffer is a memory object. The zero Buffer is null.
type Buffer struct{ id C.handle }

// NewBuffer creates a buffer, which the driver may allocate only at its first use. host must be zero unless flags has
// UseHostPtr.
func (c Context) NewBuffer(flags MemFlags, size uint64, host Address) (Buffer, error) {
	r := C.create_buffer(c.id, C.uint64_t(flags|clMemReadWrite), C.size_t(size), C.address(host))
	return Buffer{r.value}, check("clCreateBuffer", r.status)
}

// Part creates a sub-buffer of b. offset must be a multiple of the device's base address alignment.
func (b Buffer) Part(offset, size uint64) (Buffer, error) {
	r := C.create_part(b.id, C.size_t(offset), C.size_t(size))
	return Buffer{r.value}, check("clCreateSubBuffer", r.status)
}

// Release frees the buffer once the commands that use it have ended.
func (b Buffer) Release() { C.release_buffer(b.id) }

// AllocSVM allocates shared virtual memory, aligned for any OpenCL type. The driver gives no reason for a failure, so
// every failure is reported as MemObjectAllocationFailure.
func (c Context) AllocSVM(flags MemFlags, size uint64) (Address, error) {
	a := C.svm_alloc(c.id, C.uint64_t(flags|clMemReadWrite), C.size_t(size))
	if a == 0 {
		return 0, check("clSVMAlloc", C.int32_t(MemObjectAllocationFailure))
	}
	return Address(a), nil
}

// FreeSVM frees shared virtual memory at once, without waiting for commands that use it.
func (c Context) FreeSVM(a Address) { C.svm_free(c.id, C.address(a)) }
