package worker

import (
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
)

// now returns the Unix time for the price of one clock reading, where time.Now takes two.
func (x *executor) now() int64 { return x.batchBegan.UnixNano() + int64(time.Since(x.batchBegan)) }

// deviceClock turns a device's times into Unix time. OpenCL 1.2 cannot compare the two clocks,
// but a driver stamps a command as queued during the call that enqueues it. The offset moves
// only as far as that demands, so it follows drift and yet keeps neighbouring commands apart.
type deviceClock struct{ offset int64 }

// hostTimes returns the start and end of a command that was enqueued between
// the host times before and after, or zeros if its profile makes no sense.
func (c *deviceClock) hostTimes(p opencl.Profile, before, after int64) (start, end int64) {
	c.offset = min(max(c.offset, before-p.Queued), after-p.Queued)
	start, end = p.Start+c.offset, p.End+c.offset
	if p.Start == 0 || start < 0 || end < start {
		return 0, 0
	}
	return start, end
}
