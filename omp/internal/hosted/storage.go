package hosted

// #include <stdlib.h>
import "C"

import (
	"reflect"
	"unsafe"
)

// storage holds copies of Go values in C memory. The runtime keeps addresses as integers, which is valid only for
// memory that Go's garbage collector does not manage.
type storage []heldCopy

type heldCopy struct{ original, held []byte }

// hold copies the elements of a slice, or what a pointer points to, and returns the address of the copy.
func (s *storage) hold(value reflect.Value) uintptr {
	size := int(value.Type().Elem().Size())
	if value.Kind() == reflect.Slice {
		size *= value.Len()
	}
	at := C.malloc(C.size_t(size + 1)) // cgo ends the program if there is no memory
	c := heldCopy{unsafe.Slice((*byte)(value.UnsafePointer()), size), unsafe.Slice((*byte)(at), size+1)}
	copy(c.held, c.original)
	*s = append(*s, c)
	return uintptr(at)
}

// release copies all the values back, and frees their copies.
func (s *storage) release() {
	for _, c := range *s {
		copy(c.original, c.held)
		C.free(unsafe.Pointer(&c.held[0]))
	}
	*s = nil
}
