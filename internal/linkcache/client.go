package linkcache

import (
	"math"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Client is the client's end of a cache. The zero Client is ready for its first Greeted.
type Client struct {
	store
	name      uint64
	allowed   uint64 // how many pieces it may send for keeping, counted from the start of the cache
	forgotten uint64
}

// Describe fills in what the daemon needs to know of the cache.
func (c *Client) Describe(link *pb.ClientLink) {
	link.Cache, link.Received, link.Forgotten = c.name, c.kept[daemonSide], c.forgotten
}

// Forgotten returns how many pieces the daemon has told the client to forget. The daemon frees its own copies of these
// pieces once it receives this count.
func (c *Client) Forgotten() uint64 { return c.forgotten }

// Greeted applies the cache state in the daemon's first frame on a stream. It empties the cache if the daemon's cache
// is not the one that the client knew.
func (c *Client) Greeted(link *pb.DaemonLink) {
	if link.GetCache() != c.name {
		*c = Client{name: link.GetCache()}
	}
	c.rewind(clientSide, link.GetReceived())
	c.Hear(link)
}

// Hear applies the cache state in a later frame from the daemon. Call it before Expand for the same frame.
func (c *Client) Hear(link *pb.DaemonLink) {
	c.allowed = max(c.allowed, link.GetAllowed())
	for _, number := range link.GetForget() {
		if p := c.byNumber[number]; p != nil {
			c.drop(p)
		}
		c.forgotten++
	}
}

// Condense removes from a payload the pieces that the daemon already has, and pieces of zeros. The payload must be a
// single buffer, and offset is where it begins in the grid. Condense returns the description of the pieces and the
// payload to send. If it returns a different payload, it has freed the original.
func (c *Client) Condense(payload mem.BufferSlice, offset uint64, grid Grid) (*pb.Pieces, mem.BufferSlice) {
	return c.condense(clientSide, payload, offset, grid, func() bool { return c.kept[clientSide] < c.allowed })
}

// Expand restores a payload that the daemon has condensed. The result can be read until the condensed payload is freed,
// or until Hear or Greeted is called.
func (c *Client) Expand(pieces *pb.Pieces, payload *wire.Payload) (wire.Payload, error) {
	return c.expand(daemonSide, pieces, payload, math.MaxUint64)
}
