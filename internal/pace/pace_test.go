package pace

import (
	"fmt"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
)

// network is a model of a link with an endless queue, which one Pacer sends on.
type network struct {
	Pacer
	bytesPerSecond float64
	delay          time.Duration // of a round trip
	crossing       float64       // the part of each chunk that has to cross

	now, free time.Time // free is when the queue will be empty
	sequence  uint64
	acks      []time.Time // of the frames in flight
	longest   time.Duration
}

func newNetwork(bytesPerSecond float64, delay time.Duration) *network {
	n := &network{bytesPerSecond: bytesPerSecond, delay: delay, crossing: 1, now: time.Unix(1, 0)}
	n.sequence++
	n.Sent(n.sequence, n.now)
	n.now = n.now.Add(delay)
	n.Acknowledged(n.sequence, n.now)
	return n
}

// copy sends so many bytes, and returns the part of the link's rate that it got. It leaves
// in longest the most that a launch would have waited for its answer.
func (n *network) copy(size int) float64 {
	began := n.now
	n.longest = 0
	for left := size; left > 0 || len(n.acks) > 0; {
		if left == 0 || !n.HasRoom() {
			n.now, n.acks = n.acks[0], n.acks[1:]
			n.Acknowledged(n.sequence-uint64(len(n.acks)), n.now)
			continue
		}
		chunk := min(left, max(n.Reach()/8, 64<<10), wire.MaxChunk)
		onWire := int(float64(chunk) * n.crossing)
		if n.free.Before(n.now) {
			n.free = n.now
		}
		n.free = n.free.Add(time.Duration(float64(onWire) / n.bytesPerSecond * float64(time.Second)))
		n.sequence++
		n.SentChunk(n.sequence, chunk, onWire, n.now)
		n.acks, left = append(n.acks, n.free.Add(n.delay)), left-chunk
		n.longest = max(n.longest, n.free.Add(n.delay).Sub(n.now))
	}
	return float64(size) / n.bytesPerSecond / n.now.Sub(began).Seconds()
}

// fits checks a copy of some seconds: it fills the link, and leaves its queue short.
func (n *network) fits(t *testing.T, seconds float64) {
	t.Helper()
	if used := n.copy(int(n.bytesPerSecond * seconds)); used < 0.8 {
		t.Errorf("the copy got %.2f of the link's rate", used)
	}
	if n.longest > 3*n.delay+100*time.Millisecond {
		t.Errorf("a launch could wait for %v, with a round trip of %v", n.longest, n.delay)
	}
}

const megabit = 1e6 / 8

func TestTheWindowFitsTheLink(t *testing.T) {
	for _, rate := range []float64{100, 1000, 2500, 8000} {
		for _, delay := range []time.Duration{200 * time.Microsecond, 2 * time.Millisecond, 10 * time.Millisecond, 50 * time.Millisecond} {
			t.Run(fmt.Sprint(rate, " Mbit ", delay), func(t *testing.T) {
				n := newNetwork(rate*megabit, delay)
				n.fits(t, 2)
				n.fits(t, 30) // the queue must not creep up
				if !n.Measured() || n.Fast() != (rate > 4000) {
					t.Errorf("measured: %v; fast: %v", n.Measured(), n.Fast())
				}
			})
		}
	}
}

func TestAFirstCopyIsSoonAtFullSpeed(t *testing.T) {
	for _, rate := range []float64{1000, 4000} {
		if used := newNetwork(rate*megabit, 50*time.Millisecond).copy(128 << 20); used < 0.7 {
			t.Errorf("at %v Mbit/s the copy got %.2f of the link's rate", rate, used)
		}
	}
}

func TestTheWindowFollowsALinkThatChanges(t *testing.T) {
	type link struct {
		megabits float64
		delay    time.Duration
	}
	links := []link{{20000, 100 * time.Microsecond}, {1000, 10 * time.Millisecond}, {1000, 40 * time.Millisecond}, {100, time.Millisecond}, {100, 150 * time.Millisecond}}
	for _, from := range links {
		for _, to := range links {
			t.Run(fmt.Sprint(from, to), func(t *testing.T) {
				n := newNetwork(from.megabits*megabit, from.delay)
				n.copy(int(n.bytesPerSecond))
				n.bytesPerSecond, n.delay = to.megabits*megabit, to.delay
				n.copy(int(10 * n.bytesPerSecond))
				if n.fits(t, 5); n.Fast() != (to.megabits > 4000) {
					t.Errorf("fast: %v", n.Fast())
				}
			})
		}
	}
}

func TestBytesThatNeedNotCrossLengthenOnlyTheReach(t *testing.T) {
	n := newNetwork(1000*megabit, 10*time.Millisecond)
	n.copy(32 << 20)
	window, plain := n.window(), n.Reach()
	n.crossing = 0.001
	n.copy(1 << 30)
	if n.window() != window || n.Reach() < 32<<20 || plain > 12<<20 {
		t.Errorf("the window went from %d to %d bytes, and the reach from %d to %d", window, n.window(), plain, n.Reach())
	}
	n.crossing = 1
	if n.fits(t, 1); n.Reach() > 12<<20 {
		t.Errorf("with new data the reach stays at %d bytes", n.Reach())
	}
}

func TestShortCopiesDoNotPassForASlowLink(t *testing.T) {
	n := newNetwork(1000*megabit, 50*time.Millisecond)
	n.copy(128 << 20)
	window := n.window()
	for range 100 {
		n.copy(300 << 10)
	}
	if n.window() != window {
		t.Errorf("the window went from %d to %d bytes", window, n.window())
	}
}
