package opencl

// #include "api.h"
import "C"

import (
	"runtime/cgo"
	"sync"
)

// Listener calls a Go function when a command ends. It reuses its callback records, so it does not allocate for each
// command.
type Listener struct {
	ended func(tag uint64, err error)

	mu   sync.Mutex
	idle []*subscription
}

// subscription is the record of one event callback. The driver holds its cgo handle from Notify until the callback
// runs, and the record then goes to Listener.idle for reuse.
type subscription struct {
	handle   cgo.Handle
	listener *Listener
	tag      uint64 // guarded by listener.mu
}

// NewListener returns a Listener that calls ended for each command passed to [Listener.Notify]. A Listener is never
// freed.
//
// ended may run on a thread of the driver or inside any call to the driver, and commands may be reported in any order.
// ended must not block. The driver may hold the event's lock during the call, so the only method of [Event] that ended
// may call is Profile.
func NewListener(ended func(tag uint64, err error)) *Listener {
	return &Listener{ended: ended}
}

// Notify arranges for the Listener's function to be called with tag when the command of e has ended.
func (l *Listener) Notify(e Event, tag uint64) error {
	l.mu.Lock()
	var s *subscription
	if n := len(l.idle); n > 0 {
		s, l.idle = l.idle[n-1], l.idle[:n-1]
	} else {
		s = &subscription{listener: l}
		s.handle = cgo.NewHandle(s)
	}
	s.tag = tag
	l.mu.Unlock()
	err := check("clSetEventCallback", C.tofrom_notify(e.id, C.uintptr_t(s.handle)))
	if err != nil {
		s.handle.Delete()
	}
	return err
}

//export tofromEventEnded
func tofromEventEnded(status C.int32_t, token C.uintptr_t) {
	s, _ := cgo.Handle(token).Value().(*subscription)
	l := s.listener
	l.mu.Lock()
	tag := s.tag
	l.idle = append(l.idle, s)
	l.mu.Unlock()
	l.ended(tag, outcome(status))
}
