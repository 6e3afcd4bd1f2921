package service

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// noise is where all inputs are cut from.
var noise = sync.OnceValue(func() []byte {
	data := make([]byte, 11<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
})

// A workload is what one client does. It has a few chains, which run side by side.
type workload struct {
	*simulatedSession
	chains   []*chain
	programs [2]uint64 // by device
	gates    []uint64  // user events that have not been completed
	events   []uint64  // all that the daemon may keep
	lastName uint64
}

// A chain is a stream with data of its own, so its results depend only on its own order.
// The model replays its operations in that order, as their results come.
type chain struct {
	*workload
	device        uint32
	size          int
	stream, graph uint64
	near, far     *pb.DevicePointer // on its own device, and on either
	host          uint64            // the address that it maps
	pending       []modelled
	lastFailure   string

	// What the device holds, or nil if a failed operation may have changed a part of it.
	nearBytes, farBytes, mappedBytes []byte
	mapCount                         int
}

// modelled is an operation with its effect on the model.
type modelled struct {
	*call
	writes *[]byte                            // the memory that it changes, if any
	apply  func() (output []byte, known bool) // is called if it has succeeded
}

// refuse has the driver turn down a command now and then.
func (s *simulatedSession) refuse(c *workerapi.Command) workerapi.Status {
	switch {
	case s.calm || c.Kind == workerapi.Free || c.Kind == workerapi.Discard || c.Kind == workerapi.Build || !s.oneIn(s.refusals):
		return workerapi.Done
	case c.Kind == workerapi.Allocate:
		return workerapi.OutOfMemory
	}
	return workerapi.Refused
}

func newWorkload(s *simulatedSession) *workload {
	w := &workload{simulatedSession: s}
	for device := range w.programs {
		w.request(&pb.Operation{Request: &pb.Operation_Build{Build: &pb.BuildRequest{Device: uint32(device)}}}, func(r *pb.Result) {
			w.programs[device] = r.GetBuild().GetProgram()
		})
	}
	// The sizes travel inline, in one chunk, in a few, and in more than there are slots.
	for i, size := range []int{1 + s.random.IntN(5000), 1 + s.random.IntN(300<<10), pick(s.world, 300<<10, 300<<10, 300<<10, 1<<20, 1<<20+1, 1<<20+1, 2500<<10, 9<<20+5)} {
		c := &chain{workload: w, device: pick[uint32](s.world, 0, 0, 1), size: size, host: uint64(i+1) << 32}
		w.chains = append(w.chains, c)
		w.request(&pb.Operation{Request: &pb.Operation_CreateStream{}}, func(r *pb.Result) { c.stream = r.GetCreateStream().GetStream() })
		w.allocate(c.device, size, &c.near)
		w.allocate(pick[uint32](s.world, 0, 1), size, &c.far)
	}
	return w
}

func allocation(device uint32, size int) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_Alloc{Alloc: &pb.AllocRequest{Device: device, Size: uint64(size)}}}
}

// request submits an operation that takes no schedule. then may be nil.
func (w *workload) request(op *pb.Operation, then func(*pb.Result)) *call {
	var submitted *call
	submitted = w.client.submit(op, nil, func() {
		if then != nil {
			then(submitted.result)
		}
	})
	return submitted
}

func (w *workload) submitOne() {
	switch unanswered := w.client.unanswered; {
	case len(w.gates) > 0 && w.oneIn(3):
		w.openGate(pick(w.world, "", "", "planted"))
	case len(unanswered) > 0 && w.oneIn(w.cancellations):
		w.cancel(pick(w.world, unanswered...))
	case len(unanswered) < 25:
		if c := pick(w.world, w.chains...); c.stream != 0 && w.programs[c.device] != 0 {
			c.submitOne()
		}
	}
}

func (w *workload) cancel(victim *call) {
	// A client may cancel by declining the pulls alone.
	if victim.cancelled = true; w.oneIn(2) {
		ids := []uint64{victim.operation.GetId(), w.client.lastID + 1} // the second is the request itself
		w.request(&pb.Operation{Request: &pb.Operation_CancelEvents{CancelEvents: &pb.CancelEventsRequest{Events: ids}}}, nil)
	}
}

func (w *workload) openGate(failure string) {
	w.request(&pb.Operation{Request: &pb.Operation_CompleteEvent{CompleteEvent: &pb.CompleteEventRequest{Event: w.gates[0], Error: failure}}}, nil)
	w.gates = w.gates[1:]
}

func (w *workload) openGates() {
	for len(w.gates) > 0 {
		w.openGate("")
	}
}

func (w *workload) releaseAll() {
	w.request(&pb.Operation{Request: &pb.Operation_ReleaseEvents{ReleaseEvents: &pb.ReleaseEventsRequest{Events: w.events}}}, nil)
	w.events = nil
	release := func(op *pb.Operation) {
		w.events = append(w.events, w.request(op, nil).operation.GetId())
	}
	for _, c := range w.chains {
		release(&pb.Operation{Request: &pb.Operation_MapExit{MapExit: &pb.MapExitRequest{Device: c.device, Maps: c.item(pb.MapType_MAP_TYPE_DELETE)}}})
		release(&pb.Operation{Request: &pb.Operation_ReleaseGraph{ReleaseGraph: &pb.ReleaseGraphRequest{Graph: c.graph}}})
		for _, p := range []*pb.DevicePointer{c.near, c.far} {
			release(&pb.Operation{Request: &pb.Operation_Free{Free: &pb.FreeRequest{Pointer: p}}})
		}
	}
	for _, program := range w.programs {
		release(&pb.Operation{Request: &pb.Operation_ReleaseProgram{ReleaseProgram: &pb.ReleaseProgramRequest{Program: program}}})
	}
	release(&pb.Operation{Request: &pb.Operation_ReleaseEvents{ReleaseEvents: &pb.ReleaseEventsRequest{Events: w.events}}})
}

func (c *chain) submitOne() {
	choices := []func(){c.region, c.region, c.enter, c.exit, c.update, c.addToMapped}
	if c.near != nil && c.far != nil {
		choices = append(choices, c.write, c.write, c.fill, c.addToNear, c.read, c.read, c.readRectangle, c.moveAway, c.readFar, c.shift, c.replay, c.borrow, c.abandon)
	}
	if c.mortality < never && c.oneIn(100) {
		choices = []func(){c.crash}
	}
	pick(c.world, choices...)()
}

// when returns the schedule of the chain's next operation, which may wait for a new gate.
func (c *chain) when() *pb.Schedule {
	when := &pb.Schedule{Stream: c.stream}
	if c.oneIn(20) {
		gate := c.request(&pb.Operation{Request: &pb.Operation_CreateEvent{}}, nil).operation.GetId()
		c.gates, c.events, when.WaitFor = append(c.gates, gate), append(c.events, gate), []uint64{gate}
	}
	return when
}

func (c *chain) submit(op *pb.Operation, input []byte, writes *[]byte, apply func() ([]byte, bool)) {
	c.submitThen(op, input, writes, apply, func() {})
}

// submitThen is submit, and calls answered when the operation has its result.
func (c *chain) submitThen(op *pb.Operation, input []byte, writes *[]byte, apply func() ([]byte, bool), answered func()) {
	var submitted *call
	submitted = c.client.submit(op, input, func() {
		answered()
		// All later operations of a stream fail until a taskwait has reported the failure.
		if c.catchUp(); submitted.err() != nil && !c.calm {
			wait := &pb.Operation{Request: &pb.Operation_Taskwait{Taskwait: &pb.TaskwaitRequest{Schedule: &pb.Schedule{Stream: c.stream}}}}
			c.events = append(c.events, c.request(wait, nil).operation.GetId())
		}
	})
	c.events, c.pending = append(c.events, op.GetId()), append(c.pending, modelled{submitted, writes, apply})
}

// catchUp takes the model through the operations that have their results, and checks each success.
func (c *chain) catchUp() {
	for ; len(c.pending) > 0 && c.pending[0].result != nil; c.pending = c.pending[1:] {
		m := c.pending[0]
		id := m.operation.GetId()
		if err := m.err(); err != nil {
			// An operation that reports a gate's or a predecessor's failure must not have run at all.
			inherited := errors.Is(err, fault.UserEvent) || errors.Is(err, fault.Driver) && err.Error() == c.lastFailure
			if c.lastFailure = err.Error(); m.writes != nil && !inherited {
				*m.writes = nil
			}
			continue
		}
		switch want, known := m.apply(); {
		case !known:
		case !bytes.Equal(m.output, want):
			c.t.Fatalf("operation %d succeeded with %d wrong bytes in place of %d: %.300v", id, len(m.output), len(want), m.operation.GetRequest())
		case m.afterDeath:
			c.note("checked after the worker's death", id)
		case m.chunked:
			c.note("checked in chunks", id)
		case len(want) > 0:
			c.note("checked inline", id)
		}
	}
}

// freshBytes often returns some of the pieces of an earlier input, for the link cache to find.
func (c *chain) freshBytes() []byte {
	return noise()[pick(c.world, c.random.IntN(1<<20), c.random.IntN(64)*linkcache.PieceSize):][:c.size]
}

func (c *chain) freshByte() byte { return byte(1 + c.random.IntN(255)) }

func added(x []byte, n byte) []byte {
	x = slices.Clone(x)
	simulation.Add(x, n)
	return x
}

func nothing() ([]byte, bool) { return nil, true }

func (c *chain) item(kind pb.MapType) []*pb.MapItem {
	return []*pb.MapItem{{Address: c.host, Size: uint64(c.size), Type: kind}}
}

func (c *chain) launchRequest(kernel string, x *pb.Argument, n byte) *pb.LaunchRequest {
	items := (c.size + simulation.Stride - 1) / simulation.Stride
	return &pb.LaunchRequest{Program: c.programs[c.device], Kernel: kernel, GlobalSize: []uint64{uint64(items)}, Arguments: []*pb.Argument{x, integer(n)}}
}

func (c *chain) launch(kernel string, x *pb.Argument, n byte) *pb.Operation {
	request := c.launchRequest(kernel, x, n)
	request.Schedule = c.when()
	return &pb.Operation{Request: &pb.Operation_Launch{Launch: request}}
}

// unmapped is an argument at an address that all chains use, and that none leaves mapped.
func (c *chain) unmapped() *pb.Argument {
	return mapped(&pb.MapItem{Address: 4096, Size: uint64(c.size)})
}

func (c *chain) region() {
	x, n := c.freshBytes(), c.freshByte()
	c.submit(c.launch("add", c.unmapped(), n), x, nil, func() ([]byte, bool) { return added(x, n), true })
}

func (c *chain) crash() {
	c.submit(c.launch("crash", pointer(&pb.DevicePointer{}), 0), nil, nil, func() ([]byte, bool) {
		c.t.Fatal("a kernel that crashed has succeeded")
		return nil, false
	})
}

func (c *chain) enter() {
	x, maps := c.freshBytes(), c.item(pb.MapType_MAP_TYPE_TO)
	maps[0].Always = true
	c.submit(&pb.Operation{Request: &pb.Operation_MapEnter{MapEnter: &pb.MapEnterRequest{Device: c.device, Maps: maps, Schedule: c.when()}}}, x, &c.mappedBytes, func() ([]byte, bool) {
		c.mappedBytes, c.mapCount = x, c.mapCount+1
		return nothing()
	})
}

func (c *chain) exit() {
	request := &pb.MapExitRequest{Device: c.device, Maps: c.item(pb.MapType_MAP_TYPE_FROM), Schedule: c.when()}
	c.submit(&pb.Operation{Request: &pb.Operation_MapExit{MapExit: request}}, nil, nil, func() ([]byte, bool) {
		last := c.mapCount == 1
		if c.mapCount = max(c.mapCount-1, 0); last {
			return c.mappedBytes, c.mappedBytes != nil
		}
		return nothing()
	})
}

func (c *chain) update() {
	request := &pb.UpdateRequest{Device: c.device, Maps: c.item(pb.MapType_MAP_TYPE_FROM), Schedule: c.when()}
	c.submit(&pb.Operation{Request: &pb.Operation_Update{Update: request}}, nil, nil, func() ([]byte, bool) {
		if c.mapCount == 0 {
			return nothing()
		}
		return c.mappedBytes, c.mappedBytes != nil
	})
}

func (c *chain) addToMapped() {
	n := c.freshByte()
	c.submit(c.launch("add", mapped(c.item(pb.MapType_MAP_TYPE_ALLOC)[0]), n), nil, &c.mappedBytes, func() ([]byte, bool) {
		c.mappedBytes = added(c.mappedBytes, n)
		return nothing()
	})
}

func (c *chain) addToNear() {
	n := c.freshByte()
	c.submit(c.launch("add", pointer(c.near), n), nil, &c.nearBytes, func() ([]byte, bool) {
		c.nearBytes = added(c.nearBytes, n)
		return nothing()
	})
}

// place returns a location so many bytes from a device pointer, or on the host for nil.
func place(p *pb.DevicePointer, offset int) *pb.Location {
	if p == nil {
		return &pb.Location{Place: &pb.Location_HostAddress{HostAddress: 4096}}
	}
	moved := &pb.DevicePointer{Device: p.GetDevice(), Address: p.GetAddress() + uint64(offset), Allocation: p.GetAllocation(), Name: p.GetName()}
	return &pb.Location{Place: &pb.Location_Device{Device: moved}}
}

func (c *chain) memcpy(dst, src *pb.Location, size int) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: dst, Src: src, Size: uint64(size), Schedule: c.when()}}}
}

func (c *chain) write() {
	x := c.freshBytes()
	c.submit(c.memcpy(place(c.near, 0), place(nil, 0), c.size), x, &c.nearBytes, func() ([]byte, bool) {
		c.nearBytes = x
		return nothing()
	})
}

func (c *chain) fill() {
	n := c.freshByte()
	request := &pb.MemsetRequest{Pointer: c.near, Size: uint64(c.size), Value: uint32(n), Schedule: c.when()}
	c.submit(&pb.Operation{Request: &pb.Operation_Memset{Memset: request}}, nil, &c.nearBytes, func() ([]byte, bool) {
		c.nearBytes = bytes.Repeat([]byte{n}, c.size)
		return nothing()
	})
}

func (c *chain) read() {
	c.submit(c.memcpy(place(nil, 0), place(c.near, 0), c.size), nil, nil, func() ([]byte, bool) { return c.nearBytes, c.nearBytes != nil })
}

func (c *chain) readFar() {
	c.submit(c.memcpy(place(nil, 0), place(c.far, 0), c.size), nil, nil, func() ([]byte, bool) { return c.farBytes, c.farBytes != nil })
}

// readRectangle reads the left part of each row.
func (c *chain) readRectangle() {
	rows := min(c.size, 1+c.random.IntN(9))
	pitch := c.size / rows
	width := 1 + c.random.IntN(pitch)
	volume, origin := []uint64{uint64(rows), uint64(width)}, []uint64{0, 0}
	request := &pb.MemcpyRectRequest{
		Dst:         &pb.RectArray{Location: place(nil, 0), Offsets: origin, Dimensions: volume},
		Src:         &pb.RectArray{Location: place(c.near, 0), Offsets: origin, Dimensions: []uint64{uint64(rows), uint64(pitch)}},
		ElementSize: 1, Volume: volume, Schedule: c.when(),
	}
	c.submit(&pb.Operation{Request: &pb.Operation_MemcpyRect{MemcpyRect: request}}, nil, nil, func() (want []byte, known bool) {
		for row := 0; c.nearBytes != nil && row < rows; row++ {
			want = append(want, c.nearBytes[row*pitch:][:width]...)
		}
		return want, c.nearBytes != nil
	})
}

func (c *chain) moveAway() {
	c.submit(c.memcpy(place(c.far, 0), place(c.near, 0), c.size), nil, &c.farBytes, func() ([]byte, bool) {
		c.farBytes = c.nearBytes
		return nothing()
	})
}

// shift copies the memory onto itself, up or down.
func (c *chain) shift() {
	distance := c.random.IntN(c.size/2 + 1)
	to := pick(c.world, 0, distance)
	from := distance - to
	c.submit(c.memcpy(place(c.near, to), place(c.near, from), c.size-distance), nil, &c.nearBytes, func() ([]byte, bool) {
		if c.nearBytes = slices.Clone(c.nearBytes); c.nearBytes != nil {
			copy(c.nearBytes[to:], c.nearBytes[from:][:c.size-distance])
		}
		return nothing()
	})
}

// replay runs a graph of a region, a kernel on the device's memory, and a download of that.
func (c *chain) replay() {
	if c.graph == 0 {
		c.graph = 1 // no graph has this handle, so a replay that comes too early fails
		c.request(&pb.Operation{Request: &pb.Operation_RecordGraph{RecordGraph: &pb.RecordGraphRequest{Nodes: []*pb.GraphNode{
			{Request: &pb.GraphNode_Launch{Launch: c.launchRequest("add", c.unmapped(), 1)}},
			{Request: &pb.GraphNode_Launch{Launch: c.launchRequest("add", pointer(c.near), 1)}},
			{Request: &pb.GraphNode_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: place(nil, 0), Src: place(c.near, 0), Size: uint64(c.size)}}},
		}}}}, func(r *pb.Result) { c.graph = r.GetRecordGraph().GetGraph() })
		return
	}
	x, n := c.freshBytes(), c.freshByte()
	request := &pb.ReplayGraphRequest{Graph: c.graph, Schedule: c.when(), Replacements: []*pb.Replacement{{Node: 1, Index: 1, Argument: integer(n)}}}
	c.submit(&pb.Operation{Request: &pb.Operation_ReplayGraph{ReplayGraph: request}}, x, &c.nearBytes, func() ([]byte, bool) {
		c.nearBytes = added(c.nearBytes, n)
		return slices.Concat(added(x, 1), c.nearBytes), c.nearBytes != nil
	})
}
