package ir

import "slices"

// Variant is a declare variant directive whose device and implementation traits match a device.
type Variant struct {
	Base   string
	Symbol string
	// Constructs lists the constructs that must enclose the call, outermost first.
	Constructs []string
	// Score is the sum of the selector's explicit scores.
	Score int
	// DeviceWeight is what the device traits add to the score of a call that no construct encloses.
	DeviceWeight int
	// Condition is the symbol of a function without parameters. The variant applies only if that function returns
	// nonzero at the time of the call. Condition is empty if nothing has to be tested at run time.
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
