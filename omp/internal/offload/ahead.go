package offload

// This file is the runtime's part of TOFROM_AHEAD. To send a call ahead is to return from it before the daemon has
// answered. The runtime marks the calls for which that is allowed, and the client's engine sends those ahead that copy
// nothing back to the host; see package ahead.

import (
	"context"
	"fmt"
	"os"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
)

// sendingAhead is a runtime's state for TOFROM_AHEAD.
type sendingAhead struct {
	// OnAhead, if set, is called once if TOFROM_AHEAD is on, before anything is sent ahead.
	OnAhead func()
	control ahead.Control
}

// dialContext reads TOFROM_AHEAD, and returns the context that passes the setting to client.Dial.
func (r *Runtime) dialContext() (context.Context, error) {
	switch text := os.Getenv("TOFROM_AHEAD"); strings.ToLower(strings.TrimSpace(text)) {
	case "", "0", "false", "no", "off":
	case "1", "true", "yes", "on":
		if r.control.Enabled = true; r.OnAhead != nil {
			r.OnAhead()
		}
	default:
		return nil, fmt.Errorf("TOFROM_AHEAD is %q; it must be 1 or 0", text)
	}
	return ahead.WithControl(r.ctx, &r.control), nil
}

// Settle waits for all that any thread has sent ahead so far, and returns the earliest failure or nil. The caller must
// end the process after a failure. Settle returns nil at once if the runtime has not connected, or has been closed.
func (r *Runtime) Settle() *ahead.Failure {
	if r.opened.Load() == nil {
		return nil
	}
	failure := r.control.Wait()
	if r.opened.Load() == nil { // the work was cut off by another thread, which is ending the process
		return nil
	}
	return failure
}

// mayGoAhead returns a context that allows a call to be sent ahead. Use it only for a call whose failure would end the
// process, since the caller will not see a late error.
func (r *Runtime) mayGoAhead(where string) context.Context {
	return ahead.WithPermit(r.ctx, &ahead.Permit{Where: where})
}

// copyContext returns the context for omp_target_memcpy or omp_target_memcpy_rect. These routines report a bad address
// in their result, which is impossible for a copy that is sent ahead. So a copy may go ahead only if each of its device
// ends is known to lie within one allocation from Alloc.
func (r *Runtime) copyContext(routine string, ends ...span) context.Context {
	for _, end := range ends {
		if d, _ := r.RoutineDevice(end.Device); d != nil && !d.allocatedWhole(end.Address, end.size) {
			return r.ctx
		}
	}
	return r.mayGoAhead(routine)
}

// span is one end of a copy.
type span struct {
	Place
	size int
}

// permit returns the permit to send the launch ahead, or nil if the runtime has more to do after the kernel has run.
func (l *launch) permit() *ahead.Permit {
	if !l.output.at.IsNil() || l.plan.InWaves() || l.linked.closure.Region.Startup || l.linked.printsThroughDriver() {
		return nil
	}
	return &ahead.Permit{Where: l.Where, Status: unsafe.Pointer(l.fault), Check: l.checkFault}
}
