package hostmem

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// A GPU's bus is several times as fast as one core's copy, so several cores share a large chunk.
const (
	maxCopiers = 12
	// pieceSize is small, so that a helper that starts late still finds work, and its last piece does not delay the end
	// of the copy.
	pieceSize = 128 << 10
	// linger is how long an idle helper spins in wait for the next chunk. Waking all helpers again would take about as
	// long as the copy.
	linger = 300 * time.Microsecond
)

// isLarge reports whether a range is worth copying in pieces. Such ranges are the chunks of
// a session with shared memory, and long copies within the host.
func isLarge(r devicemem.Range) bool { return r.Size > wire.MaxChunk }

// crew is the pool of helper goroutines that copy the large chunks of one Transfer in parallel.
type crew struct {
	helpers   atomic.Int32
	newest    atomic.Pointer[sharedCopy]
	dismissed atomic.Bool // the transfer's last chunk has been copied
}

// sharedCopy is a range whose pieces any goroutine may take.
type sharedCopy struct {
	devicemem.Range
	access func(piece devicemem.Range)

	taken, copied atomic.Uint64 // in bytes; a short last piece counts as pieceSize
	faulted       atomic.Bool
}

// takePiece copies one piece, and reports whether there was any left.
func (c *sharedCopy) takePiece() bool {
	if c.taken.Load() >= c.Size {
		return false
	}
	at := c.taken.Add(pieceSize) - pieceSize
	if at >= c.Size {
		return false
	}
	defer c.copied.Add(pieceSize)
	if faults(func() { c.access(devicemem.Range{Start: c.Start + at, Size: min(pieceSize, c.Size-at)}) }) {
		c.faulted.Store(true)
	}
	return true
}

func (c *crew) help() {
	defer c.helpers.Add(-1)
	for busy := time.Now(); time.Since(busy) < linger && !c.dismissed.Load(); {
		if c.newest.Load().takePiece() {
			busy = time.Now()
		}
	}
}

// dismissCrewAfter tells the helpers to exit if r, which has just been copied, reaches the end of the transfer.
func (t *Transfer) dismissCrewAfter(r devicemem.Range) {
	if t.crew != nil {
		t.crew.dismissed.Store(r.End() == t.size)
	}
}

// faultsInPieces calls access for each piece of r, and reports whether any call ended in a memory
// fault. It leaves a quarter of the cores to the program, the daemon and the worker.
func (t *Transfer) faultsInPieces(r devicemem.Range, access func(piece devicemem.Range)) bool {
	if t.crew == nil {
		t.crew = &crew{}
	}
	work := &sharedCopy{Range: r, access: access}
	t.crew.newest.Store(work)
	t.crew.dismissed.Store(false)
	for range min(maxCopiers, runtime.GOMAXPROCS(0)*3/4) - 1 - int(t.crew.helpers.Load()) {
		t.crew.helpers.Add(1)
		go t.crew.help()
	}
	for work.takePiece() {
	}
	// The last pieces take microseconds, unless Linux has to fetch their pages.
	for began := time.Now(); work.copied.Load() < r.Size; {
		if time.Since(began) > linger {
			time.Sleep(linger)
		}
	}
	return work.faulted.Load()
}

// faultsInGather runs gather, and reports whether it ended in a memory fault.
func (t *Transfer) faultsInGather(x *Extent, share devicemem.Range, into []byte) bool {
	if isLarge(share) {
		return t.faultsInLargeGather(x, share, into)
	}
	return faults(func() { x.gather(share, into) })
}

// faultsInScatter runs scatter, and reports whether it ended in a memory fault. It may leave some of the share's bytes
// unconsumed in the payload, which the caller must then skip.
func (t *Transfer) faultsInScatter(x *Extent, share devicemem.Range, from *wire.Payload) bool {
	if isLarge(share) {
		return t.faultsInLargeScatter(x, share, *from)
	}
	return faults(func() { x.scatter(share, from) })
}

// The next two functions are separate because their closures make the variables that they capture escape to the heap.
// Small copies should not pay for those allocations.

func (t *Transfer) faultsInLargeGather(x *Extent, share devicemem.Range, into []byte) bool {
	return t.faultsInPieces(share, func(piece devicemem.Range) { x.gather(piece, into[piece.Start-share.Start:]) })
}

func (t *Transfer) faultsInLargeScatter(x *Extent, share devicemem.Range, from wire.Payload) bool {
	return t.faultsInPieces(share, func(piece devicemem.Range) {
		own := from
		own.Skip(int(piece.Start - share.Start))
		x.scatter(piece, &own)
	})
}
