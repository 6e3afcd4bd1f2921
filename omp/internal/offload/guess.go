package offload

// This file guesses which kernels a region will need, before any launch has shown its arguments.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// guess is a kernel that a region is likely to need.
type guess struct {
	source
	contracts bool // see ir.Math
}

// guessKernels returns the likely kernels of a region. It leaves out any that cannot be made, since that is an error
// only if a launch needs it.
func (d *Device) guessKernels(r imageRegion) (guesses []guess) {
	// Even a bug in lowering must not end a program that never runs the region. A launch would meet the bug again.
	defer func() { _ = recover() }()
	closure := d.runtime.linkIfLoaded(r)
	if closure == nil || closure.Region.CheckWithins() != nil {
		return nil
	}
	for _, origins := range likelyOrigins(closure.Region.Captures, d.info.SVM) {
		for _, asWritten := range []bool{false, true} {
			target := d.hardware().Target()
			target.AsWritten = asWritten
			lowered, err := lower.Specialize(closure.Program, target, origins)
			if err != nil {
				break
			}
			if s := d.sourceOf(lowered); d.hardware().Lacks(s.Needs) == nil {
				guesses = append(guesses, guess{s, lowered.Math.Contract})
			}
			if !lowered.NeedsLongLoop() {
				break
			}
		}
	}
	return guesses
}

// likelyOrigins returns the results of chooseOrigins for the two common cases. In the first, the construct itself maps
// the descriptors and objects that hold captures. In the second, those are already on the device and the kernel loads
// the pointers from them, which requires shared virtual memory. Both cases assume that arrays are contiguous.
func likelyOrigins(captures []*ir.Capture, sharedVirtualMemory bool) [][]lower.Origin {
	mapped, present := originsWith(captures, lower.Passed), originsWith(captures, lower.Read)
	if !sharedVirtualMemory || slices.Equal(mapped, present) {
		return [][]lower.Origin{mapped}
	}
	return [][]lower.Origin{mapped, present}
}

func originsWith(captures []*ir.Capture, ofPointers lower.Origin) []lower.Origin {
	origins := make([]lower.Origin, len(captures))
	for i, c := range captures {
		switch {
		case c.Within == nil:
			origins[i] = lower.Passed
		case origins[c.Within.Holder] == lower.Read:
			origins[i] = lower.Read
		case c.Passing == ir.ByPointee:
			origins[i] = ofPointers
		case c.Within.Usual != 0:
			origins[i] = lower.Usual
		default:
			origins[i] = lower.Passed
		}
	}
	fitParameters(captures, origins)
	return origins
}
