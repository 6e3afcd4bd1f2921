package service

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// slack is how many unfinished operations a client may have beyond wire.MaxOutstanding. It admits the operations that
// make room, such as CompleteEvent.
const slack = 1024

// loopbackReach is the reach for a client on loopback. It keeps enough chunks in flight that client, daemon and worker
// all have work, although each is scheduled only now and then.
const loopbackReach = 16 << 20

var errReplaced = fault.SessionLost.Errorf("the session was resumed on another stream")

// connection is one Connect call on a session. One goroutine may receive while another
// calls next.
type connection struct {
	endpoint *Endpoint
	link     *link
	ready    chan struct{}
}

// connect claims a new session for a stream, and completes the daemon's first frame.
func (e *Endpoint) connect(passage transfer.Passage, peer peerState, greeting *pb.ConnectResponse) (c *connection, err error) {
	err = e.Do(func(m *session.Machine) (err error) {
		chunks := transfer.NewChunkQueue(passage, m.Staging)
		e.client.link = &link{chunks: chunks, staging: m.Staging.Memory(), peer: peer, network: e.newNetwork(chunks)}
		e.fragile.Store(peer.Fragile)
		m.UseStream(chunks)
		c = e.attach()
		greeting.Link, err = c.link.network.greet(nil)
		return err
	})
	return c, err
}

// resume takes the session over from its former connection. first is the client's first frame, and resume completes
// greeting, the daemon's first frame.
func (e *Endpoint) resume(first *pb.ConnectRequest, greeting *pb.ConnectResponse) (c *connection, err error) {
	err = e.Do(func(m *session.Machine) (err error) {
		l, acknowledged := e.client.link, first.GetAcknowledge()
		switch {
		case m.Err() != nil:
			return m.Err()
		case l == nil:
			return fault.Invalid.Errorf("the session was not opened on a Connect stream")
		case !l.canResumeAfter(acknowledged):
			return fault.Invalid.Errorf("cannot resume after frame %d, of %d sent", acknowledged, l.last)
		}
		if greeting.Link, err = l.network.greet(first.GetLink()); err != nil {
			return err
		}
		l.acknowledge(acknowledged)
		m.Observer.Resumed()
		e.setForsaken(m, false)
		c, greeting.Acknowledge = e.attach(), l.received
		return nil
	})
	return c, err
}

func (e *Endpoint) attach() *connection {
	e.client.expiry.clear()
	e.disconnected.Store(false)
	return &connection{e, e.client.link, e.client.link.attach()}
}

// do runs change in a step of the session. It returns errReplaced if another connection has replaced this one.
func (c *connection) do(change func(*session.Machine) error) error {
	return c.endpoint.Do(func(m *session.Machine) error {
		if c.link.ready != c.ready {
			return errReplaced
		}
		return change(m)
	})
}

// fitToLoopback sizes the chunks for a client on this host. If the peer is really the end of a tunnel, the client will
// send a ClientLink, which overrides this.
func (c *connection) fitToLoopback() {
	_ = c.do(func(*session.Machine) error {
		c.link.chunks.SetReach(loopbackReach, loopbackReach)
		return nil
	})
}

// detach records that the connection has ended. The session ends too, unless it is resumable and has a grace period.
func (c *connection) detach(resumable bool) {
	_ = c.do(func(m *session.Machine) error {
		c.link.detach()
		if e := c.endpoint; resumable && e.config.Grace > 0 {
			e.awaitClient(m, e.config.Grace)
		} else {
			m.End(errWentAway)
		}
		return nil
	})
}

// detachForHandover is detach for a connection that the daemon has ended.
func (c *connection) detachForHandover() {
	_ = c.do(func(m *session.Machine) error {
		c.link.detach()
		c.endpoint.awaitClient(m, c.endpoint.upgradePatience())
		return nil
	})
}

// next waits for a frame to send. If the session or ctx ends first, it returns the cause.
func (c *connection) next(ctx context.Context) (*wire.Outgoing, error) {
	for {
		select {
		case <-c.ready:
		case <-c.endpoint.Done():
			return nil, c.endpoint.Err()
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		if out, err := c.poll(); out != nil || err != nil {
			return out, err
		}
	}
}

// poll returns the frame to send now, or nil.
func (c *connection) poll() (out *wire.Outgoing, err error) {
	err = c.do(func(m *session.Machine) error {
		out = c.link.next(m.Now())
		return nil
	})
	return out, err
}

// receive takes a frame of size bytes from the client. A frame that breaks the protocol
// ends the session, because the two ends no longer agree on its state.
func (c *connection) receive(r *pb.ConnectRequest, size int, payload *wire.Payload) error {
	var unfilled *transfer.Chunk
	err := c.do(func(m *session.Machine) (err error) {
		if unfilled, err = c.take(m, r, size, *payload); err != nil {
			m.Observer.Refused(fault.ClassOf(err))
			m.End(err)
		} else if unfilled != nil {
			c.link.staging.Retain()
			c.link.filling++
		}
		return err
	})
	if err != nil || unfilled == nil {
		return err
	}
	// The copy is made without the lock, so that completions need not wait for it. The
	// frame counts as received, so this goes on even if the connection is replaced.
	payload.Fill(unfilled.Bytes())
	c.link.staging.Release()
	return c.endpoint.Do(func(*session.Machine) error {
		c.link.filling--
		c.link.chunks.Filled(unfilled)
		return nil
	})
}

// take applies a frame. It returns the chunk that the frame's payload has yet to be copied to, if any.
func (c *connection) take(m *session.Machine, r *pb.ConnectRequest, size int, payload wire.Payload) (*transfer.Chunk, error) {
	if err := c.link.receive(r); err != nil {
		return nil, err
	}
	if err := c.link.network.receive(r, &payload, m.Now()); err != nil {
		return nil, err
	}
	if r.GetChunk() == nil && len(r.GetOperations()) > 0 && payload.Len() > 0 && c.link.network.client != nil {
		input := make([]byte, payload.Len())
		payload.Fill(input)
		r.GetOperations()[0].Input, size = input, size+len(input)
	}
	for _, op := range r.GetOperations() {
		if err := checkOperation(m, op); err != nil {
			return nil, err
		}
		if t := accept(m, op.GetId(), op, size/len(r.GetOperations())); t.IsUserEvent() {
			// A user event's task stays unfinished, so send the client a copy of the result as it is now.
			c.link.report(&pb.Result{Id: t.ID(), QueuedUnixNanos: t.Result().GetQueuedUnixNanos(), Response: t.Result().GetResponse()}, nil)
		}
	}
	if r.GetChunk() == nil {
		return nil, nil
	}
	chunk, err := c.link.chunks.Answer(r.GetChunk(), payload.Len())
	switch {
	case err != nil:
		return nil, err
	case chunk == nil:
		cancel(m, r.GetChunk().GetOperation())
	case c.link.chunks.Shared():
		c.link.chunks.Filled(chunk)
	case r.GetPieces() != nil: // the link cache can be read only under the lock
		payload.Fill(chunk.Bytes())
		c.link.chunks.Filled(chunk)
	default:
		return chunk, nil
	}
	return nil, nil
}

// checkOperation enforces the rules that a stream's client must keep by itself: rising ids, and the limits on
// outstanding operations, events and bytes.
func checkOperation(m *session.Machine, op *pb.Operation) error {
	switch load := m.Tasks.Load(); {
	case op.GetId() <= m.Tasks.LastID():
		return fault.Invalid.Errorf("operation %d came after operation %d; ids must rise", op.GetId(), m.Tasks.LastID())
	case load.Unfinished >= wire.MaxOutstanding+slack || load.Events >= maxEvents || m.Held() > wire.MaxHeld+wire.MaxMessage:
		return fault.Limit.Errorf("the client has %d unfinished operations of %d allowed, %d events of %d, and %d bytes of requests and unacknowledged results of %d",
			load.Unfinished, wire.MaxOutstanding, load.Events, maxEvents, m.Held(), wire.MaxHeld)
	}
	return nil
}
