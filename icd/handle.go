package icd

// #include <stdlib.h>
import "C"

import (
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// handle is an OpenCL object as the program sees it: the address of a word that points to the dispatch table. The ICD
// loader follows that pointer to find this driver's functions.
type handle uintptr

// status is a cl_int that holds one of the specification's codes.
type status int32

// handlesPerBlock is how many handles are allocated at once. It is also roughly the least length of the free list,
// handles.vacant. A released handle is thus not reused soon, and a program that uses it gets an error rather than
// another object.
const handlesPerBlock = 4096

// handles maps each live handle to its object. The words that handles point to are never freed, since the loader
// dereferences a handle even if it is stale.
var handles = struct {
	sync.RWMutex
	dispatch uintptr
	objects  map[handle]counted
	vacant   scheduler.Queue[handle]
}{objects: map[handle]counted{}}

// object is the part that all objects have in common.
type object struct {
	handle handle
	// references counts the program's references, and those held by objects that were created from this object.
	references atomic.Int32
}

type counted interface {
	common() *object
	// destroy is called when the last reference has gone.
	destroy()
}

func (o *object) common() *object { return o }

func (o *object) retain() { o.references.Add(1) }

func (o *object) referenceCount() uint32 { return uint32(o.references.Load()) }

// register gives a new object its handle and its first reference.
func register(created counted) handle {
	handles.Lock()
	defer handles.Unlock()
	if handles.vacant.Len() < handlesPerBlock {
		block := unsafe.Slice((*uintptr)(C.malloc(handlesPerBlock*C.sizeof_size_t)), handlesPerBlock)
		for i := range block {
			block[i] = handles.dispatch
			handles.vacant.Push(handle(unsafe.Pointer(&block[i])))
		}
	}
	o := created.common()
	o.handle = handles.vacant.Pop()
	o.retain()
	handles.objects[o.handle] = created
	return o.handle
}

// find returns the object of a handle, or nil if there is none of that type.
func find[T counted](h handle) T {
	handles.RLock()
	defer handles.RUnlock()
	found, _ := handles.objects[h].(T)
	return found
}

// findAll returns the objects of a list of handles, and whether all are of that type.
func findAll[T counted](list *handle, count uint32) ([]T, bool) {
	found := make([]T, count)
	handles.RLock()
	defer handles.RUnlock()
	for i, h := range unsafe.Slice(list, count) {
		var ok bool
		if found[i], ok = handles.objects[h].(T); !ok {
			return nil, false
		}
	}
	return found, true
}

func release(held counted) {
	o := held.common()
	if o.references.Add(-1) != 0 {
		return
	}
	handles.Lock()
	delete(handles.objects, o.handle)
	handles.vacant.Push(o.handle)
	handles.Unlock()
	held.destroy()
}

// retainHandle and releaseHandle are the calls clRetainX and clReleaseX.
func retainHandle[T counted](h handle, invalid status) status {
	found, ok := findAll[T](&h, 1)
	if !ok {
		return invalid
	}
	found[0].common().retain()
	return cl.Success
}

func releaseHandle[T counted](h handle, invalid status) status {
	found, ok := findAll[T](&h, 1)
	if !ok {
		return invalid
	}
	release(found[0])
	return cl.Success
}

// created and refused produce the results of a call that creates an object: they store the status in *result, and
// return the new handle or null.
func created(o counted, result *status) handle {
	store(result, cl.Success)
	return register(o)
}

func refused(why status, result *status) handle {
	store(result, why)
	return 0
}

// store writes an optional output parameter. It does nothing if to is nil.
func store[T any](to *T, value T) {
	if to != nil {
		*to = value
	}
}

// isList reports whether a count and a pointer agree that a list is given, or that none is.
func isList[T any](list *T, count uint32) bool { return (list == nil) == (count == 0) }
