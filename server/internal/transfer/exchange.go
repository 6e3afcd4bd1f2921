// Package transfer moves a task's data from a source to a sink.
//
//	upload    the request's own bytes, or the Connect stream ─▶ staging ─▶ device
//	download  device ─▶ staging ─▶ the result's own bytes, or the Connect stream
//	move      device ─▶ the same device, or through staging to another
//
// A task with data has an [Exchange]. Its methods issue the commands that are possible now, and report whether the
// worker has all the commands. If not, the task is woken when it should call again. Nothing here is safe for concurrent
// use.
//
// A handover to a new daemon carries each flow's position, and the chunks with
// the queues that they are in.
package transfer

import (
	"math/bits"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/pace"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxUnaryOutput is the most output in one unary response. It leaves room in the message for the other fields.
const maxUnaryOutput = wire.MaxMessage - 4*wire.MaxChunk

// Exchange is one task's data. Its input is all that it copies to the device, packed
// in the order of its flows, and its output is the same for copies to the host. A task
// that moves no data needs none: a nil Exchange takes nil flows, and has nothing to deliver.
//
// Invariant: a task may succeed only once [Exchange.Delivered] is true. By then each
// byte of its output is in the result, or in a Chunk that the client holds.
type Exchange struct {
	pool     *staging.Pool
	chunks   *ChunkQueue // nil in a session of unary calls
	commands *dispatch.Commands

	inputSize uint64
	// announced is the input's size as given by a Connect client. It is 0 if the request's data fields hold the input.
	announced uint64
	input     [][]byte // the input not yet copied to staging; unused if pulled
	pulled    bool

	outputSize  uint64
	output      []byte                  // the output read so far; unused if it is streamed
	outputGrid  linkcache.Grid          // where the link cache cuts output into pieces; a handover drops it
	reading     scheduler.Queue[*Chunk] // in the order of the output
	undelivered int                     // chunks that are being read, or wait in the ChunkQueue
	closed      bool
}

// NewExchange returns the Exchange of the task with these commands. chunks is nil
// in a session of unary calls.
func NewExchange(pool *staging.Pool, chunks *ChunkQueue, commands *dispatch.Commands) *Exchange {
	return &Exchange{pool: pool, chunks: chunks, commands: commands}
}

func (x *Exchange) wake() { x.commands.Waiter().Wake() }

// Announce records the input size that a Connect client gave, and the input itself if it came inline with the request.
// Otherwise the input will be pulled from the client in chunks.
func (x *Exchange) Announce(size uint64, inline []byte) error {
	if n := uint64(len(inline)); n > 0 && (n != size || n > wire.MaxInline) {
		return fault.Invalid.Errorf("an input of %d bytes came with the operation; it must be all the %d announced, and %d at most", n, size, wire.MaxInline)
	}
	x.announced, x.pulled = size, size > 0 && len(inline) == 0
	if len(inline) > 0 {
		x.input = [][]byte{inline}
	}
	return nil
}

// Supply appends data[part] to the input. data came with one of the request's items, whose packed form has size bytes.
// Supply does nothing if the client has announced the input.
func (x *Exchange) Supply(item int, data []byte, size uint64, part devicemem.Range) error {
	if x.announced != 0 {
		return nil
	}
	if uint64(len(data)) != size {
		return fault.Invalid.Errorf("item %d must be copied to the device, so it needs all its %d bytes of data, but has %d", item, size, len(data))
	}
	x.input = append(x.input, data[part.Start:part.End()])
	return nil
}

// Add makes an upload the next part of the input, and a download the next part of
// the output. Either may be nil.
func (x *Exchange) Add(upload, download *Flow) error {
	var inputOverflow, outputOverflow uint64
	if upload != nil {
		upload.offset = x.inputSize
		x.inputSize, inputOverflow = bits.Add64(x.inputSize, upload.size, 0)
	}
	if download != nil {
		download.offset = x.outputSize
		x.outputSize, outputOverflow = bits.Add64(x.outputSize, download.size, 0)
		if x.chunks.isFitted() && !x.streamsOutput() {
			x.outputGrid = append(x.outputGrid, download.grid()...)
		}
	}
	if inputOverflow+outputOverflow != 0 {
		return fault.Invalid.Errorf("the size of the operation's copies overflows")
	}
	return nil
}

// CheckSizes must be called after the last Add. It checks that the input has the announced size, and that the output
// fits a unary response if it must.
func (x *Exchange) CheckSizes() error {
	if x.announced != 0 && x.announced != x.inputSize {
		return fault.Invalid.Errorf("the operation announced %d bytes of input, but copies %d", x.announced, x.inputSize)
	}
	if x.InlineSize() > maxUnaryOutput {
		return fault.Limit.Errorf("%d bytes cannot come back from a unary call; the most is %d. Copy in parts, or use Connect", x.outputSize, maxUnaryOutput)
	}
	return nil
}

func (x *Exchange) streamsOutput() bool { return x.chunks != nil && x.outputSize > wire.MaxInline }

// InlineSize returns the bytes of output that will travel with the result.
func (x *Exchange) InlineSize() uint64 {
	if x.streamsOutput() {
		return 0
	}
	return x.outputSize
}

// OutputGrid says where the link cache cuts the output that travels with the result into pieces.
func (x *Exchange) OutputGrid() linkcache.Grid { return x.outputGrid }

// Upload feeds a Flow from the input. withKernel says that it is part of a launch.
func (x *Exchange) Upload(f *Flow, withKernel bool) (issued bool) {
	if f == nil {
		return true
	}
	x.chooseRoute(f, withKernel, upward)
	for f.writeFilled() && f.chunked < f.size {
		c := x.nextChunk(f)
		if c == nil {
			return false
		}
		f.arriving.Push(c)
		x.fill(c)
	}
	return f.issued()
}

// nextChunk leases a slot for the Flow's next bytes, or returns nil if the task must wait.
func (x *Exchange) nextChunk(f *Flow) *Chunk {
	if x.isFarEnoughAhead(f) {
		return nil
	}
	lease := x.pool.Take(f.class, x.commands.Waiter())
	if lease == nil {
		return nil
	}
	room := x.chunkSize(f)
	if f.unit > 1 {
		room -= room % f.unit
	}
	part := devicemem.Range{Start: f.chunked, Size: min(room, f.size-f.chunked)}
	f.chunked = part.End()
	return &Chunk{part: part, flow: f, exchange: x, lease: lease}
}

// fill gives a Chunk its bytes, now or when the client has answered.
func (x *Exchange) fill(c *Chunk) {
	switch dst := c.Bytes(); {
	case c.flow.onlyPointers:
		clear(dst)
	case x.pulled:
		x.chunks.pull(c)
		return
	default:
		for len(dst) > 0 {
			n := copy(dst, x.input[0])
			if dst, x.input[0] = dst[n:], x.input[0][n:]; len(x.input[0]) == 0 {
				x.input = x.input[1:]
			}
		}
	}
	c.filled = true
}

// writeFilled issues, in order, the chunks that hold their bytes. It reports false if
// the worker could not take them all.
func (f *Flow) writeFilled() bool {
	for f.arriving.Len() > 0 && (*f.arriving.At(0)).filled {
		if !(*f.arriving.At(0)).issue(workerapi.Write) {
			return false
		}
		f.arriving.Pop().Release()
	}
	return true
}

// Download reads a Flow from the device. Deliver later passes its bytes on.
func (x *Exchange) Download(f *Flow, withKernel bool) (issued bool) {
	if f == nil {
		return true
	}
	x.chooseRoute(f, withKernel, downward)
	for !f.issued() {
		if x.reading.Len() == 0 || x.newestRead().allIssued() {
			// Check this before leasing a slot: a slot held while the kernel still runs would keep other tasks waiting.
			if !x.commands.MayEnqueue(f.lane) {
				return false
			}
			c := x.nextChunk(f)
			if c == nil {
				return false
			}
			x.reading.Push(c)
			x.undelivered++
		}
		if !x.newestRead().issue(workerapi.Read) {
			return false
		}
	}
	return true
}

func (x *Exchange) newestRead() *Chunk { return *x.reading.At(x.reading.Len() - 1) }

// Deliver passes each Chunk that the worker has read to its sink, in order. It must
// not be called once a command has failed, since a Chunk may then lack its bytes.
func (x *Exchange) Deliver() {
	for x != nil && x.reading.Len() > 0 {
		c := *x.reading.At(0)
		if !c.allIssued() || c.commands > 0 {
			return
		}
		x.reading.Pop()
		switch {
		case c.flow.relay != nil:
			c.flow, c.issued, c.filled = c.flow.relay, 0, true
			c.flow.arriving.Push(c)
			x.undelivered--
		case x.streamsOutput():
			pace.PushInTurn(&x.chunks.outgoing, c, (*Chunk).output)
		default:
			if x.output == nil {
				x.output = make([]byte, 0, x.outputSize)
			}
			x.output = append(x.output, c.Bytes()...)
			c.Release()
			x.undelivered--
		}
	}
}

// Delivered reports whether all that has been downloaded so far has reached its sink.
func (x *Exchange) Delivered() bool { return x == nil || x.undelivered == 0 }

// Close gives back the slots that the Exchange holds, and returns the output that
// travels with the result. The task must also Abandon each Flow that it uploads.
func (x *Exchange) Close() (output []byte) {
	if x == nil {
		return nil
	}
	for x.reading.Len() > 0 {
		x.reading.Pop().Release()
	}
	output, x.output, x.input, x.closed = x.output, nil, nil, true
	return output
}

// AppendHostData cuts a download's bytes out of the output, and labels each piece with
// its host address for a unary client. It leaves out attached pointers, so that the
// host keeps its own.
func (x *Exchange) AppendHostData(list []*pb.HostData, download *Flow) []*pb.HostData {
	data := x.output[download.offset:]
	take := func(address, size uint64) {
		if size > 0 {
			list, data = append(list, &pb.HostData{Address: address, Data: data[:size]}), data[size:]
		}
	}
	for i := range download.sections {
		s := &download.sections[i]
		if !s.hasPointers() {
			take(s.host, s.Packed())
			continue
		}
		for piece, isPointer := range s.block.Pieces(s.hostLayout(), devicemem.Range{Size: s.Packed()}) {
			if isPointer {
				data = data[piece.Size:]
			} else {
				take(piece.Start, piece.Size)
			}
		}
	}
	return list
}
