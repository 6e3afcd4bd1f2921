package client

import (
	"math/bits"
	"slices"
	"sync"
)

// dealer hands out a range of loop iterations, in chunks, to the devices that share the range. Its methods identify a
// device by its index in speeds.
type dealer struct {
	mu        sync.Mutex
	next, end int
	granule   int       // divides the size of every chunk
	speeds    []float64 // iterations a second; 0 until measured
}

func (d *dealer) measure(device int, speed float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.speeds[device] = speed
}

// unmeasured reports whether several devices share the range and the given device's speed is not yet known.
func (d *dealer) unmeasured(device int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.speeds) > 1 && d.speeds[device] == 0
}

// deal returns a device's next chunk, which has at most the number of iterations given in most. If exact is false,
// chunks shrink towards the end of the range: a device never has more in flight than its share of the remaining
// iterations, in proportion to its speed. All devices thus finish at about the same time.
func (d *dealer) deal(device, most int, exact bool) (start, size int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	size = most
	if left := d.end - d.next; len(d.speeds) > 1 && !exact {
		var total float64
		for _, speed := range d.speeds {
			total += speed
		}
		share := 1 / float64(len(d.speeds))
		if !slices.Contains(d.speeds, 0) {
			share = d.speeds[device] / total
		}
		size = min(max(int(float64(left)*share/pipelineDepth), most/leastChunks), most)
	}
	if !exact {
		// Rounding down to a power of two leaves few different sizes. The driver then
		// compiles the kernel fewer times, and the daemon can reuse its blocks.
		size = d.granule << (bits.Len(uint(max(size/d.granule, 1))) - 1)
	}
	start, size = d.next, min(size, d.end-d.next)
	d.next += size
	return start, size
}
