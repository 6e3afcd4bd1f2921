package opencl

// #include "api.h"
import "C"

import (
	"runtime/cgo"
	"sync"
)

// Listener hears of the end of commands, without allocating for each.
type Listener struct {
	ended func(tag uint64, err error)

	mu   sync.Mutex
	idle []*subscription
}

// subscription is what the driver holds, by handle, from Notify until the callback.
type subscription struct {
	handle   cgo.Handle
	listener *Listener
	tag      uint64 // guarded by listener.mu
}

// NewListener returns a listener that lasts as long as the process.
//
// ended may run on a driver's thread or inside any call to the driver, and in any order.
// It must not block. Drivers may hold the event's lock meanwhile, so of an Event's
// methods it may call only Profile.
func NewListener(ended func(tag uint64, err error)) *Listener {
	return &Listener{ended: ended}
}

// Notify has the listener called with tag when the command of e has ended.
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
