package opencl

/*
#include <stdlib.h>
#include "api.h"

static result create_kernel(handle p, const char *name) { CREATE(CreateKernel, p, name); }
static int32_t kernel_info(handle k, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetKernelInfo(k, name, n, v, needed); }
static int32_t arg_info(handle k, uint32_t i, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetKernelArgInfo(k, i, name, n, v, needed); }
static int32_t group_info(handle k, handle d, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetKernelWorkGroupInfo(k, d, name, n, v, needed); }
static int32_t set_arg(handle k, uint32_t i, size_t n, const void *v) { return tofrom_cl.SetKernelArg(k, i, n, v); }
static int32_t set_buffer(handle k, uint32_t i, handle b) { return tofrom_cl.SetKernelArg(k, i, sizeof b, b ? &b : NULL); }
static int32_t set_long(handle k, uint32_t i, int64_t v) { return tofrom_cl.SetKernelArg(k, i, sizeof v, &v); }
static int32_t set_svm(handle k, uint32_t i, address a) { return tofrom_cl.SetKernelArgSVMPointer(k, i, a); }
static int32_t set_exec_info(handle k, uint32_t name, size_t n, const void *v) { return tofrom_cl.SetKernelExecInfo(k, name, n, v); }
static void release_kernel(handle k) { tofrom_cl.ReleaseKernel(k); }
*/
import "C"

import "unsafe"

const (
	clKernelNumArgs              = 0x1191
	clKernelAttributes           = 0x1195
	clKernelArgAddressQualifier  = 0x1196
	clKernelArgAccessQualifier   = 0x1197
	clKernelArgTypeName          = 0x1198
	clKernelArgTypeQualifier     = 0x1199
	clKernelArgName              = 0x119A
	clKernelArgAccessNone        = 0x11A3
	clKernelWorkGroupSize        = 0x11B0
	clKernelCompileWorkGroupSize = 0x11B1
	clKernelLocalMemSize         = 0x11B2
	clKernelPreferredMultiple    = 0x11B3
	clKernelPrivateMemSize       = 0x11B4
	clKernelExecInfoSVMPtrs      = 0x11B6

	clKernelArgTypeConst = 1 << 0
	clKernelArgTypePipe  = 1 << 3
)

// Kernel is a kernel function together with its current arguments. A launch uses the arguments that are set when it is
// enqueued. Setting arguments is not safe for concurrent use.
type Kernel struct{ id, device C.handle }

// NewKernel creates the named kernel of a built program.
func (p Program) NewKernel(name string) (Kernel, error) {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	r := C.create_kernel(p.id, text)
	return Kernel{r.value, p.device}, check("clCreateKernel", r.status)
}

// Release drops the reference to the kernel. Unfinished launches keep it alive.
func (k Kernel) Release() { C.release_kernel(k.id) }

// AddressSpace is where a kernel's parameter lives or points.
type AddressSpace uint32

// The address spaces.
const (
	Global AddressSpace = 0x119B + iota
	Local
	Constant
	Private
)

// Param describes a parameter of a kernel.
type Param struct {
	Name     string
	TypeName string // ends in a star for a pointer
	Space    AddressSpace
	Const    bool
	Object   bool // an image or a pipe
}

func (k Kernel) query() *query {
	return &query{call: "clGetKernelInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.kernel_info(k.id, name, n, v, needed)
	}}
}

func (k Kernel) paramQuery(index int) *query {
	return &query{call: "clGetKernelArgInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.arg_info(k.id, C.uint32_t(index), name, n, v, needed)
	}}
}

func (k Kernel) groupQuery() *query {
	return &query{call: "clGetKernelWorkGroupInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.group_info(k.id, k.device, name, n, v, needed)
	}}
}

// Params describes the parameters of a kernel that was built with -cl-kernel-arg-info.
func (k Kernel) Params() ([]Param, error) {
	q := k.query()
	params := make([]Param, property[uint32](q, clKernelNumArgs))
	for i := 0; i < len(params) && q.err == nil; i++ {
		q = k.paramQuery(i)
		qualifiers := property[uint64](q, clKernelArgTypeQualifier)
		params[i] = Param{
			Name:     q.text(clKernelArgName),
			TypeName: q.text(clKernelArgTypeName),
			Space:    property[AddressSpace](q, clKernelArgAddressQualifier),
			Const:    qualifiers&clKernelArgTypeConst != 0,
			Object:   qualifiers&clKernelArgTypePipe != 0 || property[uint32](q, clKernelArgAccessQualifier) != clKernelArgAccessNone,
		}
	}
	return params, q.err
}

// Qualifiers returns a parameter's cl_kernel_arg_access_qualifier and cl_kernel_arg_type_qualifier.
func (k Kernel) Qualifiers(index int) (access uint32, types uint64, err error) {
	q := k.paramQuery(index)
	access, types = property[uint32](q, clKernelArgAccessQualifier), property[uint64](q, clKernelArgTypeQualifier)
	return access, types, q.err
}

// Details returns the attributes in the kernel's declaration, the bytes of private memory that each work-item uses, and
// the preferred work-group size multiple. A result is zero if the driver does not report it.
func (k Kernel) Details() (attributes string, privateMemory, preferredMultiple uint64) {
	return k.query().text(clKernelAttributes),
		property[uint64](k.groupQuery(), clKernelPrivateMemSize),
		uint64(property[C.size_t](k.groupQuery(), clKernelPreferredMultiple))
}

// WorkGroupInfo holds a kernel's limits on its device.
type WorkGroupInfo struct {
	MaxSize      uint64
	RequiredSize [3]uint64 // zero unless the kernel has reqd_work_group_size
	LocalMemory  uint64    // bytes, with the local arguments set so far
}

// WorkGroupInfo reads the kernel's limits.
func (k Kernel) WorkGroupInfo() (WorkGroupInfo, error) {
	q := k.groupQuery()
	info := WorkGroupInfo{
		MaxSize:      uint64(property[C.size_t](q, clKernelWorkGroupSize)),
		RequiredSize: widen(property[[3]C.size_t](q, clKernelCompileWorkGroupSize)),
		LocalMemory:  property[uint64](q, clKernelLocalMemSize),
	}
	return info, q.err
}

// SetValue sets the argument at index to a copy of value.
func (k Kernel) SetValue(index int, value []byte) error {
	return check("clSetKernelArg", C.set_arg(k.id, C.uint32_t(index), C.size_t(len(value)), unsafe.Pointer(unsafe.SliceData(value))))
}

// SetLong sets the argument at index to an OpenCL long.
func (k Kernel) SetLong(index int, value int64) error {
	return check("clSetKernelArg", C.set_long(k.id, C.uint32_t(index), C.int64_t(value)))
}

// SetLocal gives the local pointer argument at index size bytes of local memory.
func (k Kernel) SetLocal(index int, size uint64) error {
	return check("clSetKernelArg", C.set_arg(k.id, C.uint32_t(index), C.size_t(size), nil))
}

// SetBuffer sets the argument at index to a pointer to the start of b, or to null if b is the zero Buffer.
func (k Kernel) SetBuffer(index int, b Buffer) error {
	return check("clSetKernelArg", C.set_buffer(k.id, C.uint32_t(index), b.id))
}

// SetSVM sets the argument at index to a pointer into shared virtual memory.
func (k Kernel) SetSVM(index int, a Address) error {
	return check("clSetKernelArgSVMPointer", C.set_svm(k.id, C.uint32_t(index), C.address(a)))
}

// SetReachableSVM tells the driver which SVM allocations the kernel may reach through pointers stored in memory rather
// than through its arguments. allocations must not be empty.
func (k Kernel) SetReachableSVM(allocations []Address) error {
	size := C.size_t(len(allocations)) * C.sizeof_address
	return check("clSetKernelExecInfo", C.set_exec_info(k.id, clKernelExecInfoSVMPtrs, size, unsafe.Pointer(unsafe.SliceData(allocations))))
}
