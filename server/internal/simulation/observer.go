package simulation

import (
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Observer implements session.Observer, and so the observers of the session's parts.
type Observer struct {
	Hits, Refusals, Deaths int
	DeviceTime             time.Duration
	CondensedBytes         uint64
	Panics                 []string
	// Hook, if it is set, is called with the name of each method but Charged.
	Hook func(method string)
}

func (o *Observer) count(method string, counter *int) {
	if counter != nil {
		*counter++
	}
	if o.Hook != nil {
		o.Hook(method)
	}
}

// Launched implements session.Observer.
func (o *Observer) Launched(int, time.Duration, time.Duration) { o.count("Launched", nil) }

// Charged implements session.Observer.
func (o *Observer) Charged(_ int, d time.Duration) { o.DeviceTime += d }

// Built implements session.Observer.
func (o *Observer) Built(int, time.Duration, bool) { o.count("Built", nil) }

// Reused implements session.Observer.
func (o *Observer) Reused(_ int, hit bool) {
	if hit {
		o.count("Reused", &o.Hits)
	} else {
		o.count("Reused", nil)
	}
}

// Transferred implements session.Observer.
func (o *Observer) Transferred(int, bool, uint64, time.Duration) { o.count("Transferred", nil) }

// Saved implements session.Observer.
func (o *Observer) Saved(int, uint64) { o.count("Saved", nil) }

// Condensed implements session.Observer.
func (o *Observer) Condensed(_ bool, bytes uint64) { o.CondensedBytes += bytes }

// Refused implements session.Observer.
func (o *Observer) Refused(fault.Class) { o.count("Refused", &o.Refusals) }

// WorkerDied implements session.Observer.
func (o *Observer) WorkerDied(error) { o.count("WorkerDied", &o.Deaths) }

// Resumed implements session.Observer.
func (o *Observer) Resumed() { o.count("Resumed", nil) }

// Panicked implements session.Observer.
func (o *Observer) Panicked(value any, stack []byte) {
	o.Panics = append(o.Panics, fmt.Sprintf("%v\n%s", value, stack))
	o.count("Panicked", nil)
}
