package main

// The Go side of stub/gomp.c.

// #include "bridge.h"
import "C"

import (
	"runtime/cgo"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/offload"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// __tofrom_adopt runs a construct as a deferred task. siblings is the handle of the calling thread's offload.Siblings,
// or 0 to create one. It returns that handle.
//
//export __tofrom_adopt
func __tofrom_adopt(siblings, construct uintptr, depend unsafe.Pointer) uintptr {
	if siblings == 0 {
		siblings = uintptr(cgo.NewHandle(process.NewSiblings()))
	}
	cgo.Handle(siblings).Value().(*offload.Siblings).Add(dependences(depend), func() {
		__tofrom_run(construct)
		C.end_deferred_task()
	})
	return siblings
}

// __tofrom_wait waits for the sibling tasks that the dependences in depend refer to. If depend is null, it waits for
// all the tasks and then frees the handle siblings.
//
//export __tofrom_wait
func __tofrom_wait(siblings uintptr, depend unsafe.Pointer) {
	s := cgo.Handle(siblings).Value().(*offload.Siblings)
	if depend != nil {
		s.WaitFor(dependences(depend))
		return
	}
	s.WaitForAll()
	cgo.Handle(siblings).Delete()
}

// dependences reads depend clauses as GCC passes them: some counts, then the items, grouped by kind.
func dependences(depend unsafe.Pointer) (all []scheduler.Dependence) {
	if depend == nil {
		return nil
	}
	word := func(i uint64) uint64 { return *(*uint64)(unsafe.Add(depend, 8*i)) }
	first, total, out, mutex, in := uint64(2), word(0), word(1), uint64(0), word(0)-word(1)
	if total == 0 {
		first, total, out, mutex, in = 5, word(1), word(2), word(3), word(4)
	}
	objectKinds := map[uint64]scheduler.Kind{1: scheduler.In, 4: scheduler.MutexInOutSet, 5: scheduler.InOutSet}
	for i := range total {
		d := scheduler.Dependence{Kind: scheduler.Out, Address: word(first + i)}
		switch {
		case i < out:
		case i < out+mutex:
			d.Kind = scheduler.MutexInOutSet
		case i < out+mutex+in:
			d.Kind = scheduler.In
		default:
			object := *(**[2]uint64)(unsafe.Add(depend, 8*(first+i)))
			if d.Address = object[0]; objectKinds[object[1]] != 0 {
				d.Kind = objectKinds[object[1]]
			}
		}
		if d.Address == 0 && d.Kind == scheduler.Out {
			d.Kind = scheduler.AllMemory
		}
		all = append(all, d)
	}
	return all
}
