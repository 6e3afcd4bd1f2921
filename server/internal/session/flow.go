package session

import (
	"encoding/binary"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// span is strided bytes of device memory.
type span struct {
	devicemem.Layout // from the start of the allocation
	allocation       *allocation
}

// transfer is a span that crosses staging.
type transfer struct {
	span
	host  uint64 // the host address of its first byte
	block *block // nil unless it is mapped data
}

// flow moves the packed form of some transfers through staging, a window at a time.
type flow struct {
	device    *device
	transfers []transfer
	size      uint64
	offset    uint64 // in the task's input or output
	shelf     int
	queue     workerapi.Queue
	lane      scheduler.Lane // 0 until the flow starts
	literal   bool           // it holds attached pointers alone, and takes no input
	relay     *flow          // takes over its windows, for a copy between devices

	opened  uint64 // bytes that have been given a window
	windows scheduler.Queue[*window]
	index   int    // the transfer that the next command belongs to
	done    uint64 // bytes of it that have commands
	took    time.Duration
}

// add appends a transfer to f, which may be nil, and returns the flow.
func (f *flow) add(d *device, x transfer) *flow {
	if x.Packed() == 0 {
		return f
	}
	if f == nil {
		f = &flow{device: d}
	}
	f.transfers, f.size = append(f.transfers, x), f.size+x.Packed()
	return f
}

// begin picks the slots and the queue of a flow that starts now.
func (t *task) begin(f *flow, launches bool, bulkShelf int, bulkQueue workerapi.Queue) {
	if f.lane != 0 {
		return
	}
	small := f.size <= wire.MaxInline
	f.shelf, f.queue = bulkShelf, t.queueFor(f.device, small, bulkQueue)
	if small {
		f.shelf = smallShelf
	}
	if small && launches {
		f.queue = workerapi.Compute
	}
	f.lane = f.device.laneOf(f.queue)
}

// upload feeds a flow from the task's input, and reports whether all is issued.
func (t *task) upload(f *flow, launches bool) bool {
	if f == nil {
		return true
	}
	t.begin(f, launches, uploadShelf, workerapi.Upload)
	for t.write(f) && f.opened < f.size {
		w := t.openWindow(f)
		if w == nil {
			return false
		}
		f.windows.Push(w)
		t.fill(w)
	}
	return f.index == len(f.transfers)
}

// write issues the windows that hold their bytes. It reports false if it was held up.
func (t *task) write(f *flow) bool {
	for f.windows.Len() > 0 && (*f.windows.At(0)).ready {
		if !t.issueWindow(workerapi.Write, *f.windows.At(0)) {
			return false
		}
		f.windows.Pop().release()
	}
	return true
}

// download reads a flow towards the task's output, and reports whether all is issued.
func (t *task) download(f *flow, launches bool) bool {
	if f == nil {
		return true
	}
	t.begin(f, launches, downloadShelf, workerapi.Download)
	reading := &t.output.windows
	for f.index < len(f.transfers) {
		if reading.Len() == 0 || (*reading.At(reading.Len() - 1)).ready {
			// A slot taken before the kernel has ended would keep others waiting.
			if !t.mayQueue(f.lane) {
				return false
			}
			w := t.openWindow(f)
			if w == nil {
				return false
			}
			reading.Push(w)
			t.output.unsent++
		}
		w := *reading.At(reading.Len() - 1)
		if w.ready = t.issueWindow(workerapi.Read, w); !w.ready {
			return false
		}
	}
	return true
}

// issueWindow queues the commands for a window, and reports whether all went.
func (t *task) issueWindow(kind workerapi.Kind, w *window) bool {
	f := w.flow
	for w.issued < w.Size {
		if !t.mayQueue(f.lane) {
			return false
		}
		x := &f.transfers[f.index]
		part := devicemem.Range{Start: f.done, Size: min(x.Packed()-f.done, w.Size-w.issued)}
		box := x.Box(part)
		part.Size = box.Packed()
		c := workerapi.Command{Kind: kind, Queue: f.queue, Buffer: x.allocation.buffer.id}
		c.Box = workerapi.Box{Width: box.Width, Rows: box.Rows, Slices: box.Slices, Src: x.side(box), Dst: packedSide(box, w.slot+w.issued)}
		if kind == workerapi.Write {
			c.Box.Src, c.Box.Dst = c.Box.Dst, c.Box.Src
			x.patch(part, w.bytes()[w.issued:])
		}
		t.enqueue(f.device, &c, w)
		w.users++
		w.commands++
		w.issued += part.Size
		if f.done += part.Size; f.done == x.Packed() {
			f.index, f.done = f.index+1, 0
		}
	}
	return true
}

func (s span) side(box devicemem.Box) workerapi.Side {
	return workerapi.Side{Offset: s.allocation.offset + box.Start, RowPitch: box.RowPitch, SlicePitch: box.SlicePitch}
}

// packedSide lays a box out without gaps.
func packedSide(box devicemem.Box, offset uint64) workerapi.Side {
	if box.Rows*box.Slices == 1 {
		return workerapi.Side{Offset: offset}
	}
	return workerapi.Side{Offset: offset, RowPitch: box.Width, SlicePitch: box.Width * box.Rows}
}

func (x *transfer) hostLayout() devicemem.Layout {
	return devicemem.Layout{Range: devicemem.Range{Start: x.host, Size: x.Size}, Strides: x.Strides}
}

// patch puts the device's values of attached pointers over the host's.
func (x *transfer) patch(part devicemem.Range, data []byte) {
	if x.block == nil || !x.block.HasPointers() {
		return
	}
	for run := range x.hostLayout().Runs(part) {
		for at, address := range x.block.Pointers(run) {
			var value [devicemem.PointerSize]byte
			binary.LittleEndian.PutUint64(value[:], address)
			common := at.Intersect(run)
			copy(data[common.Start-run.Start:][:common.Size], value[common.Start-at.Start:])
		}
		data = data[run.Size:]
	}
}

// abandon gives back the slots of windows that will not be written.
func (f *flow) abandon() {
	for f != nil && f.windows.Len() > 0 {
		f.windows.Pop().release()
	}
}
