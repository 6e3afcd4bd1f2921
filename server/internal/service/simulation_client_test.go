package service

import (
	"errors"
	"slices"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// A call is an operation that the client has submitted.
type call struct {
	operation     *pb.Operation
	input, output []byte
	chunked       bool
	cancelled     bool // the client declines its pulls
	result        *pb.Result
	afterDeath    bool // some of its chunks were read when the worker was gone
	onResult      func()
}

func (c *call) err() error { return fault.FromProto(c.result.GetError()) }

type clientFrame struct {
	request *pb.ConnectRequest
	payload []byte
}

// simulatedClient keeps the protocol of the Connect stream. It reads a chunk's bytes only
// when the frame's turn comes, however long ago the daemon sent it.
type simulatedClient struct {
	*simulatedSession
	shared []byte // nil as over TCP

	// A distant client has a link cache, of a size that is small enough to overflow.
	cache     *linkcache.Client
	cacheSize uint64

	connection *connection   // nil while the link is cut
	unnoticed  []*connection // cut, but the daemon has not found out
	toDaemon   []clientFrame
	toClient   []*wire.Outgoing
	stalled    bool // it reads nothing
	over       bool

	lastID, lastFrame, received uint64
	unacknowledged              []clientFrame
	unanswered                  []*call
}

func newSimulatedClient(s *simulatedSession, shared []byte) *simulatedClient {
	passage := transfer.InFrames
	if shared != nil {
		passage = []transfer.Passage{transfer.Shared, transfer.SharedLarge}[s.random.IntN(2)]
	}
	greeting := &pb.ConnectResponse{}
	c := &simulatedClient{simulatedSession: s, shared: shared, connection: must(s.connect(passage, peerState{}, greeting))(s.t)}
	if shared == nil && !s.oneIn(3) {
		c.cache, c.cacheSize = &linkcache.Client{}, pick[uint64](s.world, 0, 512<<10, 4<<20, 64<<20)
		c.cache.Greeted(greeting.GetLink())
	}
	return c
}

// describeLink has the network change from frame to frame.
func (c *simulatedClient) describeLink() *pb.ClientLink {
	if c.cache == nil {
		return nil
	}
	link := &pb.ClientLink{Reach: pick[uint64](c.world, 3<<20, 8<<20, wire.MaxReach), Slow: !c.oneIn(200), CacheSize: c.cacheSize}
	c.cache.Describe(link)
	return link
}

// condense returns a frame as it goes on the present stream.
func (c *simulatedClient) condense(f clientFrame) clientFrame {
	r := f.request
	sent := &pb.ConnectRequest{Sequence: r.GetSequence(), Acknowledge: r.GetAcknowledge(), Operations: r.GetOperations(), Chunk: r.GetChunk(), Link: c.describeLink()}
	if len(f.payload) == 0 {
		return clientFrame{sent, nil}
	}
	pieces, payload := c.cache.Condense(mem.BufferSlice{mem.SliceBuffer(f.payload)}, r.GetChunk().GetOffset(), nil)
	defer payload.Free()
	if sent.Pieces = pieces; payload.Len() < len(f.payload) {
		c.note("condensed an upload", 0)
	}
	return clientFrame{sent, payload.Materialize()}
}

// expand returns the whole of a frame's payload.
func (c *simulatedClient) expand(frame *pb.ConnectResponse, buffers mem.BufferSlice) []byte {
	payload := wire.PayloadOfAll(buffers)
	if c.cache != nil {
		c.cache.Hear(frame.GetLink())
	}
	if len(frame.GetLink().GetForget()) > 0 {
		c.note("forgot a piece", 0)
	}
	if frame.GetPieces() != nil {
		if payload = must(c.cache.Expand(frame.GetPieces(), &payload))(c.t); payload.Len() > buffers.Len() {
			c.note("condensed a download", 0)
		}
	}
	whole := make([]byte, payload.Len())
	payload.Fill(whole)
	return whole
}

// submit sends an operation. A small input goes with it, and a large one is pulled.
func (c *simulatedClient) submit(op *pb.Operation, input []byte, onResult func()) *call {
	c.lastID++
	if op.Id, op.InputSize = c.lastID, uint64(len(input)); len(input) <= wire.MaxInline {
		op.Input = input
	}
	submitted := &call{operation: op, input: input, onResult: onResult}
	if c.over {
		return submitted
	}
	c.unanswered = append(c.unanswered, submitted)
	c.send(&pb.ConnectRequest{Operations: []*pb.Operation{op}}, nil)
	return submitted
}

func (c *simulatedClient) send(request *pb.ConnectRequest, payload []byte) {
	c.lastFrame++
	request.Sequence = c.lastFrame
	c.unacknowledged = append(c.unacknowledged, clientFrame{request, payload})
	c.transmit(clientFrame{request, payload})
}

func (c *simulatedClient) transmit(f clientFrame) {
	if f.request.Acknowledge = c.received; c.connection == nil {
		return
	}
	if c.cache != nil {
		f = c.condense(f)
	}
	c.toDaemon = append(c.toDaemon, f)
}

func (c *simulatedClient) moves() (moves []func()) {
	if len(c.unnoticed) > 0 {
		moves = append(moves, func() {
			c.unnoticed[0].detach(true)
			c.unnoticed = c.unnoticed[1:]
		})
	}
	if len(c.toClient) > 0 && !c.stalled {
		moves = append(moves, c.read)
	}
	switch {
	case c.over:
	case c.connection == nil:
		moves = append(moves, c.reconnect)
	case isClosed(c.Done()):
		if len(c.toClient) == 0 {
			moves = append(moves, c.giveUp)
		}
	default:
		if len(c.toDaemon) > 0 {
			moves = append(moves, c.deliverToDaemon)
		}
		if len(c.connection.ready) > 0 {
			moves = append(moves, c.pollDaemon)
		}
	}
	return moves
}

func (c *simulatedClient) deliverToDaemon() {
	f := c.toDaemon[0]
	c.toDaemon = c.toDaemon[1:]
	if err := c.connection.receive(f.request, 100+len(f.payload), new(wire.PayloadOf(f.payload))); err != nil {
		c.t.Fatalf("the daemon refused frame %d: %v", f.request.GetSequence(), err)
	}
}

func (c *simulatedClient) pollDaemon() {
	<-c.connection.ready
	if out := must(c.connection.poll())(c.t); out != nil {
		c.toClient = append(c.toClient, out)
	}
}

func (c *simulatedClient) hasUnreadChunk() bool {
	return slices.ContainsFunc(c.toClient, func(out *wire.Outgoing) bool { return out.Frame.(*pb.ConnectResponse).GetChunk() != nil })
}

func (c *simulatedClient) read() {
	out := c.toClient[0]
	c.toClient = c.toClient[1:]
	defer out.Payload.Free()
	frame := out.Frame.(*pb.ConnectResponse)
	payload := c.expand(frame, out.Payload)
	if c.dropAcknowledged(frame.GetAcknowledge()); frame.GetSequence() == 0 && c.cache != nil {
		return
	}
	if c.received++; frame.GetSequence() != c.received {
		c.t.Fatalf("frame %d came in place of frame %d", frame.GetSequence(), c.received)
	}
	if chunk := frame.GetChunk(); chunk != nil {
		c.store(chunk, payload)
	} else if results := frame.GetResults(); len(payload) > 0 {
		owner := c.find(results[len(results)-1].GetId())
		owner.output = append(owner.output, payload...)
	}
	for _, pull := range frame.GetPulls() {
		c.answer(pull)
	}
	for _, result := range frame.GetResults() {
		c.conclude(result)
	}
	c.transmit(clientFrame{request: &pb.ConnectRequest{}})
}

func (c *simulatedClient) dropAcknowledged(sequence uint64) {
	c.unacknowledged = slices.DeleteFunc(c.unacknowledged, func(f clientFrame) bool { return f.request.GetSequence() <= sequence })
}

func (c *simulatedClient) find(id uint64) *call {
	if place := slices.IndexFunc(c.unanswered, func(other *call) bool { return other.operation.GetId() == id }); place >= 0 {
		return c.unanswered[place]
	}
	return nil
}

func (c *simulatedClient) store(chunk *pb.Chunk, payload []byte) {
	owner := c.find(chunk.GetOperation())
	if owner == nil || chunk.GetOffset() != uint64(len(owner.output)) {
		c.t.Fatalf("the chunk %v came out of order, or after its result", chunk)
	}
	if c.shared != nil {
		owner.output = append(owner.output, c.shared[chunk.GetSharedOffset():][:chunk.GetSize()]...)
	} else {
		owner.output = append(owner.output, payload...)
	}
	owner.chunked, owner.afterDeath = true, c.mourned
}

func (c *simulatedClient) answer(pull *pb.Chunk) {
	owner := c.find(pull.GetOperation())
	if owner == nil || owner.cancelled {
		c.note("declined a pull", pull.GetOperation())
		c.send(&pb.ConnectRequest{Chunk: &pb.Chunk{Operation: pull.GetOperation(), Offset: pull.GetOffset()}}, nil)
		return
	}
	payload := owner.input[pull.GetOffset():][:pull.GetSize()]
	if c.shared != nil {
		copy(c.shared[pull.GetSharedOffset():], payload)
		payload = nil
	}
	c.send(&pb.ConnectRequest{Chunk: pull}, payload)
}

func (c *simulatedClient) conclude(result *pb.Result) {
	owner := c.find(result.GetId())
	if owner == nil {
		c.t.Fatalf("operation %d has a second result", result.GetId())
	}
	c.unanswered = slices.DeleteFunc(c.unanswered, func(other *call) bool { return other == owner })
	owner.result, owner.output = result, append(owner.output, result.GetData()...)
	if err := owner.err(); err != nil {
		c.note("failed: "+fault.ClassOf(err).Error(), result.GetId())
	}
	if owner.onResult != nil {
		owner.onResult()
	}
}

// misfortune makes the client stop or go on reading, or cuts its link.
func (c *simulatedClient) misfortune() {
	if c.shared != nil || c.connection == nil || c.oneIn(2) {
		c.stalled = !c.stalled && c.oneIn(2)
		return
	}
	c.unnoticed = append(c.unnoticed, c.connection)
	c.loseConnection()
}

func (c *simulatedClient) loseConnection() {
	for _, out := range c.toClient {
		out.Payload.Free()
	}
	c.connection, c.toDaemon, c.toClient = nil, nil, nil
}

func (c *simulatedClient) recover() { c.stalled = false }

func (c *simulatedClient) reconnect() {
	greeting := &pb.ConnectResponse{}
	connection, err := c.resume(&pb.ConnectRequest{Acknowledge: c.received, Link: c.describeLink()}, greeting)
	if errors.Is(err, fault.SessionLost) {
		c.giveUp()
		return
	}
	if must(connection, err)(c.t); c.oneIn(5) { // the greeting is lost
		c.unnoticed = append(c.unnoticed, connection)
		return
	}
	if c.connection = connection; c.cache != nil {
		c.cache.Greeted(greeting.GetLink())
	}
	c.note("resumed", 0)
	c.dropAcknowledged(greeting.GetAcknowledge())
	for _, f := range c.unacknowledged {
		c.transmit(f)
	}
}

// giveUp is for a session that has ended. What has no result by now has failed.
func (c *simulatedClient) giveUp() { c.over, c.unanswered = true, nil }
