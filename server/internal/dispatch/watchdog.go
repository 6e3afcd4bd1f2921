package dispatch

import (
	"cmp"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
)

// CheckTimeLimits is called when the Alarm rings. It returns an error if a kernel or
// a build has run too long. No driver can stop either, so the worker must be killed.
func (d *Dispatcher) CheckTimeLimits() (err error) {
	for _, t := range d.turns {
		if t.running > 0 {
			t.chargeSoFar()
			err = cmp.Or(err, d.checkTimeLimit("kernel", t.began, d.account.KernelTimeout()))
		}
	}
	if !d.buildBegan.IsZero() {
		err = cmp.Or(err, d.checkTimeLimit("build", d.buildBegan, d.account.BuildTimeout()))
	}
	return err
}

func (d *Dispatcher) checkTimeLimit(what string, began time.Time, limit time.Duration) error {
	left := limit - d.alarm.Now().Sub(began)
	if limit > 0 && left <= 0 {
		return fault.TimeLimit.Errorf("a %s ran past the time limit of %v; the session's worker was stopped, and its device memory is lost", what, limit)
	}
	ringAtLimit(d.alarm, left)
	return nil
}

// ringAtLimit sets the alarm to ring when limit has passed. A limit of 0 means no limit.
func ringAtLimit(alarm *clock.Alarm, limit time.Duration) {
	if limit > 0 {
		alarm.RingWithin(limit)
	}
}

// WatchRunning sets the Alarm, so that the time limits of the kernels and the build restored by Load are checked.
func (d *Dispatcher) WatchRunning() {
	if d.Pending() > 0 {
		d.alarm.RingWithin(chargeInterval)
	}
}

// Postpone extends the time limits of the running kernels and build by a time during which the daemon was paused. A
// kernel may have ended early in the pause without the daemon seeing it.
func (d *Dispatcher) Postpone(pause time.Duration) {
	for _, t := range d.turns {
		t.began = t.began.Add(pause)
	}
	if !d.buildBegan.IsZero() {
		d.buildBegan = d.buildBegan.Add(pause)
	}
}

// Evict kills the worker and frees the devices for other sessions. Unlike the other
// methods, it may be called while another goroutine is using the Dispatcher.
func (d *Dispatcher) Evict() {
	d.worker.Close()
	for _, t := range d.turns {
		t.seat.Leave()
	}
}
