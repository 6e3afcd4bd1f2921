package linkcache

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// MaxSize bounds the size that a client may give its cache.
const MaxSize = 1 << 40

// Budget is memory that several caches share, in bytes.
type Budget interface {
	// Take charges bytes to the budget if that many are free, and reports whether it did.
	Take(bytes int64) bool
	Give(bytes int64)
	// Free is negative when the budget has been lowered below what is charged.
	Free() int64
}

// Daemon is the daemon's end of a cache.
//
// The offered pieces (see store) may fill three quarters of the cache's room. The rest is for pieces that the client
// may still send, and for evicted pieces that the client has yet to forget. There is thus always room for new pieces,
// and caches that share a full Budget keep passing memory to one another until their sizes are alike.
//
// Invariants:
//   - The Budget is charged for every piece that is held or that the client may still send.
//   - The pieces that are held and not offered are those in retiring.
type Daemon struct {
	store
	name    uint64
	budget  Budget
	size    int    // the most pieces that the client keeps
	charged int    // how many pieces the Budget is charged for
	allowed uint64 // how many pieces the client may send for keeping, counted from the start of the cache

	retiring  []*piece // evicted pieces, in order, kept until the client confirms that it has forgotten them
	announced int      // how many of retiring have been announced on the current stream
	forgotten uint64   // how many pieces the client has confirmed as forgotten
}

// NewDaemon returns an empty cache, which keeps nothing until it has heard from the client.
func NewDaemon(budget Budget) *Daemon {
	return &Daemon{name: rand.Uint64() | 1, budget: budget} // the name only has to differ from an earlier daemon's
}

// Greet begins a stream, and returns what its first frame says about the cache. link is
// from the client's first frame, and may be nil.
func (d *Daemon) Greet(link *pb.ClientLink) (*pb.DaemonLink, error) {
	if err := d.Hear(link); err != nil {
		return nil, err
	}
	// A client that does not know this cache has had none of its pieces.
	var received uint64
	if link.GetCache() == d.name {
		received = link.GetReceived()
	}
	d.rewind(daemonSide, received)
	d.retiring = slices.DeleteFunc(d.retiring, func(p *piece) bool { return d.byNumber[p.number] != p })
	d.announced = 0
	d.refund()
	return &pb.DaemonLink{Cache: d.name, Received: d.kept[clientSide], Allowed: d.allowed}, nil
}

// Hear applies the cache state in a frame from the client. Call it before Expand for the same frame.
func (d *Daemon) Hear(link *pb.ClientLink) error {
	if link.GetCacheSize() > MaxSize {
		return fault.Invalid.Errorf("the client's link cache has %d bytes; the most is %d", link.GetCacheSize(), MaxSize)
	}
	if d.size = int(link.GetCacheSize() / PieceSize); link.GetCache() != d.name {
		return nil
	}
	confirmed := link.GetForgotten() - d.forgotten
	if confirmed > uint64(len(d.retiring)) {
		return fault.Invalid.Errorf("the client has forgotten %d pieces, but should have from %d to %d", link.GetForgotten(), d.forgotten, d.forgotten+uint64(len(d.retiring)))
	}
	for _, p := range d.retiring[:confirmed] {
		d.drop(p)
	}
	clear(d.retiring[:confirmed])
	d.retiring, d.announced, d.forgotten = d.retiring[confirmed:], max(d.announced-int(confirmed), 0), link.GetForgotten()
	d.refund()
	return nil
}

// needed returns the number of pieces that the Budget must be charged for.
func (d *Daemon) needed() int { return len(d.byNumber) + int(d.allowed-d.kept[clientSide]) }

func (d *Daemon) refund() {
	d.budget.Give(int64(d.charged-d.needed()) * PieceSize)
	d.charged = d.needed()
}

// room returns the most pieces that the cache could be charged for now.
func (d *Daemon) room() int { return max(min(d.size, d.charged+int(d.budget.Free()/PieceSize)), 0) }

func (d *Daemon) charge(pieces int) bool {
	if d.charged+pieces > d.size || !d.budget.Take(int64(pieces)*PieceSize) {
		return false
	}
	d.charged += pieces
	return true
}

// News evicts the least recently used pieces if the cache is too full, and reserves room for the bytes that are
// expected from the client. It returns the cache state to put in the next frame, or nil if there is nothing new. Call
// it before Condense for that frame. If wanted is false, News evicts every piece.
func (d *Daemon) News(wanted bool, expected int) *pb.DaemonLink {
	room := 0
	if wanted {
		room = d.room()
	}
	for d.byUse.Len() > room-room/4 {
		p, _ := d.byUse.Front().Value.(*piece)
		d.withdraw(p)
		d.retiring = append(d.retiring, p)
	}
	more := min(min(expected/PieceSize, room/8)-int(d.allowed-d.kept[clientSide]), room-d.charged)
	granted := more > 0 && d.charge(more)
	if granted {
		d.allowed += uint64(more)
	} else if d.announced == len(d.retiring) {
		return nil
	}
	news := &pb.DaemonLink{Allowed: d.allowed}
	for _, p := range d.retiring[d.announced:min(len(d.retiring), d.announced+mostForgotten)] {
		news.Forget = append(news.Forget, p.number)
	}
	d.announced += len(news.GetForget())
	return news
}

// mostForgotten limits the piece numbers that one frame tells the client to forget. The limit matters when a very large
// cache is emptied.
const mostForgotten = 1 << 16

// Condense is as [Client.Condense].
func (d *Daemon) Condense(payload mem.BufferSlice, offset uint64, grid Grid) (*pb.Pieces, mem.BufferSlice) {
	return d.condense(daemonSide, payload, offset, grid, func() bool { return d.charge(1) })
}

// Expand restores a payload that the client has condensed. The result can be read until the condensed payload is freed,
// or until Hear or Greet is called.
func (d *Daemon) Expand(pieces *pb.Pieces, payload *wire.Payload) (wire.Payload, error) {
	return d.expand(clientSide, pieces, payload, d.allowed)
}

// Close drops all pieces, and gives their memory back to the Budget.
func (d *Daemon) Close() {
	d.budget.Give(int64(d.charged) * PieceSize)
	*d = Daemon{budget: d.budget}
}

// CheckInvariants returns an error if an invariant of the cache does not hold.
func (d *Daemon) CheckInvariants() error {
	switch {
	case d.charged != d.needed():
		return fmt.Errorf("link cache: it is charged for %d pieces, but holds or has allowed %d", d.charged, d.needed())
	case d.byUse.Len()+len(d.retiring) != len(d.byNumber) || len(d.byHash) > d.byUse.Len():
		return fmt.Errorf("link cache: of %d pieces, %d are offered, %d can be looked up and %d are retiring", len(d.byNumber), d.byUse.Len(), len(d.byHash), len(d.retiring))
	}
	return nil
}
