package icd

import "C"

import (
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

type event struct {
	object
	context *clContext
	queue   *queue // nil for a user event
	kind    uint32
	command *remote.Command
	// given is the status that the program has given a user event, or else cl.Submitted.
	given atomic.Int32
}

func (e *event) destroy() {
	if e.queue != nil {
		release(e.queue)
	} else {
		release(e.context)
	}
}

// executionStatus returns CL_EVENT_COMMAND_EXECUTION_STATUS: a remote.State, or a negative code if the command has
// failed. Returning that code counts as reporting the failure to the program; see remote.Queue.
func (e *event) executionStatus() status {
	state := e.command.State()
	if state == remote.Ended {
		if err := e.command.Wait(); err != nil {
			return e.failure(err)
		}
	}
	return status(state)
}

func (e *event) failure(err error) status {
	if given := e.given.Load(); given < 0 {
		return status(given)
	}
	return statusOf(err)
}

//export icdCreateUserEvent
func icdCreateUserEvent(context handle, result *status) handle {
	c := find[*clContext](context)
	if c == nil {
		return refused(cl.InvalidContext, result)
	}
	c.retain()
	e := &event{context: c, kind: cl.CommandUser, command: c.conn().NewUserEvent()}
	e.given.Store(cl.Submitted)
	return created(e, result)
}

//export icdSetUserEventStatus
func icdSetUserEventStatus(h handle, given int32) status {
	switch e := find[*event](h); {
	case e == nil || e.queue != nil:
		return cl.InvalidEvent
	case given > cl.Complete:
		return cl.InvalidValue
	case !e.given.CompareAndSwap(cl.Submitted, given):
		return cl.InvalidOperation
	default:
		e.command.EndUserEvent(given != cl.Complete)
		return cl.Success
	}
}

//export icdWaitForEvents
func icdWaitForEvents(count uint32, list *handle) status {
	if count == 0 || list == nil {
		return cl.InvalidValue
	}
	events, ok := findAll[*event](list, count)
	if !ok {
		return cl.InvalidEvent
	}
	for _, e := range events {
		if e.context != events[0].context {
			return cl.InvalidContext
		}
	}
	var s status
	// Wait in reverse order. The last event is likely to end last, so this thread is usually woken only once.
	for _, e := range slices.Backward(events) {
		if e.command.Wait() != nil {
			s = cl.ExecStatusErrorForEventsInWaitList
		}
	}
	return s
}

// icdSetEventCallback calls the function soon if the command has already reached the wanted state. Otherwise the call
// comes only when the command ends, since the daemon reports no earlier state.
//
//export icdSetEventCallback
func icdSetEventCallback(h handle, wanted status, function, data uintptr) status {
	e := find[*event](h)
	switch {
	case e == nil:
		return cl.InvalidEvent
	case function == 0 || wanted < cl.Complete || wanted > cl.Submitted:
		return cl.InvalidValue
	}
	e.retain()
	notify := func(reached status) {
		eventCallbacks.add(func() {
			callback{function, data}.callWithStatus(h, reached)
			release(e)
		})
	}
	if state := e.command.State(); state != remote.Ended && status(state) <= wanted {
		notify(wanted)
		return cl.Success
	}
	e.command.OnEnd(func() {
		if _, err := e.command.Result(); err != nil {
			notify(e.failure(err))
		} else {
			notify(wanted)
		}
	})
	return cl.Success
}

//export icdRetainEvent
func icdRetainEvent(h handle) status { return retainHandle[*event](h, cl.InvalidEvent) }

//export icdReleaseEvent
func icdReleaseEvent(h handle) status { return releaseHandle[*event](h, cl.InvalidEvent) }

//export icdGetEventInfo
func icdGetEventInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	e, q := find[*event](h), query{room, value, size}
	if e == nil {
		return cl.InvalidEvent
	}
	switch key {
	case cl.EventCommandQueue:
		if e.queue == nil {
			return q.handle(0)
		}
		return q.handle(e.queue.handle)
	case cl.EventContext:
		return q.handle(e.context.handle)
	case cl.EventCommandType:
		return q.uint32(e.kind)
	case cl.EventCommandExecutionStatus:
		return q.bytes(bytesOf(e.executionStatus()))
	case cl.EventReferenceCount:
		return q.uint32(e.referenceCount())
	}
	return cl.InvalidValue
}

//export icdGetEventProfilingInfo
func icdGetEventProfilingInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	e := find[*event](h)
	switch {
	case e == nil:
		return cl.InvalidEvent
	case e.queue == nil || e.queue.properties&cl.QueueProfilingEnable == 0 || !e.command.Succeeded():
		return cl.ProfilingInfoNotAvailable
	case key < cl.ProfilingCommandQueued || key > cl.ProfilingCommandEnd:
		return cl.InvalidValue
	}
	times, _ := e.command.Result()
	return query{room, value, size}.uint64(uint64([...]int64{times.Queued, times.Submitted, times.Start, times.End}[key-cl.ProfilingCommandQueued]))
}
