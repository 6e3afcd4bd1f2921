package pace

import "time"

// leastPeriod keeps a short stall of either end from passing for a slower link.
const leastPeriod = 100 * time.Millisecond

// rateFilter keeps the highest rate of the last three periods in which the link was filled.
// A period lasts a round trip at least.
type rateFilter struct {
	periods   [3]float64 // the newest first
	periodEnd time.Time
	peak      float64 // the highest rate since add last reported a fall
	settled   bool    // the link has been filled at some time
}

func (f *rateFilter) best() float64 { return max(f.periods[0], f.periods[1], f.periods[2]) }

// add takes the rate at which data arrived during one chunk's flight, and how long that took.
// Unless the link was filled meanwhile, the sample can only raise the estimate. It reports
// whether the estimate has halved.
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

// roundTripFilter keeps the quickest answer to a frame. It keeps the frame's size too, because
// the time that those bytes took on the wire is known only once the rate is.
type roundTripFilter struct {
	took time.Duration // 0 before the first
	size int
}

// at returns the round trip of an empty frame on a link of some rate.
func (f roundTripFilter) at(rate float64) time.Duration {
	if rate == 0 {
		return f.took
	}
	return max(f.took-time.Duration(float64(f.size)/rate*float64(time.Second)), f.took/8)
}

// lower takes a frame of so many bytes that was answered after some time.
func (f *roundTripFilter) lower(took time.Duration, size int, rate float64) {
	sample := roundTripFilter{max(took, 1), size}
	if f.took == 0 || took < f.took && sample.at(rate) < f.at(rate) {
		*f = sample
	}
}
