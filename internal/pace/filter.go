package pace

import "time"

// leastPeriod is the shortest period of a rateFilter. It keeps a short stall of either end from being mistaken for a
// slower link.
const leastPeriod = 100 * time.Millisecond

// rateFilter estimates the link's rate, as the highest rate of the last three periods in which the link was filled,
// that is, in which the sender had enough data to saturate it. A period lasts at least one round trip.
type rateFilter struct {
	periods   [3]float64 // the newest first
	periodEnd time.Time
	peak      float64 // the highest rate since add last reported a fall
	settled   bool    // the link has been filled at some time
}

func (f *rateFilter) best() float64 { return max(f.periods[0], f.periods[1], f.periods[2]) }

// add records the rate at which data arrived while one chunk was in flight; took is how long the chunk was in flight.
// Unless filled is true, the sample can only raise the estimate. add reports whether the estimate has fallen below half
// of f.peak.
func (f *rateFilter) add(rate float64, filled bool, took time.Duration, now time.Time) (fell bool) {
	if filled && !now.Before(f.periodEnd) {
		f.periods, f.periodEnd = [3]float64{0, f.periods[0], f.periods[1]}, now.Add(max(took, leastPeriod))
	}
	if filled || rate > f.best() {
		f.periods[0] = max(f.periods[0], rate)
	}
	f.settled = f.settled || filled
	best := f.best()
	if fell = best < f.peak/2; fell || best > f.peak {
		f.peak = best
	}
	return fell
}

// roundTripFilter keeps the shortest time in which a frame was acknowledged. It keeps that frame's size too, because
// the time that the bytes took on the wire can be subtracted only once the link's rate is known.
type roundTripFilter struct {
	took time.Duration // 0 before the first sample
	size int
}

// at returns the round trip of an empty frame on a link of some rate.
func (f roundTripFilter) at(rate float64) time.Duration {
	if rate == 0 {
		return f.took
	}
	return max(f.took-time.Duration(float64(f.size)/rate*float64(time.Second)), f.took/8)
}

// lower records that a frame of size bytes was acknowledged after the time took, if that lowers the estimate.
func (f *roundTripFilter) lower(took time.Duration, size int, rate float64) {
	sample := roundTripFilter{max(took, 1), size}
	if f.took == 0 || took < f.took && sample.at(rate) < f.at(rate) {
		*f = sample
	}
}
