package opencl

/*
#include "api.h"

static int32_t wait_for(handle e) { return tofrom_cl.WaitForEvents(1, &e); }
static int32_t execution_status(handle e) {
	int32_t value, status = tofrom_cl.GetEventInfo(e, 0x11D3, sizeof value, &value, NULL); // CL_EVENT_COMMAND_EXECUTION_STATUS
	return status ? status : value;
}
static profile event_profile(handle e) {
	profile p = {0}; // CL_PROFILING_COMMAND_QUEUED, _START and _END
	p.status = tofrom_cl.GetEventProfilingInfo(e, 0x1280, sizeof p.queued, &p.queued, NULL);
	if (!p.status) p.status = tofrom_cl.GetEventProfilingInfo(e, 0x1282, sizeof p.start, &p.start, NULL);
	if (!p.status) p.status = tofrom_cl.GetEventProfilingInfo(e, 0x1283, sizeof p.end, &p.end, NULL);
	return p;
}
static void retain_event(handle e) { tofrom_cl.RetainEvent(e); }
static void release_event(handle e) { tofrom_cl.ReleaseEvent(e); }
*/
import "C"

// Event tracks one enqueued command. The zero Event belongs to no command.
type Event struct{ id C.handle }

// Retain adds a reference to the event.
func (e Event) Retain() { C.retain_event(e.id) }

// Release drops the reference to the event. It does not cancel the command.
func (e Event) Release() { C.release_event(e.id) }

// Wait flushes the command's queue and blocks until the command has ended. It returns the command's error, if any.
func (e Event) Wait() error {
	waited := check("clWaitForEvents", C.wait_for(e.id))
	if _, err := e.Ended(); err != nil {
		return err // this is the cause; clWaitForEvents says only that a command failed
	}
	return waited
}

// Ended reports whether the command has ended, and its failure if any.
func (e Event) Ended() (bool, error) {
	status := C.execution_status(e.id)
	return status <= 0, outcome(min(status, 0))
}

func outcome(status C.int32_t) error { return check("the device failed a command", status) }

// Profile holds a command's times, in nanoseconds on the device's own clock.
type Profile struct{ Queued, Start, End int64 }

// Profile returns the times of the event's command, which must have completed successfully.
func (e Event) Profile() (Profile, error) {
	p := C.event_profile(e.id)
	return Profile{int64(p.queued), int64(p.start), int64(p.end)}, check("clGetEventProfilingInfo", p.status)
}
