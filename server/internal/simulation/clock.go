// Package simulation holds the stand-ins with which tests drive a session, or one of
// its parts, step by step: a [Clock] that moves only when told, a [Worker] that runs
// one command when told, and an [Observer] that counts. None of them starts a
// goroutine, so a test that makes the same calls sees the same results.
package simulation

import (
	"slices"
	"time"
)

// Clock implements clock.Clock. The zero Clock stands at the start of 2026.
type Clock struct {
	elapsed time.Duration
	timers  []*timer // in the order in which they fire
}

type timer struct {
	due time.Duration
	f   func()
}

// Now implements clock.Clock.
func (c *Clock) Now() time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).Add(c.elapsed) }

// AfterFunc implements clock.Clock.
func (c *Clock) AfterFunc(d time.Duration, f func()) (stop func() bool) {
	t := &timer{c.elapsed + max(d, 0), f}
	place := slices.IndexFunc(c.timers, func(other *timer) bool { return other.due > t.due })
	if place < 0 {
		place = len(c.timers)
	}
	c.timers = slices.Insert(c.timers, place, t)
	return func() bool {
		place := slices.Index(c.timers, t)
		if place >= 0 {
			c.timers = slices.Delete(c.timers, place, place+1)
		}
		return place >= 0
	}
}

// Go implements clock.Clock. f runs at the next Advance.
func (c *Clock) Go(f func()) { c.AfterFunc(0, f) }

// Timers returns the number of functions that have yet to run.
func (c *Clock) Timers() int { return len(c.timers) }

// Advance moves the time on by d, and calls each function at the time that it is due.
func (c *Clock) Advance(d time.Duration) {
	end := c.elapsed + d
	for len(c.timers) > 0 && c.timers[0].due <= end {
		t := c.timers[0]
		c.timers, c.elapsed = slices.Delete(c.timers, 0, 1), t.due
		t.f()
	}
	c.elapsed = end
}
