package service

import (
	"time"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/pace"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// allowanceMargin is room in the link cache for the inputs that travel with their operations.
// It comes on top of the room for the chunks that the client has been asked for.
const allowanceMargin = 4 << 20

// network fits a link's frames to the network between daemon and client. It paces the chunks,
// and takes out of payloads what the client has already. It does nothing until the client asks,
// which those on the daemon's own host do not.
//
// A handover carries none of it. The client asks again when it resumes, and finds the cache empty.
type network struct {
	client   *pb.ClientLink // the latest that the client has sent, or nil
	pacer    pace.Pacer
	cache    *linkcache.Daemon
	chunks   *transfer.ChunkQueue
	observer session.Observer
	ackDue   bool // the client may be holding chunks back until it hears of its last one
}

func (e *Endpoint) newNetwork(chunks *transfer.ChunkQueue) network {
	return network{cache: linkcache.NewDaemon(e.config.Account.LinkBudget()), chunks: chunks, observer: e.config.Observer}
}

// greet begins a stream, given the link of the client's first frame, and returns that of the daemon's.
func (n *network) greet(client *pb.ClientLink) (*pb.DaemonLink, error) {
	if n.chunks.Shared() {
		return nil, nil
	}
	n.pacer.Restart()
	n.client = client
	n.setReach()
	return n.cache.Greet(client)
}

// receive takes what a client's frame says about the network, and replaces its payload by the whole.
func (n *network) receive(r *pb.ConnectRequest, payload *wire.Payload, now time.Time) (err error) {
	if client := r.GetLink(); client != nil && !n.chunks.Shared() {
		if err := n.cache.Hear(client); err != nil {
			return err
		}
		n.client = client
	}
	if n.client == nil {
		if r.GetPieces() != nil {
			return fault.Invalid.Errorf("pieces came before the client's link")
		}
		return nil
	}
	n.pacer.Acknowledged(r.GetAcknowledge(), now)
	n.setReach()
	n.ackDue = n.ackDue || r.GetChunk() != nil
	if r.GetPieces() != nil {
		onWire := payload.Len()
		if *payload, err = n.cache.Expand(r.GetPieces(), payload); err == nil {
			n.observer.Condensed(true, uint64(payload.Len()-onWire))
		}
	}
	return err
}

func (n *network) setReach() {
	if n.client != nil {
		n.chunks.SetReach(n.client.GetReach(), uint64(n.pacer.Reach()))
	}
}

// hasRoom reports whether another chunk may be sent now.
func (n *network) hasRoom() bool { return n.client == nil || n.pacer.HasRoom() }

// condenses reports whether the link to the client is slow enough for the cache to pay. Until
// that direction has been measured, it is taken to be like the other.
func (n *network) condenses() bool {
	if n.client.GetCacheSize() == 0 {
		return false
	}
	if n.pacer.Measured() {
		return !n.pacer.Fast()
	}
	return n.client.GetSlow()
}

// send completes a frame that is about to go, and returns what to send of its payload. That
// may be nil, and is cut into pieces by the grid.
func (n *network) send(r *pb.ConnectResponse, payload mem.BufferSlice, grid linkcache.Grid, now time.Time) mem.BufferSlice {
	if n.client == nil {
		return payload
	}
	expected := 0
	if n.client.GetSlow() {
		expected = int(min(n.client.GetReach(), wire.MaxReach)) + allowanceMargin
	}
	n.ackDue, r.Link = false, n.cache.News(n.client.GetSlow() || n.condenses(), expected)

	whole := payload.Len()
	if whole > 0 && n.condenses() {
		r.Pieces, payload = n.cache.Condense(payload, r.GetChunk().GetOffset(), grid)
		n.observer.Condensed(false, uint64(whole-payload.Len()))
	}
	if r.GetChunk() != nil {
		n.pacer.SentChunk(r.GetSequence(), whole, payload.Len(), now)
	} else if r.GetSequence() != 0 {
		n.pacer.Sent(r.GetSequence(), now)
	}
	return payload
}
