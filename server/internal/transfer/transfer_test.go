package transfer

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// long is more than the slots of one direction hold, and not a whole number of them.
const long = 9*wire.MaxChunk + 5

type noPredecessors struct{}

func (noPredecessors) Unfinished() bool                { return false }
func (noPredecessors) Allow(scheduler.Lane) bool       { return true }
func (noPredecessors) AppendIDs(ids []uint64) []uint64 { return ids }

// rig is the parts that an Exchange works with, on two simulated devices.
type rig struct {
	t          *testing.T
	pool       *staging.Pool
	worker     *simulation.Worker
	dispatcher *dispatch.Dispatcher
	heap       *heap.Heap
	ready      wait.Ready
	lastID     uint64
}

func newRig(t *testing.T) *rig {
	memory, err := staging.NewMemory(staging.Size)
	check(t, err)
	defer memory.Release()
	r := &rig{t: t, pool: staging.NewPool(memory), worker: simulation.NewWorker(memory.Bytes())}
	c, observer := &simulation.Clock{}, &simulation.Observer{}
	alarm, account := clock.NewAlarm(c, nil), tenant.NewLedger([]uint64{1 << 30, 1 << 30}).Account("alice", tenant.Limits{})
	var devices []*dispatch.Device
	for number := range 2 {
		info := simulation.Device()
		info.Images = oddImages
		devices = append(devices, &dispatch.Device{Number: number, Info: info, Share: scheduler.NewShare(c, time.Millisecond)})
	}
	r.dispatcher = dispatch.New(dispatch.Config{Worker: r.worker, Devices: devices, Account: account, Alarm: alarm, Observer: observer})
	r.heap = heap.New(heap.Config{Sender: r.dispatcher, Devices: devices, Account: account, Alarm: alarm, Observer: observer})
	t.Cleanup(func() {
		if err := errors.Join(r.worker.Breaches(), r.pool.CheckInvariants()); err != nil || r.pool.Leased() != 0 {
			t.Errorf("%d slots are still leased; %v", r.pool.Leased(), err)
		}
		r.pool.Close()
	})
	return r
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) runWorker() {
	_, err := r.dispatcher.Complete(r.worker.RunAll())
	check(r.t, err)
}

func (r *rig) exchange(chunks *ChunkQueue) *Exchange {
	commands, w := &dispatch.Commands{}, &wait.Waiter{}
	r.lastID++
	w.Init(nil, &r.ready)
	commands.Init(r.dispatcher, r.lastID, w, noPredecessors{})
	return NewExchange(r.pool, chunks, commands)
}

func (r *rig) allocate(device int, size uint64) heap.Location {
	request := &heap.Request{Needs: []heap.Need{{Size: size, Lead: 128}}}
	_, err := r.heap.Arena(device).Acquire(request, r.exchange(nil).commands.Waiter())
	check(r.t, err)
	r.runWorker()
	return heap.Location{Allocation: request.Allocation(0)}
}

// finish steps an Exchange as its task would, and returns its inline output.
func (r *rig) finish(x *Exchange, issue func() bool) []byte {
	for issued, rounds := false, 0; !issued || !x.Delivered() || !x.commands.Idle(); rounds++ {
		if rounds > 100 {
			r.t.Fatal("the transfer does not end")
		}
		x.Deliver()
		issued = issued || issue()
		r.runWorker()
	}
	return x.Close()
}

func contiguous(size int) devicemem.Layout {
	return devicemem.Layout{Range: devicemem.Range{Size: uint64(size)}}
}

func (r *rig) write(to Span, data []byte) {
	x, f := r.exchange(nil), NewFlow(to, 0)
	check(r.t, errors.Join(x.Supply(0, data, f.Size(), devicemem.Range{Size: f.Size()}), x.Add(f, nil), x.CheckSizes()))
	r.finish(x, func() bool { return x.Upload(f, false) })
}

func (r *rig) read(from Span) []byte {
	x, f := r.exchange(nil), NewFlow(from, 0)
	check(r.t, errors.Join(x.Add(nil, f), x.CheckSizes()))
	return r.finish(x, func() bool { return x.Download(f, false) })
}

// filled returns device memory that holds random bytes, and those bytes.
func (r *rig) filled(device, size int) (heap.Location, []byte) {
	at, data := r.allocate(device, uint64(size)), make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(r.lastID)}).Read(data)
	r.write(SpanAt(at, contiguous(size)), data)
	return at, data
}

func TestBytesComeBackAsTheyWent(t *testing.T) {
	r := newRig(t)
	for _, size := range []int{1, wire.MaxInline, wire.MaxInline + 1, long} {
		if at, data := r.filled(0, size); !bytes.Equal(r.read(SpanAt(at, contiguous(size))), data) {
			t.Errorf("%d bytes came back changed", size)
		}
	}
}

func TestRowsMayStraddleChunks(t *testing.T) {
	const rows, pitch, width = 7, 400_000, 333_333
	r := newRig(t)
	at, data := r.filled(0, rows*pitch)
	section := SpanAt(at, devicemem.Layout{Range: devicemem.Range{Start: 5, Size: width}, Strides: []devicemem.Stride{{Count: rows, Bytes: pitch}}})
	fresh := slices.Clone(data[:rows*width])
	r.write(section, fresh)
	for row := range rows {
		copy(data[5+row*pitch:], fresh[row*width:][:width])
	}
	if !bytes.Equal(r.read(section), fresh) || !bytes.Equal(r.read(SpanAt(at, contiguous(len(data)))), data) {
		t.Error("the rows or their gaps are wrong")
	}
}

func TestMoves(t *testing.T) {
	const distance = 1000
	r := newRig(t)
	for name, c := range map[string]struct {
		device, to, from int // a device of -1 is the source's own memory
		scratch          uint64
	}{"between devices": {1, distance, 0, 0}, "within a device": {0, 0, distance, 0}, "up": {-1, distance, 0, maxScratch}, "down": {-1, 0, distance, maxScratch}} {
		src, data := r.filled(0, long)
		dst, want := src, data
		if c.device >= 0 {
			dst, want = r.filled(c.device, long)
		}
		copy(want[c.to:], data[c.from:][:long-distance])
		m := NewMove(SpanAt(dst.Add(uint64(c.to)), contiguous(long-distance)), SpanAt(src.Add(uint64(c.from)), contiguous(long-distance)))
		x, scratch := r.exchange(nil), r.allocate(0, max(m.Scratch(), 1))
		r.finish(x, func() bool { return x.Move(m, scratch.Allocation) })
		if m.Scratch() != c.scratch || !bytes.Equal(r.read(SpanAt(dst, contiguous(long))), want) {
			t.Errorf("%s: the bytes are wrong, or the %d bytes of scratch memory", name, m.Scratch())
		}
	}
}

func TestADownloadGoesAtTheClientsPace(t *testing.T) {
	r := newRig(t)
	chunks := NewChunkQueue(InFrames, r.pool)
	at, data := r.filled(0, long)
	x, f := r.exchange(chunks), NewFlow(SpanAt(at, contiguous(long)), 0)
	check(t, x.Add(nil, f))
	var taken []*Chunk
	round := func() bool {
		issued := x.Download(f, false)
		r.runWorker()
		x.Deliver()
		return issued
	}
	if round(); round() || x.InlineSize() != 0 {
		t.Fatal("the download went on although the client took nothing")
	}
	var got []byte
	for !round() || !x.Delivered() {
		if c := chunks.TakeOutput(); c != nil {
			taken = append(taken, c)
		} else {
			got = append(got, taken[0].Bytes()...)
			taken[0].Release()
			taken = taken[1:]
		}
	}
	// The task is over, and the chunks that the client has not acknowledged are still whole.
	x.Close()
	r.filled(0, long)
	for _, c := range taken {
		got = append(got, c.Bytes()...)
		c.Release()
	}
	if len(taken) == 0 || !bytes.Equal(got, data) {
		t.Errorf("the bytes are wrong; %d chunks outlived the task", len(taken))
	}
}

func TestAFailedTasksChunksAreNotSent(t *testing.T) {
	r := newRig(t)
	chunks := NewChunkQueue(InFrames, r.pool)
	x, f := r.exchange(chunks), NewFlow(SpanAt(r.allocate(0, long), contiguous(long)), 0)
	check(t, x.Add(nil, f))
	x.Download(f, false)
	r.runWorker()
	x.Deliver()
	if x.Close(); !chunks.HasOutput() || chunks.TakeOutput() != nil {
		t.Error("a chunk was sent after its task's end")
	}
}

func TestAPulledSlotWaitsForItsAnswer(t *testing.T) {
	const size = wire.MaxChunk + 1
	r := newRig(t)
	chunks := NewChunkQueue(Shared, r.pool)
	x, f := r.exchange(chunks), NewFlow(SpanAt(r.allocate(0, size), contiguous(size)), 0)
	check(t, errors.Join(x.Announce(size, nil), x.Add(f, nil), x.CheckSizes()))
	x.Upload(f, false)
	check(t, chunks.CheckInvariants())
	if _, err := chunks.Answer(&pb.Chunk{Operation: x.commands.ID()}, 0); err == nil {
		t.Error("a pull was answered before it was sent")
	}
	pulls := chunks.TakePulls()
	f.Abandon()
	if x.Close(); len(pulls) != 2 || r.pool.Leased() != 2 {
		t.Fatalf("%d pulls hold %d slots that the client may be writing to", len(pulls), r.pool.Leased())
	}
	for _, wrong := range []*pb.Chunk{pulls[1], {Operation: x.commands.ID(), Size: 1}} {
		if _, err := chunks.Answer(wrong, 0); !errors.Is(err, fault.Invalid) {
			t.Errorf("the answer %v gave %v", wrong, err)
		}
	}
	c, err := chunks.Answer(pulls[0], 0)
	check(t, err)
	chunks.Filled(c)
	if c, err := chunks.Answer(&pb.Chunk{Operation: x.commands.ID(), Offset: wire.MaxChunk}, 0); c != nil || err != nil {
		t.Errorf("a declined pull gave %v, %v", c, err)
	}
}

func TestOnlyAClientThatAsksGetsLargeChunks(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		passage     Passage
		size, chunk uint64
	}{
		{InFrames, 40 * mib, mib}, {Shared, 40 * mib, mib},
		{SharedLarge, 40 * mib, 8 * mib}, {SharedLarge, 13 * mib, 3 * mib}, {SharedLarge, 3 * mib, 2 * mib}, {SharedLarge, mib, mib},
	} {
		r := newRig(t)
		chunks := NewChunkQueue(c.passage, r.pool)
		x, f := r.exchange(chunks), NewFlow(SpanAt(r.allocate(0, c.size), contiguous(int(c.size))), 0)
		check(t, errors.Join(x.Announce(c.size, nil), x.Add(f, nil)))
		x.Upload(f, false)
		pulls := chunks.TakePulls()
		if pulls[0].GetSize() != c.chunk {
			t.Errorf("%+v: the first pull is %v", c, pulls[0])
		}
		f.Abandon()
		for _, pull := range pulls {
			_, err := chunks.Answer(&pb.Chunk{Operation: pull.GetOperation(), Offset: pull.GetOffset()}, 0)
			check(t, err)
		}
	}
}

func TestSizesMustAgree(t *testing.T) {
	r := newRig(t)
	flow := func(size int) *Flow { return NewFlow(SpanAt(r.allocate(0, 1), contiguous(size)), 0) }
	announced, unary, huge := r.exchange(NewChunkQueue(InFrames, r.pool)), r.exchange(nil), r.exchange(nil)
	check(t, errors.Join(announced.Announce(5, nil), announced.Add(flow(4), nil), unary.Add(nil, flow(wire.MaxMessage)), huge.Add(flow(1<<63-1), nil), huge.Add(flow(1<<63-1), nil)))
	for name, c := range map[string]struct {
		err   error
		class fault.Class
	}{
		"another size than announced": {announced.CheckSizes(), fault.Invalid},
		"a part of the input":         {r.exchange(nil).Announce(5, []byte{1}), fault.Invalid},
		"too little data":             {r.exchange(nil).Supply(0, []byte{1}, 2, devicemem.Range{Size: 1}), fault.Invalid},
		"too much for one message":    {unary.CheckSizes(), fault.Limit},
		"an overflow":                 {huge.Add(flow(2), nil), fault.Invalid},
	} {
		if !errors.Is(c.err, c.class) {
			t.Errorf("%s gave %v", name, c.err)
		}
	}
}
