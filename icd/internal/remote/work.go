package remote

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Work is what a command does. It is enqueued once, on a queue of the device that it was made for.
type Work struct {
	task    engine.Task
	uses    []use
	program *Program
	marker  bool // without a wait list, it waits for all earlier commands of its queue
	barrier bool // all later commands of its queue wait for it

	// The speed of enqueuing a launch depends on its number of allocations, so these are embedded in the Work.
	operation  engine.Operation
	message    pb.Operation
	data       [1]engine.HostData
	firstUses  [3]use
	firstAfter [2]*Command
}

// Access is what a command does with a range of memory.
type Access uint8

// The kinds of access.
const (
	Reads      Access = iota
	Updates           // it may write some of the bytes, so the device needs the current contents
	Overwrites        // it writes every byte, and reads none
)

type use struct {
	memory *Memory
	span   devicemem.Range
	access Access
}

// Marker returns work that only waits. As a barrier it also holds up later commands.
func Marker(barrier bool) *Work {
	w := Nothing("marker")
	w.marker, w.barrier = true, barrier
	return w
}

// Nothing returns work that does nothing itself. If Use is called on it, it brings that memory to the device.
func Nothing(name string) *Work {
	w := &Work{task: engine.Task{Name: name}}
	w.uses = w.firstUses[:0]
	return w
}

// Use declares that the work needs a range of m on its device. m stays alive until the work has ended.
func (w *Work) Use(m *Memory, span devicemem.Range, access Access) {
	w.uses = append(w.uses, use{m, span, access})
}

// request returns work that sends Work.message to a device's daemon. The caller fills in the message.
func request(name string, d *Device) *Work {
	w := Nothing(name)
	w.data[0].Mirror = d.mirror
	w.operation = engine.Operation{Session: d.daemon.Session, Message: &w.message, Data: w.data[:], InputIsFinal: true}
	w.task.Operation = &w.operation
	return w
}

// Launch returns work that runs a kernel. The caller then calls Use for the memory among its arguments.
func Launch(p *Program, launch *pb.LaunchRequest) *Work {
	w := request(launch.GetKernel(), p.device)
	launch.Program = p.handle
	w.program, w.message.Request = p, &pb.Operation_Launch{Launch: launch}
	for _, argument := range launch.GetArguments() {
		w.operation.Size += len(argument.GetRaw()) + engine.ItemSize/2
	}
	return w
}

// Fill returns work that repeats a pattern over a range of a buffer.
func Fill(d *Device, m *Memory, span devicemem.Range, pattern []byte) *Work {
	w := request("fill", d)
	w.message.Request = &pb.Operation_Memset{Memset: &pb.MemsetRequest{Pointer: m.Pointer(d, span.Start), Size: span.Size, Pattern: pattern}}
	w.Use(m, span, Overwrites)
	return w
}

// FillImage returns work that gives a part of an image one colour.
func FillImage(d *Device, m *Memory, origin, region [3]uint64, color []byte) *Work {
	w := request("fill image", d)
	w.message.Request = &pb.Operation_FillImage{FillImage: &pb.FillImageRequest{Image: m.Pointer(d, 0), Color: color, Origin: origin[:], Region: region[:]}}
	w.Use(m, m.All(), Updates)
	return w
}

// prepare allocates the work's memory on a device, and starts moving the current bytes there. It returns after,
// extended with the commands that the work must wait for. The caller holds Connection.submitting, and must start the
// command unless prepare fails.
func (w *Work) prepare(d *Device, command *Command, after []*Command) ([]*Command, error) {
	for _, u := range w.uses {
		ready, err := u.memory.placeOn(d)
		if err != nil {
			return nil, err
		}
		if !ready.Succeeded() {
			after = append(after, ready)
		}
	}
	// Start all moves before recording any write, because recording a write marks the other devices' bytes as stale.
	for _, u := range w.uses {
		if bytes := u.ofBytes(); bytes.memory.coherence != nil {
			after = bytes.memory.coherence.prepare(bytes, d, after)
		}
	}
	for _, u := range w.uses {
		if bytes := u.ofBytes(); bytes.memory.coherence != nil {
			bytes.memory.coherence.record(bytes, d, command)
		}
	}
	return after, nil
}

// ofBytes translates the use of an image that was created from a buffer into the use of that buffer, which holds the
// bytes. It returns any other use unchanged.
func (u use) ofBytes() use {
	if m := u.memory; m.buffer != nil {
		u.memory, u.span.Start = m.buffer, u.span.Start+m.bufferOffset
	}
	return u
}

func (w *Work) hold() {
	for _, u := range w.uses {
		u.memory.holders.Add(1)
	}
	if w.program != nil {
		w.program.holders.Add(1)
	}
}

// letGo undoes hold. It is called with the engine's lock held.
func (w *Work) letGo() {
	for _, u := range w.uses {
		if u.memory.holders.Add(-1) == 0 {
			go u.memory.destroy()
		}
	}
	if w.program != nil && w.program.holders.Add(-1) == 0 {
		go w.program.destroy()
	}
}
