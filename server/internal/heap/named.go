package heap

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// Named is memory under a name that the client has chosen. The name is registered as soon as the request arrives, so
// that a Free of the name may follow at once. The task that creates the memory then calls Step, and ends with Commit or
// Undo.
type Named struct {
	arena      *Arena
	name       uint64
	request    Request
	pixels     Pointer      // the buffer that an image will lie in; null for other memory
	creator    *wait.Waiter // nil once the memory exists
	allocation *Allocation  // nil until then
	begun      bool         // Step has been called
	freed      bool
}

// NewBuffer begins to create size bytes under a name. creator belongs to the task that
// will call Step.
func (a *Arena) NewBuffer(name, size uint64, creator *wait.Waiter) (*Named, error) {
	if size == 0 {
		return nil, fault.Invalid.Errorf("a buffer needs a size above 0")
	}
	// Without SVM the buffer must not share a slab: a kernel could take a pointer into the slab only through a
	// generated entry kernel, which not every kernel can have. The alignment lets an image be stored in the buffer.
	info := &a.device.Info
	return a.newNamed(name, Need{Size: size, alone: !info.SVM, alignment: info.Images.BufferAlignment}, creator)
}

func (a *Arena) newNamed(name uint64, need Need, creator *wait.Waiter) (*Named, error) {
	switch {
	case name == 0:
		return nil, fault.Invalid.Errorf("new memory needs a name other than 0")
	case a.named[name] != nil:
		return nil, fault.Invalid.Errorf("other memory on device %d has the name %d", a.device.Number, name)
	}
	n := &Named{arena: a, name: name, request: Request{Needs: []Need{need}}, creator: creator}
	a.named[name] = n
	return n, nil
}

// Step is [Arena.Acquire] for named memory. If the name has been freed already, there
// is nothing left to do.
func (n *Named) Step() (ready bool, err error) {
	if n.freed {
		return true, nil
	}
	n.begun = true
	if need := &n.request.Needs[0]; !n.pixels.IsNull() && !n.request.Holds() {
		if need.pixels, err = n.arena.findPixels(n.pixels, need.Size); err != nil {
			return false, err
		}
	}
	return n.arena.Acquire(&n.request, n.creator)
}

// Commit lets device pointers use the name, once Step has reported that it is ready.
func (n *Named) Commit() {
	if !n.freed {
		n.allocation, n.request, n.creator = n.request.Allocation(0), Request{}, nil
	}
}

// Undo gives back the name, and the memory if there is any.
func (n *Named) Undo() {
	if n.freed {
		return
	}
	n.freed = true
	delete(n.arena.named, n.name)
	n.request.GiveBack()
}

func (a *Arena) freeNamed(p Pointer) error {
	n := a.named[p.Name]
	switch {
	case n == nil:
		return a.noSuchName(p.Name)
	case p.Address != 0:
		return fault.Pointer.Errorf("cannot free the memory named %d by a pointer that is %d bytes into it", p.Name, p.Address)
	}
	n.Undo()
	if n.allocation != nil {
		n.allocation.Retire()
	} else if n.begun {
		n.creator.Wake() // the task may be waiting for memory that it no longer needs
	}
	return nil
}

func (a *Arena) resolveNamed(p Pointer, size uint64) (Location, error) {
	n := a.named[p.Name]
	switch {
	case n == nil:
		return Location{}, a.noSuchName(p.Name)
	case n.allocation == nil:
		return Location{}, fault.Pointer.Errorf("the memory named %d does not exist yet; an operation that uses it must wait for its creation", p.Name)
	}
	return n.allocation.locate(p.Address, size)
}

func (a *Arena) noSuchName(name uint64) error {
	return fault.Pointer.Errorf("no memory on device %d has the name %d: it has been freed, or was never created", a.device.Number, name)
}

func (a *Arena) checkNames() error {
	for name, n := range a.named {
		if n.name != name || n.freed || n.allocation != nil && (n.allocation.holders < 1 || n.allocation.retired) {
			return fmt.Errorf("the name %d stands for memory that has been freed", name)
		}
	}
	return nil
}

// Names returns the number of names in use.
func (h *Heap) Names() (names int) {
	for _, a := range h.arenas {
		names += len(a.named)
	}
	return names
}
