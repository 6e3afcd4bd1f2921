package ir

import "slices"

// Variant is a declare variant directive whose device and implementation traits match a device.
type Variant struct {
	Base   string
	Symbol string
	// Constructs must enclose the call, in this order.
	Constructs []string
	// Score is the sum of the selector's explicit scores.
	Score int
	// DeviceWeight is what the device traits add to the score of a call that no construct encloses.
	DeviceWeight int
	// Condition is a function without parameters, which must return other than 0 at the call. It is empty if there is
	// no condition left for run time.
	Condition string
}

// ScoreWithin returns the variant's score as OpenMP defines it for a call within some constructs, outermost first. It
// is 0 if the variant does not apply there.
func (v Variant) ScoreWithin(constructs []string) int {
	score, next := 1+v.Score+v.DeviceWeight<<len(constructs), 0
	for _, name := range v.Constructs {
		at := slices.Index(constructs[next:], name)
		if at < 0 {
			return 0
		}
		score += 1 << (next + at)
		next += at + 1
	}
	return score
}
