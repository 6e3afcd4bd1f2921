package worker

import "github.com/tofrom-dev/tofrom/server/internal/workerapi"

// hostCopyLimit is the size of the largest transfer that the worker does itself, while other commands
// wait. Copying that much is quicker than handing it to a driver's thread, which may also be busy with
// a kernel.
const hostCopyLimit = 1 << 20

// copiesOnHost reports whether the worker should do a transfer of size bytes itself. The queue must be
// idle, or the transfer would overtake earlier commands.
func (q *queue) copiesOnHost(d *device, size uint64) bool {
	return d.sharesMemory() && size <= hostCopyLimit && q.idle()
}

func copyOnHost(dst, src *place, box *workerapi.Box) {
	to, from := dst.start().Bytes(dst.span), src.start().Bytes(src.span)
	for slice := range box.Slices {
		for row := range box.Rows {
			copy(to[slice*dst.SlicePitch+row*dst.RowPitch:], from[slice*src.SlicePitch+row*src.RowPitch:][:box.Width])
		}
	}
}

func fillOnHost(dst *place, pattern []byte) {
	memory := dst.start().Bytes(dst.span)
	for filled := copy(memory, pattern); filled < len(memory); {
		filled += copy(memory[filled:], memory[:filled])
	}
}
