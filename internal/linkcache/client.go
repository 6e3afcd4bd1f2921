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

// Forgotten returns how many pieces it has been told to forget. The daemon frees them once it hears this count.
func (c *Client) Forgotten() uint64 { return c.forgotten }

// Greeted takes the daemon's first frame on a stream.
func (c *Client) Greeted(link *pb.DaemonLink) {
	if link.GetCache() != c.name {
		*c = Client{name: link.GetCache()}
	}
	c.rewind(clientSide, link.GetReceived())
	c.Hear(link)
}

// Hear takes what a later frame says about the cache, before that frame's pieces.
func (c *Client) Hear(link *pb.DaemonLink) {
	c.allowed = max(c.allowed, link.GetAllowed())
	for _, number := range link.GetForget() {
		if p := c.byNumber[number]; p != nil {
			c.drop(p)
		}
		c.forgotten++
	}
}

// Condense takes a payload of one buffer, which begins at an offset of the grid. It returns
// the pieces and the payload to send, and frees the given one if that is another.
func (c *Client) Condense(payload mem.BufferSlice, offset uint64, grid Grid) (*pb.Pieces, mem.BufferSlice) {
	return c.condense(clientSide, payload, offset, grid, func() bool { return c.kept[clientSide] < c.allowed })
}

// Expand returns the whole of a payload that the daemon has condensed. It can be read until
// the payload is freed, or Hear or Greeted is called.
func (c *Client) Expand(pieces *pb.Pieces, payload *wire.Payload) (wire.Payload, error) {
	return c.expand(daemonSide, pieces, payload, math.MaxUint64)
}
