package offload

// This file picks the statics that are put on a device before a kernel needs them. Placing statics takes two round
// trips, and would otherwise do so for each region that has one.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// mostEarlyStatics bounds the bytes that are placed early at one time.
const mostEarlyStatics = 1 << 20

// earlyStatics returns the small statics that the device lacks, if it lacks a small one among a kernel's variables. It is
// called with the lock of staticData held.
func (d *Device) earlyStatics(variables []link.Variable) (early []link.Variable) {
	isMissing := func(v link.Variable) bool {
		return v.Static != nil && v.Size < largeStatic && d.data.statics[v].IsNil()
	}
	if !slices.ContainsFunc(variables, isMissing) {
		return nil
	}
	r, room := d.runtime, int64(mostEarlyStatics)
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, o := range d.data.objects {
		for _, image := range o.images {
			if r.images[image.handle] != image { // its library has just been unloaded
				continue
			}
			for _, v := range r.modules.Statics(image.Module) {
				if size, plain := d.plainSize(v); plain && isMissing(v) && size <= room {
					early, room = append(early, v), room-size
				}
			}
		}
	}
	return early
}

// plainSize returns the bytes that a static takes with all that it points to. It is plain if that is only other statics
// without pointers, as in a table of strings. Any other waits for its kernel, which checks where the pointers lead.
func (d *Device) plainSize(v link.Variable) (size int64, plain bool) {
	pointers, err := d.runtime.modules.Pointers(v)
	size = v.Size + v.Align
	for _, p := range pointers {
		if !d.info.SVM || p.Target == nil || p.Target.Static == nil || len(p.Target.Static.Relocations) > 0 {
			return 0, false
		}
		size += p.Target.Size + p.Target.Align
	}
	return size, err == nil
}
