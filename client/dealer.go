package client

import (
	"math/bits"
	"slices"
	"sync"
)

// dealer hands out a range of iterations to devices.
type dealer struct {
	mu        sync.Mutex
	next, end int
	granule   int
	speeds    []float64 // iterations a second, by seat; 0 until measured
}

func (d *dealer) measure(seat int, speed float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.speeds[seat] = speed
}

func (d *dealer) unmeasured(seat int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.speeds) > 1 && d.speeds[seat] == 0
}

// deal returns the next chunk. What a device has in flight is at most its part of
// the rest by speed, so all end at about the same time.
func (d *dealer) deal(seat, most int, exact bool) (start, size int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	size = most
	if left := d.end - d.next; len(d.speeds) > 1 && !exact {
		var total float64
		for _, speed := range d.speeds {
			total += speed
		}
		part := 1 / float64(len(d.speeds))
		if !slices.Contains(d.speeds, 0) {
			part = d.speeds[seat] / total
		}
		size = min(max(int(float64(left)*part/pipelineDepth), most/leastChunks), most)
	}
	if !exact {
		// Few sizes mean few compilations by the driver, and blocks that can be reused.
		size = d.granule << (bits.Len(uint(max(size/d.granule, 1))) - 1)
	}
	start, size = d.next, min(size, d.end-d.next)
	d.next += size
	return start, size
}
