package service

import (
	"bytes"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// creation returns the request for a buffer under a new name, and a pointer to that.
func (w *workload) creation(device uint32, size int, when *pb.Schedule) (*pb.Operation, *pb.DevicePointer) {
	w.lastName++
	request := &pb.CreateMemoryRequest{Device: device, Name: w.lastName, Size: uint64(size), Schedule: when}
	return &pb.Operation{Request: &pb.Operation_CreateMemory{CreateMemory: request}}, &pb.DevicePointer{Device: device, Name: w.lastName}
}

// allocate asks for memory with an address or with a name, and sets the pointer if it gets some.
func (w *workload) allocate(device uint32, size int, pointer **pb.DevicePointer) {
	if w.oneIn(2) {
		w.request(allocation(device, size), func(r *pb.Result) { *pointer = r.GetAlloc().GetPointer() })
		return
	}
	op, named := w.creation(device, size, nil)
	w.request(op, func(r *pb.Result) {
		if r.GetError() == nil {
			*pointer = named
		}
	})
	w.events = append(w.events, op.GetId())
}

func (w *workload) free(p *pb.DevicePointer) {
	w.request(&pb.Operation{Request: &pb.Operation_Free{Free: &pb.FreeRequest{Pointer: p}}}, func(r *pb.Result) {
		if r.GetError() == nil {
			w.note("freed a name", r.GetId())
		}
	})
}

// borrow passes the chain's bytes through a new buffer without waiting for any answer, as
// an OpenCL program does. It frees the buffer once the operations have their results.
func (c *chain) borrow() {
	create, buffer := c.creation(pick[uint32](c.world, 0, 1), c.size, c.when())
	var held []byte
	unanswered := 3
	answered := func() {
		if unanswered--; unanswered == 0 {
			c.free(buffer)
		}
	}
	c.submitThen(create, nil, nil, nothing, answered)
	c.submitThen(c.memcpy(place(buffer, 0), place(c.near, 0), c.size), nil, nil, func() ([]byte, bool) {
		held = bytes.Clone(c.nearBytes)
		return nothing()
	}, answered)
	c.submitThen(c.memcpy(place(nil, 0), place(buffer, 0), c.size), nil, nil, func() ([]byte, bool) { return held, held != nil }, answered)
}

// abandon frees a buffer whose creation may be in any state.
func (c *chain) abandon() {
	create, buffer := c.creation(c.device, c.size, c.when())
	c.submit(create, nil, nil, nothing)
	c.free(buffer)
}
