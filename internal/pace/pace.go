// Package pace fits the data that one end of a connection has in flight to the network.
//
// Too little in flight leaves a long link idle. Too much builds up a queue somewhere in the network, which delays every
// launch that is sent behind the data. A [Pacer] therefore measures the link's rate and its round trip, and allows as
// much data in flight as the link carries in about three round trips. As long as that amount does not saturate the
// link, the measured rate doubles or triples with each round trip.
//
// The package does no I/O and reads no clock.
package pace

import (
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Rates are in bytes a second.
const (
	// A link counts as fast above fastRate, and as slow again below slowRate. A fast link does not use the link cache,
	// whose lookups would slow down new data. The rate is measured while the cache is in use, so fastRate must be low
	// enough to be reached even then.
	fastRate, slowRate = 500e6, 350e6
	// assumedRate is the least rate that is assumed until the link has been filled once. It is about 100 Mbit/s.
	assumedRate = 12.5e6
	// copyRate is roughly the highest rate that the two ends reach when the link cache has all the bytes.
	copyRate = 4e9
)

// These are lower bounds for the window: leastWindow on any link, firstWindow before the link has been filled once, and
// fastWindow on a fast link.
const leastWindow, firstWindow, fastWindow = 256 << 10, 1 << 20, 4 << 20

// leastBurstTrip is the shortest round trip for which rateShownBy estimates the rate from a burst. A shorter round trip
// varies too much to be subtracted from the burst's duration.
const leastBurstTrip = 5 * time.Millisecond

// Pacer paces the chunks that one end sends. The zero Pacer knows nothing of its link.
// It is not safe for concurrent use.
type Pacer struct {
	flights  scheduler.Queue[flight]
	inFlight int // bytes on the wire

	delivered   int       // bytes that have been acknowledged
	deliveredAt time.Time // when that count last rose, or the link last began to carry chunks

	rate      rateFilter
	roundTrip roundTripFilter
	draining  bool // no chunk may go until the link is empty, so that its round trip can be timed
	fast      bool

	// whole and onWire are decaying sums of the sizes of recent chunks, before and after the link cache condensed them.
	whole, onWire float64

	timed   uint64 // the number of a frame without a chunk that awaits its acknowledgement, or 0
	timedAt time.Time
}

// flight is a chunk that has not been acknowledged.
type flight struct {
	sequence uint64
	size     int // on the wire
	ahead    int // the bytes that were in flight before it
	sent     time.Time
	first    bool // the link was empty
	probe    bool // the link was emptied on purpose, to time its round trip
	inBurst  bool // nothing had been acknowledged since the link was empty

	// These are the values that Pacer.delivered and Pacer.deliveredAt had when the chunk was sent.
	delivered   int
	deliveredAt time.Time
}

// HasRoom reports whether another chunk may be sent now. If not, some chunk is still in flight, so the caller can ask
// again after the next acknowledgement.
func (p *Pacer) HasRoom() bool {
	if p.flights.Len() == 0 {
		return true
	}
	window := p.window()
	if p.flights.At(0).first {
		window -= window / 3 // the link was empty, so the whole burst will queue up in the network
	}
	return !p.draining && p.inFlight < window
}

// SentChunk records that the frame of a chunk has been sent. whole is the chunk's size, and onWire is its size after
// the link cache has condensed it.
func (p *Pacer) SentChunk(sequence uint64, whole, onWire int, now time.Time) {
	f := flight{sequence: sequence, size: onWire, ahead: p.inFlight, sent: now, delivered: p.delivered}
	if p.flights.Len() == 0 {
		f.first, f.probe, p.draining, p.deliveredAt = true, p.draining, false, now
	}
	f.deliveredAt, f.inBurst = p.deliveredAt, f.first || p.flights.At(0).first
	p.flights.Push(f)
	p.inFlight += onWire

	const memory = 0.75 // the weight of the chunks before this one
	p.whole, p.onWire = memory*p.whole+float64(whole), memory*p.onWire+float64(onWire)
}

// Sent records that a frame without a chunk has been sent. The peer may delay the acknowledgement until it has a reply
// to send, so such a frame gives only an upper bound for the round trip.
func (p *Pacer) Sent(sequence uint64, now time.Time) {
	if p.timed == 0 {
		p.timed, p.timedAt = sequence, now
	}
}

// Acknowledged notes that the frames up to a number have arrived.
func (p *Pacer) Acknowledged(sequence uint64, now time.Time) {
	if p.timed != 0 && p.timed <= sequence {
		p.roundTrip.lower(now.Sub(p.timedAt), 0, p.rate.best())
		p.timed = 0
	}
	for p.flights.Len() > 0 && p.flights.At(0).sequence <= sequence {
		f := p.flights.Pop()
		p.inFlight -= f.size
		p.delivered, p.deliveredAt = p.delivered+f.size, now
		p.measure(&f, now)
	}
}

// measure learns from a chunk that has just been acknowledged.
func (p *Pacer) measure(f *flight, now time.Time) {
	took, horizon := now.Sub(f.sent), p.horizon()
	// A sender that has little to send says nothing about what the link could carry.
	load := f.ahead + f.size
	filled := load >= p.window()/2 || load >= leastWindow && took > horizon
	if p.rate.add(p.rateShownBy(f, now), filled, took, now) {
		p.draining = true // the round trip may have grown, which looks the same as a falling rate
	}
	rate := p.rate.best()
	p.fast = rate > fastRate || p.fast && rate > slowRate

	// A chunk that was sent on an empty link did not queue behind this sender's other chunks, so it may also raise the
	// estimate of the round trip.
	if f.probe || f.first && took > 2*horizon {
		p.roundTrip = roundTripFilter{}
	}
	p.roundTrip.lower(took, f.size, rate)
}

// rateShownBy returns a lower bound for the link's rate, from the bytes that were acknowledged while the chunk f was in
// flight.
func (p *Pacer) rateShownBy(f *flight, now time.Time) float64 {
	interval := max(now.Sub(f.deliveredAt), time.Microsecond)
	rate := float64(p.delivered-f.delivered) / interval.Seconds()
	if roundTrip := p.roundTrip.at(p.rate.best()); f.inBurst && roundTrip >= leastBurstTrip {
		// For a burst that began on an empty link, the time beyond one round trip is the time that its bytes took to
		// cross. This reveals the rate at once, where the estimate above needs several round trips. The lower bound on
		// the divisor allows for round trips that vary.
		rate = max(rate, float64(f.ahead)/max(interval-roundTrip, roundTrip/8).Seconds())
	}
	return rate
}

// Restart forgets what is in flight, for a new connection over what is probably the same network.
func (p *Pacer) Restart() { p.flights, p.inFlight, p.timed = scheduler.Queue[flight]{}, 0, 0 }

// horizon returns how long a full window takes to cross the link. The time beyond one round trip is spent in a queue.
// That surplus lets the Pacer notice a higher rate, and covers the pauses of both ends.
func (p *Pacer) horizon() time.Duration {
	roundTrip := p.roundTrip.at(p.rate.best())
	return 2*roundTrip + min(roundTrip, 40*time.Millisecond) + 4*time.Millisecond
}

// window returns how many bytes may be in flight.
func (p *Pacer) window() int {
	rate, least := p.rate.best(), leastWindow
	switch {
	case p.fast:
		least = fastWindow
	case !p.rate.settled:
		rate, least = max(rate, assumedRate), firstWindow
	}
	return int(min(max(rate*p.horizon().Seconds(), float64(least)), wire.MaxReach))
}

// Reach returns how many bytes of chunks should be ready or in flight. That is twice the window, so that the window has
// room to grow. It is larger while the link cache removes most of the chunks' bytes.
func (p *Pacer) Reach() int {
	const step = 256 << 10 // the result is rounded, so that it seldom changes
	plain := float64(2 * p.window())
	useful := copyRate * (p.roundTrip.at(p.rate.best()) + 2*time.Millisecond).Seconds()
	reach := max(plain, min(plain*p.whole/max(p.onWire, 1), useful))
	return int(min(reach, wire.MaxReach)) / step * step
}

// Measured reports whether Fast rests on a measurement.
func (p *Pacer) Measured() bool { return p.fast || p.rate.settled }

// Fast reports whether the link is so fast that the link cache would slow it down.
func (p *Pacer) Fast() bool { return p.fast }
