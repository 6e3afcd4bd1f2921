package link

import (
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/peer"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/pace"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Savings is the bytes of copies that did not have to cross the network, because they were
// zero or the other end had them.
type Savings struct {
	ToDevice, FromDevice uint64
}

// network adapts a link's frames to the network between client and daemon. It paces the chunks, and uses the link cache
// to remove from payloads the bytes that the daemon already has.
//
// A link to a daemon on this host, or to a daemon too old to support this, has a nil network. The methods of a nil
// network hold nothing back and change no frame.
type network struct {
	cacheSize uint64
	cache     linkcache.Client
	pacer     pace.Pacer
	told      *pb.ClientLink // the latest description that was sent on the current stream, or nil
	saved     Savings
}

// newNetwork returns the network of a link whose first stream has had a greeting.
func newNetwork(rpc grpc.ClientStream, greeting *pb.ConnectResponse, cacheSize uint64) *network {
	if greeting.GetLink() == nil || isLoopback(rpc) && greeting.GetClientPort() == localPort(rpc) {
		return nil
	}
	n := &network{cacheSize: cacheSize}
	n.greeted(greeting)
	return n
}

// isLoopback reports whether a stream's peer has a loopback address. The peer may still be a tunnel to another host.
func isLoopback(rpc grpc.ClientStream) bool {
	if p, ok := peer.FromContext(rpc.Context()); ok {
		address, ok := p.Addr.(*net.TCPAddr)
		return ok && address.IP.IsLoopback()
	}
	return false
}

// describe returns the client's pacing and cache state, which the daemon needs when it changes and when the session
// resumes.
func (n *network) describe() *pb.ClientLink {
	if n == nil {
		return nil
	}
	link := &pb.ClientLink{Reach: uint64(n.pacer.Reach()), Slow: n.condenses(), CacheSize: n.cacheSize}
	n.cache.Describe(link)
	return link
}

// greeted resets the state for a new stream, given the daemon's first frame on it.
func (n *network) greeted(greeting *pb.ConnectResponse) {
	if n != nil {
		n.cache.Greeted(greeting.GetLink())
		n.pacer.Restart()
		n.told = nil
	}
}

// hasRoom reports whether another chunk may be sent now.
func (n *network) hasRoom() bool { return n == nil || n.pacer.HasRoom() }

// condenses reports whether payloads go through the link cache, which is worthwhile only on a slow link.
func (n *network) condenses() bool { return n != nil && n.cacheSize > 0 && !n.pacer.Fast() }

// wantsMore reports whether the pacer now allows more bytes in flight than the daemon was last told. That change is
// worth a frame of its own, whereas other changes can wait for the next frame.
func (n *network) wantsMore() bool { return n != nil && n.told.GetReach() < uint64(n.pacer.Reach()) }

// hasNews reports whether the state that describe returns has changed since it was last sent to the daemon.
func (n *network) hasNews() bool {
	return n.told.GetReach() != uint64(n.pacer.Reach()) || n.told.GetSlow() != n.condenses() || n.told.GetForgotten() != n.cache.Forgotten()
}

// send adds the pacing and cache fields to a frame that is about to be sent, and returns the bytes of payload that must
// cross the network. payload may be nil. grid says where it is cut into the link cache's pieces.
func (n *network) send(r *pb.ConnectRequest, payload mem.BufferSlice, grid linkcache.Grid) mem.BufferSlice {
	if n == nil {
		return payload
	}
	whole := payload.Len()
	if whole > 0 && n.condenses() {
		r.Pieces, payload = n.cache.Condense(payload, r.GetChunk().GetOffset(), grid)
		n.saved.ToDevice += uint64(whole - payload.Len())
	}
	if r.GetChunk() != nil {
		n.pacer.SentChunk(r.GetSequence(), whole, payload.Len(), time.Now())
	} else if r.GetSequence() != 0 {
		n.pacer.Sent(r.GetSequence(), time.Now())
	}
	if n.hasNews() {
		n.told = n.describe()
		r.Link = n.told
	}
	return payload
}

// receive passes a frame's acknowledgement and cache state to the pacer and the cache. If the payload is condensed,
// receive replaces it with the expanded bytes, which stay valid until the next call.
func (n *network) receive(r *pb.ConnectResponse, payload *wire.Payload) (err error) {
	if n == nil {
		return nil
	}
	n.pacer.Acknowledged(r.GetAcknowledge(), time.Now())
	n.cache.Hear(r.GetLink())
	if r.GetPieces() != nil {
		onWire := payload.Len()
		if *payload, err = n.cache.Expand(r.GetPieces(), payload); err == nil {
			n.saved.FromDevice += uint64(payload.Len() - onWire)
		}
	}
	return err
}
