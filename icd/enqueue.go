package icd

import "C"

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// call is a clEnqueueX call whose arguments are being checked. It remembers the status of the first check that fails,
// so that a command's checks read as a list and not as a row of early returns.
type call struct {
	queue   *queue
	kind    uint32 // such as CL_COMMAND_READ_BUFFER
	waitFor []*remote.Command
	event   *handle // where the program wants the event, or nil
	status  status
}

// begin checks the arguments that every command has.
func begin(kind uint32, on handle, count uint32, list, eventOut *handle) call {
	c := call{queue: find[*queue](on), kind: kind, event: eventOut}
	if !c.require(c.queue != nil, cl.InvalidCommandQueue) || !c.require(isList(list, count), cl.InvalidEventWaitList) || count == 0 {
		return c
	}
	events, ok := findAll[*event](list, count)
	c.require(ok, cl.InvalidEventWaitList)
	for _, e := range events {
		c.require(e.context == c.queue.context, cl.InvalidContext)
		c.waitFor = append(c.waitFor, e.command)
	}
	return c
}

// require fails the call with the status otherwise if holds is false, unless the call has failed already. It reports
// whether all checks so far have passed.
func (c *call) require(holds bool, otherwise status) bool {
	if !holds && c.status == cl.Success {
		c.status = otherwise
	}
	return c.status == cl.Success
}

func (c *call) failed() bool { return c.status != cl.Success }

func (c *call) device() *remote.Device { return c.queue.device.remote }

// memory returns the memory object of a handle, or nil if the call has failed.
func (c *call) memory(h handle) *memory {
	m := find[*memory](h)
	if !c.require(m != nil, cl.InvalidMemObject) || !c.require(m.context == c.queue.context, cl.InvalidContext) {
		return nil
	}
	c.requireUsable(m)
	if c.failed() {
		return nil
	}
	return m
}

// requireUsable checks that the queue's device can use m. Creating m required only that some device of the context can
// use it.
func (c *call) requireUsable(m *memory) {
	d := c.queue.device
	if m.image == nil {
		c.require(m.origin == 0 || d.aligns(m.origin), cl.MisalignedSubBufferOffset)
	} else if c.queue.context.isShared() {
		c.require(d.hasImages(), cl.InvalidOperation)
		c.require(d.fitsImage(m.image.shape), cl.InvalidImageSize)
		c.require(d.hasFormat(m.image.shape), cl.ImageFormatNotSupported)
	}
}

// submit enqueues the work of a call that has passed its checks. If blocking is not 0, it also waits for the work.
func (c *call) submit(w *remote.Work, blocking uint32) status {
	command, err := c.queue.remote.Enqueue(w, c.waitFor)
	if err == nil && blocking != 0 {
		err = command.Wait()
	}
	if err != nil {
		for _, before := range c.waitFor {
			if blocking != 0 && before.State() == remote.Ended && before.Wait() != nil {
				return cl.ExecStatusErrorForEventsInWaitList
			}
		}
		return statusOf(err)
	}
	if c.event != nil {
		c.queue.retain()
		*c.event = register(&event{context: c.queue.context, queue: c.queue, kind: c.kind, command: command})
	}
	return cl.Success
}

func (c *call) submitMarker(barrier bool) status {
	if c.failed() {
		return c.status
	}
	return c.submit(remote.Marker(barrier), 0)
}

//export icdEnqueueMarkerWithWaitList
func icdEnqueueMarkerWithWaitList(on handle, count uint32, list, event *handle) status {
	c := begin(cl.CommandMarker, on, count, list, event)
	return c.submitMarker(false)
}

//export icdEnqueueBarrierWithWaitList
func icdEnqueueBarrierWithWaitList(on handle, count uint32, list, event *handle) status {
	c := begin(cl.CommandBarrier, on, count, list, event)
	return c.submitMarker(true)
}

//export icdEnqueueMarker
func icdEnqueueMarker(on handle, event *handle) status {
	c := begin(cl.CommandMarker, on, 0, nil, event)
	c.require(event != nil, cl.InvalidValue)
	return c.submitMarker(false)
}

//export icdEnqueueBarrier
func icdEnqueueBarrier(on handle) status { return icdEnqueueBarrierWithWaitList(on, 0, nil, nil) }

//export icdEnqueueWaitForEvents
func icdEnqueueWaitForEvents(on handle, count uint32, list *handle) status {
	c := begin(cl.CommandBarrier, on, count, list, nil)
	switch {
	case c.queue != nil && (count == 0 || list == nil):
		return cl.InvalidValue
	case c.status == cl.InvalidEventWaitList:
		return cl.InvalidEvent
	}
	return c.submitMarker(true)
}

//export icdEnqueueMigrateMemObjects
func icdEnqueueMigrateMemObjects(on handle, objects uint32, objectList *handle, flags uint64, count uint32, list, event *handle) status {
	c := begin(cl.CommandMigrateMemObjects, on, count, list, event)
	if !c.require(objects > 0 && objectList != nil && flags&^(cl.MigrateMemObjectHost|cl.MigrateMemObjectContentUndefined) == 0, cl.InvalidValue) {
		return c.status
	}
	w := remote.Nothing("migrate")
	for _, h := range unsafe.Slice(objectList, objects) {
		switch m := c.memory(h); {
		case m == nil:
			return c.status
		case flags&cl.MigrateMemObjectHost != 0: // the host gets the bytes when it maps or reads them
		case flags&cl.MigrateMemObjectContentUndefined != 0:
			w.Use(m.storage, devicemem.Range{}, remote.Reads)
		default:
			w.Use(m.storage, m.span(), remote.Reads)
		}
	}
	return c.submit(w, 0)
}
