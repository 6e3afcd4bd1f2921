package clock

import (
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/simulation"
)

func TestAnAlarmRingsOnceForItsEarliestDeadline(t *testing.T) {
	var c simulation.Clock
	var rang []time.Duration
	start := c.Now()
	a := NewAlarm(&c, func() { rang = append(rang, c.Now().Sub(start)) })
	for _, d := range []time.Duration{time.Minute, time.Second, time.Hour} {
		a.RingWithin(d)
	}
	if c.Advance(2 * time.Hour); len(rang) != 1 || rang[0] != time.Second {
		t.Fatalf("it rang at %v", rang)
	}
	if !a.Now().Equal(start) {
		t.Error("its time moved without a Tick")
	}
	a.Tick()
	a.Clear()
	a.RingWithin(time.Hour)
	if c.Advance(time.Hour); len(rang) != 2 {
		t.Errorf("after a Clear it rang at %v", rang)
	}
}
