package icd

import "C"

import (
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// queueProperties are the queue properties that every device supports, since the client itself orders the commands.
const queueProperties = cl.QueueOutOfOrderExecModeEnable | cl.QueueProfilingEnable

type queue struct {
	object
	context    *clContext
	device     *device
	properties uint64
	remote     *remote.Queue
}

func (q *queue) destroy() { release(q.context) }

//export icdCreateCommandQueue
func icdCreateCommandQueue(context, on handle, properties uint64, result *status) handle {
	c, d := find[*clContext](context), find[*device](on)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case !slices.Contains(c.devices, d):
		return refused(cl.InvalidDevice, result)
	case properties&^queueProperties != 0:
		return refused(cl.InvalidValue, result)
	}
	c.retain()
	inOrder := properties&cl.QueueOutOfOrderExecModeEnable == 0
	return created(&queue{context: c, device: d, properties: properties, remote: d.conn.NewQueue(d.remote, inOrder)}, result)
}

//export icdCreateCommandQueueWithProperties
func icdCreateCommandQueueWithProperties(context, on handle, list *uint64, result *status) handle {
	var bits uint64
	properties := readProperties(list)
	if len(properties) > 1 && properties[0] == cl.QueueProperties {
		bits, properties = properties[1], properties[2:]
	}
	switch {
	case bits&cl.QueueOnDevice != 0:
		return refused(cl.InvalidQueueProperties, result)
	case len(properties) > 1:
		return refused(cl.InvalidValue, result)
	}
	return icdCreateCommandQueue(context, on, bits, result)
}

//export icdRetainCommandQueue
func icdRetainCommandQueue(h handle) status { return retainHandle[*queue](h, cl.InvalidCommandQueue) }

//export icdReleaseCommandQueue
func icdReleaseCommandQueue(h handle) status { return releaseHandle[*queue](h, cl.InvalidCommandQueue) }

//export icdGetCommandQueueInfo
func icdGetCommandQueueInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	of, q := find[*queue](h), query{room, value, size}
	if of == nil {
		return cl.InvalidCommandQueue
	}
	switch key {
	case cl.QueueContext:
		return q.handle(of.context.handle)
	case cl.QueueDevice:
		return q.handle(of.device.handle)
	case cl.QueueReferenceCount:
		return q.uint32(of.referenceCount())
	case cl.QueueProperties:
		return q.uint64(of.properties)
	}
	return cl.InvalidValue
}

// icdFlush has nothing to do, since each command is sent as soon as it can be.
//
//export icdFlush
func icdFlush(h handle) status {
	if find[*queue](h) == nil {
		return cl.InvalidCommandQueue
	}
	return cl.Success
}

//export icdFinish
func icdFinish(h handle) status {
	q := find[*queue](h)
	if q == nil {
		return cl.InvalidCommandQueue
	}
	return statusOf(q.remote.Finish())
}
