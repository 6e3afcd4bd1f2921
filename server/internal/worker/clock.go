package worker

import (
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
)

// now returns the Unix time in nanoseconds. It reads only the monotonic clock, whereas time.Now reads
// two clocks.
func (w *worker) now() int64 { return w.batchBegan.UnixNano() + int64(time.Since(w.batchBegan)) }

// deviceClock converts a device's times to Unix time. OpenCL 1.2 has no call that compares the two
// clocks. But a driver records when a command was queued during the call that enqueues it, so the
// host's times before and after that call bound the offset between them. The offset is changed only as
// much as those bounds require. It thus follows the clocks' drift, and yet does not make neighbouring
// commands seem to overlap.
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
