package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// maxUnaryOutput leaves room in a message for all but the data.
const maxUnaryOutput = wire.MaxMessage - 4*wire.MaxChunk

// input is the bytes that a task copies to the device, in order.
type input struct {
	announced uint64   // by a Connect client; 0 if the request's data fields hold them
	parts     [][]byte // what is left of them, unless they are pulled
	pulled    bool
}

// output is the bytes that a task copies to the host, in order.
type output struct {
	size    uint64 // of the result's data; 0 if it goes in chunks
	windows scheduler.Queue[*window]
	unsent  int // windows that are being read, or wait for a frame
}

// expect checks the sizes that a task has worked out against its request.
func (t *task) expect(in, out uint64) error {
	s := t.session
	if t.input.announced != 0 && t.input.announced != in {
		return fault.Invalid.Errorf("the operation announced %d bytes of input, but copies %d", t.input.announced, in)
	}
	switch {
	case s.link != nil && out > wire.MaxInline:
		return nil
	case out > maxUnaryOutput:
		return fault.Limit.Errorf("%d bytes cannot come back from a unary call; the most is %d. Copy in parts, or use Connect", out, maxUnaryOutput)
	case out > 0 && s.held+out > wire.MaxHeld:
		return fault.Limit.Errorf("the session holds %d bytes of requests and results, and %d more would pass the limit of %d", s.held, out, wire.MaxHeld)
	}
	t.output.size = out
	t.hold(out)
	return nil
}

// fill gives a window its bytes, now or when the client has answered.
func (t *task) fill(w *window) {
	in, dst := &t.input, w.bytes()
	switch {
	case w.flow.literal:
		clear(dst)
	case in.pulled:
		t.session.link.pull(w)
		return
	default:
		for len(dst) > 0 {
			n := copy(dst, in.parts[0])
			if dst, in.parts[0] = dst[n:], in.parts[0][n:]; len(in.parts[0]) == 0 {
				in.parts = in.parts[1:]
			}
		}
	}
	w.ready = true
}

// deliver passes on, in order, the windows that the worker has filled.
func (t *task) deliver() {
	out := &t.output
	for out.windows.Len() > 0 {
		w := *out.windows.At(0)
		if !w.ready || w.commands > 0 {
			return
		}
		out.windows.Pop()
		switch {
		case w.flow.relay != nil:
			w.flow, w.issued = w.flow.relay, 0
			w.flow.windows.Push(w)
		case out.size == 0:
			t.session.link.chunks.Push(w)
			continue
		default:
			if t.result.Data == nil {
				t.result.Data = make([]byte, 0, out.size)
			}
			t.result.Data = append(t.result.Data, w.bytes()...)
			w.release()
		}
		out.unsent--
	}
}

func (t *task) dropOutput() {
	for t.output.windows.Len() > 0 {
		t.output.windows.Pop().release()
	}
}

// label tells a unary client where the bytes of a flow belong. Attached
// pointers are left out, so that the host keeps its own.
func (t *task) label(f *flow) {
	data := t.result.GetData()[f.offset:]
	take := func(address, size uint64) {
		if size > 0 {
			t.hostData = append(t.hostData, &pb.HostData{Address: address, Data: data[:size]})
			data = data[size:]
		}
	}
	for i := range f.transfers {
		x := &f.transfers[i]
		if x.block == nil || !x.block.HasPointers() {
			take(x.host, x.Packed())
			continue
		}
		for piece, isPointer := range x.block.Pieces(x.hostLayout(), devicemem.Range{Size: x.Packed()}) {
			if isPointer {
				data = data[piece.Size:]
			} else {
				take(piece.Start, piece.Size)
			}
		}
	}
}
