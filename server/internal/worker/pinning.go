package worker

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/opencl"
)

// A GPU copies directly only from and to memory that its driver has pinned. For other memory, the driver's threads copy
// through a buffer of their own, at a sixth of the speed.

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
	if len(d.pinned) == 0 {
		d.mayPin = d.isNVIDIA() || mappingKeepsContents(d.wrapForMapping)
	}
	if d.pinned[start] = true; !d.mayPin {
		return
	}
	size := min(pinWindow, uint64(len(w.link.Staging))-start)
	window, err := d.context.NewBuffer(opencl.UseHostPtr, size, w.staging+opencl.Address(start))
	if err != nil {
		return
	}
	// The window holds data, and a client may be writing to it. Any other kind of mapping would let the driver
	// overwrite that data with its own idea of the buffer's contents.
	mapped, err := d.zeroing.MapUnread(window, size)
	if err != nil {
		window.Release()
		return
	}
	mapped.Release()
	_ = d.zeroing.Flush()
}

// mappingKeepsContents reports whether a driver leaves shared memory as it is when it maps a buffer over
// that memory. OpenCL allows a driver to copy the memory when it makes the buffer, and to write that copy
// back at any mapping. In staging, that would silently replace newer data. NVIDIA's driver is known not to.
//
// wrap makes the buffer, and returns a function that maps it and waits.
func mappingKeepsContents(wrap func(memory []byte) (mapAll func() error, err error)) bool {
	// The memory is never unmapped, since the driver may go on using it.
	memory, err := unix.Mmap(-1, 0, 256<<10, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_ANONYMOUS)
	if err != nil {
		return false
	}
	mapAll, err := wrap(memory)
	if err != nil {
		return false
	}
	memory[0] = 1
	return mapAll() == nil && memory[0] == 1
}

// wrapForMapping is the wrap function for mappingKeepsContents. It makes the same OpenCL calls as pinStaging.
func (d *device) wrapForMapping(memory []byte) (mapAll func() error, err error) {
	size := uint64(len(memory))
	buffer, err := d.context.NewBuffer(opencl.UseHostPtr, size, opencl.AddressOf(memory))
	return func() error {
		mapped, err := d.zeroing.MapUnread(buffer, size)
		if err != nil {
			buffer.Release()
			return err
		}
		defer mapped.Release()
		return cmp.Or(d.zeroing.Flush(), mapped.Wait())
	}, err
}
