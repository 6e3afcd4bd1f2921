// Package opencl is a thin binding to the part of OpenCL that tofrom's worker uses.
//
// It opens the ICD loader at run time, so a program that imports it builds without
// OpenCL headers and starts on a machine without OpenCL. Start at [Platforms].
//
// Objects are handles, and the caller releases them. The methods of a [Queue] that enqueue a command do not block, and
// each returns an [Event]. Calls that are made once per command do not allocate unless they fail. A failed call returns
// an error that names the OpenCL function and wraps a [Status].
package opencl

/*
#cgo LDFLAGS: -ldl
#include <stdlib.h>
#include "api.h"
*/
import "C"

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"unsafe"
)

// ErrNoLoader reports that the ICD loader is not installed or cannot be used.
var ErrNoLoader = errors.New("cannot load the OpenCL ICD loader")

var load = sync.OnceValue(func() error { return loadFrom("libOpenCL.so.1") })

func loadFrom(library string) error {
	name := C.CString(library)
	defer C.free(unsafe.Pointer(name))
	if reason := C.tofrom_load(name); reason != nil {
		return fmt.Errorf("%w: %s", ErrNoLoader, C.GoString(reason))
	}
	return nil
}

func check(call string, status C.int32_t) error {
	if status == 0 {
		return nil
	}
	return fmt.Errorf("%s: %w", call, Status(status))
}

// query reads the properties of one object and keeps the first error.
type query struct {
	call string
	get  func(name C.uint32_t, size C.size_t, value unsafe.Pointer, needed *C.size_t) C.int32_t
	err  error
}

func (q *query) bytes(name C.uint32_t) []byte {
	var size C.size_t
	if q.err == nil {
		q.err = check(q.call, q.get(name, 0, nil, &size))
	}
	if q.err != nil || size == 0 {
		return nil
	}
	value := make([]byte, size)
	q.err = check(q.call, q.get(name, size, unsafe.Pointer(&value[0]), nil))
	return value
}

func (q *query) text(name C.uint32_t) string {
	text, _, _ := bytes.Cut(q.bytes(name), []byte{0})
	return string(bytes.TrimSpace(text))
}

func property[T any](q *query, name C.uint32_t) T {
	var value T
	if q.err == nil {
		q.err = check(q.call, q.get(name, C.size_t(unsafe.Sizeof(value)), unsafe.Pointer(&value), nil))
	}
	return value
}

func widen(sizes [3]C.size_t) [3]uint64 {
	return [3]uint64{uint64(sizes[0]), uint64(sizes[1]), uint64(sizes[2])}
}

func triple(sizes [3]uint64) C.triple {
	return C.triple{at: [3]C.size_t{C.size_t(sizes[0]), C.size_t(sizes[1]), C.size_t(sizes[2])}}
}
