package icd

import "C"

import (
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// hostView is the host memory in which a buffer or an image appears while it is mapped. A map command downloads into
// the view, and unmapping a region that was mapped for writing uploads from it.
type hostView struct {
	size uint64
	lent bool // the view is the program's own memory, from CL_MEM_USE_HOST_PTR

	mu      sync.Mutex
	pointer unsafe.Pointer // unless lent, it is nil before the first map
	pages   []byte
}

// address returns the start of the view, which it allocates at first use. Only the pages that are touched use physical
// memory.
func (v *hostView) address() (_ unsafe.Pointer, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.pointer == nil {
		if v.pages, err = unix.Mmap(-1, 0, int(v.size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE); err == nil {
			v.pointer = unsafe.Pointer(unsafe.SliceData(v.pages))
		}
	}
	return v.pointer, err
}

func (v *hostView) free() {
	if v.pages != nil {
		_ = unix.Munmap(v.pages) // it fails only for memory that was never mapped
	}
}

// mapping is a region that is mapped.
type mapping struct {
	inMemory, onHost remote.Place
	region           remote.Region
	writes           bool
}

func (p *mapping) pointer() unsafe.Pointer { return unsafe.Add(p.onHost.Host, p.onHost.Offset) }

// submitMap maps a region of m. The caller has filled in all of p's places except p.onHost.Host, which submitMap sets
// to the address of m's host view.
func (c *call) submitMap(m *memory, p mapping, blocking uint32, flags uint64, result *status) unsafe.Pointer {
	discards := flags == cl.MapWriteInvalidateRegion
	c.require(discards || flags&^(cl.MapRead|cl.MapWrite) == 0, cl.InvalidValue)
	c.requireHostAccess(m, flags&cl.MapRead != 0, flags&^cl.MapRead != 0)
	p.writes = flags != cl.MapRead
	if !c.failed() {
		var err error
		p.onHost.Host, err = m.host.address()
		c.require(err == nil, cl.MapFailure)
	}
	if !c.failed() {
		w := remote.Copy("map", c.device(), p.onHost, p.inMemory, p.region)
		if discards {
			// Nothing has to be downloaded. But memory from CL_MEM_USE_HOST_PTR may still await its first upload, which
			// must end before the program writes to that memory.
			w = m.keep("map")
		}
		c.status = c.submit(w, blocking)
	}
	if store(result, c.status); c.failed() {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.mappings = append(m.mappings, p)
	return p.pointer()
}

//export icdEnqueueMapBuffer
func icdEnqueueMapBuffer(on, buffer handle, blocking uint32, flags, offset, size uint64, count uint32, list, event *handle, result *status) unsafe.Pointer {
	c := begin(cl.CommandMapBuffer, on, count, list, event)
	m, r := c.buffer(buffer), remote.Run(size)
	place := c.inBuffer(m, triple{offset}, r, 0, 0)
	return c.submitMap(m, mapping{inMemory: place, onHost: remote.Place{Offset: place.Offset}, region: r}, blocking, flags, result)
}

//export icdEnqueueMapImage
func icdEnqueueMapImage(on, image handle, blocking uint32, flags uint64, origin, region, rowPitch, slicePitch *uint64,
	count uint32, list, event *handle, result *status,
) unsafe.Pointer {
	c := begin(cl.CommandMapImage, on, count, list, event)
	m := c.image(image)
	var p mapping
	p.inMemory, p.region = c.inImage(m, origin, region)
	if !c.failed() && c.require(rowPitch != nil && (slicePitch != nil || m.image.slicePitch == 0), cl.InvalidValue) {
		corner := tripleAt(origin)
		corner[0] *= m.image.pixelSize
		row, slice := hostPitches(m.image.shape, m.image.rowPitch, m.image.slicePitch)
		p.onHost = c.locate(corner, p.region, row, slice, 1<<63)
		p.onHost.Offset += m.origin
		*rowPitch = m.image.rowPitch
		store(slicePitch, m.image.slicePitch)
	}
	return c.submitMap(m, p, blocking, flags, result)
}

//export icdEnqueueUnmapMemObject
func icdEnqueueUnmapMemObject(on, object handle, pointer unsafe.Pointer, count uint32, list, event *handle) status {
	c := begin(cl.CommandUnmapMemObject, on, count, list, event)
	m := c.memory(object)
	if c.failed() {
		return c.status
	}
	switch p, ok := m.takeMapping(pointer); {
	case !ok:
		return cl.InvalidValue
	case p.writes:
		return c.submit(remote.Copy("unmap", c.device(), p.inMemory, p.onHost, p.region), 0)
	default:
		// Earlier commands may still be reading the mapped bytes.
		return c.submit(m.keep("unmap"), 0)
	}
}

// keep returns work that moves no bytes, but keeps the memory and its host view until it has run.
func (m *memory) keep(name string) *remote.Work {
	w := remote.Nothing(name)
	w.Use(m.storage, devicemem.Range{}, remote.Reads)
	return w
}

// takeMapping removes the latest mapping at an address.
func (m *memory) takeMapping(pointer unsafe.Pointer) (mapping, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, p := range slices.Backward(m.mappings) {
		if p.pointer() == pointer {
			m.mappings = slices.Delete(m.mappings, i, i+1)
			return p, true
		}
	}
	return mapping{}, false
}
