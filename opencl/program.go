package opencl

/*
#include <stdlib.h>
#include "api.h"

static result create_program(handle c, const char *source) { CREATE(CreateProgramWithSource, c, 1, &source, NULL); }
static result load_program(handle c, handle d, const void *binary, size_t n) { CREATE(CreateProgramWithBinary, c, 1, &d, &n, &binary, NULL); }
static int32_t program_binary(handle p, void *into) { return tofrom_cl.GetProgramInfo(p, 0x1166, sizeof into, &into, NULL); } // CL_PROGRAM_BINARIES
static int32_t build_program(handle p, handle d, const char *options) { return tofrom_cl.BuildProgram(p, 1, &d, options, NULL, NULL); }
static int32_t compile_program(handle p, handle d, const char *options) { return tofrom_cl.CompileProgram(p, 1, &d, options, 0, NULL, NULL, NULL, NULL); }
static result link_program(handle c, handle d, const char *options, uint32_t n, const handle *objects) { CREATE(LinkProgram, c, 1, &d, *options ? options : NULL, n, objects, NULL, NULL); }
static int32_t program_info(handle p, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetProgramInfo(p, name, n, v, needed); }
static int32_t build_info(handle p, handle d, uint32_t name, size_t n, void *v, size_t *needed) { return tofrom_cl.GetProgramBuildInfo(p, d, name, n, v, needed); }
static void retain_program(handle p) { tofrom_cl.RetainProgram(p); }
static void release_program(handle p) { tofrom_cl.ReleaseProgram(p); }
*/
import "C"

import (
	"strings"
	"unsafe"
)

const (
	clProgramBinarySizes = 0x1165
	clProgramNumKernels  = 0x1167
	clProgramKernelNames = 0x1168
	clProgramBuildLog    = 0x1183
)

// Program is an OpenCL program: its source or binary, and the result of building it.
type Program struct{ id, device C.handle }

// NewProgram creates a program from source, which ends at its first NUL byte if it has one.
func (c Context) NewProgram(source string) (Program, error) {
	text := C.CString(source)
	defer C.free(unsafe.Pointer(text))
	r := C.create_program(c.id, text)
	return Program{r.value, c.device}, check("clCreateProgramWithSource", r.status)
}

// NewProgramFromBinary creates a program from the result of [Program.Binary]. The caller must still call
// [Program.Build].
func (c Context) NewProgramFromBinary(binary []byte) (Program, error) {
	r := C.load_program(c.id, c.device, unsafe.Pointer(unsafe.SliceData(binary)), C.size_t(len(binary)))
	return Program{r.value, c.device}, check("clCreateProgramWithBinary", r.status)
}

// Build compiles and links the program, and returns when that is done.
func (p Program) Build(options string) error {
	text := C.CString(options)
	defer C.free(unsafe.Pointer(text))
	return check("clBuildProgram", C.build_program(p.id, p.device, text))
}

// Compile compiles the program into an object for [Context.Link].
func (p Program) Compile(options string) error {
	text := C.CString(options)
	defer C.free(unsafe.Pointer(text))
	return check("clCompileProgram", C.compile_program(p.id, p.device, text))
}

// Link links compiled programs into a new one. If it fails, it may still return a program other
// than the zero Program, which holds the log and must be released.
func (c Context) Link(objects []Program, options string) (Program, error) {
	text := C.CString(options)
	defer C.free(unsafe.Pointer(text))
	ids := make([]C.handle, len(objects))
	for i, object := range objects {
		ids[i] = object.id
	}
	r := C.link_program(c.id, c.device, text, C.uint32_t(len(ids)), unsafe.SliceData(ids))
	if r.value == 0 {
		return Program{}, check("clLinkProgram", r.status)
	}
	return Program{r.value, c.device}, check("clLinkProgram", r.status)
}

// Log returns the messages from the last Build, Compile or Link.
func (p Program) Log() (string, error) {
	q := &query{call: "clGetProgramBuildInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.build_info(p.id, p.device, name, n, v, needed)
	}}
	log := q.text(clProgramBuildLog)
	return log, q.err
}

func (p Program) query() *query {
	return &query{call: "clGetProgramInfo", get: func(name C.uint32_t, n C.size_t, v unsafe.Pointer, needed *C.size_t) C.int32_t {
		return C.program_info(p.id, name, n, v, needed)
	}}
}

// Binary returns a built program in the driver's own binary format. The result is empty if the driver provides no
// binary.
func (p Program) Binary() ([]byte, error) {
	q := p.query()
	binary := make([]byte, property[C.size_t](q, clProgramBinarySizes))
	if q.err != nil || len(binary) == 0 {
		return nil, q.err
	}
	if err := check(q.call, C.program_binary(p.id, unsafe.Pointer(&binary[0]))); err != nil {
		return nil, err
	}
	return binary, nil
}

// KernelNames lists the kernels of a built program.
func (p Program) KernelNames() ([]string, error) {
	q := p.query()
	if property[C.size_t](q, clProgramNumKernels) == 0 {
		return nil, q.err
	}
	names := strings.FieldsFunc(q.text(clProgramKernelNames), func(r rune) bool { return r == ';' })
	return names, q.err
}

// Retain adds a reference to the program.
func (p Program) Retain() { C.retain_program(p.id) }

// Release drops the reference to the program. Its kernels keep it alive.
func (p Program) Release() { C.release_program(p.id) }
