package offload

// This file picks the statics that are copied to a device before a kernel needs them. Placing statics takes two round
// trips, which every region with a static would otherwise pay for itself.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// mostEarlyStatics bounds the bytes that are placed early at one time.
const mostEarlyStatics = 1 << 20

// earlyStatics returns small statics of any loaded module that are not yet on the device. It returns none unless
// variables, which are those of a kernel, include such a static. The caller must hold the lock of staticData.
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

// plainSize returns the size of a static together with everything that it points to, and reports whether the static is
// plain. A plain static points only to statics without pointers, as a table of strings does. Any other static is placed
// only when a kernel needs it, since its pointers must be checked then.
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
