package bench

import (
	"slices"
	"time"
)

// Result is a row's medians. A spread is half the distance between the quartiles,
// over the median. What could not be measured is nil.
type Result struct {
	Name        string   `json:"-"`
	Unit        string   `json:"unit"`
	Value       float64  `json:"value"`
	Spread      float64  `json:"spread"`
	FloorIs     string   `json:"floor_is"`
	Floor       *float64 `json:"floor"`
	FloorSpread *float64 `json:"floor_spread"`
	Ratio       *float64 `json:"ratio"` // value over floor
	Peer        *float64 `json:"peer,omitempty"`
	Speedup     *float64 `json:"speedup,omitempty"` // how many times as fast as the peer
}

func (r row) result(value, floor, peer []time.Duration) Result {
	result := Result{Name: r.name, Unit: r.unit, FloorIs: r.floor}
	took, spread := median(value)
	result.Value, result.Spread = r.express(took), spread
	if len(floor) > 0 {
		took, spread := median(floor)
		result.Floor, result.FloorSpread, result.Ratio = new(r.express(took)), &spread, new(result.Value/r.express(took))
	}
	if len(peer) > 0 {
		theirs, _ := median(peer)
		result.Peer, result.Speedup = new(r.express(theirs)), new(float64(theirs)/float64(took))
	}
	return result
}

func (r row) express(took time.Duration) float64 {
	switch r.unit {
	case "µs":
		return took.Seconds() * 1e6
	case "ms":
		return took.Seconds() * 1e3
	default:
		return r.bytes / took.Seconds() / 1e9
	}
}

func median(times []time.Duration) (middle time.Duration, spread float64) {
	slices.Sort(times)
	n := len(times)
	return times[n/2], float64(times[3*n/4]-times[n/4]) / 2 / float64(times[n/2])
}
