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

// allowanceMargin is room in the link cache for the inputs that travel inline with their operations. It is added to the
// room for the chunks that have been pulled from the client.
const allowanceMargin = 4 << 20

// network adapts a link's frames to the network between daemon and client. It paces the chunks, and removes from
// payloads the pieces that the client already has. It does nothing until the client sends a ClientLink, which clients
// on the daemon's own host do not.
//
// A handover carries none of this state. The client sends its ClientLink again when it resumes, and finds the cache
// empty.
type network struct {
	client   *pb.ClientLink // the latest that the client has sent, or nil
	pacer    pace.Pacer
	cache    *linkcache.Daemon
	chunks   *transfer.ChunkQueue
	observer session.Observer
	ackDue   bool // the client may be holding chunks back until its last one is acknowledged
}

func (e *Endpoint) newNetwork(chunks *transfer.ChunkQueue) network {
	return network{cache: linkcache.NewDaemon(e.config.Account.LinkBudget()), chunks: chunks, observer: e.config.Observer}
}

// greet resets the network state for a new stream. It takes the ClientLink of the client's first frame, which may be
// nil, and returns the DaemonLink for the daemon's first frame.
func (n *network) greet(client *pb.ClientLink) (*pb.DaemonLink, error) {
	if n.chunks.Shared() {
		return nil, nil
	}
	n.pacer.Restart()
	n.client = client
	n.setReach()
	return n.cache.Greet(client)
}

// receive handles the ClientLink and the acknowledgement in a client's frame. If the frame's payload was condensed,
// receive replaces it with the expanded bytes.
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

// condenses reports whether the link to the client is slow enough for the cache to pay off. Until the direction to the
// client has been measured, it is assumed to be as slow as the client reports for its uploads.
func (n *network) condenses() bool {
	if n.client.GetCacheSize() == 0 {
		return false
	}
	if n.pacer.Measured() {
		return !n.pacer.Fast()
	}
	return n.client.GetSlow()
}

// send completes a frame that is about to be sent, and returns the payload to send, condensed if that pays off. payload
// may be nil. grid says where to cut it into pieces.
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
