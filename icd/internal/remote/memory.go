package remote

import (
	"context"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Memory is a buffer or an image. It gets storage on a device when it is first used there. Its name, the number by
// which daemons know it, is the same on every device.
type Memory struct {
	conn  *Connection
	name  uint64
	size  uint64
	image *pb.ImageShape // nil for a buffer

	// An image that was created from a buffer has no storage of its own, and uses that of buffer at bufferOffset.
	buffer       *Memory
	bufferOffset uint64

	holders atomic.Int64 // reference count: the program, unfinished commands and images of this buffer
	unused  func()       // see Release

	// room.mu guards these.
	released bool // the program has released it, but its storage is not yet freed
	heldUses int  // uses by commands that wait for a user event

	// Connection.submitting guards these while holders is above zero.
	placements []placement
	contents   *contents  // initial contents to upload to the first placement, or nil
	coherence  *coherence // nil if only one device can use it
}

// placement is the storage of a Memory on one device.
type placement struct {
	device  *Device
	created *Command
	ready   *Command // uploads the initial contents if there are any; otherwise the same as created
}

type contents struct {
	Place
	region Region
	lent   bool // the bytes are the program's own
}

// NewMemory returns a buffer of size bytes, or an image of that size if image is not nil. If shared is set, the memory
// may be used on several devices.
func (c *Connection) NewMemory(size uint64, image *pb.ImageShape, shared bool) *Memory {
	m := &Memory{conn: c, name: c.lastName.Add(1), size: size, image: image}
	if shared {
		m.coherence = newCoherence(m)
	}
	m.holders.Store(1)
	return m
}

// NewImage returns an image whose pixels are a range of the buffer m.
func (m *Memory) NewImage(span devicemem.Range, shape *pb.ImageShape) *Memory {
	image := m.conn.NewMemory(span.Size, shape, false)
	image.buffer, image.bufferOffset = m, span.Start
	m.holders.Add(1)
	return image
}

// CopyFrom sets the initial contents of new memory to a copy of a host region. It makes the copy now.
func (m *Memory) CopyFrom(host Place, r Region) error {
	packed := Place{Host: unsafe.Pointer(unsafe.SliceData(make([]byte, m.size)))}
	m.contents = &contents{Place: packed, region: Run(m.size)}
	return hostmem.Copy(packed.hostExtent(Run(m.size)), host.hostExtent(r))
}

// Borrow sets the initial contents of new memory to a host region, which is read only when the memory is first used.
func (m *Memory) Borrow(host Place, r Region) { m.contents = &contents{host, r, true} }

// UploadTo gives new memory storage on a device, and returns once its first contents are there.
func (m *Memory) UploadTo(d *Device, host Place, r Region) error {
	m.Borrow(host, r)
	err := m.PlaceOn(d)
	if err == nil {
		err = m.placements[0].ready.Wait() // no lock is needed, since m is not yet shared
	}
	if err != nil {
		m.Release(func() {})
	}
	return err
}

// All returns the range of all its bytes.
func (m *Memory) All() devicemem.Range { return devicemem.Range{Size: m.size} }

// Pointer returns the DevicePointer by which d's daemon addresses the byte at offset.
func (m *Memory) Pointer(d *Device, offset uint64) *pb.DevicePointer {
	return &pb.DevicePointer{Device: d.Described.GetNumber(), Name: m.name, Address: offset}
}

// PlaceOn allocates the memory's storage on a device now. It normally does not wait for the daemon, so it returns an
// error only if the memory is already known not to fit.
func (m *Memory) PlaceOn(d *Device) error {
	m.conn.engine.AwaitRoom()
	m.conn.submitting.Lock()
	defer m.conn.submitting.Unlock()
	_, err := m.placeOn(d)
	return err
}

// placeOn allocates storage on a device if the memory has none there. It returns the command after which the memory can
// be used on that device.
func (m *Memory) placeOn(d *Device) (ready *Command, err error) {
	if p := m.placementOn(d); p != nil {
		if p.created.ended.Load() {
			return p.ready, p.created.err
		}
		return p.ready, nil
	}
	created, err := m.create(d)
	if err != nil {
		return nil, err
	}
	ready = created
	if first := m.contents; first != nil {
		whole := Place{Memory: m, RowPitch: first.region[0], SlicePitch: first.region[0] * first.region[1]}
		w := Copy("write", d, whole, first.Place, first.region)
		ready = &Command{conn: m.conn}
		if first.lent {
			ready.work = w
			w.hold()
		}
		if m.coherence != nil {
			m.coherence.record(use{m, m.All(), Overwrites}, d, ready)
		}
		ready.startStep(w, created)
		m.contents = nil
	}
	m.placements = append(m.placements, placement{d, created, ready})
	return ready, nil
}

func (m *Memory) placementOn(d *Device) *placement {
	if i := slices.IndexFunc(m.placements, func(p placement) bool { return p.device == d }); i >= 0 {
		return &m.placements[i]
	}
	return nil
}

// create asks a daemon for storage. If the storage is not expected to fit, create waits for the answer, so that the
// program gets the error from the call that caused it and may try again.
func (m *Memory) create(d *Device) (*Command, error) {
	creation := &pb.CreateMemoryRequest{Device: d.Described.GetNumber(), Name: m.name, Image: m.image}
	var after []*Command
	switch {
	case m.buffer != nil:
		bufferReady, err := m.buffer.placeOn(d)
		if err != nil {
			return nil, err
		}
		creation.ImageBuffer, after = m.buffer.Pointer(d, m.bufferOffset), []*Command{bufferReady}
	case m.image == nil:
		creation.Size = m.size
	}
	w := request("allocate", d)
	w.message.Request = &pb.Operation_CreateMemory{CreateMemory: creation}
	fits := m.conn.room.take(d, m.ownBytes())
	created := &Command{conn: m.conn}
	created.startStep(w, after...)
	if !fits && created.Wait() != nil {
		m.conn.room.giveBack(d, m.ownBytes())
		return nil, created.err
	}
	return created, nil
}

// startStep starts work that belongs to no queue.
func (c *Command) startStep(w *Work, after ...*Command) {
	w.task.Context = context.Background()
	c.start(&w.task, after)
}

func (m *Memory) ownBytes() uint64 {
	if m.buffer != nil {
		return 0
	}
	return m.size
}

// Release drops the program's reference to the memory. Release any image of the memory first. Once no command uses the
// memory any more, unused is called, perhaps in another goroutine. Host memory that was given to Borrow is then no
// longer needed.
func (m *Memory) Release(unused func()) {
	m.unused = unused
	m.conn.room.update(m, func() { m.released = true })
	m.letGo()
}

func (m *Memory) letGo() {
	if m.holders.Add(-1) == 0 {
		m.destroy()
	}
}

func (m *Memory) destroy() {
	if slices.ContainsFunc(m.placements, func(p placement) bool { return !p.ready.ended.Load() }) {
		go m.free()
	} else {
		m.free()
	}
	m.unused()
}

func (m *Memory) free() {
	for _, p := range m.placements {
		p.ready.await()
		if p.created.Wait() == nil {
			m.conn.post("free", p.device, &pb.Operation{Request: &pb.Operation_Free{Free: &pb.FreeRequest{Pointer: m.Pointer(p.device, 0)}}})
		}
		m.conn.room.giveBack(p.device, m.ownBytes())
	}
	m.conn.room.update(m, func() { m.released = false })
	if m.buffer != nil {
		m.buffer.letGo()
	}
}
