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

// network fits a link's frames to the network between client and daemon. It paces the chunks,
// and takes out of payloads what the daemon has already.
//
// A link to a daemon on this host, or to one that is too old, has a nil network. That holds
// nothing back and changes no frame.
type network struct {
	cacheSize uint64
	cache     linkcache.Client
	pacer     pace.Pacer
	told      *pb.ClientLink // the latest that went on the present stream, or nil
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

// isLoopback reports whether a stream's connection stays on this host. Its other end may still be a tunnel.
func isLoopback(rpc grpc.ClientStream) bool {
	if p, ok := peer.FromContext(rpc.Context()); ok {
		address, ok := p.Addr.(*net.TCPAddr)
		return ok && address.IP.IsLoopback()
	}
	return false
}

// describe returns what the daemon needs to know in order to resume.
func (n *network) describe() *pb.ClientLink {
	if n == nil {
		return nil
	}
	link := &pb.ClientLink{Reach: uint64(n.pacer.Reach()), Slow: n.condenses(), CacheSize: n.cacheSize}
	n.cache.Describe(link)
	return link
}

// greeted begins a stream.
func (n *network) greeted(greeting *pb.ConnectResponse) {
	if n != nil {
		n.cache.Greeted(greeting.GetLink())
		n.pacer.Restart()
		n.told = nil
	}
}

// hasRoom reports whether another chunk may be sent now.
func (n *network) hasRoom() bool { return n == nil || n.pacer.HasRoom() }

// condenses reports whether the link to the daemon is slow enough for the cache to pay.
func (n *network) condenses() bool { return n != nil && n.cacheSize > 0 && !n.pacer.Fast() }

// wantsMore reports whether the daemon should pull further ahead than it has been told. That
// is worth a frame of its own, while other news can wait for the next.
func (n *network) wantsMore() bool { return n != nil && n.told.GetReach() < uint64(n.pacer.Reach()) }

// hasNews reports whether the daemon's idea of the client is out of date.
func (n *network) hasNews() bool {
	return n.told.GetReach() != uint64(n.pacer.Reach()) || n.told.GetSlow() != n.condenses() || n.told.GetForgotten() != n.cache.Forgotten()
}

// send completes a frame that is about to go, and returns what to send of its payload. That
// may be nil, and is cut into pieces by the grid.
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

// receive takes what a frame says about the network, and replaces its payload by the whole.
// That can be read until the next call.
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
