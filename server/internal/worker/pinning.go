package worker

import "github.com/tofrom-dev/tofrom/opencl"

// A GPU copies directly only from and to memory that its driver has pinned. For other memory the
// driver's own threads copy through a buffer of theirs, at a sixth of the speed.

// pinWindow is how much of staging is pinned at a time. No slot of staging lies in two windows.
// Pinning makes Linux supply the pages, so each window is left alone until its first use.
const pinWindow = 8 << 20

// pinStaging has d's driver pin the window that holds an offset of staging, for as long as the worker
// lives. OpenCL has no call for that, but drivers pin the memory under a buffer that is mapped.
// A failure only costs speed.
func (w *worker) pinStaging(d *device, offset uint64) {
	start := offset &^ (pinWindow - 1)
	if !d.hasOwnMemory() || d.pinned[start] {
		return
	}
	d.pinned[start] = true
	size := min(pinWindow, uint64(len(w.link.Staging))-start)
	window, err := d.context.NewBuffer(opencl.UseHostPtr, size, w.staging+opencl.Address(start))
	if err != nil {
		return
	}
	// The window holds data, and a client may be writing to it. Any other kind of mapping would let the
	// driver overwrite that with what it takes for the buffer's contents.
	mapped, err := d.zeroing.MapUnread(window, size)
	if err != nil {
		window.Release()
		return
	}
	mapped.Release()
	_ = d.zeroing.Flush()
}
