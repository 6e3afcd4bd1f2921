package icd

import "C"

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// The groups of cl_mem_flags.
const (
	kernelAccessFlags = cl.MemReadWrite | cl.MemWriteOnly | cl.MemReadOnly
	hostAccessFlags   = cl.MemHostWriteOnly | cl.MemHostReadOnly | cl.MemHostNoAccess
	hostPointerFlags  = cl.MemUseHostPtr | cl.MemAllocHostPtr | cl.MemCopyHostPtr
)

// maxCopiedContents is the most bytes for which CL_MEM_COPY_HOST_PTR makes a copy on the host, so that the call can
// return at once. For more bytes the call waits for the upload: a round trip is then short compared with the upload,
// and a second copy of a large array may not fit in host memory.
const maxCopiedContents = 64 << 20

// memory is a buffer, a sub-buffer or an image.
type memory struct {
	object
	context *clContext
	flags   uint64
	size    uint64 // in bytes; for an image, with tightly packed rows
	image   *image // nil for a buffer

	// A sub-buffer and an image of a buffer have a parent, and share its storage and host view.
	parent  *memory
	storage *remote.Memory
	origin  uint64 // the offset of its bytes in storage and in host
	host    *hostView

	mu          sync.Mutex // guards the fields below
	mappings    []mapping
	destructors []callback
}

func (m *memory) span() devicemem.Range { return devicemem.Range{Start: m.origin, Size: m.size} }

func (m *memory) destroy() {
	switch {
	case m.parent == nil:
		m.storage.Release(func() {
			m.host.free()
			m.callDestructors()
		})
	case m.image != nil:
		m.image.object.Release(m.callDestructors)
		release(m.parent)
	default:
		m.callDestructors()
		release(m.parent)
	}
	release(m.context)
}

func (m *memory) callDestructors() {
	for _, destructor := range slices.Backward(m.destructors) {
		destructor.call(m.handle)
	}
}

func flagsAreValid(flags uint64) bool {
	return flags&^(kernelAccessFlags|hostAccessFlags|hostPointerFlags) == 0 &&
		bits.OnesCount64(flags&kernelAccessFlags) <= 1 && bits.OnesCount64(flags&hostAccessFlags) <= 1 &&
		(flags&cl.MemUseHostPtr == 0 || flags&hostPointerFlags == cl.MemUseHostPtr)
}

func fitsHostPointer(flags uint64, host unsafe.Pointer) bool {
	return (host != nil) == (flags&(cl.MemUseHostPtr|cl.MemCopyHostPtr) != 0)
}

// newPart returns a sub-buffer or an image that shares some of the bytes of the buffer m. flags may restrict the access
// that m's flags allow, and the flags that are not given are inherited from m. newPart returns nil if flags are invalid
// or allow more than m's.
func (m *memory) newPart(flags uint64, span devicemem.Range) *memory {
	kernelAccess, hostAccess := flags&kernelAccessFlags, flags&hostAccessFlags
	switch parentKernel, parentHost := m.flags&(cl.MemWriteOnly|cl.MemReadOnly), m.flags&hostAccessFlags; {
	case !flagsAreValid(flags) || flags&hostPointerFlags != 0,
		kernelAccess != 0 && parentKernel != 0 && kernelAccess != parentKernel,
		hostAccess != 0 && parentHost != 0 && hostAccess != parentHost && hostAccess != cl.MemHostNoAccess:
		return nil
	}
	flags = cmp.Or(kernelAccess, m.flags&kernelAccessFlags) | cmp.Or(hostAccess, m.flags&hostAccessFlags) | m.flags&hostPointerFlags
	return &memory{context: m.context, flags: flags, size: span.Size, parent: m, storage: m.storage, origin: m.origin + span.Start, host: m.host}
}

// publish registers a new memory object, retains its context and its parent, and returns its handle.
func (m *memory) publish(result *status) handle {
	m.context.retain()
	if m.parent != nil {
		m.parent.retain()
	}
	return created(m, result)
}

// allocate gives a new buffer or image its storage, and its first contents from a region on the host.
func (m *memory) allocate(shape *pb.ImageShape, host remote.Place, region remote.Region, result *status) handle {
	c := m.context
	m.storage, m.host = c.conn().NewMemory(m.size, shape, c.isShared()), &hostView{size: m.size}
	if m.image != nil {
		m.image.object = m.storage
	}
	switch {
	case m.flags&cl.MemUseHostPtr != 0:
		// The array is read at the first use, because programs that were written for a CPU driver often fill it only
		// after this call.
		m.host.pointer, m.host.lent = host.Host, true
		m.storage.Borrow(host, region)
		return m.publish(result)
	case m.flags&cl.MemCopyHostPtr != 0 && m.size > maxCopiedContents && !c.isShared():
		if err := m.storage.UploadTo(c.devices[0].remote, host, region); err != nil {
			return refused(statusOf(err), result)
		}
	case m.flags&cl.MemCopyHostPtr != 0:
		if m.storage.CopyFrom(host, region) != nil {
			return refused(cl.InvalidHostPtr, result)
		}
	}
	// If the context has several devices, storage is allocated on each device at the first use there.
	if !c.isShared() {
		if err := m.storage.PlaceOn(c.devices[0].remote); err != nil {
			return refused(statusOf(err), result)
		}
	}
	return m.publish(result)
}

//export icdCreateBuffer
func icdCreateBuffer(context handle, flags, size uint64, host unsafe.Pointer, result *status) handle {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case !flagsAreValid(flags):
		return refused(cl.InvalidValue, result)
	case size == 0 || !c.canAllocate(size):
		return refused(cl.InvalidBufferSize, result)
	case !fitsHostPointer(flags, host):
		return refused(cl.InvalidHostPtr, result)
	}
	m := &memory{context: c, flags: cmp.Or(flags, cl.MemReadWrite), size: size}
	return m.allocate(nil, remote.Place{Host: host}, remote.Run(size), result)
}

// canAllocate checks size against the limits of the real devices, and ignores the quota. A size that exceeds the quota
// is thus refused by the daemon, whose error message names the quota.
func (c *clContext) canAllocate(size uint64) bool {
	return c.anyDevice(func(d *device) bool { return size <= d.described().GetMaxAllocation() })
}

// aligns reports whether a sub-buffer may begin at an offset.
func (d *device) aligns(offset uint64) bool {
	return offset%max(d.number(cl.DeviceMemBaseAddrAlign)/8, 1) == 0
}

//export icdCreateSubBuffer
func icdCreateSubBuffer(of handle, flags uint64, kind uint32, region unsafe.Pointer, result *status) handle {
	parent := find[*memory](of)
	switch {
	case parent == nil || parent.image != nil || parent.parent != nil:
		return refused(cl.InvalidMemObject, result)
	case kind != cl.BufferCreateTypeRegion || region == nil:
		return refused(cl.InvalidValue, result)
	}
	span := *(*devicemem.Range)(region) // cl_buffer_region has the same two fields
	switch m := parent.newPart(flags, span); {
	case m == nil || span.Start > parent.size || span.Size > parent.size-span.Start:
		return refused(cl.InvalidValue, result)
	case span.Size == 0:
		return refused(cl.InvalidBufferSize, result)
	case !parent.context.anyDevice(func(d *device) bool { return d.aligns(span.Start) }):
		return refused(cl.MisalignedSubBufferOffset, result)
	default:
		return m.publish(result)
	}
}

//export icdRetainMemObject
func icdRetainMemObject(h handle) status { return retainHandle[*memory](h, cl.InvalidMemObject) }

//export icdReleaseMemObject
func icdReleaseMemObject(h handle) status { return releaseHandle[*memory](h, cl.InvalidMemObject) }

//export icdSetMemObjectDestructorCallback
func icdSetMemObjectDestructorCallback(h handle, function, data uintptr) status {
	m := find[*memory](h)
	switch {
	case m == nil:
		return cl.InvalidMemObject
	case function == 0:
		return cl.InvalidValue
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.destructors = append(m.destructors, callback{function, data})
	return cl.Success
}

//export icdGetMemObjectInfo
func icdGetMemObjectInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	m, q := find[*memory](h), query{room, value, size}
	if m == nil {
		return cl.InvalidMemObject
	}
	switch key {
	case cl.MemType:
		if m.image != nil {
			return q.uint32(m.image.shape.GetType())
		}
		return q.uint32(cl.MemObjectBuffer)
	case cl.MemFlags:
		return q.uint64(m.flags)
	case cl.MemSize:
		return q.uint64(m.size)
	case cl.MemHostPtr:
		if !m.host.lent {
			return q.uint64(0)
		}
		return q.uint64(uint64(uintptr(m.host.pointer)) + m.origin)
	case cl.MemMapCount:
		m.mu.Lock()
		defer m.mu.Unlock()
		return q.uint32(uint32(len(m.mappings)))
	case cl.MemReferenceCount:
		return q.uint32(m.referenceCount())
	case cl.MemContext:
		return q.handle(m.context.handle)
	case cl.MemAssociatedMemobject:
		return q.handle(m.parentHandle())
	case cl.MemOffset:
		if m.image != nil {
			return q.uint64(0)
		}
		return q.uint64(m.origin)
	}
	return cl.InvalidValue
}

func (m *memory) parentHandle() handle {
	if m.parent == nil {
		return 0
	}
	return m.parent.handle
}
