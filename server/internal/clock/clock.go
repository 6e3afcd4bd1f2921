// Package clock is a session's only source of time, timers and goroutines, so that a simulation can replace all three.
package clock

import (
	"time"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Clock tells the time and runs functions later.
type Clock interface {
	scheduler.Clock
	// Go calls f as soon as it can, but never on the caller's stack.
	Go(f func())
}

// Wall is the real Clock.
type Wall struct{}

// Now implements Clock.
func (Wall) Now() time.Time { return time.Now() }

// AfterFunc implements Clock.
func (Wall) AfterFunc(d time.Duration, f func()) (stop func() bool) { return time.AfterFunc(d, f).Stop }

// Go implements Clock.
func (Wall) Go(f func()) { go f() }

// Alarm gives the parts of a session one reading of the clock for each step, and one timer for all their deadlines.
// When the Alarm rings, each part checks its own deadlines, and calls RingWithin again for any that are still ahead. So
// a thousand short kernels set one timer and not a thousand.
//
// It is not safe for concurrent use.
type Alarm struct {
	clock Clock
	ring  func()
	now   time.Time
	due   time.Time // zero when the timer is not set
	stop  func() bool
}

// NewAlarm returns an Alarm that calls ring, in a goroutine of its own, when it is due.
func NewAlarm(clock Clock, ring func()) *Alarm {
	return &Alarm{clock: clock, ring: ring, now: clock.Now()}
}

// Tick reads the clock at the start of a step.
func (a *Alarm) Tick() { a.now = a.clock.Now() }

// Now returns the time of the last Tick.
func (a *Alarm) Now() time.Time { return a.now }

// RingWithin makes sure that the Alarm rings no later than d from now.
func (a *Alarm) RingWithin(d time.Duration) {
	due := a.now.Add(d)
	if a.due.IsZero() || due.Before(a.due) {
		a.Clear()
		a.due, a.stop = due, a.clock.AfterFunc(d, a.ring)
	}
}

// Clear stops the timer and forgets all deadlines. The ring function calls it before the parts set their deadlines
// again.
func (a *Alarm) Clear() {
	if a.stop != nil {
		a.stop()
	}
	a.due, a.stop = time.Time{}, nil
}
